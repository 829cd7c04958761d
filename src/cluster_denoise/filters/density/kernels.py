"""The density filter's kernels: count neighbours, climb, and replace noise.

With v a pixel's value or colour, r the radius and T the tolerance, pixels p and q have::

    dist(p, q)² = |p - q|² + r² |v(p) - v(q)|² / T²

They are *neighbours* if dist <= r. The kernels test that as::

    |v(p) - v(q)|² <= T² * share,    share = 1 - |p - q|² / r²

Arrays are in the flat layout of ``Block``, with n values to a plane and k offsets in the ball:

- ``pixels`` (planes, n), with NaN where a pixel is missing or outside the image;
- ``density`` and ``noise`` (n,);
- ``starts``, the position of each vector of pixels to process;
- ``offsets`` and ``shares`` (k,), without the centre;
- ``tolerances``, T as ``level_at`` reads it.

Source: Li and Sun, "Image Denoising via Pixel Clustering", which builds on DENCLUE.
"""

from typing import Any

import numpy as np

from ...simd.horizontal import ALL_NATIVE_LANES, bits, load_bits, lowest_bit, store_bits
from ...simd.jit import inlined, kernel
from ...simd.routines import append_lanes, level_at, native_level_at
from ...simd.vector import (
    LANES,
    NATIVE,
    Vector,
    load,
    load_native,
    minimum,
    splat,
    splat_native,
    store,
    where,
)
from ...type_aliases import Array, Floats, Indices

#: ``offsets``, ``shares``, the squared spatial distances (k,), ``tolerances``, and the radius r.
Neighbourhood = tuple[Indices, Floats, Array, Floats, float]
#: The noise pixels of so many vectors are listed at a time.
_BATCH = 256


def tolerance_shares(squared_distances: Array, radius: float) -> Floats:
    """Return ``shares``, with a margin that keeps the ball's surface inside it in float32."""
    shares = np.maximum(1 - squared_distances / radius**2, 0) * (1 + 2e-7)
    return np.asarray(shares, np.float32)


@kernel
def count_similar(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    shares: Floats,
    tolerances: Floats,
    out: Floats,
) -> None:
    """Write the density F(p) = 1 + the number of p's neighbours to ``out`` (n,); 0 at NaN."""
    for start in starts:
        count = _count_near(pixels, pixels, start, offsets, shares, tolerances) + 1
        store(out, start, where(abs(load(pixels, start)) < np.inf, count, 0))


@kernel
def count_support(
    pixels: Floats,
    other: Floats,
    starts: Indices,
    offsets: Indices,
    shares: Floats,
    tolerances: Floats,
    out: Floats,
) -> None:
    """Write the number of each pixel's neighbours in another frame, ``other``, to ``out`` (n,)."""
    for start in starts:
        store(out, start, _count_near(pixels, other, start, offsets, shares, tolerances))


@inlined
def _count_near(
    pixels: Floats, other: Floats, start: int, offsets: Indices, shares: Floats, tolerances: Floats
) -> Vector:
    limit, count = level_at(tolerances, start) * level_at(tolerances, start), splat(0)
    for index in range(len(offsets)):
        squared = _squared_differences(pixels, other, start, start + offsets[index], load)
        count += where(squared <= limit * shares[index], 1, 0)
    return count


@inlined
def _squared_differences(
    pixels: Floats, other: Floats, first: int, second: int, read: Any
) -> Vector:
    """Return |v(p) - v(q)|² for the vectors at ``first`` in ``pixels``, ``second`` in ``other``.

    ``read`` is ``load``, or its like for another number of lanes.
    """
    step = read(other, second) - read(pixels, first)
    squared, row = step * step, pixels.shape[1]
    if len(pixels) == 3:
        for plane in (row, 2 * row):
            step = read(other, second + plane) - read(pixels, first + plane)
            squared += step * step
    return squared


@inlined
def _squared_difference(pixels: Floats, first: int, second: int) -> np.float32:
    """Return |v(p) - v(q)|² for one pair of pixels."""
    total = np.float32(0)
    for plane in range(len(pixels)):
        total += (pixels[plane, first] - pixels[plane, second]) ** 2
    return total


@inlined
def _step_uphill(
    pixels: Floats, here: int, neighbourhood: Neighbourhood, density: Floats, min_density: int
) -> int:
    """Return the neighbour q of p = ``here`` with the largest (F(q) - F(p)) / dist(p, q) > 0.

    Return ``here`` if there is none, or if it has reached ``min_density``.
    """
    offsets, shares, squared_distances, tolerances, radius = neighbourhood
    if not 1 < density[here] < min_density:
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
            if squared <= limit * shares[index] and slope > steepest * (1 + 1e-12):
                best, steepest = other, slope
    return best


@inlined
def _lowest_step_up(
    pixels: Floats, here: int, neighbourhood: Neighbourhood, density: Floats
) -> Vector:
    """Return the least density above their own among the neighbours of ``NATIVE`` pixels."""
    offsets, shares, _, tolerances, _ = neighbourhood
    own, tolerance = load_native(density, here), native_level_at(tolerances, here)
    lowest = splat_native(np.inf)
    for index in range(len(offsets)):
        other = load_native(density, here + offsets[index])
        squared = _squared_differences(pixels, pixels, here, here + offsets[index], load_native)
        is_way_up = (other > own) & (squared <= tolerance * tolerance * shares[index])
        lowest = minimum(lowest, where(is_way_up, other, np.inf))
    return lowest


@kernel
def mark_noise(
    pixels: Floats,
    starts: Indices,
    neighbourhood: Neighbourhood,
    density: Floats,
    min_density: int,
    steps: int,
    noise: Array,
) -> None:
    """Set ``noise`` where F < ``min_density`` after at most ``steps`` steps uphill.

    Whole vectors are decided at once where one step is enough. Only the rest climb one by one.
    """
    # Listing the vectors with a climber first saves a mispredicted branch for each.
    listed, count = np.empty(len(starts) * (LANES // NATIVE), np.int64), 0
    for start in starts:
        own = load(density, start)
        sparse = bits(own > 0) & bits(own < min_density)
        store_bits(noise, start, sparse)
        for lane in range(0, LANES, NATIVE):
            listed[count] = start + lane
            count += (((sparse & bits(own > 1)) >> lane) & ALL_NATIVE_LANES) != 0
    for start in listed[:count]:
        level = load_native(density, start)
        climbing = bits((level > 1) & (level < min_density))
        # Most climbs end at once: there is no way up, or every way up is dense enough.
        lowest = _lowest_step_up(pixels, start, neighbourhood, density)
        arrived = climbing & bits((lowest >= min_density) & (lowest < np.inf))
        store_bits(noise, start, load_bits(noise, start) & ~arrived)
        climbing &= bits(lowest < min_density)
        while climbing:
            here = first = start + lowest_bit(climbing)
            climbing &= climbing - 1
            for _ in range(steps):
                before, here = here, _step_uphill(pixels, here, neighbourhood, density, min_density)
                if here == before:
                    break
            noise[first] = density[here] < min_density


@kernel
def trace_climb(
    pixels: Floats,
    here: int,
    neighbourhood: Neighbourhood,
    density: Floats,
    min_density: int,
    path: Indices,
) -> None:
    """Write the positions of the climb from ``here`` to ``path``, leaving any rest as it is."""
    for step in range(len(path)):
        path[step] = here
        here = _step_uphill(pixels, here, neighbourhood, density, min_density)
        if here == path[step]:
            break


@kernel
def replace_noise(
    pixels: Floats, starts: Indices, offsets: Indices, ring_ends: Indices, noise: Array, out: Floats
) -> None:
    """Give each noise pixel in ``out`` the mean of all the nearest pixels that are not noise.

    ``offsets`` come in rings of one distance, nearest first. ``ring_ends`` says where each ends.
    """
    marked = np.empty(_BATCH * LANES + 1, np.int64)
    for batch in range(0, len(starts), _BATCH):
        found = 0
        for start in starts[batch : batch + _BATCH]:
            found = append_lanes(marked, found, start, load_bits(noise, start))
        for plane in range(len(pixels)):
            for here in marked[:found]:
                total, count, first = 0.0, 0, 0
                for end in ring_ends:
                    for index in range(first, end):
                        other = np.uint64(here + offsets[np.uint64(index)])
                        value = pixels[plane, other]
                        is_donor = (value == value) & (not noise[other])
                        total, count = total + (value if is_donor else 0), count + is_donor
                    if count:
                        out[plane, here] = total / count
                        break
                    first = end


@kernel
def flip_noise(pixels: Floats, starts: Indices, values: Floats, noise: Array, out: Floats) -> None:
    """Give each noise pixel in ``out`` the other of the two ``values`` (planes, 2).

    A pixel with a third value is left alone, and cleared in ``noise``.
    """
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
def label_components(pixels: Floats, shifts: Indices, limits: Floats, labels: Array) -> None:
    """Label the connected components of the nonzero ``labels``, in raster order and in place.

    This works on a whole frame: ``pixels`` is (planes, Z, Y, X) and ``labels`` (Z, Y, X).
    ``shifts`` (m, 3) are the half of the ball that points to earlier pixels, and ``limits`` (m,)
    their T² * share. It is a union-find, during which a label holds its parent's position plus 1.
    """
    depth, height, width = labels.shape
    values = pixels.reshape(len(pixels), -1)
    parents = labels.reshape(-1)
    for here in range(parents.size):
        if not parents[here]:
            continue
        parents[here] = here + 1
        root = here
        z, y, x = here // (height * width), here // width % height, here % width
        for index in range(len(shifts)):
            k, j, i = z + shifts[index, 0], y + shifts[index, 1], x + shifts[index, 2]
            if not (0 <= k < depth and 0 <= j < height and 0 <= i < width):
                continue
            other = (k * height + j) * width + i
            if parents[other] in (0, root + 1):
                continue
            if _squared_difference(values, here, other) <= limits[index]:
                while parents[other] != other + 1:
                    parents[other] = parents[parents[other] - 1]
                    other = parents[other] - 1
                parents[max(root, other)] = min(root, other) + 1
                root = min(root, other)

    # Parents come before their children, so one pass turns the forest into labels.
    groups = 0
    for here in range(parents.size):
        if parents[here] == here + 1:
            groups += 1
            parents[here] = groups
        elif parents[here]:
            parents[here] = parents[parents[here] - 1]
