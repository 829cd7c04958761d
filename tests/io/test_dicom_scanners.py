"""Each vendor's way of storing a series reads as dcm2niix converts it."""

import json
import shutil

import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_files import values
from scanner_files import (
    AXIAL,
    GRADIENTS,
    SAGITTAL,
    assert_same_scan,
    convert,
    csa,
    enhanced,
    mosaics,
    position,
    slices,
    volumes,
)

import cluster_denoise as cd
from cluster_denoise.io.formats.dicom import converter
from cluster_denoise.io.reading import list_series

SERIES = values((3, 4, 6, 8), "u2", 4000)
VOLUME = SERIES[0]
CT = {"Modality": "CT", "RescaleSlope": 1, "RescaleIntercept": -1024, "orientation": AXIAL}
PHILIPS = {
    "Manufacturer": "Philips Medical Systems",
    "RescaleSlope": 2,
    "RescaleIntercept": 0,
    "private": [(0x20050010, "LO", "Philips MR Imaging DD 001"), (0x2005100E, "FL", 0.25)],
}


def siemens_time_series(folder, sign=1):
    def each(index):
        return {
            "ImagePositionPatient": position(sign * index),
            "AcquisitionTime": f"1200{2.5 * time + 0.5 * index:04.1f}",
        }

    private = csa(PhaseEncodingDirectionPositive=[1])
    for time, volume in enumerate(SERIES):
        tags = {"Manufacturer": "SIEMENS", "AcquisitionNumber": time + 1, "private": private}
        slices(folder, volume, 4 * time + 1, each=each, **tags)


def ge_diffusion(folder):
    def each(time):
        b, direction = GRADIENTS[time]
        private = [(0x00190010, "LO", "GEMS_ACQU_01"), (0x00430010, "LO", "GEMS_PARM_01")]
        private += [(0x001910BB + axis, "DS", direction[axis]) for axis in range(3)]
        return {"private": [*private, (0x00431039, "IS", [b, 8, 0, 0])]}

    volumes(folder, SERIES, each)


def canon_diffusion(folder):
    def each(time):
        b, direction = GRADIENTS[time]
        return {"DiffusionBValue": b, "DiffusionGradientOrientation": direction}

    volumes(folder, SERIES, each, Manufacturer="CANON_MEC")


def echoes(folder):
    volumes(folder, SERIES, lambda n: {"EchoNumbers": n + 1, "EchoTime": 5 * n + 5})


def magnitude_and_phase(folder):
    def each(time):
        return {"ImageType": ["ORIGINAL", "PRIMARY", "MP"[time], "ND"]}

    volumes(folder, SERIES[:2], each, Manufacturer="SIEMENS")


def dynamic_pet(folder):
    for time, volume in enumerate(SERIES):
        tags = {"Modality": "PT", "AcquisitionTime": f"120{time}00", "RescaleIntercept": 0}
        slices(folder, volume, 4 * time + 1, AXIAL, lambda n: {"RescaleSlope": 0.1 + n}, **tags)


def tilted_ct(folder):
    def each(index):
        return {"ImagePositionPatient": [0, 0, 2.5 * index], "GantryDetectorTilt": 16.2602}

    tilted = {"orientation": [1, 0, 0, 0, 0.96, -0.28]}
    slices(folder, VOLUME, each=each, **CT | tilted)


def localizer(folder):
    for number, orientation in enumerate([AXIAL, SAGITTAL, [1, 0, 0, 0, 0, -1]]):
        (path,) = slices(folder, SERIES[number, :1], number + 1, orientation)
        path.rename(folder / str(number))


#: How to write each, and how many images it makes.
EXPORTS = {
    "Siemens mosaic": (lambda folder: mosaics(folder, SERIES), 1),
    "Siemens ascending": (siemens_time_series, 1),
    "Siemens descending": (lambda folder: siemens_time_series(folder, -1), 1),
    "enhanced in time": (
        lambda folder: [enhanced(folder, n + 1, SERIES[[n]]) for n in range(3)],
        1,
    ),
    "enhanced echoes": (lambda folder: enhanced(folder, 1, SERIES[:2], (5, 9), **PHILIPS), 2),
    "GE diffusion": (ge_diffusion, 1),
    "Canon diffusion": (canon_diffusion, 1),
    "Philips scale": (lambda folder: slices(folder, VOLUME, **PHILIPS), 1),
    "sagittal 3D": (lambda folder: slices(folder, VOLUME, 1, SAGITTAL, MRAcquisitionType="3D"), 1),
    "one slice in time": (lambda folder: volumes(folder, SERIES[:, :1]), 1),
    "echoes": (echoes, 3),
    "phase": (magnitude_and_phase, 2),
    "CT": (lambda folder: slices(folder, VOLUME.astype("i2") - 99, **CT), 1),
    "PET": (dynamic_pet, 1),
    "localizer": (localizer, 3),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_matches_dcm2niix(tmp_path, name):
    write, count = EXPORTS[name]
    write(tmp_path / "in")
    expected = convert(tmp_path / "in", tmp_path / "expected")
    folder = (tmp_path / "in").rename(tmp_path / "-o 100% ä 画像 'x'")
    listed = list_series(folder)
    assert len(listed) == len(expected) == count
    for series, reference in zip(listed, expected, strict=True):
        image = cd.read(folder, series=series.index)
        assert (image.data.shape, image.axes) == (series.shape, series.axes)
        assert_same_scan(cd.write(tmp_path / f"{series.index}.nii.gz", image), reference)
        assert (".bvec" in image.sidecars) == ("diffusion" in name or "mosaic" in name)


def test_a_mosaic_is_cut_into_its_slices(tmp_path):
    mosaics(tmp_path, SERIES)
    image = cd.read(tmp_path)
    assert_array_equal(image.data[:, :, ::-1], SERIES)
    assert (image.axes, image.spacing, image.time_step) == ("TZYX", (2.5, 0.5, 0.25), 2.5)
    assert image.sidecars[".bval"].split() == [b"0", b"1000", b"2000"]


def test_a_plain_series_keeps_its_order_and_dtype_and_its_sidecar_follows(tmp_path):
    siemens_time_series(tmp_path, -1)
    image = cd.read(tmp_path)
    assert_array_equal(image.data, SERIES[:, ::-1], strict=True)
    assert (image.axes, image.time_step, image.notes) == ("TZYX", 2.5, ())
    fields = json.loads(image.sidecars[".json"])
    assert (fields["PhaseEncodingDirection"], fields["SliceTiming"]) == ("j", [1.5, 1, 0.5, 0])


@pytest.mark.parametrize("acquisition", ["2D", "3D"])
def test_one_diffusion_volume_keeps_its_order_and_its_direction_follows(tmp_path, acquisition):
    direction = [0.48, 0.6, 0.64]
    tags = {"DiffusionBValue": 1000, "DiffusionGradientOrientation": direction}
    slices(
        tmp_path, VOLUME, 1, SAGITTAL, Manufacturer="SIEMENS", MRAcquisitionType=acquisition, **tags
    )
    image = cd.read(tmp_path)
    assert_array_equal(image.data, VOLUME)
    axes = image.affine[:3, :3] / np.linalg.norm(image.affine[:3, :3], axis=0)
    vector = np.array(image.sidecars[".bvec"].split(), float) * [-np.linalg.det(axes), 1, 1]
    assert abs(axes @ vector @ np.multiply(direction, [-1, -1, 1])) == pytest.approx(1, abs=1e-4)


def test_philips_values_are_on_its_floating_point_scale(tmp_path):
    slices(tmp_path, VOLUME, **PHILIPS)
    image = cd.read(tmp_path)
    assert_allclose(image.data, VOLUME / 0.25)
    assert "vendor's own scale" in image.notes[0]


def test_only_the_magnitude_counts_as_mri(tmp_path):
    magnitude_and_phase(tmp_path)
    assert [cd.read(tmp_path, series=name).is_mri for name in ("scan", "scan ph")] == [True, False]


def test_a_tilted_ct_is_not_resampled_and_has_no_qform(tmp_path):
    tilted_ct(tmp_path / "ct")
    written = nibabel.load(cd.write(tmp_path / "a.nii", cd.read(tmp_path / "ct")))
    assert_array_equal(written.get_fdata().T, VOLUME - 1024.0)
    assert_allclose(written.affine[:3, 2], [0, 0, 2.5], atol=1e-4)
    assert written.header["qform_code"] == 0


def test_slices_of_varying_exposure_stay_one_volume(tmp_path):
    slices(tmp_path, VOLUME, each=lambda n: {"TriggerTime": 100 * n, "RepetitionTime": 900 + n})
    image = cd.read(tmp_path)
    assert_array_equal(image.data, VOLUME)
    assert (image.series_count, list(image.sidecars)) == (1, [".json"])


def test_whole_series_keep_their_index_and_name_beside_those_that_split_or_join(tmp_path):
    folder = tmp_path / "study"
    echoes(folder)
    slices(folder, VOLUME, SeriesInstanceUID="8", SeriesNumber=8, SeriesDescription="t1")
    for number in (1, 2):
        enhanced(folder, number, SERIES[[number]], SeriesInstanceUID="9", SeriesNumber=9)
    listed = list_series(folder)
    stems = ["study_0_e1", "study_1", "study_2", "study_0_e2", "study_0_e3"]
    assert [one.stem for one in listed] == stems
    assert str(listed[3]) == "3: scan e2 (series number 7, 4x6x8 ZYX)"
    assert str(listed[3]) in cd.read(folder, series="t1").notes[-1]
    assert_array_equal(cd.read(folder, series="scan e2").data[:, ::-1], SERIES[1])


def test_enhanced_files_that_do_not_join_keep_their_own_names(tmp_path):
    paths = [enhanced(tmp_path, n + 1, SERIES[[n]], (5 + 5 * n,)) for n in range(2)]
    assert [one.stem for one in list_series(tmp_path)] == sorted(path.name for path in paths)
    assert_array_equal(cd.read(tmp_path).data, SERIES[1], strict=True)


def test_a_mosaic_without_its_private_attributes_is_refused(tmp_path):
    for path in mosaics(tmp_path, SERIES):
        dataset = pydicom.dcmread(path)
        dataset.remove_private_tags()
        dataset.save_as(path)
    with pytest.raises(ValueError, match=r"mosaic.*private attributes"):
        cd.read(tmp_path)


def test_if_dcm2niix_fails_only_plain_slices_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(converter, "_run", lambda *_: "its complaint")
    slices(tmp_path / "plain", VOLUME)
    image = cd.read(tmp_path / "plain")
    assert_array_equal(image.data, VOLUME)
    assert "no sidecar: dcm2niix cannot convert it (its complaint)" in image.notes[0]
    echoes(tmp_path / "echoes")
    with pytest.raises(ValueError, match=r"echoes: dcm2niix cannot convert it \(its complaint"):
        cd.read(tmp_path / "echoes")


def test_positions_count_where_dcm2niix_takes_volumes_for_slices(tmp_path):
    image = cd.read(enhanced(tmp_path, 1, SERIES[:2], (30, 30)))  # it has no dimension index
    assert_array_equal(image.data, SERIES[:2])
    assert "as its positions say" in image.notes[0]


def test_files_are_copied_where_links_are_forbidden(tmp_path, monkeypatch):
    def forbid(*_arguments):
        raise OSError("a required privilege is not held")

    mosaics(tmp_path, SERIES)
    monkeypatch.setattr(type(tmp_path), "symlink_to", forbid)
    assert cd.read(tmp_path).data.shape == SERIES.shape


def test_a_sidecar_beside_a_single_file_goes_first(tmp_path):
    source = shutil.copy(slices(tmp_path / "in", VOLUME[:1])[0], tmp_path / "a.dcm")
    (tmp_path / "a.json").write_text('{"mine": 1}')
    cd.write(tmp_path / "b.nii", cd.read(source))
    assert json.loads((tmp_path / "b.json").read_text()) == {"mine": 1}


def test_one_result_can_be_written_in_two_formats(tmp_path):
    slices(tmp_path / "in", VOLUME)
    image = cd.read(tmp_path / "in")
    for name in ("a.nii", "a.nii.gz"):
        assert np.size(cd.read(cd.write(tmp_path / name, image))) == VOLUME.size
