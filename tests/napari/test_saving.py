"""Dropped files and saved layers: colours, notes, geometry and records."""

import json

import mrcfile
import napari
import nibabel
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.plugins._npe2 import file_extensions_string_for_layers
from napari.utils.notifications import notification_manager
from numpy.testing import assert_allclose, assert_array_equal
from sample_files import OBLIQUE, dicom_series, nifti, values

import cluster_denoise as cd
from cluster_denoise.image import ChannelInfo
from cluster_denoise.napari import add_denoised
from cluster_denoise.napari.files.reader import get_reader, opened_layers
from cluster_denoise.napari.files.writer import write_layers

PLUGIN = "napari-cluster-denoise"


@pytest.fixture
def viewer(npe2pm, monkeypatch):
    """A viewer without a window, since no widget is involved."""
    npe2pm.register("napari")
    npe2pm.register(PLUGIN)
    model = ViewerModel()
    monkeypatch.setattr(napari, "current_viewer", lambda: model)
    return model


@pytest.fixture
def messages(monkeypatch):
    shown = []
    monkeypatch.setattr(notification_manager, "dispatch", lambda note: shown.append(note.message))
    return shown


def add(viewer, path):
    return [viewer.add_image(data, **settings) for data, settings, _ in opened_layers(path)]


def cropped(viewer, layer, cuts, **settings):
    """Adds a part of a layer where it lies, as a cropping plugin does."""
    ranges = [range(n)[cut] for n, cut in zip(layer.data.shape, cuts, strict=True)]
    scale = layer.scale * [indices.step for indices in ranges]
    start = layer.data_to_world([indices.start for indices in ranges])
    like = {"units": layer.units, "axis_labels": layer.axis_labels} | settings
    return viewer.add_image(layer.data[cuts], scale=scale, translate=start, rgb=False, **like)


def assert_lies_in(path, whole):
    """Checks that each voxel has the value that the whole scan has at its place in the patient."""
    part = nibabel.load(path)
    indices = np.indices(part.shape[:3]).reshape(3, -1).T
    places = nibabel.affines.apply_affine(np.linalg.inv(whole.affine) @ part.affine, indices)
    assert_allclose(places, places.round(), atol=1e-3)
    assert places.min() > -0.5
    expected = np.asarray(whole.dataobj)[tuple(places.round().astype(int).T)]
    assert_array_equal(np.asarray(part.dataobj)[tuple(indices.T)], expected)


@pytest.mark.parametrize("stored", [[[0, 1], [1, 1], [2, 1]], [[2, -1], [0, -1], [1, -1]]])
@pytest.mark.parametrize("has_metadata", [True, False])
@pytest.mark.parametrize("cuts", [np.s_[1:, 2:5, 3:], np.s_[:, ::2, ::-1], np.s_[:, :, :]])
def test_a_crop_stays_where_it_is_in_the_patient(viewer, tmp_path, stored, has_metadata, cuts):
    whole = nibabel.load(nifti(tmp_path / "a.nii", values((7, 8, 9)))).as_reoriented(stored)
    whole.to_filename(tmp_path / "b.nii")
    (layer,) = viewer.open(tmp_path / "b.nii", plugin=PLUGIN)
    crop = cropped(viewer, layer, cuts, metadata=dict(layer.metadata) if has_metadata else {})
    crop.save(str(tmp_path / "c.nii"))
    assert_lies_in(tmp_path / "c.nii", whole)


def test_a_layer_with_only_the_scale_of_a_dicom_series(viewer, tmp_path):
    folder = dicom_series(tmp_path / "scan", values((4, 5, 6), "i2"))
    (layer,) = add(viewer, folder)
    viewer.add_image(layer.data.copy(), scale=layer.scale).save(str(tmp_path / "b.nii"))
    assert_lies_in(tmp_path / "b.nii", nibabel.load(cd.write(tmp_path / "a.nii", cd.read(folder))))


def test_a_mirrored_layer_whose_scan_is_gone_is_no_nifti(viewer, tmp_path, messages):
    layer = viewer.add_image(values((5, 6, 7)), scale=(3, -2, 2))
    with pytest.raises(ValueError, match="open the scan that it was made from"):
        write_layers(str(tmp_path / "a.nii"), [layer.as_layer_data_tuple()])
    layer.save(str(tmp_path / "a.ome.tif"))
    assert "mirrored" in messages[0]


def test_a_crop_keeps_both_spaces_and_only_true_sidecars(viewer, tmp_path, messages):
    whole = nibabel.load(nifti(tmp_path / "x.nii", values((5, 6, 7, 3))))
    whole.set_qform(np.diag([2, 2, 3, 1]), "scanner", update_affine=False)
    whole.set_sform(OBLIQUE, "mni")
    whole.to_filename(tmp_path / "a.nii")
    (tmp_path / "a.bval").write_text("0 1000 1000")
    (layer,) = add(viewer, tmp_path / "a.nii")
    for name, cuts in {"b": np.s_[:, :, :, 2:], "c": np.s_[1:, :, :, :]}.items():
        cropped(viewer, layer, cuts, metadata=layer.metadata).save(str(tmp_path / f"{name}.nii"))
    header = nibabel.load(tmp_path / "b.nii").header
    assert (header["qform_code"], header["sform_code"], header["qoffset_x"]) == (1, 4, 4)
    assert sorted(path.name for path in tmp_path.glob("*.bval")) == ["a.bval", "b.bval"]
    assert ".bval would not be true" in messages[0]


def test_a_whole_scan_that_was_moved_aside_keeps_its_place(viewer, tmp_path):
    (layer,) = add(viewer, nifti(tmp_path / "a.nii", values((5, 6, 7))))
    layer.translate += 100
    layer.save(str(tmp_path / "b.nii"))
    assert_allclose(nibabel.load(tmp_path / "b.nii").affine, OBLIQUE, atol=1e-5)


def test_a_cropped_tomogram_keeps_its_position(viewer, tmp_path):
    with mrcfile.new(tmp_path / "a.rec", values((5, 6, 7), "f4")) as file:
        file.voxel_size, file.nstart = 10, (1, 0, 0)
    (layer,) = viewer.open(tmp_path / "a.rec", plugin=None)
    cropped(viewer, layer, np.s_[2:, :, 3:], metadata=layer.metadata).save(str(tmp_path / "b.mrc"))
    saved = cd.read(tmp_path / "b.mrc")
    assert (saved.spacing, saved.origin) == ((10, 10, 10), (20, 0, 40))


@pytest.mark.parametrize("suffix", ["nd2", "CZI", "lif", "mrc"])
def test_we_alone_read_the_vendors_files_so_nobody_is_asked(viewer, npe2pm, suffix):
    readers = npe2pm.iter_compatible_readers([f"a.{suffix}"])
    assert [reader.plugin_name for reader in readers] == [PLUGIN]


def test_a_readers_notes_are_shown_without_a_flag(viewer, tmp_path, messages):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(values((5, 6)))
        file.write(values((7, 8)))
    get_reader(str(tmp_path / "a.tif"))(str(tmp_path / "a.tif"))
    assert "a.tif: It holds 2 series" in messages[0]
    assert "--" not in messages[0]


@pytest.fixture
def channels(viewer, tmp_path):
    infos = (ChannelInfo("#0000ff", 358, 461), ChannelInfo("#07ff00", 488, 512), ChannelInfo())
    names = {"channel_names": ("DAPI", "GFP", "DIC"), "channel_info": infos}
    image = cd.ImageFile(values((3, 20, 22)), "CYX", (0.5, 0.5), "um", **names)
    return add(viewer, cd.write(tmp_path / "a.ome.tif", image))


def test_channels_open_in_their_own_colours(channels):
    assert [layer.colormap.name for layer in channels] == ["blue", "#07ff00", "green"]


def test_results_are_saved_with_their_channels_and_records(viewer, tmp_path, channels):
    results = [add_denoised(viewer, layer, "mask", sigma=5)[0] for layer in channels[1::-1]]
    results[1].colormap = "magenta"
    napari.save_layers(str(tmp_path / "b.ome.tif"), results)
    saved = cd.read(tmp_path / "b.ome.tif")
    assert (saved.channel_names, saved.spacing) == (("GFP", "DAPI"), (0.5, 0.5))
    assert saved.channel_info == (
        ChannelInfo("#07ff00", 488, 512),
        ChannelInfo("#ff00ff", 358, 461),
    )
    record = json.loads((tmp_path / "b.ome.tif.denoise.json").read_text())
    assert (record["format"], record["method"], record["noise"]["sigma"]) == (1, "mask", 5)
    assert [channel["layer"] for channel in record["channels"]] == ["a GFP", "a DAPI"]

    channels[0].save(str(tmp_path / "b.ome.tif"))
    assert not (tmp_path / "b.ome.tif.denoise.json").exists()


def test_what_a_format_loses_is_shown(tmp_path, channels, messages):
    channels[0].save(str(tmp_path / "b.nii"))
    assert "cannot keep the source's channel names, channel colours, wavelengths" in messages[0]


def test_the_save_dialog_begins_with_a_format_that_keeps_the_calibration(viewer, npe2pm, tmp_path):
    layer = viewer.add_image(values((5, 6)), scale=(2, 2), units="um")
    npe2pm.activate(PLUGIN)
    first = file_extensions_string_for_layers([layer])[1][0]
    (path,) = viewer.layers.save(str(tmp_path / "0.5 s"), _writer=first)
    assert (path, cd.read(path).spacing) == (str(tmp_path / "0.5 s.ome.tif"), (2, 2))
    with pytest.raises(FileExistsError):  # the dialog has asked about another name
        viewer.layers.save(str(tmp_path / "0.5 s"), _writer=first)
