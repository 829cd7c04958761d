import numpy as np
import pytest

from cluster_denoise.simd.sorting import sorting_network
from cluster_denoise.simd.vector import LANES


@pytest.mark.parametrize(
    ("count", "run"), [*((n, 1) for n in (1, 2, 3, 9, 25, 27, 45, 125)), (27, 9), (81, 27)]
)
def test_a_network_sorts_as_numpy_does(count, run):
    values = np.random.default_rng(count).integers(0, count + 1, (count // run, run, 2000))
    values = np.sort(values, axis=1).reshape(count, -1)
    expected = np.sort(values, axis=0)
    for pair in sorting_network(count, run) // LANES:
        values[pair] = np.sort(values[pair], axis=0)
    np.testing.assert_array_equal(values, expected)
