"""The first estimate: hard thresholding of a sliding discrete cosine transform (DCT).

For each block y with the coefficients c = DCT(y), the noise variance v and the noise's relative
power p at each frequency (1 for white noise):

    kept     = c² > threshold² · v · p      (the mean is always kept)
    estimate = IDCT(c where kept, else 0)
    weight   = 1 / Σ p over the kept frequencies

A pixel is the mean of its blocks' estimates, by weight times a Kaiser window. These are the
threshold and the weights of BM3D's first step (Dabov et al., 2007), on single blocks.
"""

import numpy as np

from ...simd.jit import inlined, kernel
from ...simd.routines import level_at
from ...simd.vector import LANES, fma, load, splat, store, where
from ...type_aliases import Floats, Indices

_STEP = 2 * LANES


@inlined
def _combine(
    source: Floats,
    at: int,
    step: int,
    factors: Floats,
    out: Floats,
    to: int,
    length: int,
    add: bool,
) -> None:
    """Set a row of ``out`` to, or ``add``, a weighted sum of rows that lie ``step`` apart."""
    for x in range(0, length, _STEP):
        first = load(out, to + x) if add else splat(0)
        second = load(out, to + x + LANES) if add else splat(0)
        for term in range(len(factors)):
            first = fma(load(source, at + term * step + x), factors[term], first)
            second = fma(load(source, at + term * step + x + LANES), factors[term], second)
        store(out, to + x, first)
        store(out, to + x + LANES, second)


@kernel
def threshold_blocks(
    pixels: Floats,
    strips: Indices,
    blocks: int,
    steps: Indices,
    bases: tuple[Floats, ...],
    inverses: tuple[Floats, ...],
    spectrum: Floats,
    variances: Floats,
    threshold: float,
    sums: Floats,
    weights: Floats,
) -> None:
    """Add each block's weighted change to ``sums``, and its weight to ``weights`` at its corner.

    ``pixels``, ``sums`` and ``weights`` are flat planes, with the ``steps`` along Z, Y and X.
    ``strips`` holds the first corners of rows of ``blocks`` blocks, one at every x. So vectors run
    along X, and a strip shares its transforms along Z and Y.

    ``bases`` holds the (side, side) DCT matrices for Z, Y and X, and ``inverses`` their inverses
    times the window. ``spectrum`` is p, flat. ``variances`` is v at each corner, or one vector.
    """
    depth, height, width = len(bases[0]), len(bases[1]), len(bases[2])
    length = blocks + width - 1
    row = (length // _STEP + 2) * _STEP + width // LANES * LANES + LANES
    stage = np.zeros(depth * height * row, np.float32)
    rows = np.zeros(depth * height * row, np.float32)
    # The zeros before each row stand for the blocks that would begin left of the strip.
    removed = np.zeros(width + depth * height * width * row, np.float32)
    kept = np.zeros(row, np.float32)
    limits = np.zeros(row, np.float32)
    total = np.zeros(row, np.float32)
    numbers = np.arange(row).astype(np.float32)

    for strip in strips:
        for u in range(depth):
            for y in range(height):
                at, to = strip + y * steps[1], (u * height + y) * row
                _combine(pixels, at, steps[0], bases[0][u], stage, to, length, False)
            for v in range(height):
                at, to = u * height * row, (u * height + v) * row
                _combine(stage, at, row, bases[1][v], rows, to, length, False)

        for x in range(0, blocks, LANES):
            store(limits, x, level_at(variances, strip + x) * threshold**2)
            store(kept, x, splat(spectrum[0]))
        for index in range(1, len(spectrum)):  # the mean is always kept
            to, power = width + index * row, spectrum[index]
            at = index // width * row
            _combine(rows, at, 1, bases[2][index % width], removed, to, blocks, False)
            for x in range(0, blocks, LANES):
                coefficient = load(removed, to + x)
                is_signal = coefficient * coefficient > load(limits, x) * power
                store(removed, to + x, where(is_signal, 0, coefficient))
                store(kept, x, load(kept, x) + where(is_signal, power, 0))
        for x in range(0, blocks + _STEP, LANES):
            store(kept, x, where(load(numbers, x) < blocks, 1 / load(kept, x), 0))
        for x in range(blocks):
            weights[strip + x] = kept[x]

        for line in range(depth * height):
            for w in range(width):
                at = width + (line * width + w) * row
                for x in range(0, blocks + _STEP, LANES):
                    store(removed, at + x, load(removed, at + x) * -load(kept, x))
                _combine(removed, at, -1, inverses[2][w], rows, line * row, length, w > 0)
        for y in range(height):
            for u in range(depth):
                at, to = u * height * row, u * row
                _combine(rows, at, row, inverses[1][y], stage, to, length, False)
            for z in range(depth):
                _combine(stage, 0, row, inverses[0][z], total, 0, length, False)
                to = strip + z * steps[0] + y * steps[1]
                for x in range(length):
                    sums[np.uint64(to + x)] += total[x]
