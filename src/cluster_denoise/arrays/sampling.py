"""The bounded sample of an image from which all its global quantities are found."""

import math
from collections.abc import Callable, Iterator
from operator import add, mul

import numpy as np

from ..type_aliases import Array, Extent, Frame
from .box import Box

SAMPLE_PIXELS = 1 << 19
_MOST_TILES_SEARCHED = 1 << 15
_GOLDEN = (math.sqrt(5) - 1) / 2


def plane_axes(shape: Extent) -> tuple[int, ...]:
    """Return the two axes along which noise is measured: Y and X, unless one is short."""
    if min(shape[1:]) >= 16 or shape[0] <= min(shape[1:]):
        return (1, 2)
    return (0, 1) if shape[1] >= shape[2] else (0, 2)


def fits_in_sample(series: tuple[int, ...], shape: Extent) -> bool:
    """Return whether all frames together are small enough to be the sample."""
    return math.prod(series) * math.prod(shape) <= SAMPLE_PIXELS


def choose_sample_tiles(
    series: tuple[int, ...], shape: Extent, values_in: Callable[[Frame, Box], Array], wanted: int
) -> dict[tuple[Frame, Box], Array]:
    """Spread tiles over all frames, and return each one's usable values (colours, pixels).

    Tiles of a series come in pairs, at one place in neighbouring frames, whose difference shows the
    noise. A small image is taken whole. Where most tiles are blank, as in a padded or sparse image,
    the search goes on until enough of them show something.
    """
    whole = fits_in_sample(series, shape)
    chosen = {}
    pixels = varying = 0
    for searched, tile in enumerate(
        _in_pairs(series, shape, shape if whole else _tile_shape(shape))
    ):
        values = values_in(*tile)
        count = values.shape[1]
        varies = count > 1 and bool(values[0, 0] != values[0, 1] or (values != values[:, :1]).any())
        if count and (varies or pixels < wanted):
            chosen[tile] = values
            pixels += count
            varying += count * varies
        enough = pixels >= wanted and varying >= wanted // 4
        if enough or (chosen and searched >= _MOST_TILES_SEARCHED):
            break
    return chosen


def subsample(values: Array, count: int) -> Array:
    """Return at most ``count`` columns of ``values``, at a step that is no image's row length."""
    total = values.shape[-1]
    if total <= count:
        return values
    return np.asarray(values[..., np.arange(count) * _coprime_step(total) % total])


def partner_of(frame: Frame, series: tuple[int, ...]) -> Frame:
    """Return the other frame of a pair, along the longest series axis. It may not exist."""
    axis = int(np.argmax(series))
    return (*frame[:axis], frame[axis] ^ 1, *frame[axis + 1 :])


def _in_pairs(series: tuple[int, ...], shape: Extent, tile: Extent) -> Iterator[tuple[Frame, Box]]:
    if not series:
        yield from scattered_tiles(series, shape, tile)
        return
    axis = int(np.argmax(series))
    pairs = (*series[:axis], (series[axis] + 1) // 2, *series[axis + 1 :])
    for pair, box in scattered_tiles(pairs, shape, tile):
        for at in range(2 * pair[axis], min(2 * pair[axis] + 2, series[axis])):
            yield (*pair[:axis], at, *pair[axis + 1 :]), box


def _tile_shape(shape: Extent) -> Extent:
    rows, columns = plane_axes(shape)
    tile = [min(length, 4) for length in shape]
    area = 4096 // tile[3 - rows - columns]
    side = 64 if area == 4096 else 32
    tile[rows] = min(shape[rows], max(side, area // shape[columns]))
    tile[columns] = min(shape[columns], max(side, 1024 // tile[rows]))
    return tuple(tile)


def scattered_tiles(
    series: tuple[int, ...], shape: Extent, tile: Extent
) -> Iterator[tuple[Frame, Box]]:
    """Yield every tile once, in an order of which any first part is spread evenly."""
    counts = (*series, *(-(-length // side) for length, side in zip(shape, tile, strict=True)))
    total = math.prod(counts)
    step = _coprime_step(total)
    for turn in range(total):
        index = tuple(map(int, np.unravel_index(turn * step % total, counts)))
        start = tuple(map(mul, index[-3:], tile))
        yield index[:-3], Box(start, tuple(map(min, map(add, start, tile), shape)))


def _coprime_step(total: int) -> int:
    step = max(1, round(total * _GOLDEN))
    while math.gcd(step, total) > 1:
        step += 1
    return step
