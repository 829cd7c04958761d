"""Separable linear filters on flat blocks and on whole arrays."""

import math

import numpy as np

from ..simd.jit import kernel
from ..simd.vector import LANES, fma, load, splat, store
from ..type_aliases import Array, Extent, Floats, Indices
from .block import Block


def correlate(values: Floats, step: int, factors: Floats, first: int = 0) -> Floats:
    """Return Σⱼ factors[j] · values[i + (first + j) · step] at each i; 0 lies beyond the ends."""
    ends = (0, first * step, (first + len(factors) - 1) * step)
    before = -min(ends)
    padded = np.zeros(before + len(values) + max(ends) + LANES, np.float32)
    padded[before : before + len(values)] = values
    out = np.empty(len(values) + LANES, np.float32)
    _correlate(padded, before + first * step, step, factors, out)
    return out[: len(values)]


def box_mean(block: Block, plane: Floats, radii: Extent) -> Floats:
    """Return the mean over a box. It is right for pixels at least ``radii`` inside the block."""
    for step, half in zip(block.steps, radii, strict=True):
        if half:
            side = 2 * half + 1
            plane = correlate(plane, step, np.full(side, 1 / side, np.float32), -half)
    return plane


@kernel
def _correlate(padded: Floats, first: int, step: int, factors: Floats, out: Floats) -> None:
    for position in range(0, len(out) - LANES, LANES):
        total = splat(0)
        for term in range(len(factors)):
            total = fma(load(padded, first + position + term * step), factors[term], total)
        store(out, position, total)


def box_filter(values: Array, radii: Extent) -> Floats:
    """Return the mean over a box along the last axes of an array, mirrored at its borders.

    This is ``scipy.ndimage.uniform_filter``, which takes several times as long.
    """
    out = np.require(values, np.float32, ["C", "W"])
    for axis, radius in enumerate(radii, values.ndim - len(radii)):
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
