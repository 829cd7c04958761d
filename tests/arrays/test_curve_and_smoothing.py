import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cluster_denoise.arrays.curve import Curve
from cluster_denoise.arrays.smoothing import correlate
from cluster_denoise.noise import specks


@pytest.mark.parametrize(
    "knots", [[3.0], [0, 1.0], [-5, -4.99, 0, 2, 900], 1.25 + np.geomspace(1e-4, 1000, 200)]
)
def test_a_curve_equals_numpys_interpolation(knots):
    knots, rng = np.array(knots), np.random.default_rng(0)
    values = np.log(knots - knots[0] + 1) + 2
    near = knots + rng.normal(0, 0.1, (50, 1))
    points = np.r_[near.ravel(), knots, -1e30, 1e30, np.inf, -np.inf].astype(np.float32)
    assert_allclose(Curve(knots, values)(points), np.interp(points, knots, values), rtol=1e-3)
    assert np.isnan(Curve(knots, values)(np.float32([np.nan]))).all()


def naive_correlate(values, axes):
    margin = sum(abs(step) * len(factors) for step, _, factors in axes)
    out = np.pad(values.astype(float), margin)
    for step, first, factors in axes:
        out = sum(f * np.roll(out, -(first + j) * step) for j, f in enumerate(factors))
    return out[margin:-margin]


@pytest.mark.parametrize("length", [1, 15, 64, 999, 40_001])
@pytest.mark.parametrize(
    "layout",
    [
        [(1, -1, 3)],
        [(-37, 0, 6), (-1, 0, 8)],
        [(400, -2, 5), (20, 0, 2), (7, -3, 4), (1, -12, 25)],
    ],
)
def test_correlating_along_several_axes_equals_the_naive_way(length, layout):
    rng = np.random.default_rng(0)
    values = rng.normal(size=length).astype(np.float32)
    axes = [(step, first, rng.random(terms, np.float32)) for step, first, terms in layout]
    assert_allclose(correlate(values, axes), naive_correlate(values, axes), atol=2e-4)


def test_a_correlation_does_not_depend_on_where_the_array_begins():
    values = np.random.default_rng(0).normal(size=50_000).astype(np.float32)
    axes = [(100, -1, np.float32([0.2, 0.5, 0.3])), (1, -1, np.float32([0.1, 0.6, 0.3]))]
    assert_array_equal(correlate(values[7:], axes)[101:], correlate(values, axes)[108:])


def test_peaks_equal_the_naive_ones():
    rng, row, least = np.random.default_rng(0), 41, 1.0
    plane = rng.standard_t(2, 41 * 50).astype(np.float32)
    plane[rng.random(len(plane)) < 0.2] = np.nan
    ring = [y * row + x for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))]

    def stands_out(steps, on_axes):
        on_axes = on_axes[~np.isnan(on_axes)]
        return len(on_axes) and (on_axes > least / 2).all() and np.sum(steps <= least) <= 1

    expected = [
        here
        for here in range(3 * row, 46 * row + 5)
        for steps in [plane[here] - plane[np.add(here, ring)]]
        for on_axes in [plane[here] - plane[np.add(here, [-2, 2, -2 * row, 2 * row])]]
        if stands_out(steps, on_axes) or stands_out(-steps, -on_axes)
    ]
    assert len(expected) > 100
    assert_array_equal(specks._peaks(plane, row, 3 * row, 46 * row + 5, np.float32(1)), expected)
