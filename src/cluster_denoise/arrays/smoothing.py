"""Separable linear filters on flat blocks and on whole arrays."""

import math
from collections.abc import Iterable
from functools import cache, reduce
from itertools import chain

import numpy as np

from ..simd.jit import inlined, kernel
from ..simd.routines import aligned_zeros
from ..simd.vector import LANES, fma, load, splat, store
from ..type_aliases import Array, Extent, Floats, Indices
from .block import Block

#: Pixels that pass through all axes before the next ones begin, so that they stay in the cache.
_PIECE = 1 << 14
_GROUP = 4 * LANES

#: Along one axis: a step, the first term's index j, and the factors.
Taps = tuple[int, int, Floats]


def correlate(values: Floats, axes: Iterable[Taps]) -> Floats:
    """Return Σⱼ factors[j] · values[i + (first + j) · step] at each i, for one axis after another.

    0 lies beyond the ends of ``values``. An axis with a single factor is passed over.
    """
    taps = [each for each in axes if len(each[2]) > 1]
    if not taps:
        return values
    layout = np.array([(step, first * step, len(factors)) for step, first, factors in taps])
    out = np.empty(len(values) + _GROUP, np.float32)
    _correlate(values, layout, np.concatenate([factors for *_, factors in taps]), out)
    return out[: len(values)]


def box_mean(block: Block, planes: Floats, *boxes: Extent) -> Floats:
    """Return the mean over a box, or over several in turn, in one flat plane or in each of some.

    A box is given by its radii. The result is right from their sum on, inside the block.
    """
    axes = zip(block.steps.tolist(), zip(*boxes, strict=True), strict=True)
    taps = ((step, -sum(radii), _box_weights(radii)) for step, radii in axes)
    return correlate(planes.reshape(-1), taps).reshape(planes.shape)


@cache
def _box_weights(radii: Extent) -> Floats:
    boxes = (np.full(2 * half + 1, 1 / (2 * half + 1)) for half in radii)
    return np.asarray(reduce(np.convolve, boxes), np.float32)


@kernel
def _correlate(values: Floats, layout: Indices, factors: Floats, out: Floats) -> None:
    """Each row of ``layout`` is an axis' step, its first term's offset, and its number of terms."""
    # For each axis, how far before and after a piece its result is needed.
    before, after = np.zeros((2, len(layout)), np.int64)
    for axis in range(len(layout) - 1, 0, -1):
        step, first, terms = layout[axis]
        ends = first, first + (terms - 1) * step
        before[axis - 1], after[axis - 1] = before[axis] - min(ends), after[axis] + max(ends)
    piece = max(_PIECE, 8 * (before[0] + after[0])) // _GROUP * _GROUP
    room = min(piece, len(values)) + before[0] + after[0] + 2 * _GROUP
    buffers, edge = (aligned_zeros(room), aligned_zeros(room)), np.empty(LANES, np.float32)
    for start in range(0, len(values), piece):
        source, origin, used = values, 0, 0
        for axis in range(len(layout)):
            step, first, terms = layout[axis]
            target = out[start:] if axis == len(layout) - 1 else buffers[axis % 2]
            length = min(piece, len(values) - start) + before[axis] + after[axis]
            at = start - before[axis] + first - origin
            _along_axis(source, at, step, factors[used : used + terms], target, length, edge)
            source, origin, used = target, start - before[axis], used + terms


@inlined
def _along_axis(
    source: Floats, first: int, step: int, factors: Floats, out: Floats, length: int, edge: Floats
) -> None:
    reach = (len(factors) - 1) * step
    for to in range(0, length, _GROUP):
        at = first + to
        if at + min(reach, 0) >= 0 and at + max(reach, 0) + _GROUP <= len(source):
            sum0 = sum1 = sum2 = sum3 = splat(0)
            for factor in factors:
                sum0 = fma(load(source, at), factor, sum0)
                sum1 = fma(load(source, at + LANES), factor, sum1)
                sum2 = fma(load(source, at + 2 * LANES), factor, sum2)
                sum3 = fma(load(source, at + 3 * LANES), factor, sum3)
                at += step
            store(out, to, sum0)
            store(out, to + LANES, sum1)
            store(out, to + 2 * LANES, sum2)
            store(out, to + 3 * LANES, sum3)
            continue
        for part in range(to, to + _GROUP, LANES):
            total, at = splat(0), first + part
            for factor in factors:
                if 0 <= at <= len(source) - LANES:
                    total = fma(load(source, at), factor, total)
                elif -LANES < at < len(source):
                    for lane in range(LANES):
                        edge[lane] = source[at + lane] if 0 <= at + lane < len(source) else 0
                    total = fma(load(edge, 0), factor, total)
                at += step
            store(out, part, total)


def box_filter(values: Array, *boxes: Extent) -> Floats:
    """Return the mean over each box in turn, along an array's last axes, mirrored at its borders.

    This is ``scipy.ndimage.uniform_filter``, which takes several times as long.
    """
    out = np.require(values, np.float32, ["C", "W"])
    for axis, radius in chain(*(enumerate(radii, values.ndim - len(radii)) for radii in boxes)):
        if radius and (length := values.shape[axis]) > 1:
            source = out.reshape(math.prod(values.shape[:axis]), length, -1)
            out = np.empty(values.shape, np.float32)
            mirrored = np.pad(np.arange(length), radius, "symmetric")
            _running_mean(source, mirrored, out.reshape(source.shape))
    return out


@kernel
def _running_mean(values: Floats, mirrored: Indices, out: Floats) -> None:
    """Average (outer, n, inner) along its middle axis; ``mirrored`` holds its padded indices."""
    _, length, inner = values.shape
    side = len(mirrored) - length + 1
    factor, sums = 1 / side, np.empty(inner)
    for outer in range(len(values)):
        if inner == 1:
            total = 0.0
            for step in range(side - 1):
                total += values[outer, mirrored[step], 0]
            for index in range(length):
                total += values[outer, mirrored[index + side - 1], 0]
                out[outer, index, 0] = total * factor
                total -= values[outer, mirrored[index], 0]
            continue
        sums[:] = 0
        for step in range(side - 1):
            sums += values[outer, mirrored[step]]
        for index in range(length):
            entering, leaving = (
                values[outer, mirrored[index + side - 1]],
                values[outer, mirrored[index]],
            )
            row = out[outer, index]
            for at in range(inner):
                total = sums[at] + entering[at]
                row[at], sums[at] = total * factor, total - leaving[at]
