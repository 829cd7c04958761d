"""What the joint patch filter gains, and what it must keep."""

import numpy as np
import pytest
import simulate
from movies import errors_by_frame, panning, still, unrelated, with_noise
from pictures import brain, rms
from scipy.ndimage import gaussian_filter

import cluster_denoise as cd
from cluster_denoise.samples import series


def both_ways(image, axes="TYX", joint="T", **options):
    """Return the results frame by frame and jointly."""
    return [cd.denoise(image, axes=axes, joint=j, dtype="f4", **options) for j in (None, joint)]


def gain_in_db(image, clean, **options):
    apart, together = both_ways(image, **options)
    return 20 * np.log10(rms(apart.image, clean) / rms(together.image, clean))


CUT = np.concatenate([still(6, (64, 64)), unrelated(1), still(6, (64, 64))[:, ::-1]])


@pytest.mark.parametrize(
    ("clean", "least", "words"),
    [
        (still(24), 5, "stands still"),
        (panning(16, speed=1.2), 1.5, "span"),
        (panning(8, (64, 64), speed=6), 0.3, "within each frame"),
        (panning(2, speed=0.5), 0.3, ""),
        (unrelated(6), -0.15, "within each frame"),
        (CUT, 1, ""),
    ],
    ids=["still", "slow", "quick", "two", "unrelated", "cut"],
)
def test_it_gains_and_no_frame_is_worse(clean, least, words):
    apart, together = both_ways(with_noise(clean))
    assert 20 * np.log10(rms(apart.image, clean) / rms(together.image, clean)) > least
    assert (errors_by_frame(together, clean) < 1.06 * errors_by_frame(apart, clean)).all()
    assert words in together.notes[-1].split(";")[0]


def test_frames_that_share_their_noise_are_not_taken_for_clean():
    image, clean = (np.repeat(each, 3, axis=0) for each in (with_noise(still(4)), still(4)))
    assert gain_in_db(image, clean, sigma=10) > -0.15


@pytest.mark.parametrize(
    "clean", [still(24, (64, 64)), panning(16, (64, 64))], ids=["still", "moving"]
)
def test_a_flash_keeps_its_height_and_leaves_no_ghost(clean):
    heights = []
    for seed in range(3):
        flash = np.zeros(clean.shape)
        flash[8, 20:28, 30:38] = 40
        out = cd.denoise(with_noise(clean + flash, seed=seed), axes="TYX", joint="T").image
        heights.append((out - clean)[7:10, 20:28, 30:38].mean(axis=(1, 2)) / 40)
    before, own, after = np.mean(heights, axis=0)
    assert own > 0.85
    assert max(abs(before), abs(after)) < 0.05


def test_noise_that_repeats_later_or_in_another_channel_is_not_taken_for_clean():
    image, clean = (np.tile(each, (3, 1, 1)) for each in (with_noise(still(3)), still(3)))
    assert gain_in_db(image, clean, sigma=10) > -0.15
    assert gain_in_db(image[::3], clean[::3], sigma=10, axes="CYX", joint="C") > -0.15


def test_a_moving_channel_gains_beside_still_ones():
    clean = np.stack([panning(10, speed=1.5), *[still(10)[:, ::step] for step in (1, -1, 1)]])
    apart, together = both_ways(with_noise(clean), "CTYX", "TC")
    assert rms(together.image[0], clean[0]) < 0.9 * rms(apart.image[0], clean[0])


@pytest.mark.parametrize("pulse", [0, 0.6])
def test_the_sharpest_spots_are_not_taken_for_hot_pixels(pulse):
    y, x = np.indices((45, 45)) % 9 - 4
    heights = 100 + 100 * pulse * np.sin(np.arange(20) / 2)
    clean = 100 + heights[:, None, None] * np.exp(-(y**2 + x**2) / (2 * 0.5**2))
    out = cd.denoise(with_noise(clean), axes="TYX", joint="T", sigma=10).image
    assert (out[:, 4::9, 4::9].mean(axis=0) - 100).min() > 0.85 * heights.mean()


def test_a_flash_in_one_slice_of_one_volume_is_kept():
    clean = np.stack([brain()[:16, 60:100, 50:90].astype(float)] * 14) + 200
    clean[6, 8, 10:18, 10:18] += 40
    outs = [cd.denoise(with_noise(clean, seed=n), axes="TZYX", joint="T").image for n in range(3)]
    errors = (np.mean(outs, axis=0) - clean)[5:8, 8, 10:18, 10:18].mean(axis=(1, 2)) / 40
    assert (abs(errors) < [0.05, 0.15, 0.05]).all()


def test_a_spot_in_one_channel_leaves_no_ghost_in_the_others():
    clean = still(1, (64, 64)) * np.linspace(0.5, 1.5, 8)[:, None, None]
    clean[3, 20:26, 30:36] += 60
    image = with_noise(clean)
    apart, together = both_ways(image, "CYX", "C")
    assert rms(together.image, clean) < 0.8 * rms(apart.image, clean)
    errors = (together.image - clean)[:, 20:26, 30:36].mean(axis=(1, 2)) / 60
    assert abs(errors[3]) < 0.15
    assert abs(np.delete(errors, 3)).max() < 0.06


def test_photons_are_followed_and_their_mean_is_kept():
    clean = series.calcium_movie(40, 48, photons=2)
    image = np.random.default_rng(0).poisson(clean).astype(np.uint16)
    apart, together = both_ways(image)
    assert rms(together.image, clean) < 0.65 * rms(apart.image, clean)
    assert together.image.mean() == pytest.approx(image.mean(), rel=0.005)


def test_correlated_noise():
    clean = still(16, (64, 64))
    noise = gaussian_filter(np.random.default_rng(0).normal(0, 30, clean.shape), (0, 0.8, 0.8))
    assert gain_in_db(clean + noise, clean) > 3


@pytest.mark.parametrize("level", [np.linspace(4, 16, 64), np.resize([8, 8, 20], (16, 1, 1))])
def test_a_level_that_varies_by_place_or_by_frame(level):
    clean = still(16, (64, 64))
    assert gain_in_db(clean + level * np.random.default_rng(0).normal(size=clean.shape), clean) > 3


def test_impulses_are_taken_out():
    clean = panning(12, (64, 64))
    image = simulate.salt_and_pepper(with_noise(clean).clip(1, 254).astype(np.uint8), 0.05)
    assert gain_in_db(image, clean) > 1


def test_colours():
    clean = np.stack([panning(10), 0.8 * panning(10), 200 - 0.5 * panning(10)], axis=-1)
    assert gain_in_db(with_noise(clean), clean, axes="TYXS") > 1.5


def test_diffusion_without_air_is_found_rician_and_gains():
    clean = series.diffusion_series(brain()[:16, 60:100, 50:90].clip(0.3 * brain().max()), 20)
    image = simulate.rician(clean, 100)
    apart, together = both_ways(image, "TZYX")
    assert together.noise.kind == "rician"
    assert rms(together.image, clean) < 0.8 * rms(apart.image, clean)


@pytest.mark.parametrize("change", [lambda x: x.clip(0), lambda x: x, lambda x: x + 60])
def test_gaussian_noise_near_zero_is_not_taken_for_rician(change):
    clean = still(12, (64, 64))
    image = change(with_noise(clean - np.quantile(clean, 0.02) + 15))
    assert cd.denoise(image, cd.Density(), axes="TYX", joint="T").noise.kind != "rician"


def test_a_pixel_that_is_hot_in_every_frame_is_found_but_a_small_spot_stays():
    clean = np.full((30, 48, 48), 100.0)
    clean[:, 30, 30] += 400
    clean = gaussian_filter(clean, (0, 0.7, 0.7))
    image = with_noise(clean)
    image[:, 10, 12] += 25
    result = cd.denoise(image, axes="TYX", joint="T", maps="noise_mask")
    assert np.argwhere(result.maps["noise_mask"].mean(axis=0) > 0.5).tolist() == [[10, 12]]
    assert abs(result.image[:, 10, 12].mean() - 100) < 4
    assert result.image[:, 30, 30].mean() == pytest.approx(clean[0, 30, 30], abs=10)


def test_noise_makes_no_events_at_the_borders_or_from_its_long_tail():
    rng = np.random.default_rng(0)
    image = rng.gamma(rng.poisson(2.0, (40, 96, 96)) + 1e-9, 1.0)
    out = cd.denoise(image, axes="TYX", joint="T", sigma=2).image
    # The input peaks at 9 sigma. Part of such a voxel may stay, but an event would be a blob.
    assert np.count_nonzero(abs(out - 2) > 2) <= 2
    assert abs(out - 2).max() < 3
