"""Blind runs on images that easily mislead the noise estimate."""

import numpy as np
import pytest
import simulate
from numpy.testing import assert_array_equal
from pictures import camera, rms, scene, sky, text_page
from scenes import MISLEADING, PAIRS, case
from scipy import ndimage
from skimage import data

import cluster_denoise as cd


@pytest.mark.parametrize("seed", [0, 1])
def test_regret_on_a_subset_of_the_benchmark(seed):
    pairs = [*PAIRS[seed:-1:2], PAIRS[-1]]
    gains, regrets, models = zip(*(case(*pair, 128, seed).measure() for pair in pairs), strict=True)
    assert np.mean(np.maximum(regrets, 0)) < 0.55
    assert np.mean(np.array(regrets) > 1) < 0.15
    assert min(gains) > -1
    assert [model.kind == "rician" for model in models] == [name == "rician" for _, name in pairs]


def test_packed_nuclei():
    rng, away = np.random.default_rng(0), np.ones((256, 256), bool)
    centres = np.mgrid[4:252:16, 4:252:16].reshape(2, -1) + rng.integers(-5, 6, (2, 256))
    away[tuple(centres.clip(0, 255))] = False
    discs = 1.0 * (ndimage.distance_transform_edt(away) < 6.1)
    clean = 140 + 120 * ndimage.gaussian_filter(discs, 0.8)
    result = cd.denoise(simulate.gaussian(clean, 10))
    assert result.noise.sigma == pytest.approx(10, rel=0.06)
    assert rms(result, clean) < 4


@pytest.mark.parametrize(("count", "width"), [(225, 1.0), (500, 1.5), (1000, 1.5)])
def test_dense_sharp_spots_stay_while_hot_pixels_go(count, width):
    rng = np.random.default_rng(0)
    clean, places = sky(count, width)
    image = simulate.poisson(clean, 1)
    hot = (rng.random(clean.shape) < 0.002) & (clean < 201)
    image[hot] += rng.uniform(400, 3000, hot.sum())
    result = cd.denoise(image)
    assert 12 < result.noise.sigma < 22
    kept, whole = (
        ndimage.uniform_filter(pixels - 200, 3)[places] for pixels in (result.image, clean)
    )
    assert np.mean(kept < whole / 2) < 0.07
    assert np.mean(result.image[hot] > 300) < 0.1


@pytest.mark.parametrize("noise", [None, "mri"])
def test_a_background_of_full_range_noise(noise):
    rng, (y, x) = np.random.default_rng(0), np.mgrid[-64:64, -64:64]
    folds = np.tanh(40 * ndimage.gaussian_filter(rng.normal(size=(6, 128, 128)), 2))
    tissue = 2450 + 800 * folds + rng.normal(0, 150, folds.shape)
    image = np.where(np.hypot(x, y) < 42, tissue, rng.uniform(0, 4095, folds.shape))
    level = cd.denoise(image, "mask", noise=noise, maps="noise_level").maps["noise_level"]
    assert np.median(level[:, np.hypot(x, y) < 39]) == pytest.approx(150, rel=0.1)


@pytest.mark.parametrize(
    "shape", [(16, 16, 8), (24, 24, 8), (32, 32, 16), (32, 32), (48, 48), (64, 64, 8)]
)
def test_a_box_in_a_small_image(shape):
    clean, margin = np.full(shape, 300.0), shape[0] // 4
    clean[margin:-margin, margin:-margin] = 600
    result = cd.denoise(simulate.gaussian(clean, 5), axes="XYZ"[: len(shape)])
    assert result.noise.sigma == pytest.approx(5, rel=0.15)
    assert rms(result, clean) < 1.2


@pytest.mark.parametrize("size", [10, 12, 16, 24])
@pytest.mark.parametrize("is_negative", [False, True])
def test_clean_text_stays(size, is_negative):
    page = 255 - text_page(size) if is_negative else text_page(size)
    assert rms(cd.denoise(page), page) < 2.55


@pytest.mark.parametrize("share", [0.3, 0.7])
@pytest.mark.parametrize("name", ["patch", "fuels"])
def test_scattered_nan_moves_no_mean(share, name):
    image = simulate.gaussian(np.full((256, 256), 100), 15)
    image[np.random.default_rng(1).random(image.shape) < share] = np.nan
    result = cd.denoise(image, name)
    assert result.noise.sigma == pytest.approx(15, rel=0.1)
    assert np.nanmean(result.image) == pytest.approx(np.nanmean(image), abs=0.3)


def test_channels_share_no_impulses():
    rng, plain = np.random.default_rng(0), simulate.gaussian(camera()[60:316, 120:376], 5)
    salted = simulate.salt_and_pepper(plain, 0.05, 1)
    spoilt = np.where(rng.random(plain.shape) < 0.05, rng.uniform(0, 255, plain.shape), plain)
    both = np.stack([salted, spoilt])
    result = cd.denoise(both, "fuels", axes="CYX")
    assert result.noise.stuck_by_channel == ((0, 255), ())
    assert_array_equal(result.image[1], cd.denoise(spoilt, "fuels").image)
    assert_array_equal(cd.denoise(both, "fuels", axes="CYX", noise=result.noise), result.image)


@pytest.mark.parametrize("noise", [None, "impulse"])
def test_radiation_hits_are_removed_and_the_gain_is_still_found(noise):
    rng, clean = np.random.default_rng(0), np.tile(np.linspace(1500, 3000, 256), (256, 1))
    hits = (rng.random(clean.shape) < 0.002) * rng.uniform(3000, 20000, clean.shape)
    hits = ndimage.maximum_filter(hits, 2)
    result = cd.denoise(simulate.poisson(clean, 1) + hits, noise=noise, maps="noise_mask")
    assert np.mean((result.image - clean)[hits > 0] > 1000) < 0.1
    assert not result.maps["noise_mask"][hits == 0].any()
    assert result.noise.gain == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("shape", [(200, 200), (1500, 1500), (12, 90, 90)])
@pytest.mark.parametrize("add", [simulate.gaussian, simulate.poisson, simulate.rician])
def test_one_hot_pixel_goes_even_outside_the_sample(shape, add):
    clean = np.where(scene(shape) > 60, scene(shape), 0)
    image, place = add(clean, 4), tuple(length // 2 + 1 for length in shape)
    image[place] = 5000
    result = cd.denoise(image, "em-bilateral", maps="noise_mask")
    assert np.argwhere(result.maps["noise_mask"]).tolist() == [list(place)]
    assert result.image[place] < 300


def test_thin_lines_stay_beside_specks():
    clean = np.full((12, 120, 120), 100.0)
    clean[:, 30, 30] = clean[5, 60, 10:110] = clean[7, range(20, 100), range(20, 100)] = 900
    image = simulate.gaussian(clean, 5)
    image[3, 90:92, 40:42] = 3000
    result = cd.denoise(image, "mask")
    assert abs(result.image - clean).max() < 40


def dotted_page():
    page = text_page(24) > 127
    page[150:] = True
    for y, x in np.ndindex(2, 2):
        page[160 + y : 190 : 12, 8 + x : 248 : 6] = False
    return page


def test_dust_on_a_scan_goes():
    page = np.pad(text_page(24) > 127, 100, constant_values=True)
    dust = ndimage.maximum_filter(np.random.default_rng(0).random(page.shape) < 0.001, 2)
    dusty = page & ~dust
    wrong = np.sum(cd.denoise(dusty).image != page)
    assert wrong < np.sum(ndimage.median_filter(dusty, 3) != page)
    assert wrong < np.sum(dusty != page) / 4


@pytest.mark.parametrize("flips", [0, 0.002])
def test_printed_dots_stay(flips):
    page = dotted_page()
    out = cd.denoise(simulate.flips(page, flips)).image
    assert out[150:][~page[150:]].mean() < 0.02


def test_dust_goes_from_the_white_paper_of_a_grey_scan():
    page = np.pad(text_page(24), 100, constant_values=255)
    page = np.clip(simulate.gaussian(30 + 1.1 * page, 6), 0, 255).astype(np.uint8)
    dust = ndimage.maximum_filter(np.random.default_rng(0).random(page.shape) < 0.0005, 2)
    dust[95:-95, 95:-95] = False
    out = cd.denoise(np.where(dust, 20, page).astype(np.uint8)).image
    assert np.mean(out[dust] < 200) < 0.1
    assert rms(out[100:-100, 100:-100], page[100:-100, 100:-100]) < 6


def mosaic():
    photo = data.astronaut()[30:285, 130:387] * [0.5, 1, 0.4] + 5
    clean = photo[..., 1].copy()
    clean[::2, ::2], clean[1::2, 1::2] = photo[::2, ::2, 0], photo[1::2, 1::2, 2]
    return simulate.poisson(4 * clean, 4), 4 * clean


def test_a_mosaic_is_denoised_as_well_as_its_lattices_one_by_one():
    image, clean = mosaic()
    result, apart = cd.denoise(image), np.empty(clean.shape)
    for y, x in np.ndindex(2, 2):
        apart[y::2, x::2] = cd.denoise(image[y::2, x::2]).image
    assert result.noise.sigma == pytest.approx(rms(image, clean), rel=0.1)
    assert rms(result, clean) < 1.02 * rms(apart, clean)
    assert "mosaic" in result.notes[0]


@pytest.mark.parametrize("sigma", [None, 40])
def test_a_mosaic_keeps_each_colours_mean(method, sigma):
    image = mosaic()[0]
    out = cd.denoise(image, method, sigma=sigma).image
    for y, x in np.ndindex(2, 2):
        assert out[y::2, x::2].mean() == pytest.approx(image[y::2, x::2].mean(), rel=0.01)


def test_interlaced_rows_are_no_mosaic():
    image = simulate.gaussian(scene((128, 128)), 5)
    image[::2] += 30
    assert not cd.denoise(image, "mask").notes


@pytest.mark.parametrize("noise", ["camera", "multiplier"])
def test_flips_quarters_and_new_units_keep_the_model(noise):
    image = case("fibres", noise, 384, 0).noisy.astype(float)

    def level(pixels, brightness):
        found = cd.estimate_noise(pixels)
        assert found.kind == "poisson"
        return np.sqrt(found.gain * (brightness - found.offset))

    whole = level(image, image.mean())
    assert level(image[::-1].T, image.mean()) == pytest.approx(whole, rel=0.02)
    assert level(image[:192, 192:], image.mean()) == pytest.approx(whole, rel=0.1)
    assert level(16 * image + 100, 16 * image.mean() + 100) == pytest.approx(16 * whole, rel=0.01)


def test_misleading_images_are_never_made_much_worse():
    gains = np.array([case(*pair, 128, 0).measure()[0] for pair in MISLEADING])
    assert gains.min() > -1
    assert gains.mean() > 2
