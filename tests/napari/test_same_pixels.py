"""Every way in gives the same pixels for the same file and the same settings."""

import movies
import numpy as np
import pytest
import scanner_files
import simulate
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from pictures import scene
from qtpy.QtWidgets import QApplication
from workbench_driver import denoise, open_workbench

import cluster_denoise as cd
from cluster_denoise.io.image_file import with_axis_order
from cluster_denoise.napari import add_denoised, add_file


def channels(shape):
    return [np.rint(simulate.poisson(n * scene(shape), 4 * n, n)).astype("u2") for n in (1, 3)]


def cyx(folder):
    tifffile.imwrite(folder / "a.tif", np.stack(channels((48, 52))), imagej=True)
    return folder / "a.tif", [1, 0.8]


def hyperstack(folder):
    data, metadata = np.stack(channels((6, 36, 40)), 1), {"axes": "ZCYX", "spacing": 0.9}
    tifffile.imwrite(folder / "a.tif", data, imagej=True, resolution=(4, 4), metadata=metadata)
    return folder / "a.tif", [0.8, 1.2]


def movie(folder):
    data = np.rint(simulate.poisson(movies.panning(10, (36, 40)), 4)).astype("u2")
    tifffile.imwrite(folder / "a.tif", data, imagej=True, metadata={"axes": "TYX"})
    return folder / "a.tif", [0.8]


def mr_series(folder):
    clean = 4 * np.maximum(scene((6, 40, 44)) - 50, 0)
    scanner_files.slices(folder / "a", np.rint(simulate.rician(clean, 30)).astype("u2"))
    return folder / "a", [0.8]


@pytest.mark.parametrize("make", [cyx, hyperstack, movie, mr_series])
def test_all_agree(make, viewer, qtbot, tmp_path, command, monkeypatch):
    path, strengths = make(tmp_path)
    image = cd.read(path)
    expected = cd.denoise(image, strength=strengths, joint="auto")
    assert bool(expected.joint) == (make is movie)
    assert (expected.noise.kind == "rician") == (make is mr_series)

    def by_channel(file):
        return with_axis_order(file, "CTZYX").data.reshape(len(strengths), -1)

    def assert_layers_agree(layers):
        assert_array_equal([layer.data.ravel() for layer in layers], wanted, strict=True)

    wanted = by_channel(cd.ImageFile(expected.image, image.axes))
    command(f"run {path} -o out.ome.tif --joint auto --strength {','.join(map(str, strengths))}")
    assert_array_equal(by_channel(cd.read("out.ome.tif")), wanted, strict=True)

    other = ViewerModel()
    pairs = zip(add_file(other, path), strengths, strict=True)
    assert_layers_agree([add_denoised(other, x, strength=s, joint="auto")[0] for x, s in pairs])

    add_file(viewer, path)
    workbench = open_workbench(viewer, qtbot)
    for row, strength in zip(workbench.form.image.channel_rows.rows, strengths, strict=True):
        row.strength.value = strength
    assert_layers_agree(denoise(qtbot, workbench))

    workbench.export_tab.copy_button.click()
    monkeypatch.setattr("napari.current_viewer", lambda: fresh)
    fresh = ViewerModel()
    exec(QApplication.clipboard().text(), {})
    assert_layers_agree(fresh.layers[len(strengths) :])

    for is_frozen in (False, True):
        workbench.export_tab.freeze.setChecked(is_frozen)
        workbench.export_tab.batch_button.click()
        dialog, folder = workbench.export_tab.batch, tmp_path / f"batch {is_frozen}"
        dialog.add([path])
        dialog.output.value, dialog.format.value = folder, "ome.tif"
        dialog.start_button.click()
        qtbot.waitUntil(lambda dialog=dialog: not dialog.is_busy, timeout=240_000)
        (written,) = folder.glob("*.ome.tif")
        assert_array_equal(by_channel(cd.read(written)), wanted, strict=True)


def test_a_batch_treats_a_movie_as_the_button_would_whatever_is_open(viewer, qtbot, tmp_path):
    path, _ = movie(tmp_path)
    viewer.add_image(channels((48, 52))[0])
    workbench = open_workbench(viewer, qtbot)
    workbench.export_tab.batch_button.click()
    dialog = workbench.export_tab.batch
    dialog.add([path])
    dialog.start_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=240_000)
    assert_array_equal(cd.read(tmp_path / "denoised/a.tif"), cd.denoise(cd.read(path), joint="T"))
