"""Each public threshold of the estimate is needed: without it, some image is judged wrongly."""

import importlib
import pkgutil

import pytest
from hard_cases import is_right

from cluster_denoise.noise import estimation
from cluster_denoise.noise.estimation.score import score_for

MODULES = [
    importlib.import_module(f"{estimation.__name__}.{module.name}")
    for module in pkgutil.iter_modules(estimation.__path__)
]
HUGE = 1e9

#: For each threshold: a value that switches it (or the step that it guards) off, and the name of an
#: image in ``hard_cases`` that needs it.
THRESHOLDS = {
    "CLIPPED_SHARE": (1, "clipped_head"),
    "MOST_BACKOFF": (1, "overestimate"),
    "TOO_STRONG": (HUGE, "too_strong"),
    "TOO_STRONG_IN_PARTS": (HUGE, "too_strong_in_parts"),
    "TOO_WEAK": (HUGE, "too_weak"),
    "LEAST_FALL": (0.01, "foam faint 128 1 < 1.09"),
    "LEAST_FALL_IN_DIFFERENCES": (HUGE, "correlated_differences"),
    "CHANCE_FALL": (0, "foam faint 128 1 < 1.09"),
    "SCATTER_PER_FALL": (HUGE, "clean_grass"),
    "LOWEST_FLOOR": (0, "discs faint 64 0 < 1.3"),
    "LOWEST_VARYING_FLOOR": (HUGE, "grainy_photons"),
    "STEEP_FALL": (HUGE, "foam lines 48 4 > 0.5"),
    "HIGHEST_FLOOR": (HUGE, "lattice faint 64 0 < 1.3"),
    "FEWEST_FOR_BOTH": (0, "brain grain 64 0 > 0.7"),
    "MEASURED_FALL": (HUGE, "demosaiced"),
    "MEASURED_MISFIT": (HUGE, "lattice lines 128 1 < 1.3"),
    "CLOSE_MISFIT": (HUGE, "lattice grain 128 6 < 1.2"),
    "STEEPEST_RISE": (100, "terrain grain 128 6 < 1.105"),
    "LARGEST_LEAK": (0, "brain rician 64 27 < 1.2"),
    "MIDDLE_BAND_EXCESS": (0, "tiles varying 64 22 > 0.94"),
    "PURE_SHARE": (1, "noisy_photo"),
    "NOISELESS_SHARE": (1e-300, "caption"),
    "PARAMETER_COST": (0, "brain white 48 8 < 1.18"),
    "AIR_TOLERANCE": (0, "brain rician 96 19 > 0.92"),
    "STRONG_EVIDENCE": (0, "dark_tissue"),
    "TEXTURE_RISE": (HUGE, "grain_among_fibres"),
    "CLEAR_GAIN": (0, "noisy_photo"),
    "SLIGHT_VARIATION": (0, "noisy_photo"),
    "COUNTS_TOLERANCE": (1, "beads"),
    "LOUD_SCATTER": (HUGE, "brain faint 64 2 < 1.3"),
    "DIFFERENCE_ALLOWANCE": (1, "uneven_differences"),
    "UNCERTAIN_LINE_RISE": (0, "tiles hot 128 6 > 0.62"),
    "UNCERTAIN_LINE_SHARE": (1, "brain hot 64 2 < 1.1"),
    "UNEVEN_SCATTER": (HUGE, "clean_grass"),
    "EXPLAINED_SHARE": (1, "caption"),
    "BACKOFF_RATE": (0, "clean_grass"),
    "LOWEST_BACKOFF": (0, "tiles faint 128 6 > 0.4"),
    "FEW_PHOTONS": (0, "photons_of_any_size"),
    "LARGEST_GAP": (1, "gamma_background"),
    "COARSEST_STEP": (HUGE, "counts_like_air"),
    "AIR_SHARE": (2, "brain rician 64 20 < 1.04"),
    "FEWEST_PIXELS": (0, "little_air"),
    "SIGNAL_SHARE": (-1, "speckle"),
    "CLEAR_SIGNAL": (0, "speckle"),
    "LEAST_SLICE_CORRELATION": (-1, "white_slices"),
    "LEAST_SPREAD": (1, "frames_nearly_alike"),
    "DIFFERENCE_ENERGY": (HUGE, "unrelated_frames"),
    "SUSPECT_DEVIATION": (0, "heavy_tails"),
    "LEAST_SHARE": (0, "slight_outliers"),
    "LEAST_STEPS": (0, "single_counts"),
    "LEAST_PHOTONS": (0, "photons_of_any_size"),
    "OVER_SPREAD": (0, "photons_on_read_noise"),
    "OVER_GLOW": (0, "spots_are_no_impulses"),
    "FEWEST_OUTLIERS": (1, "two_glints"),
    "FAR_SHARE": (0, "heavy_tails"),
    "COMMON_SHARE": (1, "two_sided_outliers"),
    "CALM_SHARE": (0, "black_text"),
    "STUCK_SHARE": (0, "salt_and_pepper"),
    "FAINT_HEIGHT": (HUGE, "dust"),
    "EVIDENT_HEIGHTS": ((HUGE, HUGE), "one_very_high_pixel"),
    "UNCERTAIN_CONTRAST": (0, "glint_in_grass"),
    "NOISELESS_CONTRAST": (0, "clean_dots"),
    "SHARP_MAJORITY": (0, "stars"),
    "APART_SHARE": (0, "noisy_sharp_print"),
    "OVER_PRINT": (0, "noisy_sharp_print"),
    "MOST_SATURATED": (1, "saturated"),
    "ISOLATED_PHOTONS": (1, "photons_of_any_size"),
    "SINGLE_PHOTONS": (1, "beads"),
    "LEAST_CLEAR": (0, "white_text"),
    "FULL_RANGE": (HUGE, "full_range_background"),
    "BOUNDED_KURTOSIS": (HUGE, "strong_noise_beside_weak"),
}


@pytest.fixture
def switch_off(monkeypatch):
    def switch(name, value):
        for module in MODULES:
            if hasattr(module, name):
                monkeypatch.setattr(module, name, value)
        score_for.cache_clear()

    yield switch
    score_for.cache_clear()


@pytest.mark.parametrize("name", THRESHOLDS)
def test_an_image_needs_the_threshold(name, switch_off):
    off, image = THRESHOLDS[name]
    assert is_right(image)
    switch_off(name, off)
    assert not is_right(image)


def test_no_threshold_is_left_out():
    public = {
        name
        for module in MODULES
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, float)
    }
    assert public - THRESHOLDS.keys() == {"LEAST_SIGMA"}  # defined in noise.specks, not here


@pytest.mark.parametrize(
    "image",
    [
        "white_text_beside_a_picture",
        "clean_gravel",
        "clean_photo",
        "mostly_stuck",
        "dark_impulses",
        "thin_lines",
        "stars_and_hot_pixels",
        "one_very_high_square",
        "hot_pixel_on_an_edge",
        "printed_dots_and_a_speck",
        "head",
        "box",
        "slightly_brighter_noise",
        "shaded_grain",
    ],
)
def test_further_images_are_judged_rightly(image):
    assert is_right(image)
