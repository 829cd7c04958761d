"""The workbench in a real viewer, on each kind of layer."""

import threading

import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, noisy_rgb, scene
from qtpy.QtWidgets import QApplication
from workbench_driver import open_workbench, point_at, wait_until_idle

from cluster_denoise.napari.preview.view import view_of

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
    viewer.layers.selection.active = layer
    workbench = open_workbench(viewer, qtbot)
    workbench.form.joint.value = None
    assert (workbench.form.layer.value, workbench.form.axes.value) == (layer, axes)
    assert "standard deviation" in workbench.noise_label.text()

    viewer.reset_view()
    viewer.scene.camera.zoom *= 4
    workbench.form.strength.value = 1.3
    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    window, preview = view_of(viewer, layer).window, workbench.preview.layer
    previewed = preview.data
    assert previewed.shape == window.shape
    assert (previewed.size < full.size / 2) == (case != "3d display")
    start = window.start[: layer.ndim]
    assert_allclose(
        preview.data_to_world(np.ones(layer.ndim)), layer.data_to_world(np.add(start, 1))
    )

    middle = np.add(window.start, window.stop)[: layer.ndim] // 2
    explanation = point_at(qtbot, workbench, layer, middle)
    if case == "3d display":
        assert "2D display" in workbench.inspect_tab.message.text()
    else:
        assert len(workbench.inspect_tab.outlines.data) == 4 * len(explanation.patches) > 40
        own = workbench.inspect_tab.outlines.data[-4:, 0]
        assert (own.min(axis=0) <= middle).all()
        assert (own.max(axis=0) >= middle).all()

    workbench.open_tab("Check")
    wait_until_idle(qtbot, workbench)
    assert "Matched patches" not in viewer.layers
    assert workbench.check_tab.findings.residuals.std() == pytest.approx(1, abs=0.25)

    workbench.open_tab("Compare")
    wait_until_idle(qtbot, workbench)
    workbench.compare_tab.reference.value = viewer.layers["flat"]
    workbench.compare_tab.button.native.click()
    wait_until_idle(qtbot, workbench)
    assert [row["method"] for row in workbench.compare_tab.rows] == [
        "input",
        "fuels",
        "patch",
        "median",
    ]
    assert workbench.compare_tab.rows[2]["ssim"] > workbench.compare_tab.rows[0]["ssim"]

    workbench.button.click()
    wait_until_idle(qtbot, workbench)
    result = viewer.layers[-1]
    assert [item for item in viewer.layers if item.visible] == [result]
    assert_array_equal(np.asarray(result.data)[window.slices], previewed)

    workbench.export_tab.copy_button.click()
    script = {}
    exec(QApplication.clipboard().text(), script)
    assert script["result"] != result
    assert_array_equal(script["result"].data, result.data, strict=True)


def test_a_region_float32_and_maps(viewer, qtbot):
    image, inside = noisy((60, 70)).astype(np.uint8), scene((60, 70)) > 100
    viewer.add_image(image)
    labels = viewer.add_labels(inside.astype(int))
    workbench = open_workbench(viewer, qtbot)
    workbench.form.region.value, workbench.form.float32.value = labels, True
    workbench.form.maps["noise_mask"].value = True
    workbench.button.click()
    wait_until_idle(qtbot, workbench)
    _, result, _, mask = viewer.layers  # the result does not cover the region
    assert (result.data.dtype, type(mask)) == (np.float32, Labels)
    assert_array_equal(result.data[~inside], image[~inside])

    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    assert_array_equal(workbench.preview.layer.data, result.data)
    labels.brush_size = 30
    labels.paint((30, 5), 1)
    wait_until_idle(qtbot, workbench)
    assert (workbench.preview.layer.data != image)[25:35, :8].mean() > 0.9


def test_the_view_is_what_napari_draws(viewer):
    layer = viewer.add_image(noisy((300, 400)), scale=(2, 1))
    viewer.scene.camera.zoom *= 5
    viewer.screenshot(flash=False)
    assert_allclose(
        view_of(viewer, layer).window, layer.corner_pixels + np.array([[0], [1]]), atol=1
    )
