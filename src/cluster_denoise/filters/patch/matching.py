"""Block matching: find the k patches that are nearest to each reference patch.

The distance between the patches at r and c is Σ (g[r + o] - g[c + o])², over the offsets o of a
subset of their pixels, in an image g: the guide, with a little of the noisy image fed back.
"""

import numpy as np

from ...simd.horizontal import bits, lane_sum, lowest_bit, tagged
from ...simd.jit import inlined, kernel
from ...simd.routines import aligned_zeros
from ...simd.vector import LANES, fma, load, splat, store, where
from ...type_aliases import Array, Floats, Indices

# Runs of candidates are compared this many at a time.
_AT_ONCE = 4
_GROUP = _AT_ONCE * LANES

# Every distance starts from this: above the denormals, and above the reference's own.
_FLOOR = 2.0**-100
_LOG_FLOOR, _LOG_CEILING = np.float32(_FLOOR / 2).view(np.int32), np.float32(np.inf).view(np.int32)
_OCTAVE = 1 << 23


@kernel
def match(
    image: Floats,
    references: Indices,
    places: Indices,
    last: Indices,
    runs: Indices,
    shifts: Indices,
    probes: Indices,
    is_wanted: Array,
    members: Indices,
) -> int:
    """Fill rows of ``members`` with a cluster's corners, and then with -1. Return how many rows.

    ``references``, ``runs`` and ``probes`` (the offsets o) are flat. A run is the offset from a
    reference to ``LANES`` candidates side by side; the first has the reference in its middle.
    ``places`` and ``shifts`` are the references and the runs axis by axis, and a patch fits at the
    places from 0 to ``last``. ``image`` has ``LANES`` spare values before its first pixel.

    A reference matches itself. A cluster is dropped unless it has a corner that ``is_wanted``.
    """
    keys = aligned_zeros(len(runs) * LANES + _GROUP)
    own = np.empty(len(probes), np.float32)
    threshold = np.ones(1, np.float32)
    words = np.zeros((2, len(runs) // _AT_ONCE + 2), np.int64)
    # A distance starts from this table's entry for its column. NaN rules a candidate out.
    starts = np.full(last[-1] + 1 + 2 * LANES, np.nan, np.float32)
    starts[LANES : LANES + last[-1] + 1] = _FLOOR
    in_rows, kept = np.zeros((2, 2, len(runs) + _AT_ONCE), np.int64)
    row_count = clusters = 0
    for index in range(len(references)):
        reference, x = references[index], places[index, -1]
        if index == 0 or x <= places[index - 1, -1]:
            row_count = _runs_in_rows(places, index, last, runs, shifts, in_rows)
        count = 0
        for run in range(row_count):
            column = x + in_rows[1, run] + LANES
            kept[0, count], kept[1, count] = reference + in_rows[0, run], column
            count += (column > 0) & (column <= last[-1] + LANES)
        while count % _AT_ONCE:
            kept[0, count], kept[1, count] = reference, 0
            count += 1

        for probe in range(len(probes)):
            own[probe] = image[np.uint64(LANES + reference + probes[probe])]
        _measure(image, kept, count, starts, probes, own, keys)
        keys[-runs[0]] = _FLOOR * 0.75
        found = _find_threshold(keys, count * LANES, members.shape[1], threshold)
        _list_words(keys, count * LANES, threshold[0], words)

        # One loop without a branch, since no predictor could guess which bits are set.
        word, chosen, is_kept = np.uint64(0), words[0, 0], False
        for member in range(found):
            tag = np.uint64(words[1, word] + lowest_bit(chosen))
            corner = kept[0, tag // np.uint64(LANES)] + np.int64(tag % np.uint64(LANES))
            members[clusters, member] = corner
            is_kept |= is_wanted[np.uint64(corner)]
            chosen &= chosen - 1
            following = words[0, word + np.uint64(1)] & -np.int64(chosen == 0)
            word += np.uint64(chosen == 0)
            chosen |= following
        for rest in range(found, members.shape[1]):
            members[clusters, rest] = -1
        clusters += is_kept
    return clusters


@inlined
def _runs_in_rows(
    places: Indices, index: int, last: Indices, runs: Indices, shifts: Indices, out: Indices
) -> int:
    """List the runs that fit along all axes but X, each with its shift along X; count them."""
    count = 0
    for run in range(len(runs)):
        fits = True
        for axis in range(len(last) - 1):
            fits &= 0 <= places[index, axis] + shifts[run, axis] <= last[axis]
        out[0, count], out[1, count] = runs[run], shifts[run, len(last) - 1]
        count += fits
    return count


@inlined
def _measure(
    image: Floats,
    runs: Indices,
    count: int,
    starts: Floats,
    probes: Indices,
    own: Floats,
    keys: Floats,
) -> None:
    """Set ``keys`` to the squared distances, tagged so that the earlier of two equal ones wins."""
    for run in range(0, count, _AT_ONCE):
        at0, at1, at2, at3 = runs[0, run], runs[0, run + 1], runs[0, run + 2], runs[0, run + 3]
        sum0, sum1 = load(starts, runs[1, run]), load(starts, runs[1, run + 1])
        sum2, sum3 = load(starts, runs[1, run + 2]), load(starts, runs[1, run + 3])
        for probe in range(len(probes)):
            offset, value = probes[probe] + LANES, own[probe]
            d0, d1 = value - load(image, at0 + offset), value - load(image, at1 + offset)
            d2, d3 = value - load(image, at2 + offset), value - load(image, at3 + offset)
            sum0, sum1 = fma(d0, d0, sum0), fma(d1, d1, sum1)
            sum2, sum3 = fma(d2, d2, sum2), fma(d3, d3, sum3)
        first = run * LANES
        store(keys, first, tagged(sum0, first))
        store(keys, first + LANES, tagged(sum1, first + LANES))
        store(keys, first + 2 * LANES, tagged(sum2, first + 2 * LANES))
        store(keys, first + 3 * LANES, tagged(sum3, first + 3 * LANES))


@inlined
def _list_words(keys: Floats, length: int, threshold: np.float32, words: Indices) -> None:
    """List the groups with a key below ``threshold``: a bit for each key, and the first's index."""
    count = np.uint64(0)
    for first in range(0, length, _GROUP):
        chosen = 0
        for run in range(_AT_ONCE):
            chosen |= bits(load(keys, first + run * LANES) < threshold) << run * LANES
        words[0, count], words[1, count] = chosen, first
        count += np.uint64(chosen != 0)


@inlined
def _find_threshold(keys: Floats, length: int, wanted: int, threshold: Floats) -> int:
    """Set ``threshold`` so that ``wanted`` keys lie below it, or all if fewer. Return how many.

    Counting is so quick that a search beats any heap. It starts from the last threshold and
    moves in the float's bits, which are nearly its logarithm.
    """
    guess = threshold.view(np.int32)
    low, high = int(_LOG_FLOOR), int(_LOG_CEILING)
    below_low, below_high = -1, -1
    stride = _OCTAVE // 2
    iteration = 0
    while True:
        sum0 = sum1 = sum2 = sum3 = splat(0)
        limit = threshold[0]
        for first in range(0, length, _GROUP):
            sum0 = where(load(keys, first) < limit, sum0 + 1, sum0)
            sum1 = where(load(keys, first + LANES) < limit, sum1 + 1, sum1)
            sum2 = where(load(keys, first + 2 * LANES) < limit, sum2 + 1, sum2)
            sum3 = where(load(keys, first + 3 * LANES) < limit, sum3 + 1, sum3)
        below = int(lane_sum((sum0 + sum1) + (sum2 + sum3)))
        if below == wanted or (below < wanted and guess[0] == _LOG_CEILING):
            return below
        if below < wanted:
            low, below_low = guess[0], below
        else:
            high, below_high = guess[0], below
        iteration += 1
        if below_low < 0 or below_high < 0:
            guess[0] = min(low + stride, high) if below_high < 0 else max(high - stride, low)
            stride *= 2
        elif iteration % 4:
            # The count grows about as a power of the threshold, so roots of it are more linear.
            roots = np.sqrt(np.float32(below_low)), np.sqrt(np.float32(below_high))
            share = (np.sqrt(np.float32(wanted)) - roots[0]) / (roots[1] - roots[0])
            guess[0] = min(low + max(1, int((high - low) * share)), high - 1)
        else:
            guess[0] = (low + high) // 2
