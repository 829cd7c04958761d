"""The CLOSE kernel: replace each pixel by the mean of its cluster in its window.

``cuts`` defines where sorted values split. Most windows do not, and a cheap test finds those. For
n sorted values v with mean m, the *gap* at k is the mean of the upper n - k minus that of the
lower k::

    gap(k) = deficit(k) * n / (k (n - k)),    deficit(k) = sum of (m - v[i]) for i < k

If no gap reaches the scatter d, the values are one cluster.

Source: Atae-Allah and Martínez Aroza, J. Math. Imaging Vis., 2002; the test is their Theorem 2.
"""

import numpy as np

from ...simd.horizontal import ALL_LANES, bits, lowest_bit
from ...simd.jit import inlined, kernel
from ...simd.routines import level_at, sort_lanes
from ...simd.vector import LANES, NATIVE, Vector, load, load_native, maximum, splat, store, where
from ...type_aliases import Array, Floats, Indices
from .cuts import MAX_PAIRWISE, cut_by_sweep, cuts_by_pairs

#: In scatters. Without this limit, the median would replace fine detail too.
_STRAY_WITHIN = 1.5
#: Keeps rounding from ruling out a window whose gap just reaches the scatter.
_ROUNDING_MARGIN = 1 - 1e-3


def average_own_cluster(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    network: Indices,
    scatters: Floats,
    min_cluster: int,
    count_clusters: bool,
    out: Floats,
    maps: Array,
) -> None:
    """Write the mean of each pixel's cluster to ``out``, or the window's median for a stray.

    A stray's cluster has fewer than ``min_cluster`` members, and the median is within 1.5 d of it.

    ``pixels`` and ``out`` are one flat plane of a ``Block``, and ``starts`` the positions of the
    vectors to filter. ``offsets`` (n,) is the window, ``network`` its ``sorting_network``, and
    ``scatters`` d as ``level_at`` reads it. ``maps`` has no rows, or three planes that get the
    number of clusters (if ``count_clusters``), the size of the pixel's own, and 1 for a stray.
    """
    if len(maps):
        maps[0], maps[1] = 1, len(offsets)
    candidates = _average_whole_windows(
        pixels, starts, offsets, network, scatters, min_cluster, out
    )
    _split_windows(
        pixels, candidates, offsets, network, scatters, min_cluster, count_clusters, out, maps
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
    ordered = np.empty(count * LANES, np.float32)
    gap_factors = np.zeros(count, np.float32)
    for below in range(1, count):
        gap_factors[below] = count / (below * (count - below))
    candidates, found, covered = np.empty(len(starts) * LANES, np.int64), 0, 0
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
        while lanes:
            candidates[found] = start + lowest_bit(lanes)
            found += 1
            lanes &= lanes - 1
    return candidates[:found]


@kernel
def _split_windows(
    pixels: Floats,
    positions: Indices,
    offsets: Indices,
    network: Indices,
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
    ordered = np.zeros(count * LANES, np.float32)
    scratch = np.empty((2, count + 1), np.float64)
    # Rows of (position, low, high). The ranges of at most LANES pixels wait at once, and those of
    # one pixel do not overlap, which bounds the size.
    stack, top, taken = np.empty((LANES * (count + 1), 3), np.int64), 0, 0
    lane_positions = np.zeros(LANES, np.int64)
    lanes = np.zeros((8, LANES), np.float32)
    centres, limits, lows, highs = lanes[0], lanes[1], lanes[2], lanes[3]
    medians, cuts, sizes, means = lanes[4], lanes[5], lanes[6], lanes[7]

    while top or taken < len(positions):
        while top < LANES and taken < len(positions):
            top = _push(stack, top, positions[taken], 0, count)
            taken += 1
        used = min(top, LANES)
        top -= used
        for lane in range(used):
            position = lane_positions[lane] = stack[top + lane, 0]
            lows[lane], highs[lane] = stack[top + lane, 1], stack[top + lane, 2]
            centres[lane], limits[lane] = (
                pixels[position],
                scatters[min(position, scatters.size - 1)],
            )
            for rank in range(count):
                ordered[np.uint64(rank * LANES + lane)] = pixels[
                    np.uint64(position + offsets[rank])
                ]
        sort_lanes(ordered, network)
        store(medians, 0, load(ordered, count // 2 * LANES))

        centre, scatter = load(centres, 0), load(limits, 0)
        low, high = load(lows, 0), load(highs, 0)
        if count <= MAX_PAIRWISE:
            for lane in range(0, used, NATIVE):
                ends = load_native(lows, lane), load_native(highs, lane)
                store(cuts, lane, cuts_by_pairs(ordered, lane, *ends, load_native(limits, lane)))
        else:
            for lane in range(used):
                ranks = int(lows[lane]), int(highs[lane])
                cuts[lane] = cut_by_sweep(ordered, lane, *ranks, np.float64(limits[lane]), scratch)
        # Narrow each range to the side of its cut that holds the centre.
        cut, own = load(cuts, 0), _rank_of(ordered, centre, low, high)
        holds_centre = bits(own >= 0)
        is_above = bits(own >= cut)
        low, high = where(own >= cut, maximum(low, cut), low), where(own >= cut, high, cut)
        mean, may_split = _mean_and_may_split(ordered, centre, low, high, scatter)
        store(means, 0, centre + mean)
        store(sizes, 0, high - low)

        # Push the sides that need more work, and write the pixels whose cluster is final.
        for lane in range(used):
            position, at = lane_positions[lane], int(cuts[lane])
            is_final = holds_centre >> lane & 1 and not (at and may_split >> lane & 1)
            if at:
                if count_clusters:
                    maps[0, position] += 1
                for side in range(2):
                    is_own = holds_centre >> lane & 1 and side == is_above >> lane & 1
                    if not is_final if is_own else count_clusters:
                        first, last = (at, int(highs[lane])) if side else (int(lows[lane]), at)
                        top = _push(stack, top, position, first, last)
            if is_final:
                is_near = abs(medians[lane] - centres[lane]) <= _STRAY_WITHIN * limits[lane]
                is_stray = (sizes[lane] < min_cluster) & is_near
                out[position] = medians[lane] if is_stray else means[lane]
                if len(maps):
                    maps[1, position], maps[2, position] = sizes[lane], is_stray


@inlined
def _push(stack: Indices, top: int, position: int, low: int, high: int) -> int:
    stack[top, 0], stack[top, 1], stack[top, 2] = position, low, high
    return top + 1


@inlined
def _rank_of(ordered: Floats, centre: Vector, low: Vector, high: Vector) -> Vector:
    """Return a rank in [low, high) that has the centre's value, or -1."""
    found = splat(-1)
    for rank in range(ordered.size // LANES):
        value = where(_is_within(rank, low, high), load(ordered, rank * LANES), np.nan)
        found = where(value == centre, rank, found)
    return found


@inlined
def _mean_and_may_split(
    ordered: Floats, centre: Vector, low: Vector, high: Vector, scatter: Vector
) -> tuple[Vector, int]:
    """Return a range's mean minus the centre, and the bits of the lanes where a gap reaches d."""
    total = splat(0)
    for rank in range(ordered.size // LANES):
        total += where(_is_within(rank, low, high), load(ordered, rank * LANES) - centre, 0)
    size = high - low
    mean, limit = total / size, scatter * _ROUNDING_MARGIN / size
    deficit, excess = splat(0), splat(-1)
    for rank in range(ordered.size // LANES):
        pairs = (rank + 1 - low) * (high - (rank + 1))
        deficit += where(pairs > 0, mean - (load(ordered, rank * LANES) - centre), 0)
        excess = where(pairs > 0, maximum(excess, deficit - limit * pairs), excess)
    return mean, bits(excess >= 0)


@inlined
def _is_within(rank: int, low: Vector, high: Vector) -> Vector:
    return (rank + 1 - low) * (high - rank) > 0  # on AVX2, quicker than joining two masks
