"""The stages that every tile goes through, from the pixels as they were read to its result.

``STAGES`` is the one list of them, for stills, volumes and series. Each has a module of its own,
and runs only where the noise model or a setting calls for it. ``stage`` has their interface, and
``runner`` sends a ``Track`` through them. Rounding follows in ``engine/writer.py``.

What must see the whole image before the noise is estimated belongs in ``Request.channels``.
"""

from .bias import Bias
from .classes import Classes
from .error_bars import ErrorBars, Probe
from .give_back import GiveBack
from .hot_pixels import HotPixels
from .impulses import Impulses
from .noise_maps import NoiseMaps
from .specks import Specks
from .stage import FILTER, Stages
from .sums import Sums
from .variance import Variance

STAGES: Stages = (
    Specks,
    Impulses,
    Variance,
    HotPixels,
    Probe,
    FILTER,
    GiveBack,
    Sums,
    ErrorBars,
    Bias,
    Classes,
    NoiseMaps,
)
