"""Opening and saving in a real viewer, and the workbench's recipes."""

from dataclasses import replace

import napari
import nibabel
import numpy as np
import pytest
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy
from qtpy.QtWidgets import QFileDialog, QMenu
from sample_files import OBLIQUE, dicom, dicom_series, nifti, values
from workbench_driver import open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.batch.many_files import run_tasks
from cluster_denoise.batch.options import Options
from cluster_denoise.batch.sources import sources_in
from cluster_denoise.batch.tasks import tasks_for
from cluster_denoise.cli.view import layers_for
from cluster_denoise.image import ImageFile
from cluster_denoise.napari import add_denoised
from cluster_denoise.recipe import load_recipe
from cluster_denoise.settings import Settings

PLUGIN = "napari-cluster-denoise"


def answer_dialog(monkeypatch, dialog, *answers):
    remaining = list(answers)
    monkeypatch.setattr(QFileDialog, dialog, lambda *_: remaining.pop(0))


def test_nifti_opens_denoises_and_saves_with_its_geometry(viewer, tmp_path):
    data = noisy((20, 22, 8))[..., None].repeat(2, axis=3)
    (layer,) = viewer.open(nifti(tmp_path / "a.nii.gz", data), plugin=PLUGIN)
    assert layer.axis_labels == ("time", "z", "y", "x")
    assert_allclose(layer.scale, (1.5, 3, -2, 2), rtol=1e-6)
    (result,) = add_denoised(viewer, layer, "fuels")
    result.save(str(tmp_path / "b.nii.gz"))
    saved = nibabel.load(tmp_path / "b.nii.gz")
    assert_allclose(saved.affine, OBLIQUE, atol=1e-5)
    assert_array_equal(
        saved.dataobj, cd.denoise(data, "fuels", axes="XYZT", spacing=(2, 2, 3)).image
    )
    with pytest.raises(FileExistsError, match="the input"):
        result.save(str(tmp_path / "a.nii.gz"))


def test_white_is_zero_gets_an_inverted_colormap(viewer, tmp_path):
    (layer,) = viewer.open(
        dicom(tmp_path / "a.dcm", values((8, 9)), photometric="MONOCHROME1"), plugin=PLUGIN
    )
    assert (layer.colormap.name, str(layer.units[0])) == ("gray_r", "millimeter")


def test_the_reader_claims_neither_tiffs_nor_folders(viewer, tmp_path):
    for path in (cd.write(tmp_path / "a.ome.tif", values((5, 6))), tmp_path):
        readers = PluginManager.instance().iter_compatible_readers([str(path)])
        assert PLUGIN not in [reader.plugin_name for reader in readers]


@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr", "nii.gz"])
def test_the_menu_opens_channels_that_save_as_one_hyperstack(
    viewer, qtbot, tmp_path, monkeypatch, suffix
):
    source = ImageFile(values((3, 2, 5, 6)), "ZCYX", (2, 0.5, 0.5), "um", channel_names=("a", "b"))
    answer_dialog(
        monkeypatch, "getOpenFileName", (str(cd.write(tmp_path / "cells.ome.tif", source)), "")
    )
    answer_dialog(
        monkeypatch, "getExistingDirectory", str(dicom_series(tmp_path / "scan", values((4, 5, 6))))
    )
    menus = viewer.window.file_menu.findChildren(QMenu)
    actions = {action.text(): action for menu in menus for action in menu.actions()}
    next(action for text, action in actions.items() if "with calibration" in text).trigger()
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)
    assert [layer.name for layer in viewer.layers] == ["cells a", "cells b"]

    viewer.layers.save(str(tmp_path / f"b.{suffix}"))
    saved = cd.read(tmp_path / f"b.{suffix}")
    assert (sorted(saved.spacing), saved.unit, saved.data.size) == ([0.5, 0.5, 2], "um", 180)
    assert_array_equal(saved.data.take(1, saved.axes.index("C")).sum(), source.data[:, 1].sum())
    next(action for text, action in actions.items() if "DICOM folder" in text).trigger()
    qtbot.waitUntil(lambda: "scan" in viewer.layers)


@pytest.mark.parametrize(
    "data",
    [
        values((5, 6, 3), "u1"),
        values((2, 2, 2, 5, 6), "i8"),
        values((2,) * 4 + (5, 6)),
        values((5, 6)) > 99,
    ],
)
def test_any_image_layer_saves_as_ome_tiff(viewer, tmp_path, data):
    layer = viewer.add_image(data, rgb=data.shape[-1] == 3)
    napari.save_layers(str(tmp_path / "a.ome.tif"), [layer])
    assert_array_equal(cd.read(tmp_path / "a.ome.tif").data.ravel(), data.ravel())


def test_view_shows_input_result_and_maps(tmp_path):
    path = cd.write(tmp_path / "a.tif", noisy((30, 32)))
    recipe = Settings("mask", maps=("edges",))
    list(
        run_tasks(
            tasks_for(sources_in([path]), tmp_path / "b.tif", None)[0], Options(recipe), print
        )
    )
    fresh, stored = layers_for(path, 0, recipe), layers_for(tmp_path / "b.tif", 0, Settings())
    assert len(fresh) == 3
    for first, second in zip(fresh, stored, strict=True):
        assert_array_equal(first.data, second.data)


def test_a_recipe_is_saved_loaded_and_applied_to_a_folder(viewer, qtbot, tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    volume = noisy((20, 22, 6))
    viewer.open(nifti(tmp_path / "in" / "a.nii", volume), plugin=PLUGIN)
    nifti(tmp_path / "in" / "b.nii", 3 * volume)
    workbench = open_workbench(viewer, qtbot, "close")
    workbench.form.axes.value, workbench.form.strength.value = "TYX", 1.5
    workbench.form.fields.show(cd.Close(size=3))
    workbench.export_tab.freeze.setChecked(True)
    chosen = workbench.form.state()
    answer_dialog(monkeypatch, "getSaveFileName", (str(tmp_path / "r.toml"), ""))
    workbench.export_tab.save_button.click()
    wait_until_idle(qtbot, workbench)
    frozen = cd.estimate_noise(volume, axes="XYT")
    assert load_recipe(tmp_path / "r.toml") == Settings(
        chosen.settings.method, frozen, strength=1.5, axes="XYT"
    )

    workbench.form.show_recipe(Settings())
    answer_dialog(monkeypatch, "getOpenFileName", (str(tmp_path / "r.toml"), ""))
    workbench.export_tab.load_button.click()
    assert workbench.form.state().settings == replace(chosen.settings, noise=frozen)

    workbench.export_tab.batch_button.click()
    batch = workbench.export_tab.batch
    batch.add([tmp_path / "in"])
    batch.output.value = tmp_path / "out"
    batch.start_button.click()
    wait_until_idle(qtbot, workbench)
    assert "2 of 2" in batch.message.text()
    expected = cd.denoise(
        3 * volume, chosen.settings.method, noise=frozen, strength=1.5, axes="XYT"
    )
    assert_array_equal(np.squeeze(cd.read(tmp_path / "out" / "b.nii").data), expected.image)


def test_an_mri_sidecar_sets_the_noise_kind_and_notes_are_shown(viewer, qtbot, tmp_path):
    (tmp_path / "a.bval").write_text("0")
    (layer,) = viewer.open(nifti(tmp_path / "a.nii", noisy((30, 32, 8))), plugin=PLUGIN)
    workbench = open_workbench(viewer, qtbot, "fuels")
    assert "MR image" in workbench.noise_label.text()
    (result,) = add_denoised(viewer, layer, "fuels")
    assert result.metadata["cluster_denoise"]["noise"]["kind"] == "rician"
    (result,) = add_denoised(viewer, layer, "fuels", sigma=60)
    removed, too_strong = result.metadata["cluster_denoise"]["notes"][:2]
    assert "More than noise was removed" in removed
    assert "stronger than the noise" in too_strong
