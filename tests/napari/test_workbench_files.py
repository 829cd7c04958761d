"""From a dropped or an opened file to a saved result, in a real viewer."""

import subprocess
import sys

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers._layer_actions import _split_stack
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QApplication, QFileDialog
from sample_files import dicom_series
from workbench_driver import brightness, denoise, open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari import add_file
from cluster_denoise.napari.files.open_dialogs import SeriesDialog

PLUGIN = "napari-cluster-denoise"
SHAPES = {"CYX": (2,), "ZCYX": (5, 2), "TYX": (6,), "TZCYX": (3, 4, 2)}


def hyperstack(path, axes):
    """Write a stack as Fiji does, and return its pixels. Its channels differ in their noise."""
    leading = SHAPES[axes]
    frames = [noisy((40, 44), seed=seed) + 50 for seed in range(np.prod(leading))]
    data = np.reshape(frames, (*leading, 40, 44))
    if "C" in axes:
        data[..., 1, :, :] *= 7
    metadata = {"axes": axes, "spacing": 0.5, "unit": "um", "finterval": 3}
    tifffile.imwrite(path, data.astype("u2"), imagej=True, resolution=(4, 4), metadata=metadata)
    return data.astype("u2")


def save(qtbot, workbench, monkeypatch):
    """Press Save and accept the name that it suggests."""
    suggested = []
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *args: (suggested.append(args[2]) or args[2], "")
    )
    workbench.save_button.click()
    wait_until_idle(qtbot, workbench)
    return suggested[0]


@pytest.mark.parametrize("axes", SHAPES)
def test_a_dropped_hyperstack_needs_one_click(viewer, qtbot, npe2pm, tmp_path, monkeypatch, axes):
    npe2pm.register("napari")
    data = hyperstack(tmp_path / "a.tif", axes)
    workbench = open_workbench(viewer, qtbot, "auto" if axes == "TYX" else "mask")
    (raw,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    wait_until_idle(qtbot, workbench)
    assert not workbench.form.image.axes_panel.is_asking
    before = brightness(viewer)

    (result,) = denoise(qtbot, workbench)
    assert (result.name, result.visible, raw.visible) == ("a denoised", True, False)
    assert_allclose(brightness(viewer), before, rtol=0.03)
    options = {"method": "auto", "joint": "T"} if axes == "TYX" else {"method": "mask"}
    spacing = (0.5, 0.25, 0.25)["Z" not in axes :]
    expected = cd.denoise(data, axes=axes, spacing=spacing, **options).image
    assert_array_equal(result.data, expected)

    assert save(qtbot, workbench, monkeypatch) == str(tmp_path / "a denoised.tif")
    viewer.layers.save(str(tmp_path / "b.ome.tif"), selected=True)
    for saved in map(cd.read, (tmp_path / "a denoised.tif", tmp_path / "b.ome.tif")):
        assert (saved.axes, saved.spacing, saved.unit) == (axes, spacing, "um")
        assert saved.time_step == 3 or "T" not in axes
        assert_array_equal(saved.data, expected)

    workbench.export_tab.copy_button.click()
    viewer.layers.clear()
    wait_until_idle(qtbot, workbench)
    assert workbench.status.text() == ""
    script = {}
    exec(QApplication.clipboard().text(), script)
    assert_array_equal(script["result"].data, expected)
    wait_until_idle(qtbot, workbench)


def test_a_split_stack_keeps_its_calibration(viewer, qtbot, npe2pm, tmp_path):
    npe2pm.register("napari")
    data = hyperstack(tmp_path / "a.tif", "CYX")
    viewer.open(tmp_path / "a.tif", plugin="napari")
    workbench = open_workbench(viewer, qtbot, "mask")
    _split_stack(viewer.layers)
    wait_until_idle(qtbot, workbench)
    workbench.form.image.channel_rows.rows[0].switch.click()
    denoise(qtbot, workbench)
    viewer.layers.save(str(tmp_path / "b.ome.tif"), selected=True)
    saved = cd.read(tmp_path / "b.ome.tif")
    assert (saved.axes, saved.spacing, saved.unit) == ("CYX", (0.25, 0.25), "um")
    assert_array_equal(saved.data, [data[0], cd.denoise(data[1], "mask").image])


@pytest.mark.parametrize("dropped", ["a slice", "the folder", "the folder, on the workbench"])
def test_a_dicom_series_is_a_drop_and_a_click_away(viewer, qtbot, npe2pm, tmp_path, dropped):
    npe2pm.register("napari")
    folder = dicom_series(tmp_path / "scan", noisy((4, 20, 22)).clip(0).astype("u2"))
    files = [file.rename(f"{file}.dcm") for file in sorted(folder.iterdir())]
    workbench = open_workbench(viewer, qtbot, "mask")
    offer = workbench.form.image.rest_of_file
    if dropped.endswith("workbench"):
        urls = QMimeData()
        urls.setUrls([QUrl.fromLocalFile(str(folder))])
        keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        workbench.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, urls, *keys))
    else:
        is_slice = dropped == "a slice"
        viewer.open(files[1] if is_slice else folder, plugin=PLUGIN if is_slice else "napari")
        wait_until_idle(qtbot, workbench)
        assert offer.isVisible()
        offer.button.click()
    wait_until_idle(qtbot, workbench)
    (layer,) = viewer.layers
    assert_array_equal(layer.data, cd.read(folder).data)
    assert (workbench.form.state().settings.axes, offer.isVisible()) == ("ZYX", False)


def test_a_hot_pixel_does_not_black_out_an_opened_image(tmp_path):
    image = noisy((200, 220)).clip(0).astype("u2")
    image[3, 4] = 60000
    (layer,) = add_file(ViewerModel(), cd.write(tmp_path / "a.tif", image))
    assert np.percentile(image, 99) < layer.contrast_limits[1] < 1000


def test_an_opened_series_is_repeated_in_a_fresh_interpreter(viewer, qtbot, tmp_path, monkeypatch):
    data = hyperstack(tmp_path / "a.tif", "ZCYX")
    with tifffile.TiffWriter(tmp_path / "two.ome.tif") as file:
        file.write(data[0, 0], metadata={"axes": "YX", "Name": "overview"})
        file.write(data, metadata={"axes": "ZCYX", "Name": "cell"})
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (tmp_path / "two.ome.tif", ""))
    workbench = open_workbench(viewer, qtbot, "mask")
    workbench.open_button.menu().actions()[1].trigger()
    wait_until_idle(qtbot, workbench)
    (dialog,) = (w for w in QApplication.topLevelWidgets() if isinstance(w, SeriesDialog))
    item = dialog.list.topLevelItem(1)
    assert item.text(1).endswith("40 pixels, 5 slices, 2 channels")
    dialog.list.setCurrentItem(item)
    dialog.accept()
    wait_until_idle(qtbot, workbench)
    assert viewer.layers[0].name == "two cell channel 0"
    assert workbench.form.image.rest_of_file.sentence.text() == "Series 2 of 2"

    viewer.layers[0].name = "it's\nrenamed"
    workbench.form.image.channel_rows.rows[1].strength.value = 0.5
    results = denoise(qtbot, workbench)
    workbench.export_tab.copy_button.click()
    keep = (
        f"import numpy; numpy.save({str(tmp_path / 'out')!r}, [x.data for x in viewer.layers[2:]])"
    )
    subprocess.run([sys.executable, "-c", QApplication.clipboard().text() + keep], check=True)
    assert_array_equal(np.load(tmp_path / "out.npy"), [layer.data for layer in results])


def test_a_stack_of_unknown_axes_is_asked_about(viewer, qtbot):
    stack = np.stack([[noisy((30, 32), seed=seed), np.zeros((30, 32))] for seed in range(6)])
    layer = viewer.add_image(stack)
    workbench = open_workbench(viewer, qtbot, "density")
    panel, form = workbench.form.image.axes_panel, workbench.form
    assert panel.is_asking
    assert "6 slices" in panel.sentence.text()
    assert not denoise(qtbot, workbench)[0].data[:, 1].any()

    panel.button(0, "T").click()
    assert (panel.is_asking, form.state().settings.axes, form.state().settings.joint) == (
        False,
        "TCYX",
        "T",
    )
    panel.button(1, "T").click()
    viewer.add_image(stack[0, 0])
    wait_until_idle(qtbot, workbench)
    assert (form.state().settings.axes, panel.isVisible()) == ("YX", False)
    viewer.layers.selection.active = layer
    wait_until_idle(qtbot, workbench)
    assert form.state().settings.axes == "CTYX"
