"""The stages that every tile goes through, from the pixels as they were read to its result.

``STAGES`` is the one list of them, for stills, volumes and series. Each has a module of its own,
and runs only where the noise model or a setting calls for it. ``stage`` has their interface, and
``runner`` sends a ``Track`` through them. Their values are in the channel's working
``Units``. ``engine/writer.py`` then converts and rounds them, and puts back the pixels that must
stay as they are, so whatever must hold for the stored values belongs there.

``patterns`` come before all of them: they must see whole lines and all frames, and be gone before
the noise is estimated, so ``ChannelReader`` takes them off.
"""

from .bias import Bias
from .classes import Classes
from .dither import Dither
from .error_bars import ErrorBars, Probe
from .give_back import GiveBack
from .hot_pixels import HotPixels
from .impulses import Impulses
from .known_defects import KnownDefects
from .noise_maps import NoiseMaps
from .specks import Specks
from .stage import FILTER, Stages
from .sums import Sums
from .variance import Variance

STAGES: Stages = (
    KnownDefects,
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
    Dither,
)
