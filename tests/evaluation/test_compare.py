import numpy as np
import pytest
import simulate
from pictures import B, camera, noisy_rgb, scene
from scipy import ndimage
from skimage import metrics

import cluster_denoise as cd
from cluster_denoise.evaluation.baselines import BASELINES, BaselineSettings
from cluster_denoise.evaluation.compare import METHODS
from cluster_denoise.evaluation.diagnostics import check_residual

CLEAN = camera()[60:220, 160:320].astype(np.uint8)
NOISY = simulate.gaussian(CLEAN, 20)
AROUND = B[1:4, 1:4].ravel()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mean", AROUND.mean()),
        ("median", 11),
        ("weighted-median", 12),
        ("knn", np.mean([13, 14, 12, 11, 11, 10])),
        ("sigma", B[abs(B - 13) <= 4].mean()),
        ("nonlinear-gaussian", np.average(B, weights=np.exp(-((B - 13) ** 2) / 32))),
        ("linear", 13 + 1.2 * (4 * 13 - 10 - 9 - 14 - 12)),
        ("tpwm", 13 + 2.5 * (13 - (9 + 32) / 2)),
    ],
)
def test_baselines_on_the_worked_block(name, expected):
    out = BASELINES[name](B[None], BaselineSettings((0, 1, 1), sigma=2, full_range=100))
    assert out[0, 2, 2] == pytest.approx(expected)


def test_metrics_agree_with_scikit_image():
    (row,) = cd.compare(NOISY, ["gaussian"], reference=CLEAN)
    blurred, clean = ndimage.gaussian_filter(NOISY.astype(float), 1), CLEAN.astype(float)
    expected = {
        "mse": metrics.mean_squared_error(clean, blurred),
        "rmse": metrics.mean_squared_error(clean, blurred) ** 0.5,
        "psnr": metrics.peak_signal_noise_ratio(clean, blurred, data_range=255),
        "mae": abs(clean - blurred).mean(),
        "max_error": abs(clean - blurred).max(),
        "ssim": metrics.structural_similarity(clean, blurred, data_range=255),
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-5)


def test_all_methods_by_default_and_the_patch_filter_wins():
    rows = cd.compare(NOISY, reference=CLEAN, sigma=20)
    assert tuple(row["method"] for row in rows) == METHODS
    assert max(rows, key=lambda row: row["psnr"])["method"] == "patch"


def test_colour_series_holes_and_filters_with_parameters():
    movie = np.stack([noisy_rgb((20, 22))] * 2)
    movie[0, 3, 3] = np.nan
    clean = np.broadcast_to(scene((20, 22))[..., None], movie.shape)
    rows = cd.compare(movie, ["knn", cd.Fuels(size=5)], reference=clean, axes="TYXS")
    assert "size=5" in rows[1]["method"]
    assert all(np.isfinite(list(row.values())[1:]).all() for row in rows)
    assert cd.compare(NOISY, "mean")[0].keys() == {"method", "seconds"}
    with pytest.raises(ValueError, match=r"'median'.*'blur'"):
        cd.compare(NOISY, ["blur"])


def warnings_for(image, **options):
    result = cd.denoise(image, maps=["noise_level", "noise_mask"], **options)
    pictures = (image[..., None], result.image[..., None])
    return " ".join(check_residual(*pictures, *result.maps.values(), True).warnings)


def test_checks_warn_of_lost_structure_and_of_stripes():
    assert warnings_for(NOISY) == ""
    assert "Lower the strength" in warnings_for(NOISY, strength=2.5)
    stripes = np.random.default_rng(3).normal(0, 12, (160, 1))
    assert "Horizontal stripes" in warnings_for(NOISY + stripes, sigma=20)
    assert "Vertical stripes" in warnings_for(NOISY + stripes.T, sigma=20)
