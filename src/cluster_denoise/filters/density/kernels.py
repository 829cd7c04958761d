"""Counting, climbing and replacing. NaN stands for a pixel that is not there."""

import numpy as np

from ...simd.horizontal import bits, load_bits, lowest_bit, store_bits
from ...simd.jit import inlined, kernel
from ...simd.routines import level_at
from ...simd.vector import LANES, Vector, load, minimum, splat, store, where
from ...type_aliases import Array, Floats, Indices

#: Offsets, the share of the tolerance and the squared distance of each, tolerances, the radius.
Neighbourhood = tuple[Indices, Floats, Array, Floats, float]


@kernel
def count_similar(
    pixels: Floats, starts: Indices, offsets: Indices, room: Floats, tolerances: Floats, out: Floats
) -> None:
    """The density F. It is 0 where there is no pixel."""
    for start in starts:
        limit = level_at(tolerances, start) * level_at(tolerances, start)
        count = splat(1)
        for index in range(len(offsets)):
            squared = _squared_differences(pixels, start, start + offsets[index])
            count += where(squared <= limit * room[index], 1, 0)
        store(out, start, where(abs(load(pixels, start)) < np.inf, count, 0))


@inlined
def _squared_differences(pixels: Floats, first: int, second: int) -> Vector:
    step = load(pixels, second) - load(pixels, first)
    squared, row = step * step, pixels.shape[1]
    if len(pixels) == 3:
        for plane in (row, 2 * row):
            step = load(pixels, second + plane) - load(pixels, first + plane)
            squared += step * step
    return squared


@inlined
def _squared_difference(pixels: Floats, first: int, second: int) -> np.float32:
    total = np.float32(0)
    for plane in range(len(pixels)):
        total += (pixels[plane, first] - pixels[plane, second]) ** 2
    return total


@inlined
def _uphill(pixels: Floats, here: int, around: Neighbourhood, density: Floats, least: int) -> int:
    """The next pixel of a climb; ``here`` itself where the climb ends."""
    offsets, room, squared_distances, tolerances, radius = around
    if not 1 < density[here] < least:
        return here
    limit = tolerances[min(here, tolerances.size - 1)] ** 2
    weight = radius**2 / limit if limit else 0.0
    best, steepest = here, 0.0
    for index in range(len(offsets)):
        other = here + offsets[index]
        gain = np.float64(density[other] - density[here])
        if gain > 0:
            squared = _squared_difference(pixels, here, other)
            slope = gain**2 / (squared_distances[index] + weight * squared)
            # The margin lets ties go to the first, whatever the rounding.
            if squared <= limit * room[index] and slope > steepest * (1 + 1e-12):
                best, steepest = other, slope
    return best


@kernel
def mark_noise(
    pixels: Floats,
    starts: Indices,
    around: Neighbourhood,
    density: Floats,
    min_density: int,
    steps: int,
    noise: Array,
) -> None:
    """Mark the pixels whose climb ends below ``min_density``."""
    offsets, room, _, tolerances, _ = around
    for start in starts:
        own = load(density, start)
        sparse = bits(own > 0) & bits(own < min_density)
        climbing = sparse & bits(own > 1)
        if climbing:
            # Most climbs end at once: there is no way up, or every way up is dense enough.
            limit = level_at(tolerances, start) * level_at(tolerances, start)
            lowest = splat(np.inf)
            for index in range(len(offsets)):
                other = start + offsets[index]
                higher = where(load(density, other) > own, load(density, other), np.inf)
                is_similar = _squared_differences(pixels, start, other) <= limit * room[index]
                lowest = where(is_similar, minimum(lowest, higher), lowest)
            sparse &= ~(bits(lowest >= min_density) & bits(lowest < np.inf))
            climbing &= bits(lowest < min_density)
        store_bits(noise, start, sparse)
        while climbing:
            here = first = start + lowest_bit(climbing)
            climbing &= climbing - 1
            for _ in range(steps):
                before, here = here, _uphill(pixels, here, around, density, min_density)
                if here == before:
                    break
            noise[first] = density[here] < min_density


@kernel
def trace(
    pixels: Floats, here: int, around: Neighbourhood, density: Floats, least: int, path: Indices
) -> None:
    """Write one climb into ``path``, as far as it goes."""
    for step in range(len(path)):
        path[step] = here
        here = _uphill(pixels, here, around, density, least)
        if here == path[step]:
            break


@kernel
def replace(
    pixels: Floats, starts: Indices, offsets: Indices, distances: Array, noise: Array, out: Floats
) -> None:
    """Give noise the mean of all its nearest sound pixels. ``offsets`` come nearest first."""
    for start in starts:
        marked = load_bits(noise, start)
        while marked:
            here = start + lowest_bit(marked)
            marked &= marked - 1
            for plane in range(len(pixels)):
                total, count = 0.0, 0
                for index in range(len(offsets)):
                    if count and distances[index] > distances[index - 1] * (1 + 1e-9):
                        break
                    other = np.uint64(here + offsets[index])
                    value = pixels[plane, other]
                    is_sound = (value == value) & (not noise[other])
                    total, count = total + (value if is_sound else 0), count + is_sound
                if count:
                    out[plane, here] = total / count


@kernel
def flip(pixels: Floats, starts: Indices, values: Floats, noise: Array, out: Floats) -> None:
    """Give noise the other of the two ``values``. A pixel with a third value is no noise."""
    for start in starts:
        for here in range(start, start + LANES):
            if not noise[here]:
                continue
            is_first = is_second = True
            for plane in range(len(pixels)):
                is_first &= pixels[plane, here] == values[plane, 0]
                is_second &= pixels[plane, here] == values[plane, 1]
            noise[here] = is_first or is_second
            if noise[here]:
                for plane in range(len(pixels)):
                    out[plane, here] = values[plane, int(is_first)]


@kernel
def link(pixels: Floats, shifts: Indices, limits: Floats, labels: Array) -> None:
    """Number the connected groups of the nonzero ``labels``, in raster order and in place.

    ``shifts`` point to earlier pixels. Meanwhile each label holds its parent's position plus 1.
    """
    depth, height, width = labels.shape
    values = pixels.reshape(len(pixels), -1)
    parents = labels.reshape(-1)
    for here in range(parents.size):
        if not parents[here]:
            continue
        parents[here] = here + 1
        own = here
        z, y, x = here // (height * width), here // width % height, here % width
        for index in range(len(shifts)):
            k, j, i = z + shifts[index, 0], y + shifts[index, 1], x + shifts[index, 2]
            if not (0 <= k < depth and 0 <= j < height and 0 <= i < width):
                continue
            other = (k * height + j) * width + i
            if parents[other] in (0, own + 1):
                continue
            if _squared_difference(values, here, other) <= limits[index]:
                while parents[other] != other + 1:
                    parents[other] = parents[parents[other] - 1]
                    other = parents[other] - 1
                parents[max(own, other)] = min(own, other) + 1
                own = min(own, other)

    groups = 0
    for here in range(parents.size):
        if parents[here] == here + 1:
            groups += 1
            parents[here] = groups
        elif parents[here]:
            parents[here] = parents[parents[here] - 1]
