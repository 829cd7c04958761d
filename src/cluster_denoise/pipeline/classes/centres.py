"""Find the classes of a set of denoised values, as their centres.

Given their number, this is k-means. Without it, a class is a peak of the histogram: k-means makes
many small groups, and those with no valley between them are merged.
"""

import itertools
import warnings
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ...arrays.sampling import subsample
from ...type_aliases import Array

#: At most this many classes are found, from this many groups.
_MOST_FOUND, _GROUPS = 6, 12
#: Enough values to place a centre, and to show a class of one pixel in a thousand.
_VALUES = 1 << 15
#: Two classes are apart if the histogram between them falls to this share of the lower peak.
_VALLEY = 0.75
#: Neighbouring denoised pixels are alike, so counts vary this many times as much as Poisson's.
_COUNT_VARIATION = 3.0
#: Classes differ by at least this many standard deviations of the noise, and by this share of the
#: range. Less may be what is left of the noise, or the steps between whole numbers.
_LEAST_GAP, _LEAST_GAP_OF_RANGE = 0.7, 0.03
#: A darkest class with over this share of the pixels may hide others. They count if they differ by
#: this many sigmas, and the next class lies this many times as far.
_MOST, _CLEAR_GAP, _FAR = 0.98, 1.5, 4.0
_BINS_BETWEEN_MEANS, _MOST_ROUNDS = 8, 50
#: A head has a background, fluid, grey matter and white matter. A class with less than this share
#: of the head may be just a blurred edge.
_MR_CLASSES, _LEAST_TISSUE = 4, 0.08


def class_centres(
    values: Array, count: int | None, sigma: float, *, peaks_only: bool = False
) -> Array:
    """Return the centres (classes, planes) of ``values`` (planes, pixels), darkest first.

    ``sigma`` is the level of the noise before denoising. There are fewer than ``count`` classes
    if the values are too few. Without a ``count``, a single peak is split from its tail, unless
    ``peaks_only`` is set.
    """
    points = subsample(values, _VALUES).T.astype(np.float64)
    if len(points) == 0:
        return np.zeros((1, len(values)))
    if count is not None:
        return _darkest_first(k_means(points, count, n_init=6)[0])
    centres = _darkest_first(_found(points, sigma, peaks_only))
    # A rare, far brighter thing, such as a bead, must not set the scale for all the rest.
    is_dark = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1) == 0
    if _MOST < is_dark.mean() < 1:
        rest = _darkest_first(_found(points[is_dark], sigma, peaks_only))
        is_clear = np.linalg.norm(rest[-1] - rest[0]) > _CLEAR_GAP * sigma
        is_hidden = np.linalg.norm(centres[1] - centres[0]) > _FAR * np.linalg.norm(
            rest[-1] - rest[0]
        )
        is_ground = np.linalg.norm(points[:, None] - rest, axis=2).argmin(axis=1) == 0
        if is_clear and is_hidden and is_ground.mean() > 0.5:
            return np.concatenate([rest, centres[1:]])
    return centres


def _darkest_first(centres: Array) -> Array:
    return np.asarray(centres[np.argsort(centres.sum(axis=1), kind="stable")])


def tissue_centres(values: Array, sigma: float) -> Array:
    """Return ``class_centres`` for an MR image, whose tissues blend and leave no valleys.

    They are the background and three tissues, or two, if each of those fills a fair share.
    """
    found = class_centres(values, None, sigma)
    for count in range(_MR_CLASSES, len(found), -1):
        centres = class_centres(values, count, sigma)
        grey = np.sort(centres.sum(axis=1))
        counts = np.bincount(np.searchsorted((grey[1:] + grey[:-1]) / 2, values.sum(axis=0)))[1:]
        is_apart = len(counts) == count - 1 and np.diff(grey).min() > _LEAST_GAP * sigma
        if is_apart and counts.min() >= _LEAST_TISSUE * counts.sum():
            return centres
    return found


def one_thread() -> AbstractContextManager[Any]:
    """Keep BLAS and scikit-learn on one thread; several would sum in an order that varies."""
    import sklearn.cluster  # noqa: F401  Only libraries that are loaded can be limited.
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[Any] = threadpool_limits(1)
    return limits


def k_means(points: Array, count: int, **options: Any) -> tuple[Array, Array]:
    """Return the centres of at most ``count`` groups of rows, and each row's group."""
    # Both are slow to import.
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than groups
        model = KMeans(min(count, len(points)), random_state=0, **options).fit(points)
    used, groups = np.unique(model.labels_, return_inverse=True)
    return model.cluster_centers_[used], groups


def _found(points: Array, sigma: float, peaks_only: bool) -> Array:
    """Return the centres of the histogram's peaks, or else of its two halves."""
    small, numbers = k_means(points, _GROUPS, n_init=1)
    least_gap = max(_LEAST_GAP * sigma, _LEAST_GAP_OF_RANGE * np.linalg.norm(np.ptp(small, axis=0)))
    groups = [points[numbers == number] for number in range(len(small))]
    while len(groups) > 1:
        pairs = list(itertools.combinations(range(len(groups)), 2))
        valleys = [_valley(groups[a], groups[b], least_gap) for a, b in pairs]
        if max(valleys) < _VALLEY and len(groups) <= _MOST_FOUND:
            break
        a, b = pairs[int(np.argmax(valleys))]
        groups[a] = np.concatenate([groups[a], groups.pop(b)])
    if len(groups) > 1:
        return _refined(points, np.array([each.mean(axis=0) for each in groups]), least_gap)

    # One peak with a tail, as in most micrographs: the tail is the objects.
    middle = np.median(points, axis=0)
    distances = np.linalg.norm(small - middle, axis=1)
    if peaks_only or distances.max() <= least_gap:
        return np.asarray(middle[None])
    means = _refined(points, np.array([middle, small[distances.argmax()]]), least_gap)
    medians = _two_medians(points, means)
    return medians if np.linalg.norm(medians[1] - medians[0]) > least_gap else means


def _two_medians(points: Array, centres: Array) -> Array:
    """Move two centres to their groups' medians, until they rest.

    A few very bright objects would pull a mean so far that the dim ones count as background.
    """
    for _ in range(_MOST_ROUNDS):
        first, second = (((points - centre) ** 2).sum(axis=1) for centre in centres)
        groups = points[first <= second], points[first > second]
        moved = np.array([np.median(group, axis=0) for group in groups if len(group)])
        if len(moved) < 2 or np.array_equal(moved, centres):
            break
        centres = moved
    return centres


def _refined(points: Array, centres: Array, least_gap: float) -> Array:
    """Run k-means from ``centres``, unless it gives up a rare class to split the noise."""
    moved = k_means(points, len(centres), init=centres, n_init=1)[0]
    gaps = (np.linalg.norm(a - b) for a, b in itertools.combinations(moved, 2))
    return moved if min(gaps, default=0) > least_gap else centres


def _valley(first: Array, second: Array, least_gap: float) -> float:
    """Return the histogram's lowest count between two groups, over the lower of their peaks.

    It is taken along the line through their means. It is above 1 if they are too close to differ.
    """
    start = first.mean(axis=0)
    line = second.mean(axis=0) - start
    gap = float(np.linalg.norm(line))
    if gap <= least_gap:
        return 3 - gap / max(least_gap, 1e-300)
    edges = np.arange(-_BINS_BETWEEN_MEANS, 2 * _BINS_BETWEEN_MEANS + 1) / _BINS_BETWEEN_MEANS
    along = (np.einsum("np,p->n", each - start, line / gap**2) for each in (first, second))
    counts = [np.convolve(np.histogram(x, edges)[0], [0.25, 0.5, 0.25], "same") for x in along]
    total, (low, high) = np.sum(counts, axis=0), sorted(each.argmax() for each in counts)
    floor = total[low : high + 1].min()
    peak = min(total[low], total[high])
    return float(min((floor + _COUNT_VARIATION * floor**0.5) / peak, 2)) if peak else 2.0
