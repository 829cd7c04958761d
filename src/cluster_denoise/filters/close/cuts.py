"""Find the cut at which CLOSE splits a range of sorted values.

With d the scatter, the separation at a cut t is::

    S(t) = mean of the values in (t, t + d]  -  mean of the values in (t - d, t]

and is infinite if either side is empty. The range splits at the first t with the largest S, if
S >= d. S changes only where t crosses v - d, v or v + d for some value v, so only those cuts are
tried. That is exact for floats too, where the paper steps through integer grey levels.

``ordered`` is flat (window, LANES): each lane holds one window's sorted values. The range is the
ranks from ``low`` up to, but without, ``high``. A cut is given as the first rank above it, and 0
means no split.

Source: Atae-Allah and Martínez Aroza, J. Math. Imaging Vis., 2002.
"""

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
MAX_PAIRWISE = 169
#: Stands in for values outside the range of ranks: too far away to count on either side of a cut.
_EXCLUDED = 1e30
#: The count and summed distance of the values within one scatter (near), and within two (far).
_Tally = tuple[Vector, Vector, Vector, Vector]


@inlined
def cuts_by_pairs(ordered: Floats, lane: int, low: Vector, high: Vector, scatter: Vector) -> Vector:
    """Return the cuts of ``NATIVE`` lanes from ``lane`` on, by comparing all pairs of values.

    Overwrites the values of ``ordered`` that are out of range.
    """
    count = ordered.size // LANES
    for rank in range(count):
        value = where(high > rank, load_native(ordered, rank * LANES + lane), _EXCLUDED)
        store(ordered, rank * LANES + lane, where(low <= rank, value, -_EXCLUDED))

    best, cut = scatter, splat_native(np.inf)
    for rank in range(count):
        value = load_native(ordered, rank * LANES + lane)
        near_below, near_fall, far_below, far_fall = _tally(ordered, lane, rank, scatter, True)
        near_above, near_rise, far_above, far_rise = _tally(ordered, lane, rank, scatter, False)

        next_rank = where(abs(value) < _EXCLUDED, rank + 1, np.nan)
        if rank + 1 < count:  # of equal values, only the last has the others on the right side
            next_rank = where(
                load_native(ordered, (rank + 1) * LANES + lane) == value, np.nan, next_rank
            )
        at_minus_d = _separation(
            far_below - near_below, far_fall - near_fall, near_below, -near_fall
        )
        best, cut = _keep_best(best, cut, at_minus_d, next_rank - near_below, low, high)
        at_value = _separation(near_below, near_fall, near_above, near_rise)
        best, cut = _keep_best(best, cut, at_value, next_rank, low, high)
        at_plus_d = _separation(
            near_above, -near_rise, far_above - near_above, far_rise - near_rise
        )
        best, cut = _keep_best(best, cut, at_plus_d, next_rank + near_above, low, high)
    return where(cut < np.inf, cut, 0)


@inlined
def _tally(ordered: Floats, lane: int, rank: int, scatter: Vector, is_below: bool) -> _Tally:
    """Return the tally of the values on one side of ``rank``. Its own value counts as below."""
    first, stop = (0, rank) if is_below else (rank + 1, ordered.size // LANES)
    value, zero = load_native(ordered, rank * LANES + lane), splat_native(0)
    # Two sums in turn, so that neither waits for its last addition.
    own = splat_native(1 if is_below else 0)
    odd, even = (own, zero, own, zero), (zero, zero, zero, zero)
    for other in range(first * LANES + lane, (stop - 1) * LANES, 2 * LANES):
        odd = _add_to_tally(odd, value, load_native(ordered, other), scatter, is_below)
        even = _add_to_tally(even, value, load_native(ordered, other + LANES), scatter, is_below)
    if (stop - first) & 1:
        odd = _add_to_tally(
            odd, value, load_native(ordered, (stop - 1) * LANES + lane), scatter, is_below
        )
    return odd[0] + even[0], odd[1] + even[1], odd[2] + even[2], odd[3] + even[3]


@inlined
def _add_to_tally(
    tally: _Tally, value: Vector, other: Vector, scatter: Vector, is_below: bool
) -> _Tally:
    gap = value - other if is_below else other - value
    near = where(gap < scatter if is_below else gap <= scatter, 1, 0)
    far = where(gap < 2 * scatter if is_below else gap <= 2 * scatter, 1, 0)
    return tally[0] + near, fma(near, gap, tally[1]), tally[2] + far, fma(far, gap, tally[3])


@inlined
def _separation(below: Vector, fall: Vector, above: Vector, rise: Vector) -> Vector:
    """Return S = rise / above + fall / below, from each side's count and summed distance.

    It takes a single division, so that equal fractions tie exactly.
    """
    pairs = below * above
    return where(pairs > 0, (rise * below + fall * above) / pairs, np.inf)


@inlined
def _keep_best(
    best: Vector, cut: Vector, separation: Vector, at: Vector, low: Vector, high: Vector
) -> tuple[Vector, Vector]:
    """Update the best separation and its cut with the cut ``at``. Ties go to the lower cut."""
    separation = where((at - low) * (high - at) > 0, separation, -1)
    first = where(separation == best, minimum(at, cut), cut)
    return maximum(separation, best), where(separation > best, at, first)


@inlined
def cut_by_sweep(
    ordered: Floats, lane: int, low: int, high: int, scatter: float, scratch: Array
) -> int:
    """Return the cut of one lane, in time linear in the window's size.

    ``scratch`` is float64 of shape (2, window + 1).
    """
    values, sums = scratch[0], scratch[1]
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
    t = values[low]
    while t < top:
        while values[left] + scatter <= t:
            left += 1
        while values[middle] <= t:
            middle += 1
        while right < high and values[right] - scatter <= t:
            right += 1
        below, above = middle - left, right - middle
        if below == 0 or above == 0:
            return middle
        numerator = (sums[right] - sums[middle]) * below - (sums[middle] - sums[left]) * above
        if numerator * best_denominator > best_numerator * (below * above):
            cut, best_numerator, best_denominator = middle, numerator, float(below * above)
        t = min(values[left] + scatter, values[middle])
        if right < high:
            t = min(t, values[right] - scatter)
    return cut if best_numerator >= scatter * best_denominator else 0
