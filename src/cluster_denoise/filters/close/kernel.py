"""The CLOSE kernel: replace each pixel by the mean of its cluster in its window.

``cuts`` defines where sorted values split. Most windows do not, and a cheap test finds those. For
n sorted values v with mean m, the *gap* at k is the mean of the upper n - k minus that of the
lower k::

    gap(k) = deficit(k) * n / (k (n - k)),    deficit(k) = sum of (m - v[i]) for i < k

If no gap reaches the scatter d, the values are one cluster.

Source: Atae-Allah and Martínez Aroza, J. Math. Imaging Vis., 2002; the test is their Theorem 2.
"""

import numpy as np

from ...simd.horizontal import ALL_LANES, bits, gather
from ...simd.jit import inlined, kernel
from ...simd.routines import aligned_zeros, append_lanes, level_at
from ...simd.sorting import sort_lanes, sorting_network
from ...simd.vector import LANES, Vector, load, maximum, minimum, splat, store, where
from ...type_aliases import Array, Floats, Indices
from .cuts import MOST_IN_LANES, cut_by_sweep, cuts_in_lanes

#: In scatters. Without this limit, the median would replace fine detail too.
_STRAY_WITHIN = 1.5
#: Keeps rounding from ruling out a window whose gap just reaches the scatter.
_ROUNDING_MARGIN = 1 - 1e-3


def average_own_cluster(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    scatters: Floats,
    min_cluster: int,
    count_clusters: bool,
    out: Floats,
    maps: Array,
) -> None:
    """Write the mean of each pixel's cluster to ``out``, or the window's median for a stray.

    A stray's cluster has fewer than ``min_cluster`` members, and the median is within 1.5 d of it.

    ``pixels`` and ``out`` are one flat plane of a ``Block``, and ``starts`` the positions of the
    vectors to filter. ``offsets`` (n,) is the window, and ``scatters`` d as ``level_at`` reads it.
    ``maps`` has no rows, or three planes that get the number of clusters (if ``count_clusters``),
    the size of the pixel's own, and 1 for a stray.
    """
    count, network = len(offsets), sorting_network(len(offsets))
    if len(maps):
        maps[0], maps[1] = 1, count
    candidates = _average_whole_windows(
        pixels, starts, offsets, network, scatters, min_cluster, out
    )
    networks = (network, sorting_network(3 * count * (count <= MOST_IN_LANES), count))
    _split_windows(
        pixels, candidates, offsets, networks, scatters, min_cluster, count_clusters, out, maps
    )


@kernel
def _average_whole_windows(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    network: Indices,
    scatters: Floats,
    min_cluster: int,
    out: Floats,
) -> Indices:
    """Write each window's mean to ``out``, and return the positions that may need a split."""
    count = len(offsets)
    ordered = aligned_zeros(count * LANES)
    gap_factors = np.zeros(count, np.float32)
    for below in range(1, count):
        gap_factors[below] = count / (below * (count - below))
    candidates, found, covered = np.empty(len(starts) * LANES + 1, np.int64), 0, 0
    for start in starts:
        centre = load(pixels, start)
        total = splat(0)
        for rank in range(count):
            neighbour = load(pixels, start + offsets[rank])
            store(ordered, rank * LANES, neighbour)
            total += neighbour - centre
        mean = total / count
        store(out, start, centre + mean)
        sort_lanes(ordered, network)
        deficit = max_gap = splat(0)
        for below in range(1, count):
            deficit += mean - (load(ordered, (below - 1) * LANES) - centre)
            max_gap = maximum(max_gap, deficit * gap_factors[below])
        # No separation exceeds the largest gap.
        lanes = bits(max_gap >= level_at(scatters, start) * _ROUNDING_MARGIN)
        lanes = ALL_LANES if count < min_cluster else lanes
        lanes &= -1 << max(covered - start, 0)  # a row's last vector may run into the next row
        covered = start + LANES
        found = append_lanes(candidates, found, start, lanes)
    return candidates[:found]


@kernel
def _split_windows(
    pixels: Floats,
    positions: Indices,
    offsets: Indices,
    networks: tuple[Indices, Indices],
    scatters: Floats,
    min_cluster: int,
    count_clusters: bool,
    out: Floats,
    maps: Array,
) -> None:
    """Split the windows at ``positions`` until each centre's cluster is final.

    The recursion is a stack of ranges of ranks, so that ranges from all over the tile can share a
    vector. Unless ``count_clusters``, only the centre's side of each cut is followed.
    """
    count = len(offsets)
    ordered, keys = aligned_zeros(count * LANES), aligned_zeros(3 * count * LANES)
    scratch = np.empty((2, count + 1), np.float64)
    # Rows of (position, low, high). The ranges of at most LANES pixels wait at once, and those of
    # one pixel do not overlap, which bounds the size.
    stack, top, taken = np.empty((LANES * (count + 1), 3), np.int64), 0, 0
    lane_positions = np.zeros(LANES, np.int64)
    lanes = aligned_zeros(8 * LANES).reshape(8, LANES)
    lanes[3] = count  # lanes that are not used yet need valid ranks too
    centres, limits, lows, highs = lanes[0], lanes[1], lanes[2], lanes[3]
    cuts, own_lows, own_highs, results = lanes[4], lanes[5], lanes[6], lanes[7]

    while top or taken < len(positions):
        while top < LANES and taken < len(positions):
            top = _push(stack, top, positions[taken], 0, count)
            taken += 1
        used = min(top, LANES)
        top -= used
        for lane in range(used):
            position = lane_positions[lane] = stack[top + lane, 0]
            lows[lane], highs[lane] = stack[top + lane, 1], stack[top + lane, 2]
            centres[lane] = pixels[position]
            limits[lane] = scatters[min(position, scatters.size - 1)]
        for rank in range(count):
            store(ordered, rank * LANES, gather(pixels, offsets[rank], lane_positions))
        sort_lanes(ordered, networks[0])

        centre, scatter = load(centres, 0), load(limits, 0)
        low, high = load(lows, 0), load(highs, 0)
        # The range's value that is nearest to the centre's.
        origin = maximum(centre, _at_ranks(ordered, lows, 0, results))
        origin = minimum(origin, _at_ranks(ordered, highs, -1, results))
        if count <= MOST_IN_LANES:
            found = cuts_in_lanes(ordered, origin, low, high, scatter, networks[1], keys, cuts)
            store(cuts, 0, found)
        else:
            for lane in range(used):
                ranks = int(lows[lane]), int(highs[lane])
                cuts[lane] = cut_by_sweep(ordered, lane, *ranks, np.float64(limits[lane]), scratch)
        # Narrow each range to the side of its cut that holds the origin.
        cut, first_above = load(cuts, 0), _at_ranks(ordered, cuts, 0, results)
        low = where(origin >= first_above, maximum(low, cut), low)
        high = where(origin >= first_above, high, cut)
        mean, may_split = _mean_and_may_split(ordered, origin, low, high, scatter)
        median = load(ordered, count // 2 * LANES)
        is_stray = (high - low < min_cluster) & (abs(median - centre) <= _STRAY_WITHIN * scatter)
        store(results, 0, where(is_stray, median, origin + mean))
        store(own_lows, 0, low)
        store(own_highs, 0, high)

        # Branches on single lanes would be mispredicted, so every result is written. If the side
        # splits again, a later round overwrites it.
        holds_centre, strays, goes_on = (
            bits(origin == centre),
            bits(is_stray),
            may_split & bits(cut > 0),
        )
        for lane in range(used):
            position, first, last = lane_positions[lane], int(own_lows[lane]), int(own_highs[lane])
            _push(stack, top, position, first, last)
            top += goes_on >> lane & 1
            if holds_centre >> lane & 1:
                out[position] = results[lane]
                if len(maps):
                    maps[1, position], maps[2, position] = last - first, strays >> lane & 1
            if count_clusters and cuts[lane]:
                maps[0, position] += 1
                is_upper = first == cuts[lane]
                other = (int(lows[lane]), first) if is_upper else (last, int(highs[lane]))
                top = _push(stack, top, position, *other)


@inlined
def _push(stack: Indices, top: int, position: int, low: int, high: int) -> int:
    stack[top, 0], stack[top, 1], stack[top, 2] = position, low, high
    return top + 1


@inlined
def _at_ranks(ordered: Floats, ranks: Floats, shift: int, scratch: Floats) -> Vector:
    """Return each lane's value at the rank ``ranks[lane] + shift``."""
    for lane in range(LANES):
        scratch[lane] = ordered[np.uint64((np.int32(ranks[lane]) + shift) * LANES + lane)]
    return load(scratch, 0)


@inlined
def _mean_and_may_split(
    ordered: Floats, origin: Vector, low: Vector, high: Vector, scatter: Vector
) -> tuple[Vector, int]:
    """Return a range's mean minus the origin, and the bits of the lanes where a gap reaches d."""
    # `below` counts the range's values up to and with this one.
    size, total, below = high - low, splat(0), -low
    for at in range(0, ordered.size, LANES):
        below += 1
        total += where(below * (size + 1 - below) > 0, load(ordered, at) - origin, 0)
    mean, limit = total / size, scatter * _ROUNDING_MARGIN / size
    deficit, excess, below = splat(0), splat(0), -low
    for at in range(0, ordered.size - LANES, LANES):
        below += 1
        pairs = below * (size - below)
        deficit += where(pairs > 0, mean - (load(ordered, at) - origin), 0)
        excess = maximum(excess, where(pairs > 0, deficit - limit * pairs, 0))
    return mean, bits(excess > 0)
