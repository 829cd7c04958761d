"""Before step 1: find impulses in the sample, and inpaint them so that they are not measured.

A pixel's *deviation* is its distance from the median of its 3x3 window. A *suspect* has a deviation
far beyond the usual one nearby. A plane has impulses if enough suspects are isolated, reach further
out than the tail of the other noise, and lie at random places.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays.sampling import subsample
from ...type_aliases import Array, Floats
from .sample import Sample

#: A suspect's deviation is this many times the median deviation in its tile: 4.7 sigma.
SUSPECT_DEVIATION = 7.0
#: It also exceeds this share of the picture's range, and this many grey levels or photons.
LEAST_SHARE, LEAST_STEPS, LEAST_PHOTONS = 0.1, 3.5, 6.0
#: A suspect is isolated if its height is this many times its neighbours' spread, and their glow. A
#: real spot, one pixel wide at half maximum, gives them a twelfth of its height.
OVER_SPREAD, OVER_GLOW = 2.5, 12.0
#: Fewer isolated pixels than this may be chance, or the picture.
FEWEST_OUTLIERS = 3
#: The tail of any noise thins out quickly, whereas impulses are about as likely far out as near.
#: So this share of the scores above a threshold must also exceed _FAR times that threshold.
FAR_SHARE, _FAR = 0.5, 1.4
#: The thresholds that are tried in turn, since the other noise's tail may swamp the lower ones.
_SCORE_THRESHOLDS = (1, 2, 4)
#: Half of FAR_SHARE is enough if over this share of all pixels is isolated, and they are both
#: bright and dark. No noise has so heavy a tail on both sides.
COMMON_SHARE = 0.005
#: They are both bright and dark if the dark ones' share lies within these bounds.
_TWO_SIDED = (0.2, 0.8)
#: Impulses lie in calm places at least this often, relative to random pixels.
CALM_SHARE = 0.4
#: A place is calm if it has no more suspects around it than this quantile of random places.
_CALM_QUANTILE, _RANDOM_PLACES = 0.3, 2000
#: Impulses are stuck if this share of them has one of two values.
STUCK_SHARE = 0.85
#: Stuck values are sought again among scores above this, which hold no peaks of the other noise.
_CLEAR_SCORE = 3
#: A pixel that has a stuck value is a suspect at a limit this many times lower.
_STUCK_DISCOUNT = 3
#: Hot pixels are rarer than photons, so capping deviations at this quantile leaves them out.
_PHOTON_QUANTILE = 0.99
#: Values are evenly spaced if all gaps are multiples of the least one, to within this share of it.
_STEP_TOLERANCE = 0.01

_TILE = 16
#: Twenty temporary arrays of this size stay in the cache.
_CACHED_PIXELS = 1 << 15
#: The offsets of a 5x5 square's pixels, as (2, 25), and their distance from its centre.
_AROUND = np.indices((5, 5)).reshape(2, -1) - 2
_RING = np.abs(_AROUND).max(axis=0)


class Impulses(NamedTuple):
    """One plane's impulses. ``share`` is their share of all pixels."""

    share: float = 0.0
    #: In working units, if nearly all impulses have one of these values.
    stuck_at: tuple[float, ...] = ()
    #: A mask of the isolated ones in the sample.
    marks: Array | bool = False


def without_impulses(sample: Sample, values: Floats) -> tuple[Sample, list[Impulses]]:
    """Return the sample with impulses replaced by their 3x3 median, and each plane's impulses.

    ``values`` is (planes, n): pixels of the channel, which give its range and its grey levels.
    """
    pixels, found = sample.pixels.copy(), []
    inpainted = np.zeros(pixels.shape[1:], np.float32)
    for plane, plane_values in zip(pixels, values, strict=True):
        if min(plane.shape[1:]) < 5:
            found.append(Impulses())
            continue
        medians = median_3x3(plane)
        impulses, suspects = _find_impulses(plane, medians, plane_values)
        found.append(impulses)
        if impulses.share:
            np.copyto(plane, medians, where=suspects)
            inpainted += suspects / np.float32(len(pixels))
    if not any(share for share, *_ in found):
        return sample, found
    return replace(sample, pixels=pixels, brightness=pixels, inpainted=inpainted), found


def _find_impulses(plane: Floats, medians: Floats, values: Floats) -> tuple[Impulses, Array]:
    """Return the impulses of a (slices, rows, columns) plane, and a mask of those to inpaint."""
    deviation = np.abs(plane - medians)
    typical = _tile_medians(deviation).repeat(_TILE, 1).repeat(_TILE, 2)
    limits = np.maximum(
        SUSPECT_DEVIATION * typical[:, : plane.shape[1], : plane.shape[2]], _least_deviation(values)
    )
    suspects = deviation > limits

    pixels = np.count_nonzero(deviation >= 0)
    z, y, x = np.unravel_index(np.flatnonzero(suspects)[:, None], suspects.shape)
    around = np.pad(plane, ((0, 0), (2, 2), (2, 2)), "reflect")[
        z, y + 2 + _AROUND[0], x + 2 + _AROUND[1]
    ]
    centres, limit = around[:, 12], limits[suspects]
    scores = _isolation_scores(around, limit)
    stuck_at = _stuck_values(centres[scores > 1]) or _stuck_values(centres[scores > _CLEAR_SCORE])
    is_dark = (centres < around.mean(axis=1))[scores > 1]
    is_two_sided = len(is_dark) > 0 and _TWO_SIDED[0] < is_dark.mean() < _TWO_SIDED[1]
    if len(is_dark) >= FEWEST_OUTLIERS and not stuck_at and not is_two_sided:
        scores = _isolation_scores(
            around, np.maximum(limit, LEAST_PHOTONS * _rough_gain(plane, deviation))
        )
    for threshold in _SCORE_THRESHOLDS:
        near, far = (scores > threshold).sum(), (scores > _FAR * threshold).sum()
        is_common = near > COMMON_SHARE * pixels
        if far >= max(FEWEST_OUTLIERS, FAR_SHARE * near / (1 + (is_common and is_two_sided))):
            isolated = (z[scores > threshold], y[scores > threshold], x[scores > threshold])
            if not _fall_at_random(suspects, isolated, plane, medians, limits):
                break
            # Only impulses with no suspect among their eight neighbours were counted. If p is the
            # suspects' share, that is (1 - p)^8 of all.
            suspect_share = len(centres) / pixels
            share = min(suspect_share, near / pixels / (1 - suspect_share) ** 8)
            # Most suspects may be the picture, or peaks of the other noise.
            if share < suspect_share / 2:
                suspects[suspects] = scores > threshold
            if stuck_at:
                suspects |= np.isin(plane, stuck_at) & (deviation > limits / _STUCK_DISCOUNT)
            marks = np.zeros_like(suspects)
            marks[isolated] = True
            return Impulses(float(share), stuck_at, marks), suspects
    return Impulses(), suspects


def _fall_at_random(
    suspects: Array, isolated: tuple[Array, ...], plane: Floats, medians: Floats, limits: Floats
) -> bool:
    """Return whether the ``isolated`` pixels lie in calm places about as often as random ones.

    Impulses do, and a picture's dots and highlights do not. Calm means few suspects in a 7x7
    window.
    """
    padded = np.pad(suspects, ((0, 0), (3, 3), (3, 3)))
    down, across = np.indices((7, 7)).reshape(2, -1)

    def count_around(z: Array, y: Array, x: Array) -> Array:
        return np.asarray(padded[z, y + down, x + across].sum(axis=1) - suspects[z, y, x][:, 0])

    # Compare only with places where one of these values would have been a suspect.
    drawn = np.random.default_rng(0).integers(0, plane.size, (_RANDOM_PLACES, 1))
    anywhere = np.unravel_index(drawn, plane.shape)
    values = np.resize(plane[isolated], (_RANDOM_PLACES, 1))
    would_show = abs(values - medians[anywhere]) > limits[anywhere]
    if not would_show.any():
        return False
    usual = count_around(*(index[would_show[:, 0]] for index in anywhere))
    observed = count_around(*(index[:: 1 + len(index) // _RANDOM_PLACES] for index in isolated))
    calm = np.quantile(usual, _CALM_QUANTILE, method="lower")
    return bool(np.mean(observed <= calm) >= CALM_SHARE * np.mean(usual <= calm))


def _isolation_scores(around: Floats, limits: Floats) -> Floats:
    """Return a score for each of the (n, 25) windows, above 1 if its centre is isolated.

        score = |height| / max(limit, OVER_SPREAD * spread, OVER_GLOW * glow)

    The height is the centre less the median of its 8 neighbours. The spread is their range without
    the two extremes. The glow is their median less that of the outer 16, in the height's direction.
    """
    near, far = np.sort(around[:, _RING == 1], axis=1), np.sort(around[:, _RING == 2], axis=1)
    middle = (near[:, 3] + near[:, 4]) / 2
    step = around[:, 12] - middle
    glow = (middle - (far[:, 7] + far[:, 8]) / 2) * np.sign(step)
    spread = near[:, 6] - near[:, 1]  # high on a line, which continues in two neighbours
    return np.asarray(
        abs(step) / np.max([limits + 1e-30, OVER_SPREAD * spread, OVER_GLOW * glow], 0)
    )


def _tiles(slices: Floats) -> Floats:
    """Return 16x16 tiles as (slices, tile rows, tile columns, 256), padded with NaN."""
    padded = np.pad(
        slices, [(0, 0), *((0, -n % _TILE) for n in slices.shape[1:])], constant_values=np.nan
    )
    shape = (len(slices), padded.shape[1] // _TILE, padded.shape[2] // _TILE)
    return padded.reshape(*shape[:2], _TILE, shape[2], _TILE).swapaxes(2, 3).reshape(*shape, -1)


def _tile_medians(slices: Floats) -> Floats:
    ordered = np.sort(_tiles(slices), axis=3)  # NaN comes last
    middles = np.count_nonzero(ordered == ordered, axis=3, keepdims=True) // 2
    return np.take_along_axis(ordered, middles, axis=3)[..., 0]


def _rough_gain(plane: Floats, deviation: Floats) -> float:
    """Return a rough gain: the slope of variance over mean, from the darkest to brightest tiles.

    It is needed because on a dark background, a detector's single photons look like hot pixels.
    """
    cut = np.minimum(
        deviation, np.nanquantile(subsample(deviation.ravel(), 1 << 13), _PHOTON_QUANTILE)
    )
    means, variances = (
        _tiles(values).mean(axis=3).ravel() for values in (plane - deviation + cut, cut**2)
    )
    order = np.argsort(means, kind="stable")
    order = order[~np.isnan(variances[order])]
    if (count := len(order) // 4) == 0:
        return 0.0
    (low, least), (high, most) = (
        np.median([means[quarter], variances[quarter]], axis=1)
        for quarter in (order[:count], order[-count:])
    )
    return float((most - least) / (high - low)) if high > low else 0.0


def _stuck_values(impulses: Floats) -> tuple[float, ...]:
    """Return the one or two values that nearly all ``impulses`` have, if there are such."""
    values, counts = np.unique(impulses, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:2]
    commonest = commonest[
        counts[commonest] >= max(FEWEST_OUTLIERS, (1 - STUCK_SHARE) / 2 * len(impulses))
    ]
    if counts[commonest].sum() < STUCK_SHARE * len(impulses):
        return ()
    return tuple(np.sort(values[commonest]).tolist())


def _least_deviation(values: Floats) -> np.float32:
    """Return the least deviation of an impulse. Smaller ones may be photons or grey levels."""
    low, high = np.quantile(values, [0.01, 0.99])
    return np.float32(max(LEAST_SHARE * (high - low), LEAST_STEPS * step_between(values)))


def step_between(values: Floats) -> float:
    """Return the spacing of the values if they are evenly spaced, as integers are, and else 0."""
    gaps = np.diff(np.unique(values).astype(np.float64))
    if not len(gaps):
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if abs(steps - np.rint(steps)).max() < _STEP_TOLERANCE else 0.0


def median_3x3(slices: Floats) -> Floats:
    """Return the 3x3 median of each slice; NaN where the window holds one."""
    if len(slices) > 1 and slices.size > _CACHED_PIXELS:
        return np.concatenate([median_3x3(half) for half in np.array_split(slices, 2)])
    padded = np.pad(slices, ((0, 0), (1, 1), (1, 1)), "reflect")
    columns = _sorted_three(padded[:, :-2], padded[:, 1:-1], padded[:, 2:])
    lows, middles, highs = ((rank[..., :-2], rank[..., 1:-1], rank[..., 2:]) for rank in columns)
    low = np.maximum(np.maximum(lows[0], lows[1]), lows[2])
    high = np.minimum(np.minimum(highs[0], highs[1]), highs[2])
    return _sorted_three(low, _sorted_three(*middles)[1], high)[1]


def _sorted_three(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def flipped_share(slices: Floats) -> float:
    """Return the share of a binary image's pixels that differ from all eight neighbours."""
    rows, columns = (max(length - 2, 0) for length in slices.shape[1:])
    centre = slices[:, 1 : rows + 1, 1 : columns + 1]
    alike = sum(slices[:, y : y + rows, x : x + columns] == centre for y, x in np.ndindex(3, 3))
    return float(np.sum(alike == 1) / max(np.sum(alike != 0), 1))
