"""Evidence for impulses: lone pixels beyond the tail of the other noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays.sampling import subsample
from ...type_aliases import Array, Floats
from .sample import Sample

#: A suspect lies this many median deviations from its neighbours' median: 4.7 sigma.
SUSPECT = 7.0
#: It also lies this share of the picture's range away, and this many grey levels or photons.
LEAST_SHARE, LEAST_STEPS, LEAST_PHOTONS = 0.1, 3.5, 6.0
#: It stands alone if it is this many times its neighbours' spread, and their glow. A spot one
#: pixel wide at half maximum gives them a twelfth of its height.
OVER_SPREAD, OVER_GLOW = 2.5, 12.0
#: Fewer lone pixels than this may be chance, or the picture.
FEWEST = 3
#: The tail of any noise thins out quickly, whereas impulses are about as likely far out as near:
#: this share of them lies beyond 1.4 times a limit.
FAR_SHARE = 0.5
#: Half of that will do above this share of all pixels, if they are both bright and dark. No
#: noise has so heavy a tail on both sides.
COMMON = 0.005
#: Impulses lie in calm places at least this often, relative to all pixels.
CALM_SHARE = 0.4
#: Impulses are stuck if this share of them has one of two values.
STUCK_SHARE = 0.85

_TILE = 16
_AROUND = np.indices((5, 5)).reshape(2, -1) - 2
_RING = np.abs(_AROUND).max(axis=0)


class Impulses(NamedTuple):
    share: float = 0.0
    #: In working units, if nearly all impulses have one of these values.
    stuck_at: tuple[float, ...] = ()


def without_impulses(sample: Sample, values: Floats) -> tuple[Sample, list[Impulses]]:
    """The sample with each impulse replaced by its neighbours' median, and each plane's."""
    pixels, found, mended = sample.pixels.copy(), [], np.zeros(sample.pixels.shape[1:], np.float32)
    for plane, own in zip(pixels, values, strict=True):
        if min(plane.shape[1:]) < 5:
            found.append(Impulses())
            continue
        medians = median_3x3(plane)
        impulses, suspects = _find(plane, medians, own)
        found.append(impulses)
        if impulses.share:
            np.copyto(plane, medians, where=suspects)
            mended += suspects / np.float32(len(pixels))
    if not any(each.share for each in found):
        return sample, found
    return replace(sample, pixels=pixels, brightness=pixels, mended=mended), found


def _find(plane: Floats, medians: Floats, values: Floats) -> tuple[Impulses, Array]:
    deviation = np.abs(plane - medians)
    typical = _tile_medians(deviation).repeat(_TILE, 1).repeat(_TILE, 2)
    limits = np.maximum(SUSPECT * typical[:, : plane.shape[1], : plane.shape[2]], _least(values))
    suspects = deviation > limits

    pixels = np.count_nonzero(deviation >= 0)
    z, y, x = (index[:, None] for index in np.nonzero(suspects))
    around = np.pad(plane, ((0, 0), (2, 2), (2, 2)), "reflect")[
        z, y + 2 + _AROUND[0], x + 2 + _AROUND[1]
    ]
    own, limit = around[:, 12], limits[suspects]
    scores = _loneliness(around, limit)
    stuck_at = _stuck_values(own[scores > 1]) or _stuck_values(own[scores > 3])
    is_dark = (own < around.mean(axis=1))[scores > 1]
    is_two_sided = len(is_dark) > 0 and 0.2 < is_dark.mean() < 0.8
    if len(is_dark) >= FEWEST and not stuck_at and not is_two_sided:
        scores = _loneliness(around, np.maximum(limit, LEAST_PHOTONS * _photon(plane, deviation)))
    for level in (1, 2, 4):
        near, far = (scores > level).sum(), (scores > 1.4 * level).sum()
        is_common = near > COMMON * pixels
        if far >= max(FEWEST, FAR_SHARE * near / (1 + (is_common and is_two_sided))):
            lone = (z[scores > level], y[scores > level], x[scores > level])
            if not _fall_at_random(suspects, lone, plane, medians, limits):
                break
            # A lone impulse has no suspect among its eight neighbours, so there are more in all.
            most = len(own) / pixels
            share = min(most, near / pixels / (1 - most) ** 8)
            if share < most / 2:  # most suspects are the picture, or peaks of the other noise
                suspects[suspects] = scores > level
            if stuck_at:
                suspects |= np.isin(plane, stuck_at) & (deviation > limits / 3)
            return Impulses(float(share), stuck_at), suspects
    return Impulses(), suspects


def _fall_at_random(
    suspects: Array, lone: tuple[Array, ...], plane: Floats, medians: Floats, limits: Floats
) -> bool:
    """Impulses strike calm places as often as busy ones. A picture's dots and glints do not."""
    padded, (down, across) = (
        np.pad(suspects, ((0, 0), (3, 3), (3, 3))),
        np.indices((7, 7)).reshape(2, -1),
    )

    def others(z: Array, y: Array, x: Array) -> Array:
        return np.asarray(padded[z, y + down, x + across].sum(axis=1) - suspects[z, y, x][:, 0])

    # Only places count where one of these values would have stood out.
    anywhere = np.unravel_index(
        np.random.default_rng(0).integers(0, plane.size, (2000, 1)), plane.shape
    )
    would_show = abs(np.resize(plane[lone], (2000, 1)) - medians[anywhere]) > limits[anywhere]
    if not would_show.any():
        return False
    anywhere = tuple(each[would_show[:, 0]] for each in anywhere)
    usual, own = others(*anywhere), others(*(each[:: 1 + len(each) // 2000] for each in lone))
    calm = np.quantile(usual, 0.3, method="lower")
    return bool(np.mean(own <= calm) >= CALM_SHARE * np.mean(usual <= calm))


def _loneliness(around: Floats, limits: Floats) -> Floats:
    """Above 1 where the centre of a 5x5 square stands out alone."""
    near, far = np.sort(around[:, _RING == 1], axis=1), np.sort(around[:, _RING == 2], axis=1)
    middle = (near[:, 3] + near[:, 4]) / 2
    step = around[:, 12] - middle
    glow = (middle - (far[:, 7] + far[:, 8]) / 2) * np.sign(step)
    spread = near[:, 6] - near[:, 1]  # a line goes on in two neighbours
    return np.asarray(
        abs(step) / np.max([limits + 1e-30, OVER_SPREAD * spread, OVER_GLOW * glow], 0)
    )


def _tiles(slices: Floats) -> Floats:
    """(slices, rows, columns, pixels of a tile), filled up with NaN."""
    padded = np.pad(
        slices, [(0, 0), *((0, -n % _TILE) for n in slices.shape[1:])], constant_values=np.nan
    )
    shape = (len(slices), padded.shape[1] // _TILE, padded.shape[2] // _TILE)
    return padded.reshape(*shape[:2], _TILE, shape[2], _TILE).swapaxes(2, 3).reshape(*shape, -1)


def _tile_medians(slices: Floats) -> Floats:
    ordered = np.sort(_tiles(slices), axis=3)  # NaN comes last
    middles = np.count_nonzero(ordered == ordered, axis=3, keepdims=True) // 2
    return np.take_along_axis(ordered, middles, axis=3)[..., 0]


def _photon(plane: Floats, deviation: Floats) -> float:
    """Roughly the gain. On a dark ground, a detector's single photons look like hot pixels."""
    # Hot pixels are rarer than photons, so cutting off the top percent leaves them out.
    cut = np.minimum(deviation, np.nanquantile(subsample(deviation.ravel(), 1 << 13), 0.99))
    means, variances = (
        _tiles(each).mean(axis=3).ravel() for each in (plane - deviation + cut, cut**2)
    )
    order = np.argsort(means, kind="stable")
    order = order[~np.isnan(variances[order])]
    if (count := len(order) // 4) == 0:
        return 0.0
    (low, least), (high, most) = (
        np.median([means[part], variances[part]], axis=1)
        for part in (order[:count], order[-count:])
    )
    return float((most - least) / (high - low)) if high > low else 0.0


def _stuck_values(impulses: Floats) -> tuple[float, ...]:
    values, counts = np.unique(impulses, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:2]
    commonest = commonest[counts[commonest] >= max(FEWEST, (1 - STUCK_SHARE) / 2 * len(impulses))]
    if counts[commonest].sum() < STUCK_SHARE * len(impulses):
        return ()
    return tuple(np.sort(values[commonest]).tolist())


def _least(values: Floats) -> np.float32:
    """Smaller deviations are noise, however rare: they may be single photons or grey levels."""
    low, high = np.quantile(values, [0.01, 0.99])
    return np.float32(max(LEAST_SHARE * (high - low), LEAST_STEPS * step_between(values)))


def step_between(values: Floats) -> float:
    """The spacing of the values if they are evenly spaced, as integers are; else 0."""
    gaps = np.diff(np.unique(values).astype(np.float64))
    if not len(gaps):
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if abs(steps - np.rint(steps)).max() < 0.01 else 0.0


def median_3x3(slices: Floats) -> Floats:
    """NaN where a neighbour is."""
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
    """In a two-valued image: the share of the pixels that differ from all eight neighbours."""
    rows, columns = (max(length - 2, 0) for length in slices.shape[1:])
    centre = slices[:, 1 : rows + 1, 1 : columns + 1]
    alike = sum(slices[:, y : y + rows, x : x + columns] == centre for y, x in np.ndindex(3, 3))
    return float(np.sum(alike == 1) / max(np.sum(alike != 0), 1))
