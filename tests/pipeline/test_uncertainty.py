"""The map ``uncertainty``: the result ± 2u holds the truth."""

import dask.array as da
import numpy as np
import pytest
import simulate
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import cluster_denoise as cd
from cluster_denoise.pipeline import error_bars as uncertainty

CAMERA = data.camera()[80:208, 180:308].astype(np.float32)
COLOUR = data.astronaut()[40:136, 180:276].astype(np.float32)
BALLS = 100.0 * (ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(20, 40, 40)), 4) > 0)
AVERAGING = ["patch", "close", "fuels", "mask", "em-bilateral"]


def covered(noisy, clean, *method, where=..., **options):
    """The share of the pixels within 2u of the truth, and the true RMS error over that of u."""
    result = cd.denoise(noisy, *method, maps="uncertainty", **options)
    error, u = result.image - clean, result.maps["uncertainty"]
    u = np.broadcast_to(u[..., None], error.shape) if u.ndim < error.ndim else u
    error, u = error[where], u[where]
    return np.mean(abs(error) <= 2 * u), np.sqrt(np.mean(error**2) / np.mean(u**2))


def white(clean, sigma):
    return np.random.default_rng(1).normal(clean, sigma).astype(np.float32)


@pytest.mark.parametrize("name", AVERAGING)
@pytest.mark.parametrize("clean", [CAMERA, COLOUR], ids=["grey", "rgb"])
def test_white_noise(name, clean):
    share, ratio = covered(white(clean, 15), clean, name)
    assert 0.85 < share < 0.99
    assert 0.6 < ratio < 1.5


@pytest.mark.parametrize("where", [CAMERA < 40, CAMERA > 150], ids=["dark", "bright"])
def test_photon_noise(where):
    noisy = 4.0 * np.random.default_rng(1).poisson(CAMERA / 4)
    share, ratio = covered(noisy, CAMERA, where=where)
    assert 0.88 < share < 0.995
    assert 0.6 < ratio < 1.5


@pytest.mark.parametrize("inside", [False, True])
def test_rician_noise(inside):
    clean = ndimage.gaussian_filter(BALLS, 0.7)
    noisy = np.hypot(white(clean, 10), np.random.default_rng(2).normal(0, 10, clean.shape))
    where = clean > 50 if inside else clean < 0.1
    share, ratio = covered(noisy, clean, noise="rician", sigma=10, where=where)
    assert share > 0.9
    assert 0.5 < ratio < 1.5


def test_correlated_noise_leaves_a_larger_error():
    grain = ndimage.gaussian_filter(white(0 * CAMERA, 1), 0.9)
    share, ratio = covered(CAMERA + grain * (12 / grain.std()), CAMERA)
    assert share > 0.88
    assert 0.6 < ratio < 1.5


@pytest.mark.parametrize(
    ("method", "options"),
    [("patch", {"strength": 5}), (cd.EMBilateral(sigma_range=200.0), {})],
    ids=["strength", "level"],
)
def test_a_result_that_is_blurred_on_purpose_says_so(method, options):
    assert covered(white(CAMERA, 5), CAMERA, method, **options)[1] < 1.5


def test_a_replaced_impulse_has_the_error_of_a_guess():
    noisy = CAMERA.copy()
    hit = np.random.default_rng(1).random(noisy.shape) < 0.05
    noisy[hit] = 1000
    share, ratio = covered(noisy, CAMERA, where=hit)
    assert share > 0.8
    assert 0.5 < ratio < 1.6


def test_rounding_counts():
    clean = np.tile(np.linspace(20, 22, 64), (64, 1))
    assert covered(np.round(white(clean, 1)).astype(np.uint8), clean)[0] > 0.95


@pytest.mark.parametrize(("method", "strength"), [("patch", 0), ("density", 1)])
def test_noise_that_stays_is_the_error(method, strength):
    noisy = white(CAMERA, 8)
    result = cd.denoise(noisy, method, sigma=8, strength=strength, maps="uncertainty")
    assert np.mean(result.image == noisy) > 0.99
    assert_allclose(result.maps["uncertainty"][result.image == noisy], 8, rtol=1e-3)


@pytest.mark.parametrize("name", AVERAGING)
def test_the_result_is_the_same_with_the_map(name):
    noisy = simulate.gaussian(CAMERA[:48, :48], 10)
    assert_array_equal(cd.denoise(noisy, name, maps="uncertainty"), cd.denoise(noisy, name))


def test_joint_narrows_the_error_bars_rightly():
    clean = np.stack([CAMERA[:64, :64]] * 16)
    noisy, options = white(clean, 20), {"axes": "TYX", "sigma": 20, "maps": "uncertainty"}
    alone, joint = cd.denoise(noisy[:2], **options), cd.denoise(noisy, joint="T", **options)
    u = joint.maps["uncertainty"]
    assert u.mean() < 0.75 * alone.maps["uncertainty"].mean()
    assert 0.88 < np.mean(abs(joint.image - clean) <= 2 * u) < 0.995


def test_chunks_agree_beyond_the_probes_period():
    noisy = white(np.tile(CAMERA[:24], 5), 10)
    lazy, whole = (
        cd.denoise(each, "fuels", maps="uncertainty").maps["uncertainty"]
        for each in (da.from_array(noisy, 100), noisy)
    )
    assert_array_equal(lazy, whole)


def test_a_pixel_that_density_has_guessed_is_less_certain_than_the_noise():
    rng = np.random.default_rng(0)
    clean = 100 + 30 * np.sin(np.indices((96, 96)).sum(axis=0) / 1.5)
    is_impulse = rng.random(clean.shape) < 0.03
    noisy = np.where(is_impulse, 255, rng.normal(clean, 1))
    result = cd.denoise(noisy, "density", sigma=1, maps="uncertainty")
    u, is_guessed = result.maps["uncertainty"], result.image != noisy
    assert (u[~is_guessed] == 1).all()
    assert np.mean(abs(result.image - clean)[is_guessed] < 2 * u[is_guessed]) > 0.85


@pytest.mark.parametrize("gain", [0.0, 4.0])
def test_the_kernels_equal_the_formulas(gain):
    rng = np.random.default_rng(0)
    level = rng.uniform(1, 9, 500).astype(np.float32)
    terms = (level * rng.normal(size=(3, 2, 500))).astype(np.float32)
    terms[1:, :, :3] = np.nan, np.inf, -np.inf
    products = np.zeros((3, 500), np.float32)
    for colour in terms.swapaxes(0, 1):
        uncertainty._add_products(*map(np.copy, colour), level, np.float32(0.5), products)
    p, d, r = np.nan_to_num(terms, posinf=0, neginf=0) / level
    d = d / uncertainty.STEP
    assert_allclose(products, np.mean([p * d, d * d, r * r], axis=1), 1e-4, 1e-5)

    c, v, removed = means = rng.uniform(-0.1, 1.2, (3, 500)).astype(np.float32).clip(0)
    uncertainty._errors(means, level, np.float32(gain), np.float32(60), products)
    e = removed + 2 * c - 1 - 2 * np.sqrt((2 + (gain / level) ** 2) / 60)
    v = v.clip(0, 1)
    c = np.minimum(c, v + (0.15 * level / gain) ** 2) if gain else c
    assert_allclose(products[:2], np.sqrt([np.max([c, v, e], axis=0), v]), 1e-4, 1e-5)


def test_the_peaks_of_faint_spots_are_covered():
    peaks = np.zeros((256, 256), bool)
    peaks[12::24, 12::24] = True
    clean = 100 + 30 * 2 * np.pi * 1.2**2 * ndimage.gaussian_filter(1.0 * peaks, 1.2)
    assert covered(white(clean, 10), clean, where=peaks)[0] > 0.7


def test_noise_that_the_estimate_has_missed_counts():
    rng = np.random.default_rng(0)
    noisy = rng.gamma(rng.poisson(0.05, (128, 128)) + 1e-9, 60) + rng.normal(0, 0.01, (128, 128))
    result = cd.denoise(noisy, maps="uncertainty")
    assert np.median(result.maps["uncertainty"]) > np.std(result.image) / 4
