"""Judge a result beside its input: was more than noise removed, or next to nothing?

It looks at the pixels that are there, so it also sees a result that was edited, or made with other
settings. Blocks of 16x16 pixels lie on a lattice over every frame. In each, with the residual r in
units of the noise:

    energy = mean of r²          coarse = mean square of r's 4x4 means, over that of pure noise

Both are at most about 1 if only noise was removed.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays.box import Box
from ..arrays.checks import is_lazy
from ..arrays.sampling import plane_axes
from ..filters.base import FilterContext
from ..note import Note
from ..type_aliases import Array, Floats, Indices
from . import notes

_CELL, _CELLS = 4, 4
_SIDE = _CELL * _CELLS
#: So many blocks are looked at, but at least so many in each frame, in up to so many frames.
_BLOCKS, _LEAST_BLOCKS, _MOST_FRAMES = 256, 9, 512
#: Each frame of a lazy result must be computed, so only these few are, in a box of this side.
_LAZY_FRAMES, _LAZY_SIDE = 8, 256
#: In sigmas: a residual counts up to this, so that an impulse is no structure.
_CLIP = 4.0
#: A block has lost structure from these values of energy and of coarse on.
_ENERGY, _COARSE = 2.5, 5.0
#: A frame fails if this share of its blocks do, and at least two, or if either has this mean.
_SHARE, _MEAN = 0.05, 1.3
#: Under this energy, next to nothing was removed.
_LITTLE = 0.05
#: With more impulses than this, they are the residual.
_MOST_IMPULSES = 0.1


class Blocks(NamedTuple):
    """Where the blocks lie: the frames' numbers, and each block's first pixel along each axis."""

    frames: Indices
    corners: list[Indices]
    #: A block's size along Z, Y and X.
    size: tuple[int, ...]


def judge(context: FilterContext, result: Any, averages: bool, along: str) -> list[Note]:
    """Return the notes on one channel's ``result``, which is (*series, colours, Z, Y, X).

    ``along`` names the series' axes.
    """
    channel, noise = context.channel, context.noise
    if channel.binary_levels or max(noise.impulses) > _MOST_IMPULSES:
        return []
    if not channel.quick_sample.size or (blocks := _blocks_for(context, is_lazy(result))) is None:
        return []
    before, after = _input_of(context, blocks), _gathered(context, result, blocks)
    is_known = np.isfinite(before + after).all(axis=(0, -2, -1))
    before[:, ~is_known] = after[:, ~is_known] = 0
    is_rounded = result.dtype.kind != "f"
    found = [
        _scores(context, blocks, at, before[at], after[at], is_rounded) for at in range(len(before))
    ]
    energy, coarse, removed = np.max(found, axis=0)
    counts = (before != before[:1, ..., :1, :1]).any(axis=(0, -2, -1)).sum(axis=(1, 2, 3))
    is_bad = (energy > _ENERGY) | (coarse > _COARSE)
    fails = is_bad.sum(axis=(1, 2, 3)) > np.maximum(_SHARE * counts, 1)
    # A little too much all over a frame fails too. Few blocks may reach that by chance.
    means = np.maximum(*(x.sum(axis=(1, 2, 3)) for x in (energy, coarse))) / np.maximum(counts, 1)
    is_worn = means > _MEAN + 2 / np.sqrt(np.maximum(counts, 1))
    is_bad[is_worn & ~fails], fails = True, fails | is_worn
    if fails.any():
        fact = f"More than noise was removed {_where(context, blocks, is_bad, fails, along)}."
        remedy = "Look at the residual there, and lower the strength or let the noise be estimated."
        return [Note("structure-removed", fact, remedy, severity="warning")]
    is_meant = averages and any(noise.true_sigmas) and channel.reader.region is None
    return [notes.HARDLY_CHANGED] * bool(is_meant and removed.sum() < _LITTLE * counts.sum())


def _blocks_for(context: FilterContext, is_slow: bool) -> Blocks | None:
    shape, total = context.channel.shape, math.prod(context.channel.series)
    size = tuple(_SIDE if axis in plane_axes(shape) else 1 for axis in range(3))
    if np.less(shape, size).any():
        return None
    count = min(total, _LAZY_FRAMES if is_slow else _MOST_FRAMES)
    lengths = [
        min(n, _LAZY_SIDE if side > 1 else 4) if is_slow else n
        for n, side in zip(shape, size, strict=True)
    ]
    room, wanted = np.floor_divide(lengths, size).tolist(), max(_BLOCKS // count, _LEAST_BLOCKS)
    counts = [1, 1, 1]
    while math.prod(counts) < wanted and (axes := [a for a in range(3) if counts[a] < room[a]]):
        counts[min(axes, key=counts.__getitem__)] += 1
    corners = [
        (whole - length) // 2 + ((np.arange(n) + 0.5) * length / n - side / 2).astype(int).clip(0)
        for whole, length, n, side in zip(shape, lengths, counts, size, strict=True)
    ]
    return Blocks(np.linspace(0, total - 1, count).round().astype(int), corners, size)


def _gathered(context: FilterContext, image: Any, blocks: Blocks) -> Floats:
    """Return the blocks in working units, as (planes, frames, blocks along Z, Y and X, 16, 16)."""
    channel = context.channel
    z, y, x = (np.add.outer(at, np.arange(n)).ravel() for at, n in zip(*blocks[1:], strict=True))
    frames = np.unravel_index(blocks.frames, channel.series) if channel.series else ()
    if is_lazy(image):
        import dask  # slow to import

        box = Box(*zip(*((at[0], at[-1] + 1) for at in (z, y, x)), strict=True))
        indices = list(zip(*frames, strict=True)) or [()]
        image = np.stack(
            dask.compute(*(image[box.index_after(*at, slice(None))] for at in indices))
        )
        frames, (z, y, x) = (np.arange(len(image)),), (at - at[0] for at in (z, y, x))
    # Whole rows of a block are copied at once, which is several times as quick.
    rows = np.lib.stride_tricks.sliding_window_view(image, blocks.size[2], axis=-1)
    colours, *places = np.ix_(np.arange(channel.planes), np.arange(1), z, y, x[:: blocks.size[2]])
    values = rows[*(at[:, None, None, None] for at in frames), colours, *places[1:]]
    out = np.empty(values.shape, np.float32)
    channel.units.load(values, out)
    split = [n for pair in zip(map(len, blocks.corners), blocks.size, strict=True) for n in pair]
    out = out.reshape(channel.planes, -1, *split).transpose(0, 1, 2, 4, 6, 3, 5, 7).copy()
    out[~(abs(out) < 1e15)] = np.nan
    return out.reshape(*out.shape[:5], _SIDE, _SIDE)


def _input_of(context: FilterContext, blocks: Blocks) -> Floats:
    """Return the input's blocks, without its patterns."""
    channel = context.channel
    values = _gathered(context, channel.reader.data, blocks)
    for number, *at in np.ndindex(values.shape[1:5]) if channel.pattern else ():
        frame = tuple(map(int, np.unravel_index(blocks.frames[number], channel.series)))
        start = tuple(int(each[index]) for each, index in zip(blocks.corners, at, strict=True))
        box = Box(start, tuple(np.add(start, blocks.size).tolist()))
        values[:, number, *at] = channel.reader.read(frame, box).reshape(-1, _SIDE, _SIDE)
    return values


def _scores(
    context: FilterContext,
    blocks: Blocks,
    colour: int,
    before: Floats,
    after: Floats,
    is_rounded: bool,
) -> tuple[Array, Array, Array]:
    """Return each block's energy and coarse, and its energy by the model's own level."""
    noise, channel, shape = context.noise, context.channel, before.shape[:-2]
    removed, means = _in_cells(before - after), _in_cells(before).mean(axis=0)
    index = np.indices(shape).reshape(4, -1).repeat(_CELLS**2, axis=1)
    places = np.column_stack(
        [at[i] / n for at, i, n in zip(blocks.corners, index[1:], channel.shape, strict=True)]
    )
    brightness = np.maximum(means, means - removed.mean(axis=0)).ravel()
    variances = noise.variances_in(colour, brightness, places, blocks.frames[index[0]]).reshape(
        means.shape
    )
    # A given level may be too low. Then the flattest blocks' fine detail shows the true one. Steps
    # of two pixels stay within a mosaic's lattice.
    steps = before[..., 2:] - before[..., :-2]
    fine = np.square(steps[..., 2:, :] - steps[..., :-2, :]).mean(axis=(-2, -1)) / 4
    excess = max(1, np.quantile(fine / (variances.mean(axis=-1) + 1e-30), 0.25))
    variances *= excess
    floor = (0.4 * noise.largest_gain) ** 2 + (1e-3 * channel.rough_contrast) ** 2 + 1e-30
    floor += is_rounded * channel.units.scale**2 / 4
    sigmas = np.sqrt(variances + floor, dtype=np.float32)
    scaled = (removed / sigmas).clip(-_CLIP, _CLIP)
    if noise.is_biased:  # what is taken off dark areas is the bias
        scaled *= means - channel.units.working(0) > 5 * sigmas
    energy = (scaled * scaled).mean(axis=0).mean(axis=-1)
    coarse = (scaled.mean(axis=0) ** 2).mean(axis=-1) * _CELL**2
    cell = tuple(min(side, _CELL) for side in blocks.size)
    if noise.is_white:
        # The finest residual is noise whatever the model says, so it shows one that is too high.
        coarse /= np.clip(
            2 * scaled.var(axis=0).mean(axis=-1), 0.02 + floor / sigmas.mean(axis=-1) ** 2, 1
        )
    else:
        coarse /= max(1, *(1.5 * each.power(cell).flat[0] for each in noise.spectra))
    allowed = 1 + 1.5 * max(noise.impulses) * _CLIP**2
    return energy / allowed, coarse / allowed, energy * excess / allowed


def _in_cells(values: Floats) -> Floats:
    """Return blocks (..., 16, 16) as (the 16 pixels of a cell, ..., the 16 cells)."""
    cut = values.reshape(*values.shape[:-2], _CELLS, _CELL, _CELLS, _CELL)
    return np.moveaxis(cut, (-3, -1), (0, 1)).reshape(_CELL**2, *values.shape[:-2], _CELLS**2)


def _where(context: FilterContext, blocks: Blocks, is_bad: Array, fails: Array, along: str) -> str:
    series = context.channel.series
    if math.prod(series) > 1:
        if fails.all():
            return "in all frames"
        axis = along.index("T") if "T" in along else int(np.argmax(series))
        numbers = np.unravel_index(blocks.frames, series)[axis]
        runs = list(_runs(np.unique(numbers), np.unique(numbers[fails])))
        named = ", ".join(runs[:5]) + " and others" * (len(runs) > 5)
        return f"in frame{'s' * bool(fails.sum() > 1)} {named}"
    if is_bad.mean() > 0.5:
        return "all over the image"
    # The failing block with most of its like around it.
    places = np.argwhere(is_bad[0])
    middle = places[abs(places[:, None] - places).sum(axis=(1, 2)).argmin()]
    z, y, x = (at[i] + n // 2 for at, i, n in zip(blocks.corners, middle, blocks.size, strict=True))
    place = f"slice {z}, " * (context.channel.shape[0] > 1) + f"row {y}, column {x}"
    return f"in {is_bad.mean():.0%} of the image, as around {place}"


def _runs(seen: Indices, failed: Indices) -> Iterator[str]:
    """Name the stretches of frames that have failed. One frame between two may pass by chance."""
    ranks = np.searchsorted(seen, failed)
    for run in np.split(failed, np.flatnonzero(np.diff(ranks) > 2) + 1):
        yield f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0])
