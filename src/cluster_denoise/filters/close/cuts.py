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
    NATIVE,
    Vector,
    fma,
    load,
    load_native,
    maximum,
    minimum,
    splat,
    splat_native,
    store,
    where,
)
from ...type_aliases import Array, Floats, Indices
from .events import RANGE, event_key, event_of, merge_events, power_of_two_below

#: Up to this many values, float32 holds the sums of grey levels exactly enough for ties.
MOST_IN_LANES = 169


@inlined
def cuts_in_lanes(
    ordered: Floats,
    origin: Vector,
    low: Vector,
    high: Vector,
    scatter: Vector,
    network: Indices,
    keys: Floats,
    scratch: Floats,
) -> Vector:
    """Return the cuts of all lanes.

    ``origin`` is a value in the range. ``network`` and ``keys`` are for ``merge_events``, and
    ``scratch`` has ``LANES`` values.
    """
    # Without a gap wider than d, the range spans less than n d. Other values go beyond its reach.
    count, unit = ordered.size // LANES, RANGE // 2
    while 2 * unit * (count + 4) >= RANGE:
        unit //= 2
    least = maximum(scatter, 1e-30)
    scale, far = unit / power_of_two_below(least), np.float32(2 * unit * (count + 2))
    rank, at_gap, before, scaled = splat(0), splat(0), splat(np.nan), least * scale
    for at in range(0, ordered.size, LANES):
        value = where(rank < high, load(ordered, at), np.nan)
        # Such a gap has an infinite separation. All are cut in the end, so any may be the first.
        at_gap = where(value - before > scatter, rank, at_gap)
        before = where(rank < low, np.nan, value)
        value = where(rank < low, -far, maximum(minimum((value - origin) * scale, far), -far))
        store(keys, at, event_key(value, scaled, 1))
        store(keys, at + ordered.size, event_key(value, scaled, 0))
        store(keys, at + 2 * ordered.size, event_key(value, scaled, -1))
        rank += 1
    store(scratch, 0, scaled)
    merge_events(keys, network)
    for lane in range(0, LANES, NATIVE):
        store(scratch, lane, _best_cut(keys, lane, load_native(scratch, lane)))
    return where(at_gap > 0, at_gap, load(scratch, 0))


@inlined
def _best_cut(keys: Floats, lane: int, scatter: Vector) -> Vector:
    """Return the cuts of ``NATIVE`` lanes, from S after each event.

    Between events at the same t, S never exceeds what it is before or after them all.
    """
    best, cut = scatter * (1 - 2**-24), splat_native(0)  # the float just below d
    passed = in_reach = above = sum_in_reach = sum_above = splat_native(0)
    for at in range(lane, keys.size, LANES):
        value, change = event_of(load_native(keys, at), scatter)
        passes = fma(-change, change, 1)
        change_above = maximum(change, 0) - passes
        passed, in_reach, above = passed + passes, in_reach + change, above + change_above
        sum_in_reach, sum_above = (
            fma(change, value, sum_in_reach),
            fma(change_above, value, sum_above),
        )
        # A single division, so that equal fractions tie exactly.
        pairs = above * (in_reach - above)
        separation = where(pairs > 0, (sum_above * in_reach - sum_in_reach * above) / pairs, 0)
        best, cut = maximum(separation, best), where(separation > best, passed, cut)
    return cut


@inlined
def cut_by_sweep(
    ordered: Floats, lane: int, low: int, high: int, scatter: float, scratch: Array
) -> int:
    """Return the cut of one lane of a large window, in float64.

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
