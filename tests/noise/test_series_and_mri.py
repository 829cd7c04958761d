"""Levels by frame, noise from frame differences, regions, and magnitude MRI."""

import dask.array as da
import numpy as np
import pytest
import simulate
from numpy.testing import assert_array_equal
from pictures import brain, camera, grainy, rms
from scipy import ndimage
from skimage import data

import cluster_denoise as cd
from cluster_denoise.noise import rice

CROP = camera()[60:188, 150:278]
LEVELS = np.array([5, 10, 20, 40, 80.0])
UNEVEN_SCATTER = CROP + simulate.gaussian(np.zeros((5, 128, 128)), 1) * LEVELS[:, None, None]


@pytest.mark.parametrize("sigma", [None, LEVELS])
def test_each_frame_has_its_own_level(sigma):
    result = cd.denoise(UNEVEN_SCATTER, axes="TYX", sigma=sigma, maps="noise_level")
    assert result.maps["noise_level"][:, 0, 0] == pytest.approx(LEVELS, rel=0.12)
    for frame, out, level in zip(UNEVEN_SCATTER, result.image, LEVELS, strict=True):
        assert rms(out, CROP) < 1.05 * rms(cd.denoise(frame, sigma=level), CROP)
    assert "From frame to frame" in str(result.noise)


def test_levels_by_frame_repeat_and_survive_chunks(method):
    movie = UNEVEN_SCATTER[[0, 1, 2, 3, 4, 2], :48].reshape(2, 3, 48, 128)
    whole = cd.denoise(movie, method, axes="QTYX")
    assert len(whole.noise.by_frame[0]) == 6
    lazy = cd.denoise(da.from_array(movie, (1, 2, 48, 128)), method, axes="QTYX")
    assert_array_equal(lazy.image.compute(), whole.image)
    assert_array_equal(cd.denoise(movie, method, axes="QTYX", noise=whole.noise), whole.image)


def test_every_frame_of_a_long_series_is_measured():
    levels = np.where(np.arange(300) % 7 == 3, 30.0, 10.0)
    movie = CROP + simulate.gaussian(np.zeros((300, 128, 128)), 1) * levels[:, None, None]
    noise = cd.estimate_noise(movie, axes="TYX")
    assert noise.sigma * np.array(noise.by_frame[0]) == pytest.approx(levels, rel=0.15)


def test_bleaching_is_photon_noise_and_needs_no_levels_by_frame():
    movie = simulate.poisson(CROP * np.geomspace(1, 0.1, 12)[:, None, None], 2)
    noise = cd.estimate_noise(movie, axes="TYX")
    assert (noise.gain, noise.by_frame) == (pytest.approx(2, rel=0.08), ())


def test_a_list_means_channels_where_there_are_some():
    image = np.stack([UNEVEN_SCATTER[:2]] * 2)
    assert cd.denoise(image, "mask", axes="TCYX", sigma=[5, 10]).noise.sigma == (5, 10)
    with pytest.raises(ValueError, match=r"sigma.*5 frames.*got 3"):
        cd.denoise(UNEVEN_SCATTER, axes="TYX", sigma=[1, 2, 3])


def test_levels_for_another_frame_count_fall_back_to_the_lowest_with_a_note():
    noise = cd.Noise("gaussian", sigma=10, by_frame=[[0.5, 1, 2]])
    result = cd.denoise(UNEVEN_SCATTER[0], "mask", noise=noise, maps="noise_level")
    assert (result.maps["noise_level"] == 5).all()
    assert "another length" in result.notes[0]


def test_frame_differences_show_the_noise_beneath_texture():
    movie = simulate.gaussian(np.stack([data.grass()[:128, :128]] * 4), 3)
    assert cd.estimate_noise(movie, axes="TYX").sigma == pytest.approx(3, rel=0.03)


def test_frame_differences_show_slight_correlation():
    movie = grainy(np.stack([data.grass()[:128, :128]] * 8).astype(float), 6, (0, 0.42, 0.42))
    noise = cd.estimate_noise(movie, axes="TYX")
    assert noise.spectrum
    assert noise.sigma == pytest.approx(6, rel=0.08)


def test_frames_that_were_stored_twice_or_are_unrelated():
    frame = simulate.gaussian(CROP, 10)
    for movie in ([frame] * 4, [frame, frame[::-1], frame.T, frame[:, ::-1]]):
        assert cd.estimate_noise(np.stack(movie), axes="TYX").sigma == pytest.approx(10, rel=0.08)


def test_a_region_of_texture_takes_the_lower_level_around_it():
    clean = np.full((256, 256), 60.0)
    clean[64:192, 64:192] = 4.0 * data.grass()[:128, :128]
    region = np.pad(np.ones((128, 128), bool), 64)
    assert cd.estimate_noise(simulate.gaussian(clean, 3), region=region).sigma < 4


def test_a_flat_region_keeps_its_higher_level():
    region = np.pad(np.ones((96, 96), bool), 64)
    image = 100 + simulate.gaussian(np.zeros(region.shape), 1) * np.where(region, 12, 2)
    assert cd.estimate_noise(image, region=region).sigma == pytest.approx(12, rel=0.06)


def sum_of_squares(clean, sigma, coils):
    parts = sigma * np.random.default_rng(0).standard_normal((2 * coils, *clean.shape), np.float32)
    parts[0] += clean
    return np.sqrt((parts**2).sum(axis=0))


@pytest.mark.parametrize("coils", [1, 4, 12])
def test_the_moments_of_a_magnitude_match_a_simulation(coils):
    for signal in (0.0, 2.0, 9.0):
        drawn = sum_of_squares(np.full(100_000, signal), 1, coils)
        mean = rice.mean_of(np.array(signal), coils)
        assert mean == pytest.approx(drawn.mean(), rel=0.005)
        assert rice.variance_at(mean, coils) == pytest.approx(drawn.var(), rel=0.02)
        assert mean - rice.bias_at(mean, coils) == pytest.approx(signal, abs=0.01)


@pytest.mark.parametrize("coils", [1, 8])
def test_mri_finds_the_coils_and_takes_off_their_bias(coils):
    clean = brain()[:10]
    result = cd.denoise(sum_of_squares(clean, 12, coils), "fuels", noise="mri")
    assert result.noise.kind == "rician"
    assert (result.noise.coils, result.noise.sigma) == pytest.approx((coils, 12), rel=0.08)
    assert result.image[clean > 60].mean() == pytest.approx(clean[clean > 60].mean(), rel=0.01)


def test_masked_mri_takes_no_tissue_for_air():
    clean = brain()[:10]
    image = simulate.rician(clean, 12) * ndimage.binary_fill_holes(clean[5] > 0)
    noise = cd.estimate_noise(image, "mri")
    assert (noise.coils, noise.sigma) == (1, pytest.approx(12, rel=0.1))


def test_mri_never_follows_the_brightness_and_signed_data_is_no_magnitude():
    noise = cd.estimate_noise(simulate.poisson(CROP, 4), "mri")
    assert (noise.gain, noise.curve) == (None, ())
    assert cd.estimate_noise(simulate.gaussian(CROP - 100, 10), "mri").kind == "gaussian"


def test_mri_with_a_level_that_doubles_towards_the_centre():
    clean = brain()[:12]
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in clean.shape[1:]), indexing="ij")
    sigma = np.broadcast_to(8 + 8 * np.exp(-(y**2 + x**2) / 0.3), clean.shape)
    image, fast = simulate.rician(clean / sigma, 1) * sigma, cd.PatchCluster(quality="fast")
    informed = cd.denoise(image, fast, noise="rician", sigma=sigma)
    assert rms(cd.denoise(image, fast, noise="mri"), clean) < 1.06 * rms(informed, clean)


def test_speckle_is_not_air():
    ramp = np.tile(np.linspace(50, 120, 256), (256, 1))
    image = ramp * np.random.default_rng(0).rayleigh(size=ramp.shape)
    assert cd.estimate_noise(image).kind != "rician"


def test_the_variance_for_many_coils_has_no_gap():
    signals = np.arange(7, 13.0)
    noise = np.random.default_rng(0).normal(size=(128, 20000, 1))
    magnitudes = np.sqrt((noise[0] + signals) ** 2 + (noise[1:] ** 2).sum(axis=0))
    found = rice.variance_at(magnitudes.mean(axis=0), 64)
    assert found == pytest.approx(magnitudes.var(axis=0), rel=0.04)


def test_mri_whose_region_holds_no_air():
    head = np.full((16, 40, 40), 500.0)
    head[..., 15:25] = 700
    noise = cd.estimate_noise(simulate.gaussian(head, 20), "mri", region=head > 0)
    assert noise.sigma == pytest.approx(20, rel=0.05)
