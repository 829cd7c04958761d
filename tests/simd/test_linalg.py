"""Our matrix routines against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cluster_denoise.simd.linalg import eigenvalues, eigh, gram, matmul, row_products

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("rows", "terms", "columns"), [(1, 1, 1), (7, 5, 37), (8, 1603, 32), (3, 0, 4)]
)
def test_products(rows, terms, columns):
    left, right = RNG.normal(size=(rows, terms)), RNG.normal(size=(terms, columns))
    assert_allclose(matmul(left, right), left @ right, atol=1e-3)
    assert_allclose(gram(left.astype(np.float32)), left @ left.T, atol=1e-2)
    assert_allclose(row_products(left, right.T), left @ right, atol=1e-3)


def test_a_stack_of_matrices_gives_what_each_gives_alone():
    left, right = RNG.normal(size=(2, 3, 6, 21)), RNG.normal(size=(2, 3, 21, 19))
    products, grams = matmul(left, right), gram(left)
    values, vectors = eigh(grams)
    assert_array_equal(eigenvalues(grams), values)
    for at in np.ndindex(2, 3):
        assert_array_equal(products[at], matmul(left[at], right[at]))
        assert_array_equal(grams[at], gram(left[at]))
        assert_array_equal(vectors[at], eigh(grams[at])[1])


@pytest.mark.parametrize("size", [1, 2, 3, 40])
@pytest.mark.parametrize("rank", [0, 1, 2, 60])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_eigenvectors(size, rank, scale):
    factor = RNG.normal(size=(size, rank))
    matrix = scale * factor @ factor.T
    values, vectors = eigh(matrix)
    assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1], atol=1e-10 * scale)
    assert_allclose(vectors @ vectors.T, np.eye(size), atol=1e-10)
    assert_allclose(vectors.T * values @ vectors, matrix, atol=1e-10 * scale)
