"""Missing, doubled and damaged DICOM files, trees with a DICOMDIR, and rarer pixel formats."""

import shutil

import imagecodecs
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.fileset import FileSet
from pydicom.pixels import convert_color_space
from sample_files import dicom, values
from scanner_files import enhanced, mosaics, position, slices, volumes

import cluster_denoise as cd
from cluster_denoise.errors import RefusalError
from cluster_denoise.io.formats.dicom import read_stack
from cluster_denoise.io.reading import list_series

SERIES = values((3, 4, 6, 8))
VOLUME = SERIES[0]

pytestmark = pytest.mark.filterwarnings("ignore:::pydicom")


def edited_copy(path, name, **tags):
    dataset = pydicom.dcmread(path)
    dataset.update(tags)
    dataset.save_as(path.with_name(name))


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.JPEGLSLossless])
def test_a_slice_that_is_cut_anywhere_is_refused_by_name(tmp_path, syntax):
    last = slices(tmp_path, VOLUME[:3], syntax=syntax)[-1]
    path = last.rename(tmp_path / "last.dcm")
    content = path.read_bytes()
    # Compressed pixels are followed by a closing tag of 8 bytes, and are whole without it.
    end = len(content) - 8 * syntax.is_compressed
    for length in [*range(0, end, 13), end - 2]:
        path.write_bytes(content[:length])
        with pytest.raises(RefusalError, match=r"last\.dcm"):
            cd.read(tmp_path)


def test_a_cut_mosaic_is_refused_by_name(tmp_path):
    path = mosaics(tmp_path, SERIES)[-1]
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(RefusalError, match=f"in {path.name}: it is cut short"):
        cd.read(tmp_path)


def test_damage_spares_the_other_series_and_other_files_are_no_damage(tmp_path):
    slices(tmp_path, VOLUME)
    cut = slices(tmp_path, VOLUME[:3], SeriesInstanceUID="8", SeriesNumber=8)[0]
    cut.write_bytes(cut.read_bytes()[:-9])
    (tmp_path / "notes.dcm").write_text("no image" * 50)
    report = pydicom.Dataset()
    report.SOPClassUID, report.SOPInstanceUID = uid.BasicTextSRStorage, "1.5"
    report.SeriesInstanceUID = "1.2.3"
    report.save_as(tmp_path / "report.dcm", implicit_vr=True, enforce_file_format=True)
    assert [one.shape for one in list_series(tmp_path)] == [VOLUME.shape, (), ()]
    assert_array_equal(cd.read(tmp_path).data, VOLUME)
    for series, name in [(1, cut.name), (2, "notes.dcm")]:
        with pytest.raises(RefusalError, match=f"in {name}: "):
            cd.read(tmp_path, series=series)


def test_a_missing_slice_is_named(tmp_path):
    paths = slices(tmp_path, VOLUME)
    paths[1].unlink()
    with pytest.raises(RefusalError, match=f"missing: between {paths[0].name} and {paths[2].name}"):
        cd.read(tmp_path)


@pytest.mark.parametrize("each", [lambda time: {}, lambda time: {"EchoNumbers": time + 1}])
def test_a_slice_that_one_volume_lacks_is_named(tmp_path, each):
    paths = volumes(tmp_path, SERIES, each)
    paths[7].unlink()
    with pytest.raises(RefusalError, match=f"missing: .*{paths[3].name}.* follows number 7"):
        cd.read(tmp_path)


def test_a_missing_volume_gets_a_note(tmp_path):
    paths = mosaics(tmp_path, SERIES)
    edited_copy(paths[2], paths[2].name, InstanceNumber=4)
    assert f"skip from 2 in {paths[1].name} to 4" in cd.read(tmp_path).notes[0]


def test_a_spacing_that_changes_on_purpose_gets_a_note(tmp_path):
    places = [position(index) for index in (0, 1, 3, 5)]
    slices(tmp_path, VOLUME, each=lambda n: {"ImagePositionPatient": places[n]}, Modality="CT")
    image = cd.read(tmp_path)
    assert_array_equal(image.data, VOLUME)
    assert ["unevenly spaced" in note for note in image.notes] == [True]
    assert_allclose(image.affine @ (0, 0, 3, 1), np.multiply([*places[3], 1], [-1, -1, 1, 1]))


def without_second_frame(path):
    dataset = pydicom.dcmread(path)
    frames = np.delete(dataset.pixel_array, 1, axis=0)
    del dataset.PerFrameFunctionalGroupsSequence[1]
    dataset.NumberOfFrames, dataset.PixelData = len(frames), frames.tobytes()
    dataset.save_as(path)
    return path


def test_a_frame_that_an_enhanced_file_lacks_is_told(tmp_path):
    volume = cd.read(without_second_frame(enhanced(tmp_path, 1, SERIES[:1])))
    assert "from 2.5 to 5 mm apart" in volume.notes[0]
    with pytest.raises(RefusalError, match="missing or doubled"):
        cd.read(without_second_frame(enhanced(tmp_path, 2, SERIES[:2], (30, 30))))


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("renumbered", [0, 10])
def test_copies_are_named_and_left_out(tmp_path, count, renumbered):
    for number, path in enumerate(slices(tmp_path, VOLUME)[:count], 1):
        edited_copy(path, f"{path.name} (1)", InstanceNumber=number + renumbered)
    image = cd.read(tmp_path)
    assert_array_equal(image.data, VOLUME)
    assert "(1) is a duplicate of" in image.notes[0]


def test_blank_slices_of_a_time_series_are_no_copies(tmp_path):
    series = SERIES * np.array([0, 1, 1, 1], "u2")[:, None, None]
    paths = volumes(tmp_path, series, AcquisitionNumber=1, AcquisitionTime="120000")
    shutil.copy(paths[5], tmp_path / "copy")
    assert_array_equal(cd.read(tmp_path).data, series)


@pytest.mark.parametrize("count", [1, 4])
def test_a_doubled_slice_with_other_pixels_is_refused(tmp_path, count):
    for path in slices(tmp_path, VOLUME, AcquisitionTime="120000")[:count]:
        edited_copy(path, f"{path.name}b", PixelData=SERIES[1, 0].tobytes())
    with pytest.raises(RefusalError, match=r"doubled.*7-9\db"):
        cd.read(tmp_path)


def test_a_slice_with_another_formats_suffix_belongs_to_its_series(tmp_path):
    path = slices(tmp_path, VOLUME)[-1].rename(tmp_path / "I.img")
    assert_array_equal(cd.read(tmp_path).data, VOLUME)
    assert_array_equal(cd.read(path).data, VOLUME[-1])


def test_chosen_files_of_several_series_are_listed(tmp_path):
    paths = volumes(tmp_path, SERIES[:2], lambda n: {"EchoNumbers": n + 1, "EchoTime": n + 5})
    assert_array_equal(read_stack(paths[:4]).data, VOLUME)
    with pytest.raises(RefusalError, match=r"hold 2 series.*1: scan e2"):
        read_stack(paths)


def test_a_dicomdir_stands_for_its_tree(tmp_path):
    disc, tags = FileSet(), {"PatientID": "1", "StudyID": "1"}
    for number, name in enumerate(["t1", "t2"]):
        tags |= {"SeriesInstanceUID": f"9.{number}", "SeriesDescription": name}
        for path in slices(tmp_path / name, SERIES[number], **tags):
            disc.add(path)
    disc.write(tmp_path / "disc")
    for path in (tmp_path / "disc", tmp_path / "disc/DICOMDIR"):
        assert [one.stem for one in list_series(path)] == ["disc_0", "disc_1"]
        assert_array_equal(cd.read(path, series="t2").data, SERIES[1])
    lost = list_series(tmp_path / "disc")[1].files[-1]
    lost.unlink()
    assert lost.name in cd.read(tmp_path / "disc", series="t2").notes[0]


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, imagecodecs.jpegls_encode),
        (
            uid.JPEGLosslessSV1,
            lambda ybr: imagecodecs.jpeg8_encode(
                ybr, lossless=True, colorspace="YCbCr", outcolorspace="YCbCr"
            ),
        ),
    ],
)
def test_ybr_becomes_rgb(tmp_path, syntax, encode):
    rgb = values((6, 8, 3), "u1")
    ybr = convert_color_space(rgb, "RGB", "YBR_FULL")
    dataset = pydicom.dcmread(dicom(tmp_path / "a.dcm", ybr, photometric="YBR_FULL"))
    dataset.file_meta.TransferSyntaxUID, dataset.PixelData = syntax, encapsulate([encode(ybr)])
    dataset.save_as(tmp_path / "b.dcm")
    assert_array_equal(cd.read(tmp_path / "b.dcm").data, cd.read(tmp_path / "a.dcm").data)
    assert_allclose(cd.read(tmp_path / "b.dcm").data, rgb.astype(int), atol=1)


def test_a_dose_is_in_its_units(tmp_path):
    image = cd.read(dicom(tmp_path / "a.dcm", VOLUME, Modality="RTDOSE", DoseGridScaling=0.01))
    assert_allclose(image.data, 0.01 * VOLUME)
    assert image.is_rescaled


@pytest.mark.parametrize("content", [b"", bytes(128) + b"DI", bytes(2000)], ids=len)
def test_the_remnant_of_a_slice_is_known_by_its_name(tmp_path, content):
    last = slices(tmp_path, VOLUME)[-1]
    (tmp_path / "LOCKFILE").touch()
    assert cd.read(tmp_path).data.shape == VOLUME.shape
    last.write_bytes(content)
    with pytest.raises(RefusalError, match=f"in {last.name}: it is empty or cut short"):
        cd.read(tmp_path)


@pytest.mark.parametrize("modality", ["MR", "OT"])
def test_a_doubled_volume_is_no_time_series(tmp_path, modality):
    slices(tmp_path / "a", VOLUME, Modality=modality)
    for path in slices(tmp_path / "b", SERIES[1], Modality=modality):
        path.rename(tmp_path / "a" / f"again{path.name}")
    with pytest.raises(RefusalError, match=r"a slice is doubled: 7-9\d and again7-9\d"):
        cd.read(tmp_path / "a")


@pytest.mark.parametrize("is_implicit", [True, False])
def test_slices_without_a_preamble(tmp_path, is_implicit):
    paths = slices(tmp_path, VOLUME)
    expected = cd.read(tmp_path)
    for path in paths:
        dataset = pydicom.dcmread(path)
        dataset.preamble = None
        del dataset.file_meta
        dataset.save_as(path, implicit_vr=is_implicit)
    image = cd.read(tmp_path)
    assert_array_equal(image.data, expected.data)
    assert_allclose(image.affine, expected.affine)
    paths[-1].write_bytes(paths[-1].read_bytes()[:-20])
    with pytest.raises(RefusalError, match=paths[-1].name):
        cd.read(tmp_path)
