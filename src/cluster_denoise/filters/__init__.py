"""The filters. A new one needs its module and an entry in ``FILTERS``."""

from ..arrays.checks import short_repr
from ..errors import InvalidTypeError, InvalidValueError
from .base import Filter
from .close import Close
from .density import Density
from .em_bilateral import EMBilateral
from .fuels import Fuels
from .mask import Mask
from .patch import PatchCluster

FILTERS: tuple[type[Filter], ...] = (Close, Fuels, Mask, Density, EMBilateral, PatchCluster)
_DEFAULTS: dict[str, Filter] = {"auto": PatchCluster(), **{kind.name: kind() for kind in FILTERS}}
#: What ``"auto"`` runs on a two-valued image with flipped pixels.
FOR_SCANS = Density()


def resolve_filter(method: object) -> Filter:
    """Return the filter that the argument ``method`` stands for."""
    if isinstance(method, Filter):
        return method
    if isinstance(method, str) and method in _DEFAULTS:
        return _DEFAULTS[method]
    error = InvalidValueError if isinstance(method, str) else InvalidTypeError
    raise error(
        f"method must be one of {', '.join(map(repr, _DEFAULTS))}, "
        f"or a filter with its parameters, such as Fuels(size=5); got {short_repr(method)}"
    )
