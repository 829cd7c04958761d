"""Block matching: find the k patches that are nearest to each reference patch.

The distance between the patches at r and c is Σ (g[r + o] - g[c + o])², over the offsets o of a
subset of their pixels, in an image g: the guide, with a little of the noisy image fed back.
"""

import numpy as np

from ...simd.horizontal import bits, lane_sum, lowest_bit, tagged
from ...simd.jit import inlined, kernel
from ...simd.vector import HALF, LANES, fma, load, load_half, splat, splat_half, store, where
from ...type_aliases import Floats, Indices

#: Runs of candidates are compared this many at a time.
RUNS_AT_ONCE = 4

# Every distance starts from this: above the denormals, and above the reference's own.
_FLOOR = 2.0**-100
_LOG_FLOOR, _LOG_CEILING = np.float32(_FLOOR / 2).view(np.int32), np.float32(np.inf).view(np.int32)
_OCTAVE = 1 << 23


@kernel
def match(
    guide: Floats, references: Indices, runs: Indices, probes: Indices, members: Indices
) -> None:
    """Fill ``members`` (references, k) with the nearest patches' corners, and then with -1.

    All positions and offsets are flat. ``runs`` holds the offsets from a reference to runs of
    ``HALF`` candidates side by side; the first run has the reference in its middle. ``probes``
    holds the offsets o. NaN in ``guide`` rules a candidate out. A reference matches itself.
    """
    keys = np.empty(len(runs) * HALF, np.float32)
    own = np.empty(len(probes), np.float32)
    threshold = np.ones(1, np.float32)
    for index in range(len(references)):
        reference = references[index]
        for probe in range(len(probes)):
            own[probe] = guide[reference + probes[probe]]
        _measure(guide, reference, runs, probes, own, keys)
        keys[-runs[0]] = _FLOOR * 0.75
        _find_threshold(keys, members.shape[1], threshold)
        found = 0
        for first in range(0, len(keys), 2 * LANES):
            chosen = bits(load(keys, first) < threshold[0])
            chosen |= bits(load(keys, first + LANES) < threshold[0]) << LANES
            while chosen:
                tag = first + lowest_bit(chosen)
                members[index, found] = reference + runs[tag // HALF] + tag % HALF
                found += 1
                chosen &= chosen - 1
        for rest in range(found, members.shape[1]):
            members[index, rest] = -1


@inlined
def _measure(
    guide: Floats, reference: int, runs: Indices, probes: Indices, own: Floats, keys: Floats
) -> None:
    """Set ``keys`` to the squared distances, tagged so that the earlier of two equal ones wins."""
    for run in range(0, len(runs), RUNS_AT_ONCE):
        at0, at1 = reference + runs[run], reference + runs[run + 1]
        at2, at3 = reference + runs[run + 2], reference + runs[run + 3]
        sum0 = sum1 = sum2 = sum3 = splat_half(_FLOOR)
        for probe in range(len(probes)):
            offset, value = probes[probe], own[probe]
            d0, d1 = load_half(guide, at0 + offset) - value, load_half(guide, at1 + offset) - value
            d2, d3 = load_half(guide, at2 + offset) - value, load_half(guide, at3 + offset) - value
            sum0, sum1 = fma(d0, d0, sum0), fma(d1, d1, sum1)
            sum2, sum3 = fma(d2, d2, sum2), fma(d3, d3, sum3)
        first = run * HALF
        store(keys, first, tagged(sum0, first))
        store(keys, first + HALF, tagged(sum1, first + HALF))
        store(keys, first + 2 * HALF, tagged(sum2, first + 2 * HALF))
        store(keys, first + 3 * HALF, tagged(sum3, first + 3 * HALF))


@inlined
def _find_threshold(keys: Floats, wanted: int, threshold: Floats) -> None:
    """Set ``threshold`` so that ``wanted`` keys lie below it, or all if there are fewer.

    Counting is so quick that a search beats any heap. It starts from the last threshold and
    moves in the float's bits, which are nearly its logarithm.
    """
    guess = threshold.view(np.int32)
    low, high = int(_LOG_FLOOR), int(_LOG_CEILING)
    below_low, below_high = -1, -1
    stride = _OCTAVE // 2
    iteration = 0
    while True:
        even = odd = splat(0)
        for first in range(0, len(keys), 2 * LANES):
            even += where(load(keys, first) < threshold[0], 1, 0)
            odd += where(load(keys, first + LANES) < threshold[0], 1, 0)
        below = int(lane_sum(even + odd))
        if below == wanted or (below < wanted and guess[0] == _LOG_CEILING):
            return
        if below < wanted:
            low, below_low = guess[0], below
        else:
            high, below_high = guess[0], below
        iteration += 1
        if below_low < 0 or below_high < 0:
            guess[0] = min(low + stride, high) if below_high < 0 else max(high - stride, low)
            stride *= 2
        elif iteration % 4:
            share = (wanted - below_low) / (below_high - below_low)
            guess[0] = low + max(1, int((high - low) * share))
        else:
            guess[0] = (low + high) // 2
