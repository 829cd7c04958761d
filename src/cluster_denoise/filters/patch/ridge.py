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
Row i lets ‖Θᵢ‖² of the noise's variance through, so patch i gets the weight 1 / ‖Θᵢ‖² when the
overlapping estimates are averaged.

Source: Herbreteau and Kervrann, "Towards a Unified View of Unsupervised Non-Local Methods for
Image Denoising: the NL-Ridge Approach", ICIP, 2022.
"""

import numpy as np

from ...simd.horizontal import lane_sum
from ...simd.jit import inlined, kernel
from ...simd.vector import HALF, LANES, fma, load, load_half, splat, store, where
from ...type_aliases import Floats, Indices
from .matrices import LANE_NUMBERS, invert, mirror_lower, multiply, transpose

# In Q, D's diagonal is at least this share of the trace, so that float32 can invert any cluster.
_CONDITIONING = 2e-6


@kernel
def estimate_clusters(
    pixels: Floats,
    guide: Floats,
    members: Indices,
    segments: Indices,
    taper: Floats,
    variances: Floats,
    correlation: Floats,
    sums: Floats,
    weights: Floats,
) -> None:
    """Add each patch's weighted change Θ Y - Y to ``sums``, and its weight to ``weights``.

    ``pixels`` (for Y), ``guide`` (for X), ``sums`` and ``weights`` are flat planes; a weight goes
    to its patch's corner. ``members`` (clusters, k) holds the corners, filled up with -1.

    A patch is read in ``segments`` of up to ``HALF`` pixels along X. Each row of that array is
    (offset in the plane, index in the packed patch), and a last row gives n. ``taper`` has
    ``HALF`` window values for each segment.

    ``variances`` is the diagonal of D at each corner, or one value for all.
    ``correlation`` is the noise's, by the distance between two corners; empty for white noise.
    """
    side = -(-members.shape[1] // LANES) * LANES
    length = segments[-1, 1]
    width = -(-length // LANES) * LANES
    patches = np.zeros(side * width + LANES, np.float32)
    packed = np.zeros(side * width + LANES, np.float32)
    estimates = np.zeros(side * width + LANES, np.float32)
    system = np.zeros(side * side, np.float32)
    theta = np.zeros(side * side, np.float32)
    noise = np.zeros(side * side, np.float32)
    patch_variance = np.zeros(side, np.float32)
    row_sums = np.zeros(side, np.float32)

    for cluster in members:
        count = len(cluster)
        while cluster[count - 1] < 0:
            count -= 1
        for member in range(count):
            patch_variance[member] = variances[min(cluster[member], len(variances) - 1)]

        _gather(guide, cluster, count, segments, width, patches)
        _centre(patches, count, side, length, width)
        transpose(patches, packed, side, width)
        multiply(patches, width, packed, system, (side, length, side), True)
        mirror_lower(system, side)
        if len(correlation):
            _add_correlated(system, cluster, count, side, patch_variance, correlation, noise)
        _add_diagonal(system, count, side, patch_variance)
        invert(system, count, side)
        _make_rows_sum_to_zero(system, count, side, row_sums)
        if len(correlation):
            multiply(noise, side, system, theta, (count, count, side), False)
        else:
            for member in range(count):
                for at in range(member * side, (member + 1) * side, LANES):
                    store(theta, at, load(system, at) * patch_variance[member])

        # `theta` holds I - Θ, whose rows sum to 0. So the change Θ Y - Y equals
        # (I - Θ) (first patch - Y), which is exactly 0 where all patches are equal.
        _gather(pixels, cluster, count, segments, width, patches)
        for member in range(count):
            for at in range(0, width, LANES):
                own = load(patches, member * width + at)
                store(packed, member * width + at, load(patches, at) - own)
        multiply(theta, side, packed, estimates, (count, count, width), False)
        for member in range(count):
            weight = _weight(theta, member, side)
            weights[cluster[member]] += weight
            for segment in range(len(segments) - 1):
                at = cluster[member] + segments[segment, 0]
                change = load_half(estimates, member * width + segments[segment, 1])
                share = load_half(taper, segment * HALF) * weight
                store(sums, at, fma(change, share, load_half(sums, at)))


@inlined
def _gather(
    image: Floats, cluster: Indices, count: int, segments: Indices, width: int, out: Floats
) -> None:
    """Pack each patch into a row of ``out``. A segment overwrites the excess of the one before."""
    for member in range(count):
        source, row = cluster[member], member * width
        for segment in range(len(segments) - 1):
            store(out, row + segments[segment, 1], load_half(image, source + segments[segment, 0]))


@inlined
def _centre(patches: Floats, count: int, side: int, length: int, width: int) -> None:
    """Subtract the mean patch, for precision, and zero the padding. Θ does not change by that."""
    for column in range(0, width, LANES):
        is_pixel = load(LANE_NUMBERS, 0) < length - column
        first, total = load(patches, column), splat(0)
        for member in range(count):
            total += load(patches, member * width + column) - first
        mean = first + total / count
        for member in range(count):
            at = member * width + column
            store(patches, at, where(is_pixel, load(patches, at) - mean, 0))
        for member in range(count, side):
            store(patches, member * width + column, splat(0))


@inlined
def _add_correlated(
    system: Floats,
    cluster: Indices,
    count: int,
    side: int,
    variances: Floats,
    correlation: Floats,
    noise: Floats,
) -> None:
    """Set ``noise`` to D, and add all but its diagonal to ``system``."""
    for row in range(count):
        noise[row * side + row] = variances[row]
        for column in range(row):
            shared = correlation[min(abs(cluster[row] - cluster[column]), len(correlation) - 1)]
            if shared:
                shared *= np.sqrt(variances[row]) * np.sqrt(variances[column])
                system[row * side + column] += shared
                system[column * side + row] += shared
            noise[row * side + column] = noise[column * side + row] = shared


@inlined
def _add_diagonal(system: Floats, count: int, side: int, variances: Floats) -> None:
    """Add the diagonal of D to ``system``, and 1 in the rows of the padding."""
    trace = np.float32(0)
    for member in range(count):
        trace += system[member * (side + 1)] + variances[member]
    floor = np.float32(_CONDITIONING) * trace + np.float32(1e-30)
    for member in range(side):
        system[member * (side + 1)] += max(variances[member], floor) if member < count else 1


@inlined
def _make_rows_sum_to_zero(inverse: Floats, count: int, side: int, row_sums: Floats) -> None:
    """Subtract u uᵀ / Σu from Q⁻¹, where u holds the sums of its rows."""
    total = splat(0)
    for column in range(0, side, LANES):
        sums = splat(0)
        for row in range(count):
            sums += load(inverse, row * side + column)
        store(row_sums, column, sums)
        total += sums
    scale = np.float32(-1) / lane_sum(total)
    for row in range(count):
        factor = row_sums[row] * scale
        for column in range(0, side, LANES):
            at = row * side + column
            store(inverse, at, fma(load(row_sums, column), factor, load(inverse, at)))


@inlined
def _weight(removed: Floats, member: int, side: int) -> np.float32:
    """Return 1 / ‖Θᵢ‖² for the row i = ``member``, given ``removed`` = I - Θ."""
    squares = splat(0)
    for column in range(0, side, LANES):
        entry = where(load(LANE_NUMBERS, 0) == member - column, 1, 0)
        entry -= load(removed, member * side + column)
        squares = fma(entry, entry, squares)
    return np.float32(1) / np.float32(lane_sum(squares))
