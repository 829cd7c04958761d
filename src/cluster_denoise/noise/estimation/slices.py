"""Tell whether the few planes of an array without named axes are channels."""

import numpy as np

from ...type_aliases import Array

#: More planes than this are taken for slices. Noise levels that differ by this factor are not one
#: volume's.
_MOST_CHANNELS, _UNLIKE = 6, 3.0
_SIDE = 256


def are_channels(planes: Array) -> bool:
    """Return whether neighbours among (planes, Y, X) have quite different noise."""
    if planes.ndim != 3 or not 1 < len(planes) <= _MOST_CHANNELS or min(planes.shape[1:]) < 16:
        return False
    middle = (slice(max((n - _SIDE) // 2, 0), (n + _SIDE) // 2) for n in planes.shape[1:])
    with np.errstate(all="ignore"):
        details = abs(np.diff(np.diff(np.asarray(planes[:, *middle], float), axis=1), axis=2))
        levels = np.median(np.nan_to_num(details, posinf=0), axis=(1, 2))
        return bool(levels.all() and abs(np.diff(np.log(levels))).max() > np.log(_UNLIKE))
