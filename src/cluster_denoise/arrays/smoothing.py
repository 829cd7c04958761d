"""Separable linear filters on flat blocks and on whole arrays."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from ..simd.jit import inlined, kernel
from ..simd.routines import aligned_zeros, contiguous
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


def box_filter(values: Array, *boxes: Extent, is_mirrored: bool = True) -> Floats:
    """Return the mean over each box in turn, along an array's last axes; see ``separable``."""
    return separable(values, list(map(_box_weights, zip(*boxes, strict=True))), is_mirrored)


@cache
def gaussian(width: float, reach: float = 2.5) -> Floats:
    """Return the weights of a blur with this sigma. They end after ``reach`` sigmas."""
    radius = round(reach * width)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (width or 1)) ** 2)
    return np.asarray(weights / weights.sum(), np.float32)


def separable(values: Array, weights: Sequence[Floats], is_mirrored: bool = True) -> Floats:
    """Filter each of an array's last axes with its own centred ``weights``.

    Beyond the borders lies the array's mirror image, or else 0. Each sum is taken in one fixed
    order, so a pixel's result does not depend on where the array was cut from an image.
    """
    axes = _axes(values.shape, tuple(each.tobytes() for each in weights), is_mirrored)
    buffers = [np.empty(values.size + LANES, np.float32) for _ in axes[0][:2]]
    _separable(contiguous(values).reshape(-1), *axes, buffers[0], buffers[-1])
    return buffers[0][: values.size].reshape(values.shape)


@lru_cache(maxsize=256)
def _axes(
    shape: Extent, weights: tuple[bytes, ...], is_mirrored: bool
) -> tuple[Indices, Indices, Floats]:
    """Return the ``layout``, ``sources`` and ``factors`` for ``_separable``."""
    layout, sources, factors = list[Extent](), [], []
    # X goes first. It alone reads nothing beyond the end, and leaves spare values for the others.
    for axis, stored in zip(range(len(shape) - 1, -1, -1), weights[::-1], strict=False):
        own, indices = np.frombuffer(stored, np.float32), np.arange(shape[axis])
        if not layout or (len(own) > 1 and (len(indices) > 1 or not is_mirrored)):
            mode: Any = "symmetric" if is_mirrored else "constant"
            sources.append(np.pad(indices + 1, len(own) // 2, mode) - 1)
            factors.append(own)
            layout.append((len(sources[-1]), len(own), math.prod(shape[axis + 1 :])))
    return np.array(layout), np.concatenate(sources), np.concatenate(factors)


@kernel
def _separable(
    values: Floats, layout: Indices, sources: Indices, factors: Floats, out: Floats, spare: Floats
) -> None:
    """Each row of ``layout`` is an axis' number of ``sources`` and of ``factors``, and its step.

    A source is the index that stands at a place of the padded axis, or -1 for a 0.
    """
    for axis in range(len(layout)):
        places, terms, step = layout[axis]
        target = out if (len(layout) - axis) % 2 else spare
        if axis:
            _across_rows(values, sources[:places], step, factors[:terms], target)
        else:
            _along_rows(values, sources[:places], factors[:terms], target)
        values, sources, factors = target, sources[places:], factors[terms:]


@kernel
def _along_rows(values: Floats, sources: Indices, factors: Floats, out: Floats) -> None:
    radius = len(factors) // 2
    length, row = len(sources) - 2 * radius, aligned_zeros(len(sources) + LANES)
    offsets, inside = np.arange(len(factors)), row[radius:]
    for start in range(0, len(out) - LANES, length):
        own = values[start:]
        for at in range(length):
            inside[at] = own[at]
        for step in range(radius):
            for at in (step, len(sources) - 1 - step):
                row[at] = own[sources[at]] if sources[at] >= 0 else 0
        _weighted_rows(row, offsets, factors, out[start:], length)


@kernel
def _across_rows(
    values: Floats, sources: Indices, inner: int, factors: Floats, out: Floats
) -> None:
    """Filter a flat (outer, length, inner) along its middle axis."""
    length = len(sources) - len(factors) + 1
    offsets, used = np.empty(len(factors), np.int64), np.empty_like(factors)
    for first in range(0, len(out) - LANES, length * inner):
        for index in range(length):
            count = 0
            for term in range(len(factors)):
                if sources[index + term] >= 0:
                    offsets[count] = first + sources[index + term] * inner
                    used[count] = factors[term]
                    count += 1
            _weighted_rows(values, offsets, used[:count], out[first + index * inner :], inner)


@inlined
def _weighted_rows(
    source: Floats, offsets: Indices, factors: Floats, out: Floats, length: int
) -> None:
    """Set out[i] to Σⱼ factors[j] · source[offsets[j] + i]. The last vector runs over the end."""
    whole = length // _GROUP * _GROUP
    for to in range(0, whole, _GROUP):
        sum0 = sum1 = sum2 = sum3 = splat(0)
        for term in range(len(factors)):
            at, factor = offsets[term] + to, factors[term]
            sum0 = fma(load(source, at), factor, sum0)
            sum1 = fma(load(source, at + LANES), factor, sum1)
            sum2 = fma(load(source, at + 2 * LANES), factor, sum2)
            sum3 = fma(load(source, at + 3 * LANES), factor, sum3)
        store(out, to, sum0)
        store(out, to + LANES, sum1)
        store(out, to + 2 * LANES, sum2)
        store(out, to + 3 * LANES, sum3)
    for to in range(whole, length, LANES):
        total = splat(0)
        for term in range(len(factors)):
            total = fma(load(source, offsets[term] + to), factors[term], total)
        store(out, to, total)
