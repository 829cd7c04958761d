"""A cluster's patches in one buffer: gathering them, products with them, and adding them back.

A patch is read in *segments* of ``HALF`` or ``QUARTER`` pixels along X, given by their offsets from
its corner. Two or four segments fill a vector, and the same vector of all patches is a *column*.
Every stride is a constant, so that addresses cost nothing.
"""

import numpy as np

from ...simd.horizontal import joined, lane_sums
from ...simd.jit import inlined
from ...simd.vector import (
    HALF,
    LANES,
    QUARTER,
    Vector,
    fma,
    load,
    load_half,
    load_quarter,
    splat,
    store,
    where,
)
from ...type_aliases import Floats, Indices

#: The most patches in a cluster, and the length of each row that has a value for every patch.
MEMBERS = 64
#: From one column to the next. The extra vector keeps them apart in the cache.
COLUMN = (MEMBERS + 1) * LANES
_TURNS = 4


@inlined
def value_at(values: Floats, index: int) -> np.float32:
    """Return ``values[index]``. An unsigned index spares the test for a negative one."""
    return np.float32(values[np.uint64(index)])


@inlined
def gather(
    image: Floats,
    cluster: Indices,
    count: int,
    segments: Indices,
    column: int,
    columns: int,
    out: Floats,
) -> Vector:
    """Store one column of each patch minus the first, so that equal ones give 0. Return the sum."""
    total, to = splat(0), column * COLUMN
    if len(segments) == 4 * columns:
        a, b = segments[4 * column], segments[4 * column + 1]
        c, d = segments[4 * column + 2], segments[4 * column + 3]
        first = _quarters(image, cluster[0], a, b, c, d)
        for member in range(count):
            value = _quarters(image, cluster[member], a, b, c, d) - first
            store(out, to + member * LANES, value)
            total += value
    else:
        a, b = segments[2 * column], segments[2 * column + 1]
        first = joined(load_half(image, cluster[0] + a), load_half(image, cluster[0] + b))
        for member in range(count):
            at = cluster[member]
            value = joined(load_half(image, at + a), load_half(image, at + b)) - first
            store(out, to + member * LANES, value)
            total += value
    return total


@inlined
def _quarters(image: Floats, at: int, a: int, b: int, c: int, d: int) -> Vector:
    low = joined(load_quarter(image, at + a), load_quarter(image, at + b))
    return joined(low, joined(load_quarter(image, at + c), load_quarter(image, at + d)))


@inlined
def centre(
    patches: Floats, column: int, count: int, rows: int, total: Vector, is_pixel: Vector
) -> None:
    """Subtract the mean patch from one column, and zero the lanes and rows that only fill up."""
    mean, first = total * np.float32(1 / count), column * COLUMN
    for at in range(first, first + count * LANES, LANES):
        store(patches, at, where(is_pixel, load(patches, at) - mean, 0))
    for at in range(first + count * LANES, first + rows * LANES, LANES):
        store(patches, at, splat(0))


@inlined
def eight_squares(patches: Floats, first: int, columns: int) -> Vector:
    """Return the sums of squares of eight patches, from the patch ``first`` on."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
    for at in range(first * LANES, columns * COLUMN, COLUMN):
        s0, s1 = _add_square(patches, at, 0, s0), _add_square(patches, at, 1, s1)
        s2, s3 = _add_square(patches, at, 2, s2), _add_square(patches, at, 3, s3)
        s4, s5 = _add_square(patches, at, 4, s4), _add_square(patches, at, 5, s5)
        s6, s7 = _add_square(patches, at, 6, s6), _add_square(patches, at, 7, s7)
    return lane_sums((s0, s1, s2, s3, s4, s5, s6, s7))


@inlined
def _add_square(patches: Floats, at: int, row: int, total: Vector) -> Vector:
    value = load(patches, at + row * LANES)
    return fma(value, value, total)


@inlined
def eight_dots(
    values: Floats, first: int, step: int, others: Floats, other: int, stop: int, jump: int
) -> Vector:
    """Return the dot products of eight rows, ``step`` apart, with one row of ``others``.

    A row's vectors lie ``jump`` apart, up to ``stop``.
    """
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
    for along in range(0, stop, jump):
        v, at = load(others, other + along), first + along
        s0, s1 = fma(load(values, at), v, s0), fma(load(values, at + step), v, s1)
        s2, s3 = fma(load(values, at + 2 * step), v, s2), fma(load(values, at + 3 * step), v, s3)
        s4, s5 = fma(load(values, at + 4 * step), v, s4), fma(load(values, at + 5 * step), v, s5)
        s6, s7 = fma(load(values, at + 6 * step), v, s6), fma(load(values, at + 7 * step), v, s7)
    return lane_sums((s0, s1, s2, s3, s4, s5, s6, s7))


@inlined
def project(rows: Floats, rank: int, patches: Floats, column: int, count: int, out: Floats) -> None:
    """Set ``out`` to one column of ``rows`` (rank, members) times the patches."""
    for j in range(0, rank, 4):
        c0 = c1 = c2 = c3 = splat(0)
        for member in range(count):
            y, at = load(patches, column * COLUMN + member * LANES), j * MEMBERS + member
            c0, c1 = fma(y, value_at(rows, at), c0), fma(y, value_at(rows, at + MEMBERS), c1)
            c2 = fma(y, value_at(rows, at + 2 * MEMBERS), c2)
            c3 = fma(y, value_at(rows, at + 3 * MEMBERS), c3)
        store(out, j * LANES, c0)
        store(out, (j + 1) * LANES, c1)
        store(out, (j + 2) * LANES, c2)
        store(out, (j + 3) * LANES, c3)


@inlined
def replace_by_change(
    patches: Floats,
    column: int,
    count: int,
    rows: Floats,
    rank: int,
    projections: Floats,
    shares: Floats,
    taper: Vector,
) -> None:
    """Replace one column Y by (``rows``ᵀ ``projections`` - Y), times ``shares`` and ``taper``."""
    for member in range(0, count, 4):
        to = column * COLUMN + member * LANES
        c0, c1 = -load(patches, to), -load(patches, to + LANES)
        c2, c3 = -load(patches, to + 2 * LANES), -load(patches, to + 3 * LANES)
        for j in range(rank):
            p, at = load(projections, j * LANES), j * MEMBERS + member
            c0, c1 = fma(p, value_at(rows, at), c0), fma(p, value_at(rows, at + 1), c1)
            c2, c3 = fma(p, value_at(rows, at + 2), c2), fma(p, value_at(rows, at + 3), c3)
        store(patches, to, c0 * taper * value_at(shares, member))
        store(patches, to + LANES, c1 * taper * value_at(shares, member + 1))
        store(patches, to + 2 * LANES, c2 * taper * value_at(shares, member + 2))
        store(patches, to + 3 * LANES, c3 * taper * value_at(shares, member + 3))


@inlined
def scatter(
    patches: Floats, cluster: Indices, count: int, segments: Indices, columns: int, sums: Floats
) -> None:
    """Add each patch to the plane ``sums``, at its corner."""
    # Members that follow each other overlap, and a load that meets half of a recent store stalls.
    for turn in range(_TURNS):
        for member in range(turn, count, _TURNS):
            corner = cluster[np.uint64(member)]
            for column in range(columns):
                source = column * COLUMN + member * LANES
                if len(segments) == 4 * columns:
                    for part in range(4):
                        at = corner + segments[np.uint64(4 * column + part)]
                        change = load_quarter(patches, source + part * QUARTER)
                        store(sums, at, load_quarter(sums, at) + change)
                else:
                    for part in range(2):
                        at = corner + segments[np.uint64(2 * column + part)]
                        change = load_half(patches, source + part * HALF)
                        store(sums, at, load_half(sums, at) + change)
