"""The classic filters that the papers compare themselves with, for ``compare``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..type_aliases import Array, Extent

#: How many values are copied out of the windows at a time, to bound memory.
_MAX_WINDOW_VALUES = 1 << 22


class BaselineSettings(NamedTuple):
    """What a baseline is told about the image. Levels are in the image's units."""

    #: The half-widths along Z, Y and X of the basic window, usually 3 pixels a side.
    radii: Extent
    sigma: float
    full_range: float


def _scipy_filter(name: str) -> Callable[[Array, BaselineSettings], Array]:
    def run(frame: Array, settings: BaselineSettings) -> Array:
        from scipy import ndimage  # slow to import

        radii = np.array(settings.radii)
        extent = radii if name == "gaussian_filter" else 2 * radii + 1
        return np.asarray(getattr(ndimage, name)(frame, extent.tolist()))

    return run


def _window_filter(
    rule: Callable[[Array, Array, BaselineSettings], Array], scale_2d: int = 1
) -> Callable[[Array, BaselineSettings], Array]:
    """Make a filter that applies ``rule`` to each pixel's window, mirrored at the borders.

    ``rule`` gets the values (pixels, window) and the centres (pixels, 1), and returns (pixels,).
    A 2D window's half-widths are multiplied by ``scale_2d``.
    """

    def run(frame: Array, settings: BaselineSettings) -> Array:
        radii = [half * (1 if all(settings.radii) else scale_2d) for half in settings.radii]
        padded = np.pad(frame, [(half, half) for half in radii], "symmetric")
        windows = sliding_window_view(padded, [2 * half + 1 for half in radii])
        out, rows = np.empty_like(frame), max(1, _MAX_WINDOW_VALUES // windows[0, 0].size)
        for z, y in np.ndindex(len(frame), -(-frame.shape[1] // rows)):
            strip = (z, slice(y * rows, (y + 1) * rows))
            values = windows[strip].reshape(frame[strip].size, -1)
            centres = frame[strip].reshape(-1, 1)
            out[strip] = rule(values, centres, settings).reshape(frame[strip].shape)
        return out

    return run


def _weighted_median(values: Array, centre: Array, _settings: BaselineSettings) -> Array:
    """Return the median with the centre counted three times."""
    return np.asarray(np.median(np.hstack([values, centre, centre]), axis=1))


def _knn_mean(values: Array, centre: Array, _settings: BaselineSettings) -> Array:
    """Return the mean of the six values closest to the centre's."""
    nearest = np.argsort(abs(values - centre), axis=1, kind="stable")[:, :6]
    return np.asarray(np.take_along_axis(values, nearest, axis=1).mean(axis=1))


def _lee_sigma(values: Array, centre: Array, settings: BaselineSettings) -> Array:
    """Return the mean of the values within 2 sigma of the centre's (Lee's sigma filter)."""
    return np.asarray(values.mean(axis=1, where=abs(values - centre) <= 2 * settings.sigma))


def _nonlinear_gaussian(values: Array, centre: Array, settings: BaselineSettings) -> Array:
    """Return the mean weighted by a Gaussian, 2 sigma wide, of the difference from the centre."""
    weights = np.exp(-0.5 * ((values - centre) / max(2 * settings.sigma, 1e-150)) ** 2)
    return np.asarray((weights * values).sum(axis=1) / weights.sum(axis=1))


def _tpwm(values: Array, centre: Array, settings: BaselineSettings) -> Array:
    """Sharpen windows of a wide range, by the TPWM filter in Seo and Kim's mask paper.

    The settings are that paper's: rank 2, weight 2.5, and a threshold of 50 out of 255.
    """
    ordered, own = np.sort(values, axis=1), centre[:, 0]
    clipped = np.clip(own, ordered[:, 1], ordered[:, -3])
    sharpened = own + 2.5 * (clipped - (ordered[:, 0] + ordered[:, -1]) / 2)
    return np.where(ordered[:, -1] - ordered[:, 0] > 50 / 255 * settings.full_range, sharpened, own)


def _linear(frame: Array, settings: BaselineSettings) -> Array:
    """Sharpen by subtracting 1.2 times the Laplacian: the linear filter in the mask paper."""
    from scipy import ndimage  # slow to import

    axes = np.flatnonzero(settings.radii)
    second_differences = (ndimage.correlate1d(frame, [-1, 2, -1], int(axis)) for axis in axes)
    return np.asarray(frame + 1.2 * sum(second_differences))


#: Each filters one (Z, Y, X) frame. The plain bilateral filter is an ``EMBilateral``.
BASELINES: dict[str, Callable[[Array, BaselineSettings], Array]] = {
    "mean": _scipy_filter("uniform_filter"),
    "gaussian": _scipy_filter("gaussian_filter"),
    "median": _scipy_filter("median_filter"),
    "weighted-median": _window_filter(_weighted_median),
    "knn": _window_filter(_knn_mean),
    "sigma": _window_filter(_lee_sigma, 2),
    "nonlinear-gaussian": _window_filter(_nonlinear_gaussian, 2),
    "linear": _linear,
    "tpwm": _window_filter(_tpwm),
}
