"""The simple filters that the papers measure themselves against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..type_aliases import Array, Extent

_CHUNK = 1 << 22


class Setting(NamedTuple):
    #: The window's half-width along Z, Y and X, for one of three pixels a side.
    radii: Extent
    sigma: float
    full_range: float


def _scipy(name: str) -> Callable[[Array, Setting], Array]:
    def run(frame: Array, setting: Setting) -> Array:
        from scipy import ndimage  # slow to import

        radii = np.array(setting.radii)
        extent = radii if name == "gaussian_filter" else 2 * radii + 1
        return np.asarray(getattr(ndimage, name)(frame, extent.tolist()))

    return run


def _by_window(
    rule: Callable[[Array, Array, Setting], Array], times: int = 1
) -> Callable[[Array, Setting], Array]:
    """``rule`` gets (pixels, window) values and the (pixels, 1) centres."""

    def run(frame: Array, setting: Setting) -> Array:
        radii = [half * (1 if all(setting.radii) else times) for half in setting.radii]
        padded = np.pad(frame, [(half, half) for half in radii], "symmetric")
        windows = sliding_window_view(padded, [2 * half + 1 for half in radii])
        out, rows = np.empty_like(frame), max(1, _CHUNK // windows[0, 0].size)
        for z, y in np.ndindex(len(frame), -(-frame.shape[1] // rows)):
            place = (z, slice(y * rows, (y + 1) * rows))
            values = windows[place].reshape(frame[place].size, -1)
            centres = frame[place].reshape(-1, 1)
            out[place] = rule(values, centres, setting).reshape(frame[place].shape)
        return out

    return run


def _weighted_median(values: Array, centre: Array, _setting: Setting) -> Array:
    return np.asarray(np.median(np.hstack([values, centre, centre]), axis=1))


def _nearest_six(values: Array, centre: Array, _setting: Setting) -> Array:
    nearest = np.argsort(abs(values - centre), axis=1, kind="stable")[:, :6]
    return np.asarray(np.take_along_axis(values, nearest, axis=1).mean(axis=1))


def _lee(values: Array, centre: Array, setting: Setting) -> Array:
    return np.asarray(values.mean(axis=1, where=abs(values - centre) <= 2 * setting.sigma))


def _nonlinear_gaussian(values: Array, centre: Array, setting: Setting) -> Array:
    weights = np.exp(-0.5 * ((values - centre) / max(2 * setting.sigma, 1e-150)) ** 2)
    return np.asarray((weights * values).sum(axis=1) / weights.sum(axis=1))


def _tpwm(values: Array, centre: Array, setting: Setting) -> Array:
    """With the mask paper's rank 2, weight 2.5 and threshold 50 of 255."""
    ordered, own = np.sort(values, axis=1), centre[:, 0]
    check_3d_limit = np.clip(own, ordered[:, 1], ordered[:, -3])
    sharpened = own + 2.5 * (check_3d_limit - (ordered[:, 0] + ordered[:, -1]) / 2)
    return np.where(ordered[:, -1] - ordered[:, 0] > 50 / 255 * setting.full_range, sharpened, own)


def _linear(frame: Array, setting: Setting) -> Array:
    """The mask paper's, with its weight of 1.2. Like TPWM, it sharpens."""
    from scipy import ndimage  # slow to import

    axes = np.flatnonzero(setting.radii)
    bends = (ndimage.correlate1d(frame, [-1, 2, -1], int(axis)) for axis in axes)
    return np.asarray(frame + 1.2 * sum(bends))


#: Each filters one (Z, Y, X) frame. The plain bilateral filter is an ``EMBilateral``.
BASELINES: dict[str, Callable[[Array, Setting], Array]] = {
    "mean": _scipy("uniform_filter"),
    "gaussian": _scipy("gaussian_filter"),
    "median": _scipy("median_filter"),
    "weighted-median": _by_window(_weighted_median),
    "knn": _by_window(_nearest_six),
    "sigma": _by_window(_lee, 2),
    "nonlinear-gaussian": _by_window(_nonlinear_gaussian, 2),
    "linear": _linear,
    "tpwm": _by_window(_tpwm),
}
