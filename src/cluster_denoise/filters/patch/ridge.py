"""Estimate each patch as a linear combination of its cluster's patches (NL-Ridge).

For a cluster of k patches with n pixels each, let

    Y (k, n)   the noisy patches, one in each row,
    X (k, n)   the same patches in the guide, which stands in for the clean image,
    D (k, k)   the covariance between the rows' noise, summed over the n pixels.
               For white noise of variance σ², D = n σ² I.

The estimate is Θ Y. Its expected squared error is ‖Θ X - X‖² + tr(Θ D Θᵀ), which is a ridge
regression. Among the Θ (k, k) whose rows each sum to 1, it is least for

    Q = X Xᵀ + D,    u = Q⁻¹ 1,    Θ = I - D (Q⁻¹ - u uᵀ / Σu).

Rows that sum to 1 keep flat areas exact, and make the result independent of an offset.

The work follows the content. The rows of X differ from their mean in few directions: none in a flat
area, a few on an edge, many in texture. A Cholesky factorisation that pivots on the least explained
patch finds them, and stops once what is left is far below the noise:

    X Xᵀ ≈ L Lᵀ + R,    L (k, r),    R diagonal.

R keeps each patch's unexplained share, so a rare detail is not averaged away. With W = (D + R)⁻¹
and A = [1, L], Woodbury's identity gives

    Θ = I - P (I - B Bᵀ W),    B Bᵀ = A (Aᵀ W A + diag(0, 1, ..., 1))⁻¹ Aᵀ,    P = D W.

That takes about 4 k n r operations in place of k³ + 2 k² n. Of P only the diagonal p is used, which
for white noise is all of it. If the guide is right, the squared error of patch i over that of the
noisy patch is 1 - pᵢ + pᵢ² ‖Bᵢ‖² / Dᵢᵢ. Its inverse is the patch's weight when the overlapping
estimates are averaged.

Source of the estimator: Herbreteau and Kervrann, "Towards a Unified View of Unsupervised Non-Local
Methods for Image Denoising: the NL-Ridge Approach", ICIP, 2022.
"""

import numpy as np

from ...simd.horizontal import joined, lane_max, lane_sum, tag_of, tagged
from ...simd.jit import inlined, kernel
from ...simd.routines import aligned_zeros
from ...simd.vector import HALF, LANES, fma, load, maximum, splat, store, where
from ...type_aliases import Floats, Indices
from . import packed
from .inverse import LANE_NUMBERS, invert
from .packed import COLUMN, MEMBERS, eight_dots, value_at

# In W, D's diagonal is at least this share of the trace, so that float32 can solve any cluster.
_CONDITIONING = 2e-6
# Where the noise's level varies, a noisy patch among quiet ones would get any weight.
_LEAST_ERROR = 1 / (4 * MEMBERS)
# Patches are unrelated if so many steps leave nearly as much of them as they would by chance.
_STEPS, _NEARLY = 4, 0.79


@kernel
def estimate_clusters(
    pixels: Floats,
    guide: Floats,
    members: Indices,
    segments: Indices,
    taper: Floats,
    variances: Floats,
    correlation: Floats,
    most_rank: int,
    negligible: float,
    hopeless: float,
    sums: Floats,
    weights: Floats,
    averaged: Floats,
) -> None:
    """Add each patch's weighted change Θ Y - Y to ``sums``, and its weight to ``weights``.

    ``pixels`` (for Y), ``guide`` (for X), ``sums`` and ``weights`` are flat planes; a weight goes
    to its patch's corner. ``members`` (clusters, k) holds the corners, filled up with -1.
    So does, unless ``averaged`` is empty, the number of terms that were in effect averaged.
    ``segments`` is as in ``packed``. ``taper`` has a value for each lane, and 0 for no pixel.

    ``variances`` is the diagonal of D at each corner, or one value for all.
    ``correlation`` is the noise's, by the distance between two corners; empty for white noise.
    A has at most ``most_rank`` columns, and fewer once no Rᵢᵢ / Dᵢᵢ exceeds ``negligible``, or
    once their mean exceeds ``hopeless`` and what is left of the patches is unrelated.
    """
    columns = len(taper) // LANES
    patches, scratch = aligned_zeros(columns * COLUMN), aligned_zeros((most_rank + HALF) * LANES)
    # A and then B, and W times that. Each of their columns is a row here.
    basis = aligned_zeros((most_rank + HALF) * MEMBERS)
    weighted, matrix = aligned_zeros(len(basis)), aligned_zeros(MEMBERS * MEMBERS)
    noise, left, precision = aligned_zeros(MEMBERS), aligned_zeros(MEMBERS), aligned_zeros(MEMBERS)
    shares, own_weights = aligned_zeros(MEMBERS), aligned_zeros(MEMBERS)
    noise[:] = variances[0]
    for cluster in members:
        count = len(cluster)
        while cluster[count - 1] < 0:
            count -= 1
        rows = -(-count // LANES) * LANES
        if len(variances) == len(pixels):
            for member in range(count):
                noise[member] = value_at(variances, cluster[member])

        for column in range(columns):
            total = packed.gather(guide, cluster, count, segments, column, columns, patches)
            packed.centre(patches, column, count, rows, total, load(taper, column * LANES) > 0)
        _start(patches, columns, count, rows, noise, left, precision, basis)
        rank = _factorise(
            patches, columns, rows, precision, left, basis, most_rank, negligible, hopeless
        )
        if len(correlation):
            _correlations(cluster, count, correlation, matrix)
            _solve_correlated(basis, weighted, rank, count, precision, left, matrix, shares)
        else:
            _solve_white(basis, weighted, rank, rows, precision, left)
        _orthogonalise(basis, weighted, rank, rows, scratch)
        _weigh(basis, rank, rows, precision, noise, own_weights, shares)

        for column in range(columns):
            packed.gather(pixels, cluster, count, segments, column, columns, patches)
        for column in range(columns):
            window = load(taper, column * LANES)
            packed.project(weighted, rank, patches, column, count, scratch)
            packed.replace_by_change(patches, column, count, basis, rank, scratch, shares, window)
        packed.scatter(patches, cluster, count, segments, columns, sums)
        for member in range(count):
            weights[np.uint64(cluster[member])] += own_weights[member]
        if len(averaged):
            _count_terms(basis, weighted, rank, rows, precision, noise, shares)
            for member in range(count):
                averaged[cluster[member]] += shares[member]


@inlined
def _start(
    patches: Floats,
    columns: int,
    count: int,
    rows: int,
    noise: Floats,
    left: Floats,
    precision: Floats,
    basis: Floats,
) -> None:
    """Set ``left`` to the diagonal of X Xᵀ, ``precision`` to 1 / Dᵢᵢ, and A's first column to 1."""
    trace = splat(0)
    for at in range(0, rows, LANES):
        low = packed.eight_squares(patches, at, columns)
        squares = joined(low, packed.eight_squares(patches, at + HALF, columns))
        store(left, at, squares)
        trace += squares
    floor = np.float32(_CONDITIONING) * lane_sum(trace) + np.float32(1e-30)
    for at in range(0, rows, LANES):
        ones = where(load(LANE_NUMBERS, 0) < count - at, 1, 0)
        store(precision, at, ones / maximum(load(noise, at), floor))
        store(basis, at, ones)


@inlined
def _factorise(
    patches: Floats,
    columns: int,
    rows: int,
    precision: Floats,
    left: Floats,
    basis: Floats,
    most_rank: int,
    negligible: float,
    hopeless: float,
) -> int:
    """Add the columns of L to ``basis``, leave R in ``left``, and return how many A has."""
    worst = shares = splat(0)
    stop, before = columns * COLUMN, np.float32(np.inf)
    # The share that some steps leave of patches that are unrelated.
    by_chance = (1 - _STEPS / rows) * (1 - _STEPS / (columns * LANES))
    for at in range(0, rows, LANES):
        share = load(left, at) * load(precision, at)
        worst, shares = maximum(tagged(share, at), worst), shares + share
    for rank in range(1, most_rank):
        largest = lane_max(worst)
        if not largest > negligible:
            return rank
        if rank % _STEPS == 0:
            total = lane_sum(shares)
            if total > max(hopeless * rows, _NEARLY * by_chance * before):
                return rank
            before = total
        pivot, worst, shares = tag_of(largest), splat(0), splat(0)
        scale, own = np.float32(1) / np.sqrt(value_at(left, pivot)), pivot * LANES
        for at in range(0, rows, LANES):
            low = eight_dots(patches, at * LANES, LANES, patches, own, stop, COLUMN)
            high = eight_dots(patches, (at + HALF) * LANES, LANES, patches, own, stop, COLUMN)
            known = splat(0)
            for j in range(MEMBERS, rank * MEMBERS, MEMBERS):
                known = fma(load(basis, j + at), value_at(basis, j + pivot), known)
            column = (joined(low, high) - known) * scale
            rest = fma(-column, column, load(left, at))
            store(basis, rank * MEMBERS + at, column)
            store(left, at, rest)
            share = rest * load(precision, at)
            worst, shares = maximum(tagged(share, at), worst), shares + share
    return most_rank


@inlined
def _solve_white(
    basis: Floats, weighted: Floats, rank: int, rows: int, precision: Floats, left: Floats
) -> None:
    """Set ``weighted`` to W A for a diagonal D, and multiply ``precision`` by p."""
    for at in range(0, rows, LANES):
        inverse = load(precision, at)
        inverse /= fma(maximum(load(left, at), 0), inverse, 1)
        store(precision, at, inverse)
        for j in range(at, rank * MEMBERS, MEMBERS):
            store(weighted, j, load(basis, j) * inverse)


@inlined
def _correlations(cluster: Indices, count: int, by_distance: Floats, out: Floats) -> None:
    """Set ``out`` to the correlations C between the patches' noise, but for the diagonal."""
    if count < MEMBERS:
        out[:] = 0
    for row in range(count):
        for column in range(row):
            apart = min(abs(cluster[row] - cluster[column]), len(by_distance) - 1)
            out[np.uint64(row * MEMBERS + column)] = value_at(by_distance, apart)
            out[np.uint64(column * MEMBERS + row)] = value_at(by_distance, apart)


@inlined
def _solve_correlated(
    basis: Floats,
    weighted: Floats,
    rank: int,
    count: int,
    precision: Floats,
    left: Floats,
    matrix: Floats,
    scales: Floats,
) -> None:
    """Do what ``_solve_white`` does for D = S C S, given C in ``matrix``.

    S holds the standard deviations. Then W = S⁻¹ (C + R / S²)⁻¹ S⁻¹, and P = I - R W.
    """
    for row in range(MEMBERS):
        scales[row] = np.sqrt(precision[row]) if row < count else 0
        left[row] = max(left[row], 0) * precision[row] if row < count else 0
        matrix[row * (MEMBERS + 1)] = 1 + left[row]
    invert(matrix, count, MEMBERS)
    for own in range(0, rank * MEMBERS, MEMBERS):
        s0 = s1 = s2 = s3 = splat(0)
        for row in range(count):
            value, at = value_at(basis, own + row) * value_at(scales, row), row * MEMBERS
            s0, s1 = fma(load(matrix, at), value, s0), fma(load(matrix, at + LANES), value, s1)
            s2 = fma(load(matrix, at + 2 * LANES), value, s2)
            s3 = fma(load(matrix, at + 3 * LANES), value, s3)
        store(weighted, own, s0 * load(scales, 0))
        store(weighted, own + LANES, s1 * load(scales, LANES))
        store(weighted, own + 2 * LANES, s2 * load(scales, 2 * LANES))
        store(weighted, own + 3 * LANES, s3 * load(scales, 3 * LANES))
    for row in range(count):
        precision[row] *= 1 - left[row] * matrix[row * (MEMBERS + 1)]


@inlined
def _orthogonalise(basis: Floats, weighted: Floats, rank: int, rows: int, dots: Floats) -> None:
    """Turn A and W A into B and W B, by Gram-Schmidt steps."""
    for j in range(rank):
        own = j * MEMBERS
        for i in range(0, j + 1, HALF):
            store(dots, i, eight_dots(weighted, i * MEMBERS, MEMBERS, basis, own, rows, LANES))
        prior = np.float32(j > 0)
        square = dots[j] + prior
        for i in range(j):
            square -= dots[i] * dots[i]
        scale = np.float32(1) / np.sqrt(max(square, prior))
        for at in range(0, rows, LANES):
            value, product = load(basis, own + at), load(weighted, own + at)
            for i in range(j):
                value = fma(-load(basis, i * MEMBERS + at), dots[i], value)
                product = fma(-load(weighted, i * MEMBERS + at), dots[i], product)
            store(basis, own + at, value * scale)
            store(weighted, own + at, product * scale)


@inlined
def _weigh(
    basis: Floats,
    rank: int,
    rows: int,
    precision: Floats,
    noise: Floats,
    weights: Floats,
    shares: Floats,
) -> None:
    """Set each patch's weight, and ``shares`` to that times p. ``precision`` holds pᵢ / Dᵢᵢ."""
    for at in range(0, rows, LANES):
        squares = splat(0)
        for j in range(at, rank * MEMBERS, MEMBERS):
            squares = fma(load(basis, j), load(basis, j), squares)
        p = load(precision, at) * load(noise, at)
        weight = 1 / maximum(fma(fma(squares, load(precision, at), -1), p, 1), _LEAST_ERROR)
        store(weights, at, weight)
        store(shares, at, weight * p)


@inlined
def _count_terms(
    basis: Floats,
    weighted: Floats,
    rank: int,
    rows: int,
    precision: Floats,
    noise: Floats,
    out: Floats,
) -> None:
    """Set ``out`` to Dᵢᵢ / (Θ D Θᵀ)ᵢᵢ: how many equal terms have a mean with as little noise.

    Bᵀ W B is taken to be diagonal. Its entries say how much of each direction is let through.
    """
    out[:] = 0
    for own in range(0, rank * MEMBERS, MEMBERS):
        products = splat(0)
        for at in range(own, own + rows, LANES):
            products = fma(load(basis, at), load(weighted, at), products)
        passed = lane_sum(products)
        for at in range(0, rows, LANES):
            store(
                out, at, fma(load(basis, own + at) * passed, load(basis, own + at), load(out, at))
            )
    for at in range(0, rows, LANES):
        p = load(precision, at) * load(noise, at)
        variance = (1 - p) * (1 - p) + (2 - p) * p * load(precision, at) * load(out, at)
        store(out, at, 1 / maximum(variance, 1 / MEMBERS))
