"""How often pure noise splits a window, and the default scatter that follows from it."""

from functools import lru_cache

import numpy as np

from ...arrays.checks import number, whole_number
from ...errors import InvalidValueError
from ...type_aliases import Array

_MAX_PIXELS = 15**3

#: For each number of pixels in a window, the scatter in sigmas at which 5 % of flat windows break.
RATIOS = {
    9: 2.95,
    25: 3.15,
    27: 3.17,
    49: 3.32,
    81: 3.44,
    125: 3.55,
    225: 3.7,
    343: 3.81,
    961: 4.06,
    3375: 4.34,
}


def breakdown_probability(n_pixels: int, ratio: float) -> float:
    """Return the probability that `Close` may split a flat window of Gaussian noise.

    Parameters
    ----------
    n_pixels : int
        The number of pixels in the window: 25 for 5x5. At most 3375.
    ratio : float
        The scatter divided by the noise's standard deviation.

    Returns
    -------
    float
        The probability, from 0 to 1.

    Notes
    -----
    By the paper's Theorem 2, a window breaks if, at some split of its sorted values, the mean of
    all above minus the mean of all below reaches the scatter. The filter itself splits less often.
    The figure comes from a seeded simulation: its standard error is below 0.001 for up to 225
    pixels, and below 0.004 for the largest window.

    References
    ----------
    Atae-Allah and Martínez Aroza, "A Filter to Remove Gaussian Noise by Clustering the Gray
    Scale", Journal of Mathematical Imaging and Vision, 2002, Table 1.

    Examples
    --------
    >>> import cluster_denoise as cd
    >>> round(cd.breakdown_probability(25, 3.0), 2)
    0.08
    """
    count = whole_number("n_pixels", n_pixels, low=1)
    if count > _MAX_PIXELS:
        raise InvalidValueError(
            f"n_pixels must be at most {_MAX_PIXELS}, a 15x15x15 window; got {count}"
        )
    threshold = number("ratio", ratio)
    return 0.0 if count == 1 else float(np.mean(_simulate_max_gaps(count) >= threshold))


def default_ratio(n_pixels: int) -> float:
    """Return the automatic scatter in sigmas, interpolated from ``RATIOS``."""
    return float(np.interp(np.log(n_pixels), np.log(list(RATIOS)), list(RATIOS.values())))


@lru_cache(maxsize=8)
def _simulate_max_gaps(count: int) -> Array:
    """Return the largest gap (see ``kernel``) in each of many windows of unit Gaussian noise."""
    rng = np.random.default_rng(count)
    below = np.arange(1, count)
    weights = (count / (below * (count - below))).astype(np.float32)
    batch = (1 << 20) // count
    gaps = []
    for _ in range(-(-min(500_000, 80_000_000 // count) // batch)):
        values = np.sort(rng.standard_normal((batch, count), np.float32), axis=1)
        deficits = np.cumsum(values.mean(axis=1, keepdims=True) - values[:, :-1], axis=1)
        gaps.append((deficits * weights).max(axis=1))
    return np.concatenate(gaps)
