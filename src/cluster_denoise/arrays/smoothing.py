"""Separable linear filters on flat blocks."""

import numpy as np

from ..simd.jit import kernel
from ..simd.vector import LANES, fma, load, splat, store
from ..type_aliases import Extent, Floats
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
