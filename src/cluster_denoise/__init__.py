"""Edge-preserving denoising with filters that cluster before they average."""

from importlib.metadata import version as _version

from .api import denoise, estimate_noise
from .evaluation.compare import compare
from .evaluation.tune import tune
from .filters.base import Filter
from .filters.close import Close
from .filters.close.breakdown import breakdown_probability
from .filters.density import Density
from .filters.em_bilateral import EMBilateral
from .filters.fuels import Fuels
from .filters.mask import Mask
from .filters.patch import PatchCluster
from .image import ImageFile
from .io.reading import read
from .io.writing import write
from .noise.model import Noise
from .result import Result

__version__ = _version("napari-cluster-denoise")

__all__ = [
    "Close",
    "Density",
    "EMBilateral",
    "Filter",
    "Fuels",
    "ImageFile",
    "Mask",
    "Noise",
    "PatchCluster",
    "Result",
    "__version__",
    "breakdown_probability",
    "compare",
    "denoise",
    "estimate_noise",
    "read",
    "tune",
    "write",
]
