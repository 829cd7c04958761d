"""``Noise.sample`` draws the variance, the correlation and the skew that its model states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, stats

import cluster_denoise as cd

FLAT = np.full((400, 400), 50.0)
GRAIN = np.outer(np.linspace(2, 0.2, 8), np.linspace(1.5, 0.5, 8))


def moments(values):
    return values.mean(), values.var(), stats.skew(values, axis=None)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        (cd.Noise("gaussian", sigma=7), (50, 49, 0)),
        (cd.Noise("gaussian", sigma=1, curve=[[[0, 2], [100, 10]]]), (50, 36, 0)),
        (cd.Noise("poisson", gain=10), (50, 500, 5**-0.5)),
        (cd.Noise("poisson", gain=20, offset=40), (50, 200, 2**0.5)),
        (cd.Noise("poisson", gain=10, profile=[[[[2.0]]]]), (50, 2000, 1.25**-0.5)),
        (cd.Noise("rician", sigma=40), stats.rice(50 / 40, scale=40).stats("mvs")),
    ],
    ids=str,
)
def test_mean_variance_and_skew(noise, expected):
    mean, variance, skew = moments(noise.sample(FLAT))
    assert_allclose([mean, variance], expected[:2], rtol=0.02)
    assert skew == pytest.approx(expected[2], abs=0.03)


@pytest.mark.parametrize("coils", [2, 4.5])
def test_the_squares_of_several_coils_are_noncentral_chi_squared(coils):
    squares = (cd.Noise("rician", sigma=25, coils=coils).sample(FLAT) / 25) ** 2
    assert_allclose(moments(squares), stats.ncx2(2 * coils, 4).stats("mvs"), rtol=0.03)


def test_photons_come_whole():
    counts = cd.Noise("poisson", gain=3, offset=100).sample(np.full((50, 50), 101.0))
    assert_allclose(counts % 3, 1, atol=1e-9)


@pytest.mark.parametrize("kind", [{"kind": "gaussian"}, {"kind": "poisson", "gain": 2}])
def test_the_spectrum_and_the_correlation_across_slices(kind):
    noise = cd.Noise(**kind, sigma=10, spectrum=[GRAIN], across_slices=[[0.3, 0.1]])
    drawn = noise.sample(np.full((48, 128, 128), 50.0)) - 50
    assert drawn.std() == pytest.approx(10, rel=0.02)
    power = (fft.dctn(drawn, axes=(1, 2), norm="ortho") ** 2).mean(axis=0) / 100
    near_the_nodes = [[power[y : y + 4, x : x + 4].mean() for x in (16, 96)] for y in (16, 96)]
    ratios = np.divide(near_the_nodes, GRAIN[1::5, 1::5])
    assert_allclose(ratios / ratios.mean(), 1, atol=0.12)
    lags = [np.mean(drawn[lag:] * drawn[:-lag]) / 100 for lag in (1, 2, 3)]
    assert_allclose(lags, (0.3, 0.1, 0), atol=0.03)


def test_the_estimate_finds_the_spectrum_again():
    drawn = cd.Noise("gaussian", sigma=10, spectrum=[GRAIN]).sample(FLAT)
    again = cd.estimate_noise(drawn).sample(FLAT, seed=1)
    for axis in (0, 1):
        steps = [np.diff(each, axis=axis).std() for each in (drawn, again)]
        assert steps[1] == pytest.approx(steps[0], rel=0.03)


def test_levels_by_channel_frame_and_place():
    noise = cd.Noise("gaussian", sigma=(2, 6), by_frame=[[1, 3]], profile=[[[[1.0, 2.0]]]])
    drawn = noise.sample(np.zeros((2, 2, 400, 80)), axes="TCYX")
    levels = np.stack([drawn[..., :20].std(axis=(2, 3)), drawn[..., 60:].std(axis=(2, 3))])
    assert_allclose(levels, np.multiply.outer((1, 2), np.outer((1, 3), (2, 6))), rtol=0.03)


def test_colours_share_their_noise_and_alpha_has_none():
    opponent = np.array([2, 1, 1]) / 2**0.5
    drawn = cd.Noise("gaussian", sigma=10, opponent=opponent).sample(np.zeros((300, 300, 4)))
    assert_allclose(drawn.std(axis=(0, 1)), (10, 10, 10, 0), rtol=0.02)
    assert drawn[..., :3].sum(axis=-1).std() / 3**0.5 == pytest.approx(10 * opponent[0], rel=0.02)


def test_impulses_are_stuck_random_or_flips():
    ramp, scan = np.tile(np.arange(400.0), (400, 1)), 255.0 * np.tri(400)
    stuck = cd.Noise("impulse", sigma=0, impulses=0.1, stuck_at=(-1, 999)).sample(ramp)
    assert_allclose([np.mean(stuck == value) for value in (-1, 999)], 0.05, rtol=0.05)
    noise = cd.Noise("impulse", sigma=0, impulses=0.1)
    hits = (drawn := noise.sample(ramp))[drawn != ramp]
    assert_allclose([hits.size / ramp.size, *moments(hits)[:2]], (0.1, 200, 400**2 / 12), rtol=0.03)
    assert set(np.unique(flipped := noise.sample(scan))) == {0, 255}
    assert np.mean(flipped != scan) == pytest.approx(0.1, rel=0.03)


def test_a_seed_repeats_and_missing_pixels_stay():
    noise, clean = cd.Noise("poisson", gain=1), np.array([[np.nan, 9, -1], [np.inf, 9, 9]])
    image = cd.ImageFile(clean, "YX", no_data=-1)
    assert_array_equal(noise.sample(image, 3), noise.sample(image, 3))
    assert_array_equal(noise.sample(image)[:, ::2].ravel()[:3], (np.nan, -1, np.inf))
    assert (noise.sample(FLAT, 3) != noise.sample(FLAT, 4)).any()


def test_refusals():
    with pytest.raises(ValueError, match="no level"):
        cd.Noise("poisson").sample(FLAT)
    with pytest.raises(ValueError, match="seed must"):
        cd.Noise("gaussian", sigma=1).sample(FLAT, -1)
