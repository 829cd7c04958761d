"""Overlapping windows, and means over boxes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter

from cluster_denoise.arrays.smoothing import box_filter
from cluster_denoise.arrays.windows import windows_along


@given(st.integers(1, 400), st.integers(12, 90), st.integers(0, 4))
def test_the_weights_of_windows_sum_to_one(length, longest, overlap):
    total = np.zeros(length)
    for start, stop, weights in windows_along(length, longest, overlap):
        assert stop - start <= longest
        assert weights.min() > 0
        total[start:stop] += weights
    assert_allclose(total, 1, rtol=1e-6)


@pytest.mark.parametrize("radii", [(0, 1, 1), (2, 0, 4), (9, 3, 0), (0, 0, 0)])
def test_box_filter_equals_scipy(radii):
    values = np.random.default_rng(0).normal(size=(2, 5, 9, 7)).astype(np.float32)
    expected = uniform_filter(values, [1, *(2 * radius + 1 for radius in radii)])
    assert_allclose(box_filter(values, radii), expected, atol=1e-6)
