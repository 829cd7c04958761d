"""Matrix products and eigenvectors whose rounding is the same in every process.

BLAS and LAPACK start threads of their own, and their last bits depend on how many. A Dask worker
would then disagree with a whole run.
"""

import math

import numpy as np

from ..type_aliases import Array, Floats
from .jit import kernel
from .vector import LANES, fma, load, splat, store

#: Sums over more terms than this are split, to stay in the cache and keep their precision.
_SLAB = 512
_MOST_QL_STEPS = 60


def matmul(left: Array, right: Array) -> Floats:
    """Return ``left @ right`` in float32."""
    rows, columns = len(left), right.shape[1]
    padded = [
        _padded(left, -rows % 4, 0),
        _padded(right, 0, -columns % LANES),
    ]
    out = np.empty((len(padded[0]), padded[1].shape[1]), np.float32)
    _matmul(padded[0], padded[1], out)
    return out[:rows, :columns]


def gram(rows: Floats) -> Array:
    """Return ``rows @ rows.T`` in float64."""
    return row_products(rows, rows)


def row_products(left: Array, right: Array) -> Array:
    """Return ``left @ right.T`` in float64, for long rows."""
    total = np.zeros((len(left), len(right)))
    for first in range(0, left.shape[1], _SLAB):
        slab = slice(first, first + _SLAB)
        total += matmul(left[:, slab], right[:, slab].T)
    return total


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix's eigenvalues, largest first, and its eigenvectors as rows."""
    size = len(matrix)
    vectors, diagonal, beside = np.eye(size), np.zeros(size), np.zeros(size)
    _tridiagonalise(np.array(matrix, np.float64, order="C"), vectors, diagonal, beside)
    _diagonalise(diagonal, beside, vectors)
    order = np.argsort(-diagonal, kind="stable")
    return diagonal[order], vectors[order]


def _padded(matrix: Array, rows: int, columns: int) -> Floats:
    if not (rows or columns):
        return np.require(matrix, np.float32, ["C", "W"])
    out = np.zeros((len(matrix) + rows, matrix.shape[1] + columns), np.float32)
    out[: len(matrix), : matrix.shape[1]] = matrix
    return out


@kernel
def _matmul(left: Floats, right: Floats, out: Floats) -> None:
    """Set ``out = left @ right``, for rows in fours and columns in whole vectors."""
    width = right.shape[1]
    for column in range(0, width, LANES):
        for row in range(0, len(left), 4):
            sum0 = sum1 = sum2 = sum3 = splat(0)
            for term in range(len(right)):
                values = load(right, term * width + column)
                sum0 = fma(values, left[row, term], sum0)
                sum1 = fma(values, left[row + 1, term], sum1)
                sum2 = fma(values, left[row + 2, term], sum2)
                sum3 = fma(values, left[row + 3, term], sum3)
            store(out, row * width + column, sum0)
            store(out, (row + 1) * width + column, sum1)
            store(out, (row + 2) * width + column, sum2)
            store(out, (row + 3) * width + column, sum3)


@kernel
def _tridiagonalise(matrix: Array, basis: Array, diagonal: Array, beside: Array) -> None:
    """Reduce A (n, n) to a tridiagonal H A Hᵀ, and multiply ``basis`` by H from the left.

    Step k applies the Householder reflection I - 2 v vᵀ that clears row k beyond its first
    off-diagonal entry. With p = A v and w = p - (v·p) v, that is A - 2 v wᵀ - 2 w vᵀ.
    ``diagonal`` and ``beside`` (n,) get the entries (k, k) and (k, k + 1).
    """
    size = len(matrix)
    for step in range(size):
        first = step + 1
        diagonal[step] = matrix[step, step]
        v = matrix[step, first:].copy()
        length = math.sqrt((v * v).sum())
        if length == 0:
            continue
        beside[step] = -math.copysign(length, v[0])
        v[0] -= beside[step]
        v /= math.sqrt((v * v).sum())
        w, along = np.zeros(len(v)), np.zeros(size)
        for i in range(len(v)):
            row, vector, factor = matrix[first + i, first:], basis[first + i], v[i]
            for j in range(len(v)):
                w[j] += factor * row[j]
            for j in range(size):
                along[j] += factor * vector[j]
        w -= (v * w).sum() * v
        for i in range(len(v)):
            row, vector, a, b = matrix[first + i, first:], basis[first + i], 2 * v[i], 2 * w[i]
            for j in range(len(v)):
                row[j] -= a * w[j] + b * v[j]
            for j in range(size):
                vector[j] -= a * along[j]


@kernel
def _diagonalise(diagonal: Array, beside: Array, vectors: Array) -> None:
    """Diagonalise a tridiagonal matrix by implicit QL steps, and rotate ``vectors``' rows alike.

    Each step takes Wilkinson's shift, and chases the bulge up with Givens rotations (Golub and
    Van Loan, "Matrix Computations", section 8.3).
    """
    size = len(diagonal)
    negligible = 1e-14 * (np.abs(diagonal).max() + np.abs(beside).max())
    for top in range(size):
        for _ in range(_MOST_QL_STEPS):
            end = top
            while end < size - 1 and abs(beside[end]) > negligible:
                end += 1
            if end == top:
                break
            gap = (diagonal[top + 1] - diagonal[top]) / (2 * beside[top])
            shift = diagonal[top] - beside[top] / (gap + math.copysign(math.hypot(gap, 1), gap))
            lead, sine, cosine, moved = diagonal[end] - shift, 1.0, 1.0, 0.0
            for i in range(end - 1, top - 1, -1):
                bulge, entry = sine * beside[i], cosine * beside[i]
                beside[i + 1] = length = math.sqrt(bulge * bulge + lead * lead)
                sine, cosine = (bulge / length, lead / length) if length else (0.0, 1.0)
                below = diagonal[i + 1] - moved
                mixed = (diagonal[i] - below) * sine + 2 * cosine * entry
                moved = sine * mixed
                diagonal[i + 1], lead = below + moved, cosine * mixed - entry
                upper, lower = vectors[i], vectors[i + 1]
                for j in range(size):
                    a, b = upper[j], lower[j]
                    upper[j], lower[j] = cosine * a - sine * b, sine * a + cosine * b
            diagonal[top] -= moved
            beside[top], beside[end] = lead, 0.0
