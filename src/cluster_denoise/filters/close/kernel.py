"""CLOSE: clustering a window's sorted values by local separation."""

import numpy as np

from ...simd.horizontal import ALL_LANES, bits, lowest_bit
from ...simd.jit import inlined, kernel
from ...simd.routines import level_at, sort_lanes
from ...simd.vector import LANES, NATIVE, Vector, load, load_native, maximum, splat, store, where
from ...type_aliases import Array, Floats, Indices
from .cuts import MOST_FOR_PAIRS, cut_by_sweep, cuts_by_pairs

_STRAY_WITHIN = 1.5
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
    """Filter into ``out``. If ``maps`` has rows, they get clusters, members and strays."""
    if len(maps):
        maps[0], maps[1] = 1, len(offsets)
    doubtful = _average_whole_windows(pixels, starts, offsets, network, scatters, min_cluster, out)
    _split(pixels, doubtful, offsets, network, scatters, min_cluster, count_clusters, out, maps)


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
    """Returns the positions for which the window's mean may not be the answer."""
    count = len(offsets)
    ordered = np.empty(count * LANES, np.float32)
    per_deficit = np.zeros(count, np.float32)
    for below in range(1, count):
        per_deficit[below] = count / (below * (count - below))
    doubtful, found, covered = np.empty(len(starts) * LANES, np.int64), 0, 0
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
        deficit = widest = splat(0)
        for below in range(1, count):
            deficit += mean - (load(ordered, (below - 1) * LANES) - centre)
            widest = maximum(widest, deficit * per_deficit[below])
        # No separation exceeds the most that the means above and below any split differ.
        lanes = bits(widest >= level_at(scatters, start) * _ROUNDING_MARGIN)
        lanes = ALL_LANES if count < min_cluster else lanes
        lanes &= -1 << max(covered - start, 0)  # a row's last vector may run into the next row
        covered = start + LANES
        while lanes:
            doubtful[found] = start + lowest_bit(lanes)
            found += 1
            lanes &= lanes - 1
    return doubtful[:found]


@kernel
def _split(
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
    """Cut ranges of ranks until none splits. Ranges from all over the tile share a vector.

    Unless ``count_clusters``, only the centre's side of each cut is followed.
    """
    count = len(offsets)
    ordered = np.zeros(count * LANES, np.float32)
    room = np.empty((2, count + 1), np.float64)
    # The ranges of at most LANES pixels wait at once, and those of one pixel do not overlap.
    waiting, top, taken = np.empty((LANES * (count + 1), 3), np.int64), 0, 0
    places = np.zeros(LANES, np.int64)
    lanes = np.zeros((8, LANES), np.float32)
    centres, limits, lows, highs = lanes[0], lanes[1], lanes[2], lanes[3]
    medians, cuts, sizes, means = lanes[4], lanes[5], lanes[6], lanes[7]

    while top or taken < len(positions):
        while top < LANES and taken < len(positions):
            top = _pushed(waiting, top, positions[taken], 0, count)
            taken += 1
        used = min(top, LANES)
        top -= used
        for lane in range(used):
            place = places[lane] = waiting[top + lane, 0]
            lows[lane], highs[lane] = waiting[top + lane, 1], waiting[top + lane, 2]
            centres[lane], limits[lane] = pixels[place], scatters[min(place, scatters.size - 1)]
            for rank in range(count):
                ordered[np.uint64(rank * LANES + lane)] = pixels[np.uint64(place + offsets[rank])]
        sort_lanes(ordered, network)
        store(medians, 0, load(ordered, count // 2 * LANES))

        centre, scatter = load(centres, 0), load(limits, 0)
        low, high = load(lows, 0), load(highs, 0)
        if count <= MOST_FOR_PAIRS:
            for lane in range(0, used, NATIVE):
                ends = load_native(lows, lane), load_native(highs, lane)
                store(cuts, lane, cuts_by_pairs(ordered, lane, *ends, load_native(limits, lane)))
        else:
            for lane in range(used):
                ranks = int(lows[lane]), int(highs[lane])
                cuts[lane] = cut_by_sweep(ordered, lane, *ranks, np.float64(limits[lane]), room)
        cut, own = load(cuts, 0), _rank_of(ordered, centre, low, high)
        holds_centre = bits(own >= 0)
        is_above = bits(own >= cut)
        low, high = where(own >= cut, maximum(low, cut), low), where(own >= cut, high, cut)
        mean, may_split = _mean_and_doubt(ordered, centre, low, high, scatter)
        store(means, 0, centre + mean)
        store(sizes, 0, high - low)

        for lane in range(used):
            place, at = places[lane], int(cuts[lane])
            is_settled = holds_centre >> lane & 1 and not (at and may_split >> lane & 1)
            if at:
                if count_clusters:
                    maps[0, place] += 1
                for side in range(2):
                    is_own = holds_centre >> lane & 1 and side == is_above >> lane & 1
                    if not is_settled if is_own else count_clusters:
                        first, last = (at, int(highs[lane])) if side else (int(lows[lane]), at)
                        top = _pushed(waiting, top, place, first, last)
            if is_settled:
                is_near = abs(medians[lane] - centres[lane]) <= _STRAY_WITHIN * limits[lane]
                is_stray = (sizes[lane] < min_cluster) & is_near
                out[place] = medians[lane] if is_stray else means[lane]
                if len(maps):
                    maps[1, place], maps[2, place] = sizes[lane], is_stray


@inlined
def _pushed(waiting: Indices, top: int, position: int, low: int, high: int) -> int:
    waiting[top, 0], waiting[top, 1], waiting[top, 2] = position, low, high
    return top + 1


@inlined
def _rank_of(ordered: Floats, centre: Vector, low: Vector, high: Vector) -> Vector:
    """A rank from ``low`` up to ``high`` that has the centre's value, or -1."""
    found = splat(-1)
    for rank in range(ordered.size // LANES):
        value = where(_is_within(rank, low, high), load(ordered, rank * LANES), np.nan)
        found = where(value == centre, rank, found)
    return found


@inlined
def _mean_and_doubt(
    ordered: Floats, centre: Vector, low: Vector, high: Vector, scatter: Vector
) -> tuple[Vector, int]:
    """A range's mean less the centre, and the lanes in which the range may split."""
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
