"""From a dropped file to a verdict, a table, traces, a figure and a paragraph."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication, QFileDialog
from workbench_driver import denoise, open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari import add_denoised, add_file
from cluster_denoise.napari.maps import display
from cluster_denoise.recipe import load_recipe

Y, X = np.indices((64, 64))
CELLS = 100 + (np.hypot(Y % 32 - 16, X % 32 - 16) < 7) * np.where(X < 32, 100, 200)


@pytest.fixture
def press(qtbot, monkeypatch, tmp_path):
    """Opens a tab and presses a button, and answers a dialog for saving with a file's name."""

    def act(workbench, tab, button=None, name=""):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        workbench.open_tab(tab)
        wait_until_idle(qtbot, workbench)
        if button:
            button.click()
            wait_until_idle(qtbot, workbench)
        return tmp_path / name

    return act


def hyperstack(path, clean, axes, **metadata):
    noisy = np.random.default_rng(0).poisson(clean).astype("u2")
    metadata |= {"axes": axes, "unit": "um"}
    tifffile.imwrite(path, noisy, imagej=True, resolution=(2, 2), metadata=metadata)
    return path


def test_from_a_dropped_stack_to_a_table_a_figure_and_a_paragraph(
    viewer, qtbot, tmp_path, press, npe2pm
):
    npe2pm.register("napari")
    viewer.open(hyperstack(tmp_path / "a.tif", [CELLS, 3 * CELLS], "CYX"), plugin="napari")
    workbench = open_workbench(viewer, qtbot)
    assert "without its channels and scale" in workbench.form.image.rest_of_file.sentence.text()
    press(workbench, "Settings", workbench.form.image.rest_of_file.button)
    assert [layer.scale.tolist() for layer in viewer.layers] == [[0.5, 0.5]] * 2
    workbench.form.layer.value = viewer.layers[0]
    denoise(qtbot, workbench)
    tab, export = workbench.objects_tab, workbench.export_tab
    table = pd.read_csv(press(workbench, "Objects", tab.save_button, "objects.csv"))
    assert_allclose(table.filter(regex="raw mean$"), [[200, 600], [300, 900]] * 2, rtol=0.03)
    assert_allclose(table["area (um^2)"], np.pi * 3.5**2, rtol=0.1)
    tab.table.selectRow(3)
    assert_allclose(viewer.scene.camera.center[-2:], (24, 24), atol=0.3)

    tab.lines[0].setValue(250)
    tab.lines[0].sigPositionChangeFinished.emit(tab.lines[0])
    wait_until_idle(qtbot, workbench)
    assert tab.message.text().startswith("2 objects")
    assert workbench.outdated.isHidden()
    recipe = load_recipe(press(workbench, "Export", export.save_button, "recipe.toml"))
    assert 250 in recipe.method.thresholds[0]
    assert recipe.method.thresholds[1] == ()

    viewer.reset_view()
    figure = press(workbench, "Export", export.figure_button, "figure.svg").read_text()
    assert all(
        f">{text}<" in figure for text in ("before", "after", "residual", "5 \N{MICRO SIGN}m")
    )
    assert (
        press(workbench, "Export", export.figure_button, "f.pdf").read_bytes().startswith(b"%PDF")
    )
    press(workbench, "Export", export.methods_button)
    assert "channel by channel" in QApplication.clipboard().text()


def test_check_judges_the_result_that_is_there(viewer, qtbot, press):
    movie = np.random.default_rng(0).poisson(CELLS, (3, 10, 64, 64))
    viewer.add_image(movie, channel_axis=0, name=["red", "green", "blue"], axis_labels=tuple("tyx"))
    workbench = open_workbench(viewer, qtbot, "fuels")
    results, tab = denoise(qtbot, workbench), workbench.check_tab
    press(workbench, "Check", tab.blank.button)
    assert "looks like noise" in tab.verdict.text()
    assert tab.blank.message.text().count("Believe") == 3
    blank, result, _ = tab.blank.layers[1]
    result.contrast_limits = (90, 150)
    assert blank.contrast_limits == [90, 150]
    assert blank.extent.world[0, -1] > result.extent.world[1, -1]

    results[1].data[4:7] = 0
    results[1].refresh()
    wait_until_idle(qtbot, workbench)
    (line,) = tab.verdict.text().splitlines()
    assert line.startswith("⚠ green: More than noise was removed in frames 4 to 6.")

    workbench.form.strength.value = 1.5
    wait_until_idle(qtbot, workbench)
    assert line == tab.verdict.text()
    assert workbench.outdated.isVisible()
    assert workbench.save_button.text() == "Save old result…"
    denoise(qtbot, workbench)
    assert workbench.outdated.isHidden()
    assert not tab.blank.layers


def test_from_a_movie_to_traces_and_a_marked_screenshot(viewer, qtbot, tmp_path, press):
    times = np.arange(12)[:, None, None]
    clean = 100 + (CELLS - 100) * (times == np.where(X < 32, 3, 8))
    add_file(viewer, hyperstack(tmp_path / "m.tif", clean, "TYX", finterval=0.25))
    workbench = open_workbench(viewer, qtbot)
    workbench.form.show_method(cd.PatchCluster(quality="fast"))
    denoise(qtbot, workbench)
    tab = workbench.trace_tab
    press(workbench, "Trace", tab.objects_button)
    tab.relative.setChecked(True)
    tab.dark_level.value = "50"
    table = pd.read_csv(press(workbench, "Trace", tab.save_button, "traces.csv"))
    assert_allclose(table["time (s)"], np.arange(12) / 4)
    for kind in ("raw", "denoised"):
        assert_allclose(sorted(table.filter(like=kind).max()), [2, 2, 4, 4], rtol=0.12)

    press(workbench, "Settings", workbench.bar.split_box)
    picture = viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(int)
    middle = picture[:, picture.shape[1] // 2 - 2 :][:, :5]
    assert (np.ptp(middle, axis=2) > 100).any(axis=1).mean() > 0.9  # the line's colour
    assert {
        x.text for x in viewer.canvas.overlays.values() if x.visible and hasattr(x, "text")
    } >= {"before", "after"}


def test_a_files_channels_are_denoised_as_a_list_and_maps_suit_3d(viewer, tmp_path):
    stack = np.broadcast_to([CELLS, 3 * CELLS], (9, 2, 64, 64))
    layers = add_file(viewer, hyperstack(tmp_path / "z.tif", stack, "ZCYX"))
    method = cd.PatchCluster(quality="fast", thresholds=[[150], [450]])
    first, second, clusters, residual, *_ = add_denoised(
        viewer, layers, method, maps=["clusters", "residual"], strength=[1, 0.5]
    )
    assert [x.metadata["cluster_denoise"]["strength"] for x in (first, second)] == [1, 0.5]
    display.show_alone(viewer, first, clusters)
    limits = residual.contrast_limits
    viewer.dims.ndisplay = 3
    assert (clusters.get_color(1)[3], clusters.get_color(2)[3]) == (0, 1)
    assert residual.rendering == "average"
    viewer.dims.ndisplay = 2
    assert (clusters.get_color(1)[3], residual.contrast_limits) == (1, limits)
