"""Group the pixels of a denoised series by their time courses.

What all pixels share, such as bleaching or flicker, is taken out of the courses first. A pixel is
*active* if the rest is large. Active pixels are compared by the shape of their course, whatever its
height, so a cell's rim goes with its core, and cells that fire together go with each other. Quiet
pixels are classed by their mean, as those of a still image are. So are all pixels of a scene that
moves, where each place that a cell passes would have a course of its own.
"""

from typing import NamedTuple, Self

import numpy as np

from ...arrays.sampling import subsample
from ...arrays.smoothing import gaussian, separable
from ...type_aliases import Array, Extent, Floats
from .centres import class_centres, k_means, one_thread
from .labels import classify, without_speckle

#: A pixel is active from this amplitude on, in standard deviations of the noise, and from this
#: share of the highest amplitudes.
_LEAST_AMPLITUDE, _LEAST_SHARE = 0.35, 0.2
#: A group's pixels correlate with its course by at least this.
_SAME_COURSE = 0.75
_FEWEST_PIXELS, _MOST_GROUPS = 6, 500
#: Groups are sought among this many pixels at most.
_SEARCHED = 1 << 15
#: With a given number of classes, a standard deviation of the means counts this much, where the
#: step from quiet to active counts 1.
_WEIGHT_OF_MEANS = 0.25
#: For motion: the sigmas, in pixels, of a blur before the fit and of its window; the steps from
#: frame to frame that are looked at; and the share of the change that a shift must explain.
_SOFT, _WINDOW, _MOST_STEPS, _MOVING = 2.0, 6.0, 48, 0.3


def course_labels(series: Floats, count: int | None, sigma: float, radii: Extent) -> Array:
    """Return labels (Z, Y, X), from 1 and darkest first, for ``series`` (planes, T, Z, Y, X).

    A pixel that is NaN in all frames gets 0. ``sigma`` is the level of the noise before denoising,
    ``count`` the number of classes if it is given, and ``radii`` the reach of a pixel's vote.
    """
    if (found := _Courses.of(series, sigma)) is None:
        return np.zeros(series.shape[2:], np.uint16)
    means, shapes, as_image = found.means, found.shapes, found.as_image
    with one_thread():
        if count is None:
            groups = [] if moves(series) else _groups(shapes)
            labels = _nearest(as_image(shapes), np.vstack([0 * shapes[:, 0], *groups]), radii)
            if (is_quiet := labels == 1).any():
                quiet = means[:, is_quiet.ravel()[found.has_value]]
                centres = class_centres(quiet, None, sigma, peaks_only=bool(groups))
                by_mean = classify(as_image(means), centres.astype(np.float32), radii)
                labels[is_quiet] = by_mean[is_quiet] + np.uint16(len(groups) + 1)
        else:
            spread = float(np.linalg.norm(means.std(axis=1))) or 1
            features = np.vstack([shapes, means * np.float32(_WEIGHT_OF_MEANS / spread)])
            centres = k_means(subsample(features, _SEARCHED).T, count, n_init=4)[0]
            labels = _nearest(as_image(features), centres, radii)
    return _darkest_first(labels, means.sum(axis=0), found.has_value)


def active_groups(series: Floats, sigma: float, radii: Extent) -> Array | None:
    """Return a label for each group of active pixels, and 0 for the rest.

    Return None if the scene moves, or nothing in it is active.
    """
    if (found := _Courses.of(series, sigma)) is None or moves(series):
        return None
    with one_thread():
        if not (groups := _groups(found.shapes)):
            return None
        centres = np.vstack([0 * groups[0], *groups])
        return np.asarray(np.maximum(_nearest(found.as_image(found.shapes), centres, radii), 1) - 1)


def moves(series: Floats) -> bool:
    """Return whether most of what changes is explained by things that shift.

    A shift v changes a picture by -v · its gradient, and v is fitted in windows (Lucas and Kanade,
    1981). A cell that brightens changes where it has no gradient, and alike on opposite sides.
    """
    frames = np.nan_to_num(series.mean(axis=0)[:, series.shape[2] // 2], posinf=0, neginf=0)
    if len(frames) < 2 or min(frames.shape[1:]) < 4:
        return False
    frames = separable(frames - frames.mean(axis=(1, 2), keepdims=True), [gaussian(_SOFT)] * 2)
    frames /= abs(frames).max() or 1
    first = np.linspace(0, len(frames) - 2, min(len(frames) - 1, _MOST_STEPS)).astype(int)
    changes, slopes = (
        frames[first + 1] - frames[first],
        np.gradient(frames[first] + frames[first + 1], axis=(1, 2)),
    )

    def mean(a: Floats, b: Floats) -> Array:
        return separable(a * b, [gaussian(_WINDOW)] * 2).astype(np.float64)

    (yy, xx), xy = (mean(x, x) for x in slopes), mean(*slopes)
    down, across = (mean(x, changes) for x in slopes)
    ridge = 1e-3 * (yy + xx) + 1e-30
    yy, xx, energies = yy + ridge, xx + ridge, mean(changes, changes)
    explained = (xx * down**2 - 2 * xy * down * across + yy * across**2) / (yy * xx - xy**2)
    # Weighted by the energy again, so that the liveliest places decide, and not the noise.
    return bool((explained * energies).sum() > _MOVING * (energies**2).sum())


class _Courses(NamedTuple):
    """The means (planes, n) and the shapes (values, n) of the n pixels that have a value."""

    means: Floats
    shapes: Floats
    has_value: Array
    frame: Extent

    @classmethod
    def of(cls, series: Floats, sigma: float) -> Self | None:
        flat = series.reshape(*series.shape[:2], -1)
        known = np.isfinite(flat)
        means = flat.sum(axis=1, where=known, dtype=float) / np.maximum(known.sum(axis=1), 1)
        has_value = np.asarray(known.any(axis=1).all(axis=0))
        if not has_value.any():
            return None
        means = means[:, has_value].astype(np.float32)
        changes = np.nan_to_num(flat[..., has_value] - means[:, None], nan=0, posinf=0, neginf=0)
        with one_thread():
            shapes = _shapes(_without_shared(changes, means, sigma), sigma)
        return cls(means, shapes, has_value, series.shape[2:])

    def as_image(self, values: Floats) -> Floats:
        image = np.full((len(values), self.has_value.size), np.nan, np.float32)
        image[:, self.has_value] = values
        return image.reshape(len(values), *self.frame)


def _amplitudes(changes: Floats) -> Array:
    """Return the fourth root of each pixel's mean fourth power, to which rare events add much."""
    scale = float(np.abs(changes).max()) or 1
    return np.asarray(np.square(np.square(changes / scale)).mean(axis=0) ** 0.25 * scale)


def _without_shared(changes: Floats, means: Floats, sigma: float) -> Floats:
    """Subtract a(t) + b(t) · mean from each plane's courses, and stack the planes.

    a and b are fitted to the quieter half of the pixels, so the cells' activity is not in them.
    """
    for plane, mean in zip(changes, means, strict=True):
        amplitudes = _amplitudes(plane)
        is_quiet = amplitudes <= np.median(amplitudes)
        quiet, above = plane[:, is_quiet], mean - mean[is_quiet].mean()
        weights = above[is_quiet].astype(np.float64)
        # Where the quiet pixels are all alike, they say nothing about b.
        slopes = quiet @ weights / (weights @ weights + len(weights) * sigma**2 + 1e-300)
        plane -= quiet.mean(axis=1, keepdims=True) + np.outer(slopes.astype(np.float32), above)
    return changes.reshape(-1, changes.shape[-1])


def _shapes(courses: Floats, sigma: float) -> Floats:
    """Scale each course to a length of 1 if it is clearly active, ½ at the threshold, or less."""
    amplitudes = _amplitudes(courses)
    least = max(_LEAST_AMPLITUDE * sigma, _LEAST_SHARE * np.quantile(amplitudes, 0.995), 1e-30)
    lengths = np.sqrt(np.einsum("tp,tp->p", courses, courses, dtype=float))
    factors = np.minimum((amplitudes / least) ** 2 / 2, 1) / np.maximum(lengths, 1e-30)
    return np.asarray(courses * factors.astype(np.float32))


def _groups(shapes: Floats) -> list[Floats]:
    """Return the course, of length 1, of each group of active pixels.

    A group grows from a pixel that has none yet. Those go first that are most like their
    neighbour, since the pixels where two cells overlap are like neither.
    """
    active = shapes[:, np.linalg.norm(shapes, axis=0) > 0.9].T
    active = active[:: 1 + len(active) // _SEARCHED]
    active = active / np.linalg.norm(active, axis=1, keepdims=True)
    likeness = np.maximum(np.einsum("pt,pt->p", active, np.roll(active, 1, axis=0)), 0)
    is_free, groups = np.ones(len(active), bool), list[Floats]()
    for tried, seed in enumerate(at for at in np.argsort(-likeness, kind="stable") if is_free[at]):
        if len(groups) == _MOST_GROUPS or tried == 4 * _MOST_GROUPS:
            break
        course = active[seed]
        for _ in range(3):
            members = is_free & (active @ course > _SAME_COURSE)
            members[seed] = True
            course = active[members].sum(axis=0)
            course /= np.linalg.norm(course)
        is_free &= ~members
        if members.sum() >= _FEWEST_PIXELS:
            groups.append(course)
    return groups


def _nearest(features: Floats, centres: Array, radii: Extent) -> Array:
    """Return ``classify(features, centres, radii)``, in a way that suits many long rows."""
    from sklearn.metrics import pairwise_distances_argmin  # slow to import

    centres, has_value = centres.astype(np.float32), np.isfinite(features[0])
    labels = np.zeros(has_value.shape, np.uint16)
    labels[has_value] = pairwise_distances_argmin(features[:, has_value].T, centres) + 1
    return without_speckle(labels, features, centres, radii)


def _darkest_first(labels: Array, brightness: Floats, has_value: Array) -> Array:
    """Number the classes that occur by their mean brightness."""
    used, members = np.unique(labels.ravel()[has_value], return_inverse=True)
    order = np.argsort(np.bincount(members, brightness) / np.bincount(members), kind="stable")
    numbers = np.zeros(used.max() + 1, np.uint16)
    numbers[used[order]] = np.arange(1, len(used) + 1)
    return np.asarray(numbers[labels])
