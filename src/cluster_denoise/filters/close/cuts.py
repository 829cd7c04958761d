"""Where a range of sorted values splits: for each lane, the first rank above the cut, or 0."""

import numpy as np

from ...simd.jit import inlined
from ...simd.vector import (
    LANES,
    Vector,
    fma,
    load_native,
    maximum,
    minimum,
    splat_native,
    store,
    where,
)
from ...type_aliases import Array, Floats

#: Comparing all pairs in all lanes at once is quicker than a sweep, up to this many values.
MOST_FOR_PAIRS = 169
_OUT_OF_REACH = 1e30
#: The count and summed distance of the values within one scatter (near), and within two (far).
_Tally = tuple[Vector, Vector, Vector, Vector]


@inlined
def cuts_by_pairs(ordered: Floats, lane: int, low: Vector, high: Vector, scatter: Vector) -> Vector:
    """Try each cut at which the separation changes, in a register's lanes from ``lane`` on.

    Overwrites the values that are out of range.
    """
    count = ordered.size // LANES
    for rank in range(count):
        value = where(high > rank, load_native(ordered, rank * LANES + lane), _OUT_OF_REACH)
        store(ordered, rank * LANES + lane, where(low <= rank, value, -_OUT_OF_REACH))

    best, cut = scatter, splat_native(np.inf)
    for rank in range(count):
        value = load_native(ordered, rank * LANES + lane)
        near_below, near_fall, far_below, far_fall = _tally(ordered, lane, rank, scatter, True)
        near_above, near_rise, far_above, far_rise = _tally(ordered, lane, rank, scatter, False)

        here = where(abs(value) < _OUT_OF_REACH, rank + 1, np.nan)
        if rank + 1 < count:  # of equal values, only the last has the others on the right side
            here = where(load_native(ordered, (rank + 1) * LANES + lane) == value, np.nan, here)
        under = _separation(far_below - near_below, far_fall - near_fall, near_below, -near_fall)
        best, cut = _better(best, cut, under, here - near_below, low, high)
        at = _separation(near_below, near_fall, near_above, near_rise)
        best, cut = _better(best, cut, at, here, low, high)
        over = _separation(near_above, -near_rise, far_above - near_above, far_rise - near_rise)
        best, cut = _better(best, cut, over, here + near_above, low, high)
    return where(cut < np.inf, cut, 0)


@inlined
def _tally(ordered: Floats, lane: int, rank: int, scatter: Vector, is_below: bool) -> _Tally:
    """One side of a rank. Its own value counts as below."""
    first, stop = (0, rank) if is_below else (rank + 1, ordered.size // LANES)
    value, zero = load_native(ordered, rank * LANES + lane), splat_native(0)
    # Two sums in turn, so that neither waits for its last addition.
    own = splat_native(1 if is_below else 0)
    odd, even = (own, zero, own, zero), (zero, zero, zero, zero)
    for other in range(first * LANES + lane, (stop - 1) * LANES, 2 * LANES):
        odd = _with(odd, value, load_native(ordered, other), scatter, is_below)
        even = _with(even, value, load_native(ordered, other + LANES), scatter, is_below)
    if (stop - first) & 1:
        odd = _with(odd, value, load_native(ordered, (stop - 1) * LANES + lane), scatter, is_below)
    return odd[0] + even[0], odd[1] + even[1], odd[2] + even[2], odd[3] + even[3]


@inlined
def _with(tally: _Tally, value: Vector, other: Vector, scatter: Vector, is_below: bool) -> _Tally:
    gap = value - other if is_below else other - value
    near = where(gap < scatter if is_below else gap <= scatter, 1, 0)
    far = where(gap < 2 * scatter if is_below else gap <= 2 * scatter, 1, 0)
    return tally[0] + near, fma(near, gap, tally[1]), tally[2] + far, fma(far, gap, tally[3])


@inlined
def _separation(below: Vector, fall: Vector, above: Vector, rise: Vector) -> Vector:
    """From each side's count and summed distance. One division, so that equal fractions tie."""
    pairs = below * above
    return where(pairs > 0, (rise * below + fall * above) / pairs, np.inf)


@inlined
def _better(
    best: Vector, cut: Vector, separation: Vector, at: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector]:
    separation = where((at - low) * (high - at) > 0, separation, -1)
    first = where(separation == best, minimum(at, cut), cut)
    return maximum(separation, best), where(separation > best, at, first)


@inlined
def cut_by_sweep(
    ordered: Floats, lane: int, low: int, high: int, scatter: float, room: Array
) -> int:
    """The same for one lane, in linear time. ``room`` has two rows, one longer than the window."""
    values, sums = room[0], room[1]
    sums[low] = 0
    for rank in range(low, high):
        values[rank] = np.float64(ordered[rank * LANES + lane]) - ordered[low * LANES + lane]
        sums[rank + 1] = sums[rank] + values[rank]
    top = values[high - 1]
    if top - values[low] < scatter or top == values[low]:
        return 0
    for rank in range(low + 1, high):
        if values[rank] - values[rank - 1] > scatter:
            return rank  # one side of a cut here is empty: an infinite separation

    # Sweep the cut t upwards. values[left:middle] lie in (t - d, t], and
    # values[middle:right] in (t, t + d]. Separations are kept as fractions, for exact ties.
    cut = 0
    best_numerator, best_denominator = -1.0, 1.0
    left = middle = right = low
    level = values[low]
    while level < top:
        while values[left] + scatter <= level:
            left += 1
        while values[middle] <= level:
            middle += 1
        while right < high and values[right] - scatter <= level:
            right += 1
        below, above = middle - left, right - middle
        if below == 0 or above == 0:
            return middle
        numerator = (sums[right] - sums[middle]) * below - (sums[middle] - sums[left]) * above
        if numerator * best_denominator > best_numerator * (below * above):
            cut, best_numerator, best_denominator = middle, numerator, float(below * above)
        level = min(values[left] + scatter, values[middle])
        if right < high:
            level = min(level, values[right] - scatter)
    return cut if best_numerator >= scatter * best_denominator else 0
