"""Tell defects from the picture, by how the sharp marks of a sample behave as a whole.

One mark looks the same whether it is a hot pixel, a photon, a small cell or a lattice point. But
defects know nothing of the picture, lie at random, and are few or else sit still. Marks that behave
otherwise are light, and none of them is removed.
"""

import math
from enum import Enum, auto

import numpy as np

from ...arrays.smoothing import box_filter
from ...type_aliases import Array, Floats, Indices
from .impulses import Impulses, median_3x3

#: The radii of the two squares between which the picture around a mark is averaged.
_INNER, _OUTER = 2, 7
#: Marks follow the picture if the Kolmogorov-Smirnov distance between the brightness around n of
#: them and that anywhere exceeds the first plus the second over √n.
_FOLLOWING = (0.1, 1.5)
#: They form a lattice if one shift of up to this many pixels maps this share of them, beyond
#: chance, onto others.
_LONGEST_PERIOD, _REPEATING = 12, 0.25
#: Fewer marks than this show no pattern, and more than this add nothing.
_FEWEST, _MOST = 20, 2000
#: Defects may cover up to this share of the pixels, or else hold up to this share of the light.
_FEW, _LITTLE_LIGHT = 1e-3, 0.25
#: The heights of amplified photons are exponential, so their spread is as large as their mean.
_SPREAD_OF_PHOTONS = 0.75
#: A mask of points covers less than this share of the pixels.
_SPARSE = 0.01
#: A binary picture has this share of solid pixels, or this much more of its own kind beside a
#: pixel than three pixels away.
_SOLID, _CONNECTED = 0.08, 0.05


class Verdict(Enum):
    """What the marks are."""

    DEFECTS = auto()
    PICTURE = auto()
    #: Light that arrives in another place in each frame, and so can be averaged.
    PHOTONS = auto()


def judge(slices: Floats, marks: Array, partners: Indices, impulses: Impulses) -> Verdict:
    """Return what the ``marks`` of (slices, rows, columns) are.

    ``partners`` has each slice's twin in a neighbouring frame, or -1. Of dense ``impulses``,
    only a few are marks. Those that are stuck at the highest value are no photons.
    """
    if not marks.any():
        return Verdict.DEFECTS
    rest = median_3x3(slices)
    if not (marks := marks & ~np.isnan(rest)).any():
        return Verdict.DEFECTS
    bright, is_blank = marks & (slices > rest), np.nanmin(rest) == np.nanmax(rest)
    if is_blank and 2 * marks.sum() > np.sum(abs(slices - rest) > 0):  # they are all there is
        return Verdict.PHOTONS if _move(slices - rest, bright, partners) else Verdict.PICTURE
    if _repeat(bright) or _repeat(marks & ~bright):
        return Verdict.PICTURE
    is_one_sided = bright.sum() > 4 * (marks & ~bright).sum()
    is_salt = max(impulses.stuck_at, default=-np.inf) >= np.nanmax(slices)
    is_dense = impulses.share > _LITTLE_LIGHT / 2
    if is_one_sided and is_dense and not is_salt and np.mean(slices == np.nanmin(slices)) > 0.5:
        return Verdict.PHOTONS  # most pixels got none
    if is_one_sided and not is_salt and _hold_the_light(slices, rest, bright):
        if _move(slices - rest, bright, partners):
            return Verdict.PHOTONS
        excess = (heights := (slices - rest)[bright]) - heights.min()
        if partners.max() < 0 and excess.std() > _SPREAD_OF_PHOTONS * excess.mean():
            return Verdict.PICTURE
    return Verdict.PICTURE if follow_picture(slices, bright) else Verdict.DEFECTS


def judge_binary(slices: Floats, partners: Indices) -> Verdict:
    """Return what the lone pixels of a binary image are: flips if it also has shapes or lines."""
    known = ~np.isnan(slices)
    high = slices > np.nanmin(slices)
    rare = high if 2 * high.sum() < known.sum() else known & ~high
    if not rare.any():
        return Verdict.DEFECTS
    beside, apart = (_ring_means(rare, radius - 1, radius)[rare] for radius in (1, 3))
    if np.mean(beside > 0.8) > _SOLID or np.mean(beside - apart) > _CONNECTED:
        return Verdict.DEFECTS
    is_light = rare is high and _move(rare.astype(np.float32), rare, partners)
    return Verdict.PHOTONS if is_light else Verdict.PICTURE


def are_only_points(slices: Floats, partners: Indices) -> bool:
    """Return whether a few points, spread evenly, are all that an image has, as in a label image.

    Taken for photons, they would be averaged to one value.
    """
    known = slices[~np.isnan(slices)]
    points = slices > known.min(initial=np.inf)
    if not 0 < points.sum() < _SPARSE * slices.size:
        return False
    alone = np.mean(_ring_means(points, 0, 1)[points] < 0.1)
    moves = _move(slices - known.min(), points, partners)
    return bool(alone > 0.5) and not (moves or follow_picture(slices, points))


def follow_picture(slices: Floats, marks: Array) -> bool:
    """Return whether bright marks prefer the brighter parts of (slices, rows, columns).

    Defects seem to prefer the darker ones, if any, since they show better there.
    """
    known = ~np.isnan(slices)
    if not marks.any():
        return False
    sums, weights = (_ring_means(x, _INNER, _OUTER) for x in (np.nan_to_num(slices), known))
    around = sums / np.maximum(weights, 1e-3)
    anywhere = around[known]
    anywhere, found = (
        np.sort(anywhere[:: 1 + len(anywhere) // (10 * _MOST)]),
        np.sort(around[marks]),
    )
    found -= 1e-5 * abs(sums).max()  # rounding must not break ties
    distance = np.searchsorted(anywhere, found) / len(anywhere) - np.linspace(0, 1, len(found))
    return bool(distance.max() > _FOLLOWING[0] + _FOLLOWING[1] / math.sqrt(len(found)))


def _ring_means(slices: Array, inner: int, outer: int) -> Floats:
    """Return the mean between two squares around each pixel, with 0 beyond the borders."""
    small, large = (
        box_filter(slices, (r, r), is_mirrored=False) * (2 * r + 1) ** 2 for r in (inner, outer)
    )
    return (large - small) / ((2 * outer + 1) ** 2 - (2 * inner + 1) ** 2)


def _repeat(marks: Array) -> bool:
    """Return whether the marks form a lattice. Shifts of under three pixels stay within a speck."""
    far = _LONGEST_PERIOD
    z, y, x = np.nonzero(marks)
    if len(z) < _FEWEST:
        return False
    down, across = np.mgrid[: far + 1, -far : far + 1].reshape(2, -1)
    is_long = np.maximum(down, abs(across)) > 2
    padded, chosen = np.pad(marks, ((0, 0), (0, far), (far, far))), np.s_[:: 1 + len(z) // _MOST]
    hits = padded[z[chosen, None], y[chosen, None] + down, x[chosen, None] + far + across]
    shares = hits.mean(axis=0)[is_long]
    return bool(shares.max() - shares.mean() > _REPEATING)


def _hold_the_light(slices: Floats, rest: Floats, bright: Array) -> bool:
    """Return whether the marks are many, outshine the rest, and hold much of the light."""
    known = ~np.isnan(rest)
    if bright.sum() < max(_FEWEST, _FEW * known.sum()):
        return False
    smooth = _ring_means(np.nan_to_num(rest), 0, _INNER) / _ring_means(known, 0, _INNER).clip(1e-3)
    low, high = np.quantile(smooth[known], [0.05, 0.999])
    heights = (slices - rest)[bright].astype(np.float64)
    others = np.sum(rest[known] - low, dtype=np.float64)
    is_much = heights.sum() > _LITTLE_LIGHT * (heights.sum() + others)
    return bool(is_much and np.median(heights) > high - low)


def _move(heights: Floats, marks: Array, partners: Indices) -> bool:
    """Return whether most marks are gone in the neighbouring frame, if there is one."""
    z, y, x = np.nonzero(marks & (partners >= 0)[:, None, None])
    stays = heights[partners[z], y, x] > heights[z, y, x] / 4
    return len(z) >= _FEWEST and bool(stays.mean() < 0.5)
