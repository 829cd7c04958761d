"""The workbench in a real viewer, on each kind of layer."""

import threading

import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, noisy_rgb, scene
from qtpy.QtWidgets import QApplication
from workbench_driver import open_bench, point_at, settle

from cluster_denoise.napari.workbench.view import view_of

VOLUME = noisy((14, 70, 80))
MOVIE = np.stack([noisy((70, 80), seed=seed) for seed in range(5)])
#: Pixels, the layer's settings, the viewer's dims, and the axes that should be found.
CASES = {
    "2d": (noisy((150, 170)), {"metadata": {"live": threading.Lock()}}, {}, "YX"),
    "rgb": (noisy_rgb((90, 100)).astype(np.uint8), {"rgb": True}, {}, "YXS"),
    "anisotropic": (VOLUME, {"scale": (1, 0.5, 0.5), "translate": (3, -9, 4)}, {}, "ZYX"),
    "3d display": (VOLUME, {"scale": (1, 0.5, 0.5)}, {"ndisplay": 3}, "ZYX"),
    "rolled": (VOLUME, {"scale": (2, 1, 1)}, {"order": (2, 0, 1)}, "ZYX"),
    "rotated": (
        noisy((150, 170)),
        {"rotate": 30, "scale": (-1, 2), "affine": np.diag([2, 1, 1])},
        {},
        "YX",
    ),
    "time first": (MOVIE, {"axis_labels": ("time", "y", "x")}, {}, "TYX"),
    "time last": (
        MOVIE.transpose(1, 2, 0),
        {"axis_labels": tuple("yxt")},
        {"order": (2, 0, 1)},
        "YXT",
    ),
    "lazy": (da.from_array(VOLUME, (4, 32, 32)), {}, {}, "ZYX"),
    "multiscale": ([noisy((150, 170)), noisy((75, 85))], {"multiscale": True}, {}, "YX"),
}


@pytest.mark.parametrize("case", CASES)
def test_preview_inspect_check_compare_apply_and_repeat(viewer, qtbot, case):
    pixels, settings, dims, axes = CASES[case]
    layer = viewer.add_image(pixels, name='it\'s "mine"\n', **settings)
    full = np.asarray(pixels[0] if layer.multiscale else pixels)
    viewer.add_image(
        np.full_like(full, 120), name="flat", visible=False, **settings | {"multiscale": False}
    )
    viewer.dims.update(dims)
    bench = open_bench(viewer, qtbot)
    assert (bench.form.layer.value, bench.form.axes.value) == (layer, axes)
    assert "standard deviation" in bench.found.text()

    viewer.reset_view()
    viewer.scene.camera.zoom *= 4
    bench.form.strength.value = 1.3
    bench.preview_box.setChecked(True)
    settle(qtbot, bench)
    window, preview = view_of(viewer, layer).window, bench.preview.layer
    previewed = preview.data
    assert previewed.shape == window.shape
    assert (previewed.size < full.size / 2) == (case != "3d display")
    start = window.start[: layer.ndim]
    assert_allclose(
        preview.data_to_world(np.ones(layer.ndim)), layer.data_to_world(np.add(start, 1))
    )

    middle = np.add(window.start, window.stop)[: layer.ndim] // 2
    found = point_at(qtbot, bench, layer, middle)
    if case == "3d display":
        assert "2D display" in bench.inspector.message.text()
    else:
        assert len(bench.inspector.outlines.data) == 4 * len(found.patches) > 40
        own = bench.inspector.outlines.data[-4:, 0]
        assert (own.min(axis=0) <= middle).all()
        assert (own.max(axis=0) >= middle).all()

    bench.tabs.setCurrentIndex(2)
    settle(qtbot, bench)
    assert not (bench.inspector.outlines and bench.inspector.outlines.visible)
    assert bench.checks.findings.residuals.std() == pytest.approx(1, abs=0.25)

    bench.tabs.setCurrentIndex(3)
    settle(qtbot, bench)
    bench.comparison.reference.value = viewer.layers["flat"]
    bench.comparison.button.native.click()
    settle(qtbot, bench)
    assert [row["method"] for row in bench.comparison.rows] == ["input", "fuels", "patch", "median"]
    assert bench.comparison.rows[2]["ssim"] > bench.comparison.rows[0]["ssim"]

    bench.button.click()
    settle(qtbot, bench)
    result = viewer.layers[-1]
    assert [each for each in viewer.layers if each.visible] == [layer, result]
    assert_array_equal(np.asarray(result.data)[window.slices], previewed)

    bench.sharing.copy_button.click()
    script = {}
    exec(QApplication.clipboard().text(), script)
    assert script["result"] != result
    assert_array_equal(script["result"].data, result.data, strict=True)


def test_a_region_float32_and_maps(viewer, qtbot):
    image, inside = noisy((60, 70)).astype(np.uint8), scene((60, 70)) > 100
    viewer.add_image(image)
    labels = viewer.add_labels(inside.astype(int))
    bench = open_bench(viewer, qtbot)
    bench.form.region.value, bench.form.float32.value = labels, True
    bench.form.maps["noise_mask"].value = True
    bench.button.click()
    settle(qtbot, bench)
    result, mask = viewer.layers[2:]
    assert (result.data.dtype, type(mask)) == (np.float32, Labels)
    assert_array_equal(result.data[~inside], image[~inside])

    bench.preview_box.setChecked(True)
    settle(qtbot, bench)
    assert_array_equal(bench.preview.layer.data, result.data)
    labels.brush_size = 30
    labels.paint((30, 5), 1)
    settle(qtbot, bench)
    assert (bench.preview.layer.data != image)[25:35, :8].mean() > 0.9


def test_the_view_is_what_napari_draws(viewer):
    layer = viewer.add_image(noisy((300, 400)), scale=(2, 1))
    viewer.scene.camera.zoom *= 5
    viewer.screenshot(flash=False)
    assert_allclose(
        view_of(viewer, layer).window, layer.corner_pixels + np.array([[0], [1]]), atol=1
    )
