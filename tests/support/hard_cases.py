"""Images that are hard for the blind noise estimate, for ``tests/noise/test_hard_cases.py``.

Each function without arguments builds one image, and returns whether the estimate gets it right.
"""

from functools import cache

import numpy as np
import scenes
import simulate
from pictures import brain, camera, grainy, rms, scene, sky, text_page
from scipy import ndimage
from skimage import data

import cluster_denoise as cd
from cluster_denoise.arrays.channel import Channel
from cluster_denoise.noise.estimation import blind, magnitude
from cluster_denoise.noise.estimation.impulses import without_impulses
from cluster_denoise.noise.estimation.measure import Plane
from cluster_denoise.noise.estimation.sample import Sample
from cluster_denoise.noise.estimation.usable import usable_blocks

_case = cache(scenes.case)


def _rng():
    return np.random.default_rng(0)


def sigma_ratio(picture, kind, side, seed):
    """Return the estimated sigma over the true one, for a case of ``benchmarks/scenes.py``."""
    noisy, clean, truth = _case(picture, kind, int(side), int(seed))
    sigma = truth["noise"].sigma if kind == "rician" else rms(truth.get("image", noisy), clean)
    return cd.estimate_noise(noisy).sigma / sigma


def is_right(name):
    """Return whether the estimate is right for the image ``name``.

    The name is that of a function below, or "picture noise side seed < bound" (or ">"), such as
    "foam hot 64 2 < 1.2". The bound is on ``sigma_ratio``.
    """
    if " " not in name:
        return bool(globals()[name]())
    *case, relation, bound = name.split()
    return bool((sigma_ratio(*case) < float(bound)) == (relation == "<"))


def _is_kept(image, most=2.55):
    """Return whether a blind run changes the image by an RMS of less than ``most``."""
    return rms(cd.denoise(image, "em-bilateral", dtype="f4"), image) < most


def _changes(image, **options):
    """Return the mask of the pixels that a blind run replaces as impulses or specks."""
    return cd.denoise(image, "em-bilateral", maps="noise_mask", **options).maps["noise_mask"]


def _with_marks(clean, sigma, heights, side=1):
    """Add Gaussian noise, and square marks of these heights that lie far apart."""
    image = simulate.gaussian(clean, sigma)
    for number, height in enumerate(heights):
        y, x = 9 + 29 * number % 230, 9 + 47 * number % 230
        image[y : y + side, x : x + side] += height
    return image


RAMP = np.tile(np.linspace(0, 1000, 256), (256, 1))


def black_text():
    return _is_kept(text_page(10))


def white_text():
    return _is_kept(255 - text_page(10))


def white_text_beside_a_picture():
    image = np.hstack([255 - text_page(16)] * 2 + [simulate.gaussian(scene((192, 96)), 2).round()])
    return cd.estimate_noise(image).sigma < 2.5


def noisy_sharp_print():
    page = np.full((200, 200), 20.0)
    for y, x in np.ndindex(2, 2):
        page[20 + y : 180 : 14, 20 + x : 180 : 7] = 220
    page[:, :12] = 220
    return not _changes(simulate.gaussian(page, 2)).any()


def clean_dots():
    page = np.pad(text_page(24), 40, constant_values=255)
    page[15, 15] = 130
    return not _changes(page).any()


def clean_grass():
    noise = cd.estimate_noise(data.grass())
    return noise.uncertain and noise.sigma < 4.5 and not noise.spectrum


def clean_gravel():
    noise = cd.estimate_noise(data.gravel())
    return noise.sigma < 3 and not noise.spectrum and not noise.across_slices


def clean_photo():
    return _is_kept(data.camera(), 1) and not cd.estimate_noise(data.camera()).impulses


def noisy_photo():
    noise = cd.estimate_noise(simulate.gaussian(camera(), 8))
    return noise.kind == "gaussian" and not (noise.profile or noise.curve) and noise.sigma < 8.6


def caption():
    image = simulate.gaussian(scene((256, 256)), 10)
    image[:20] = np.add.outer(np.arange(20), np.arange(256)) / 3
    noise = cd.estimate_noise(image)
    return 9.3 < noise.sigma < 10.7 and not noise.profile


def saturated():
    image = np.clip(simulate.gaussian(RAMP / 40 + 240, 10), 0, 255)
    noise = cd.estimate_noise(image)
    return noise.sigma > 8.7 and not (noise.curve or noise.profile)


def clipped_head():
    noise = cd.estimate_noise(np.clip(simulate.gaussian(brain()[:4], 12), 0, 255))
    return noise.kind == "gaussian" and not noise.curve and 11 < noise.sigma < 13


def beads():
    points = np.zeros((200, 200))
    points[tuple(_rng().integers(0, 200, (2, 40)))] = 314
    noise = cd.estimate_noise(simulate.poisson(ndimage.gaussian_filter(points, 1), 1))
    return 0.7 < (noise.gain or 0) < 1.01


def photons_of_any_size():
    photons = _rng().poisson(np.where(scene((256, 256)) > 150, 0.6, 0.05))
    noise = cd.estimate_noise(_rng().gamma(photons, 20))
    return 25 < (noise.gain or 0) < 50 and not (noise.impulses or noise.hot_pixels)


def photons_on_read_noise():
    photons = _rng().poisson(np.where(scene((256, 256)) > 150, 1, 0.01))
    return not cd.estimate_noise(
        _rng().gamma(4 * photons, 5) + _rng().normal(4, 0.2, (256, 256))
    ).impulses


def single_counts():
    return not cd.estimate_noise(simulate.poisson(np.full((256, 256), 0.03), 1)).impulses


def full_range_background():
    y, x = np.mgrid[-128:128, -128:128]
    image = np.where(
        np.hypot(y, x) < 70, _rng().normal(2000, 100, y.shape), _rng().uniform(0, 4095, y.shape)
    )
    noise = cd.estimate_noise(image)
    return not noise.profile and 90 < noise.sigma < 110


def salt_and_pepper():
    noise = cd.estimate_noise(simulate.salt_and_pepper(simulate.gaussian(camera(), 12), 0.05))
    return noise.stuck_at == (0, 255) and 0.035 < noise.impulses < 0.065


def dark_impulses():
    image = simulate.gaussian(camera(), 15)
    image = np.where(_rng().random(image.shape) < 0.05, _rng().uniform(0, 255, image.shape), image)
    noise = cd.estimate_noise(image)
    return noise.impulses > 0.01 and not noise.stuck_at


def mostly_stuck():
    image = _with_marks(RAMP, 5, 3000 + 100 * np.arange(30))
    image[5::50, 5::80] = 9000
    return not cd.estimate_noise(image).stuck_at


def heavy_tails():
    return not cd.estimate_noise(100 + _rng().laplace(0, 5, (512, 512))).impulses


def slight_outliers():
    return not cd.estimate_noise(_with_marks(RAMP, 1, [30] * 30)).impulses


def thin_lines():
    clean = np.full((256, 256), 100.0)
    clean[::16, 8:-8] = 400
    return not _changes(simulate.gaussian(clean, 5)).any()


def stars():
    image = simulate.poisson(sky(225, 1.0)[0], 1)
    return _changes(image).sum() < 20


def stars_and_hot_pixels():
    clean = sky(225, 1.3)[0]
    image = simulate.poisson(clean, 1)
    hot = (_rng().random(clean.shape) < 0.003) & (clean < 201)
    changed = _changes(image + 2000 * hot)
    return changed[hot].mean() > 0.9 and changed[~hot].sum() < 12


def two_glints():
    return not _changes(_with_marks(RAMP, 15, [-200, 200])).any()


def one_very_high_pixel():
    return _changes(_with_marks(RAMP, 15, [600])).sum() == 1


def one_very_high_square():
    return _changes(_with_marks(RAMP, 10, [1500], 2)).sum() == 4


def dust():
    return _changes(_with_marks(RAMP, 15, [-250] * 12, 2)).sum() >= 40


def glint_in_grass():
    image = data.grass()[:256, :256].astype(float)
    image[100:109, 100:109] = _rng().normal(100, 1, (9, 9))
    image[104, 104] = 190
    return not _changes(image).any()


def hot_pixel_on_an_edge():
    image = simulate.gaussian(np.where(RAMP > 500, 1000, 0), 10)
    image[100, 128] = 2600
    return _changes(image).sum() == 1


def _movie(levels):
    return camera()[60:188, 150:278] + _rng().normal(size=(len(levels), 128, 128)) * np.reshape(
        levels, (-1, 1, 1)
    )


def correlated_differences():
    movie = grainy(np.stack([data.grass()[:128, :128]] * 8).astype(float), 6, (0, 0.42, 0.42))
    return 5.5 < cd.estimate_noise(movie, axes="TYX").sigma < 6.5


def white_slices():
    return not cd.estimate_noise(simulate.gaussian(brain(), 10)).across_slices


def _demosaiced(clean, sigma):
    """Return noise as in a camera's green: every other pixel is the mean of its neighbours."""
    noise = simulate.gaussian(0 * clean, sigma) * (np.indices(clean.shape).sum(axis=0) % 2)
    return ndimage.convolve(noise, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)


def demosaiced():
    clean = ndimage.gaussian_filter(camera(), 3)
    noise = _demosaiced(clean, 15) + simulate.gaussian(0 * clean, 3, 1)
    return 0.92 < cd.estimate_noise(clean + noise).sigma / noise.std() < 1.12


def speckle():
    image = np.tile(np.linspace(50, 120, 256), (256, 1)) * _rng().rayleigh(size=(256, 256))
    return cd.estimate_noise(image).kind != "rician"


def _lit_disc(dark):
    """Put a bright disc on ``dark``, with the noise it would have if ``dark`` were Rician air."""
    disc = scene(dark.shape) > 150
    return np.where(disc, _rng().normal(8 * dark.mean(), 1.53 * dark.std(), dark.shape), dark)


def gamma_background():
    return cd.estimate_noise(_lit_disc(_rng().gamma(3.66, 10, (256, 256)))).kind != "rician"


def head():
    noise = cd.estimate_noise(simulate.rician(brain(), 20))
    return noise.kind == "rician" and abs(noise.sigma / 20 - 1) < 0.015 and not noise.profile


def _note(image, sigma):
    return " ".join(cd.denoise(image, "mask", sigma=sigma).notes)


def too_strong():
    return "stronger" in _note(simulate.gaussian(RAMP, 10), 18)


def too_strong_in_parts():
    return "in parts" in _note(simulate.poisson(camera() ** 2 / 255, 4), 20)


def too_weak():
    return "little is removed" in _note(simulate.gaussian(RAMP, 10), 2)


def box():
    clean = np.pad(np.full((8, 8, 8), 600.0), [(0, 0), (4, 4), (4, 4)], constant_values=300)
    noise = cd.estimate_noise(simulate.gaussian(clean, 5))
    return not noise.curve and noise.sigma < 6


def slightly_brighter_noise():
    return not cd.estimate_noise(RAMP + simulate.gaussian(0 * RAMP, 1) * (10 + RAMP / 1500)).gain


def uneven_differences():
    """The level varies with the position, and from block to block as physiological noise does."""
    patchy = np.exp(0.33 * _rng().normal(size=(4, 16, 16))).repeat(8, 1).repeat(8, 2).repeat(2, 0)
    noise = simulate.gaussian(np.zeros((8, 128, 128)), 1, 1) * patchy * np.geomspace(3, 20, 128)
    return cd.estimate_noise(data.grass()[:128, :128] + noise, axes="TYX").profile


def unrelated_frames():
    """Each frame is flat where the other is not."""
    texture = np.where(np.arange(128) < 64, 5.0 * data.grass()[:128, :128], 600)
    movie = simulate.gaussian(np.stack([texture, texture[:, ::-1]]), 4)
    return 3.4 < cd.estimate_noise(movie, axes="TYX").sigma < 4.5


def two_sided_outliers():
    draw = _rng().random((256, 256))
    outliers = np.sign(draw - 0.985) * (draw > 0.97) * (45 + _rng().exponential(10, draw.shape))
    return cd.estimate_noise(simulate.gaussian(100 + outliers, 10, 1)).impulses > 0.005


def little_air():
    return cd.estimate_noise(_lit_disc(_rng().gamma(3.66, 10, (20, 20)))).kind != "rician"


def printed_dots_and_a_speck():
    page = np.ones((200, 200), bool)
    for y, x in np.ndindex(2, 2):
        page[20 + y : 120 : 14, 20 + x : 180 : 7] = page[170 + y, 30 + x : 180 : 40] = False
    return not cd.estimate_noise(page).specks


def counts_like_air():
    """Poisson counts with air's ratio of mean to spread, too few of them to show the difference."""
    darks = (simulate.poisson(np.full((40, 40), 3.66), 1, seed) for seed in range(12))
    planes = (
        Plane.of(usable_blocks(Sample.of(Channel(dark[None, None], None))), 0) for dark in darks
    )
    return not any(magnitude.shows_air(plane, 0, 1) for plane in planes)


def dark_tissue():
    """Uniform dark tissue without air, whose mean and spread resemble the air of many coils."""
    images = (simulate.rician(np.full((48, 48), 60.0), 12, seed) for seed in range(8))
    return all(cd.estimate_noise(image, "mri").coils == 1 for image in images)


def frames_nearly_alike():
    return not cd.estimate_noise(_movie([10, 11.1] * 2), axes="TYX").by_frame


def strong_noise_beside_weak():
    image = np.clip(_rng().normal(0, np.where(RAMP > 100, 40, 4)), -95, 95)
    return cd.estimate_noise(image).sigma > 20


def spots_are_no_impulses():
    """Sharp spots have isolated peaks, but raise their neighbours, which impulses do not."""
    points = np.zeros((256, 256))
    points[8::16, 8::16] = _rng().uniform(40, 70, (16, 16)) * (-1) ** np.arange(16)
    image = simulate.gaussian(ndimage.gaussian_filter(points, 0.55), 2)
    channel = Channel(image[None, None], None)
    return not without_impulses(Sample.of(channel), channel.thinned_values)[1][0].share


def shaded_grain():
    clean = 25 * ndimage.gaussian_filter(_rng().normal(size=(512, 512)), 4) / 0.07
    noise = _demosaiced(clean, 15) + simulate.gaussian(0 * clean, 3, 1)
    return cd.estimate_noise(clean + noise).sigma < 1.6 * noise.std()


def overestimate():
    channel = Channel(simulate.gaussian(RAMP, 10)[None, None], None)
    (noise,) = blind._checked(channel, [(cd.Noise("gaussian", sigma=20), blind.Fitted(None))])
    return noise.uncertain and 9 < noise.sigma < 11.5


def grain_among_fibres():
    noise = cd.estimate_noise(_case("fibres", "grain", 128, 1).noisy)
    return not (noise.gain or noise.profile)


def grainy_photons():
    noise = cd.estimate_noise(ndimage.gaussian_filter(simulate.poisson(RAMP + 20, 1), 0.7))
    return noise.spectrum and noise.gain
