"""The workbench treats channels as one image, and shows it before and after."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog
from workbench_driver import brightness, denoise, open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari.driver.findings import without_shared
from cluster_denoise.recipe import load_recipe
from cluster_denoise.settings import Settings

STACK = np.stack([noisy((50, 60), seed=seed) * factor for seed, factor in enumerate((9, 1, 3))])


def alone(channel, **options):
    return cd.denoise(STACK[channel], "mask", **options).image


def test_channel_layers_are_previewed_denoised_flipped_and_saved_as_one(viewer, qtbot, tmp_path):
    limits = [(0, 2 * channel.max()) for channel in STACK]
    raw = viewer.add_image(STACK, channel_axis=0, contrast_limits=limits, name=list("abc"))
    workbench = open_workbench(viewer, qtbot, "mask")
    rows, before = workbench.form.image.channel_rows.rows, brightness(viewer)
    assert [row.sentence.text() for row in rows] == [str(cd.estimate_noise(x)) for x in STACK]
    rows[0].strength.value = 0.5
    rows[1].switch.click()
    expected = [alone(0, strength=0.5), STACK[1], alone(2)]

    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    assert_array_equal([layer.data for layer in workbench.preview.cover.layers], expected)
    assert_allclose(brightness(viewer), before, rtol=0.03)

    selected = denoise(qtbot, workbench)
    assert [layer.name for layer in selected] == ["a denoised", "b", "c denoised"]
    assert [layer for layer in viewer.layers if layer.visible] == selected
    assert_allclose(brightness(viewer), before, rtol=0.03)
    viewer.layers.save(str(tmp_path / "a.ome.tif"), selected=True)
    assert_array_equal(cd.read(tmp_path / "a.ome.tif").data, expected)

    selected[0].gamma = 0.5
    for shown in (raw, selected):
        qtbot.keyClick(workbench.button, Qt.Key.Key_B)
        assert [layer for layer in viewer.layers if layer.visible] == shown
        assert shown[0].gamma == 0.5
    viewer.layers.remove(selected[0])
    assert (raw[0].visible, workbench.status.text()) == (True, "")


@pytest.mark.parametrize("is_split", [True, False])
def test_a_frozen_model_is_each_channels_own(viewer, qtbot, tmp_path, monkeypatch, is_split):
    viewer.add_image(STACK, **{"channel_axis": 0} if is_split else {"axis_labels": tuple("cyx")})
    workbench = open_workbench(viewer, qtbot, "mask")
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "r.toml"), ""))
    rows, tab = workbench.form.image.channel_rows.rows, workbench.export_tab
    rows[1].switch.click()
    rows[2].strength.value = 2
    expected = [alone(0), STACK[1], alone(2, strength=2)]
    workbench.preview_box.setChecked(True)
    viewer.dims.set_point(0, 2)
    wait_until_idle(qtbot, workbench)
    assert_array_equal(np.squeeze(workbench.preview.cover.layers[-1].data), expected[2])
    assert_array_equal(np.squeeze([x.data for x in denoise(qtbot, workbench)]), expected)

    tab.save_button.click()
    wait_until_idle(qtbot, workbench)
    assert load_recipe(tmp_path / "r.toml").strength == (1, None, 2)
    tab.freeze.click()
    tab.save_button.click()
    wait_until_idle(qtbot, workbench)
    options = vars(load_recipe(tmp_path / "r.toml")) | {"axes": "CYX"}
    assert_allclose(options["noise"].sigma, [cd.estimate_noise(each).sigma for each in STACK])
    assert_array_equal(cd.denoise(STACK, **options).image, expected)
    workbench.form.image.channel_rows.set_all(1.0)
    tab.load_button.click()
    assert_array_equal(np.squeeze([x.data for x in denoise(qtbot, workbench)]), expected)


def test_a_line_splits_before_from_after_and_can_be_dragged(viewer, qtbot):
    viewer.add_image(STACK[1], scale=(1, -2))
    workbench = open_workbench(viewer, qtbot, "mask")
    workbench.bar.split_box.click()
    line = workbench.driver.canvas.line

    def columns_before():
        wait_until_idle(qtbot, workbench)
        shown = workbench.preview.layer.data
        is_before = (shown == STACK[1]).all(axis=0)
        assert_array_equal(shown[:, ~is_before], alone(1)[:, ~is_before])
        return np.flatnonzero(is_before).tolist()

    assert columns_before() == list(range(30, 60))  # the negative scale puts them on the left
    denoise(qtbot, workbench)
    assert (columns_before(), line.isVisible()) == (list(range(30, 60)), True)
    centre, grip = viewer.scene.camera.center, line.rect().center()
    qtbot.mousePress(line, Qt.MouseButton.LeftButton, pos=grip)
    qtbot.mouseMove(line, grip + QPoint(round(20 * viewer.scene.camera.zoom), 0))
    qtbot.mouseRelease(line, Qt.MouseButton.LeftButton)
    assert (columns_before(), viewer.scene.camera.center) == (list(range(20, 60)), centre)
    workbench.bar.split_box.click()
    wait_until_idle(qtbot, workbench)
    assert (len(viewer.layers), line.isVisible()) == (2, False)


def test_advice_for_all_channels_is_given_once():
    texts = [["Sigma is 1.5.", "It is grainy.", "Give sigma."], ["Sigma is 1.5.", "Give sigma."]]
    own, shared = without_shared(texts)
    assert own == ["Sigma is 1.5. It is grainy.", "Sigma is 1.5."]
    assert shared == ["Give sigma."]
    assert without_shared(texts[:1]) == ([" ".join(texts[0])], [])


def test_a_recipes_strengths_hold_for_the_next_image(viewer, qtbot):
    workbench = open_workbench(viewer, qtbot, "mask")
    workbench.form.show_recipe(Settings("mask", strength=(0.5, None, 2)))
    for _ in range(2):
        viewer.layers.clear()
        viewer.add_image(STACK.copy(), channel_axis=0, name=list("abc"))
        wait_until_idle(qtbot, workbench)
        rows = workbench.form.image.channel_rows.rows
        shown = [row.strength.value if row.switch.isChecked() else None for row in rows]
        assert shown == [0.5, None, 2]
