"""Matrix products and eigenvectors whose rounding is the same in every process.

BLAS and LAPACK start threads of their own, and their last bits depend on how many. A Dask worker
would then disagree with a whole run.

All functions also take stacks of matrices, with the same leading axes, in one call without the GIL.
"""

import math

import numpy as np

from ..type_aliases import Array, Floats
from .horizontal import lane_sum
from .jit import inlined, kernel
from .routines import contiguous
from .vector import HALF, LANES, fma, load, load_half, splat, splat_half, store

#: Sums over more terms than this are split, to stay in the cache and keep their precision.
_SLAB = 1024
_MOST_QL_STEPS = 60


def matmul(left: Array, right: Array) -> Floats:
    """Return ``left @ right`` in float32."""
    shape = (*left.shape[:-1], right.shape[-1])
    if lacking := max(LANES - shape[-1], 0):
        right = np.concatenate([right, np.zeros((*right.shape[:-1], lacking), right.dtype)], -1)
    left, right = _stacked(left, np.float32), _stacked(right, np.float32)
    out = np.empty((*left.shape[:2], right.shape[2]), np.float32)
    _matmul(left, right, out)
    return out[..., : shape[-1]].reshape(shape)


def gram(rows: Floats) -> Array:
    """Return ``rows @ rows.mT`` in float64."""
    return row_products(rows, rows)


def row_products(left: Array, right: Array) -> Array:
    """Return ``left @ right.mT`` in float64, for long rows."""
    shape, first = (*left.shape[:-1], right.shape[-2]), _stacked(left, np.float32)
    out = np.zeros((*first.shape[:2], shape[-1]))
    _row_products(
        first, first if left is right else _stacked(right, np.float32), left is right, out
    )
    return out.reshape(shape)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix's eigenvalues, largest first, and its eigenvectors as rows."""
    values, vectors = _eigh(_stacked(matrix, np.float64), matrix.shape[-1])
    return values.reshape(matrix.shape[:-1]), vectors.reshape(matrix.shape)


def eigenvalues(matrix: Array) -> Array:
    """Return the eigenvalues of ``eigh``, in a third of its time."""
    return _eigh(_stacked(matrix, np.float64), 0)[0].reshape(matrix.shape[:-1])


def _stacked(matrices: Array, dtype: type) -> Array:
    """Return a contiguous array with just one leading axis."""
    shape = (math.prod(matrices.shape[:-2]), *matrices.shape[-2:])
    return contiguous(matrices, dtype).reshape(shape)


@kernel
def _matmul(lefts: Floats, rights: Floats, outs: Floats) -> None:
    """Set ``outs = lefts @ rights``, for at least ``LANES`` columns.

    It takes four rows and one vector at a time. The last ones overlap, or repeat the last row.
    """
    _, height, width = outs.shape
    for number in range(len(outs)):
        left, right, out = lefts[number], rights[number], outs[number]
        for start in range(0, width, LANES):
            column = min(start, width - LANES)
            for row0 in range(0, height, 4):
                row1, row2, row3 = _next_rows(row0, height)
                sum0 = sum1 = sum2 = sum3 = splat(0)
                for term in range(len(right)):
                    values = load(right, term * width + column)
                    sum0 = fma(values, left[row0, term], sum0)
                    sum1 = fma(values, left[row1, term], sum1)
                    sum2 = fma(values, left[row2, term], sum2)
                    sum3 = fma(values, left[row3, term], sum3)
                store(out, row0 * width + column, sum0)
                store(out, row1 * width + column, sum1)
                store(out, row2 * width + column, sum2)
                store(out, row3 * width + column, sum3)


@inlined
def _next_rows(row: int, height: int) -> tuple[int, int, int]:
    return min(row + 1, height - 1), min(row + 2, height - 1), min(row + 3, height - 1)


@kernel
def _row_products(lefts: Floats, rights: Floats, is_same: bool, outs: Array) -> None:
    """Add ``lefts @ rights.mT`` to ``outs``. If both are the same, only a half is computed."""
    (_, height, length), width = lefts.shape, rights.shape[1]
    whole = length - length % HALF
    for number in range(len(outs)):
        left, right, out = lefts[number], rights[number], outs[number]
        for first in range(0, whole, _SLAB):
            for row in range(0, height, 4):
                for column in range(0, min(row + 4, width) if is_same else width, 2):
                    _add_products(left, right, row, column, first, min(first + _SLAB, whole), out)
        for row in range(height):
            for column in range(row + 1 if is_same else width):
                for term in range(whole, length):
                    out[row, column] += left[row, term] * right[column, term]
                if is_same:
                    out[column, row] = out[row, column]


@inlined
def _add_products(
    left: Floats, right: Floats, row: int, column: int, first: int, stop: int, out: Array
) -> None:
    """Add to four rows and two columns of ``out`` their terms from ``first`` up to ``stop``."""
    length, (row1, row2, row3) = left.shape[1], _next_rows(row, len(left))
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat_half(0)
    for term in range(first, stop, HALF):
        a = load_half(right, column * length + term)
        b = load_half(right, min(column + 1, len(right) - 1) * length + term)
        x0, x1 = load_half(left, row * length + term), load_half(left, row1 * length + term)
        x2, x3 = load_half(left, row2 * length + term), load_half(left, row3 * length + term)
        a0, a1, a2, a3 = fma(x0, a, a0), fma(x1, a, a1), fma(x2, a, a2), fma(x3, a, a3)
        b0, b1, b2, b3 = fma(x0, b, b0), fma(x1, b, b1), fma(x2, b, b2), fma(x3, b, b3)
    sums = (a0, b0, a1, b1, a2, b2, a3, b3)
    for down in range(min(4, len(left) - row)):
        for across in range(min(2, len(right) - column)):
            out[row + down, column + across] += lane_sum(sums[2 * down + across])


@kernel
def _eigh(matrices: Array, columns: int) -> tuple[Array, Array]:
    """Return the eigenvalues, and the first ``columns`` entries of each eigenvector."""
    count, size, _ = matrices.shape
    values, vectors = np.zeros((count, size)), np.zeros((count, size, columns))
    for at in range(count):
        diagonal, beside, basis = np.zeros(size), np.zeros(size), np.zeros((size, columns))
        for row in range(columns):
            basis[row, row] = 1
        _tridiagonalise(matrices[at].copy(), basis, diagonal, beside)
        _diagonalise(diagonal, beside, basis)
        for row, value in enumerate(diagonal):
            rank = 0
            for other in range(size):
                rank += diagonal[other] > value or (diagonal[other] == value and other < row)
            values[at, rank] = value
            for column in range(columns):
                vectors[at, rank, column] = basis[row, column]
    return values, vectors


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
        w, along = np.zeros(len(v)), np.zeros(basis.shape[1])
        for i in range(len(v)):
            row, vector, factor = matrix[first + i, first:], basis[first + i], v[i]
            for j in range(len(v)):
                w[j] += factor * row[j]
            for j in range(len(along)):
                along[j] += factor * vector[j]
        w -= (v * w).sum() * v
        for i in range(len(v)):
            row, vector, a, b = matrix[first + i, first:], basis[first + i], 2 * v[i], 2 * w[i]
            for j in range(len(v)):
                row[j] -= a * w[j] + b * v[j]
            for j in range(len(along)):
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
                for j in range(len(upper)):
                    a, b = upper[j], lower[j]
                    upper[j], lower[j] = cosine * a - sine * b, sine * a + cosine * b
            diagonal[top] -= moved
            beside[top], beside[end] = lead, 0.0
