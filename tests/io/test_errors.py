"""Damage is refused by name, and a bug is not."""

import errno
import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from sample_files import dicom, values

import cluster_denoise as cd
from cluster_denoise.errors import RefusalError
from cluster_denoise.io import formats
from cluster_denoise.io.reading import open_image


def bug(*_arguments):
    raise ValueError("a bug; with a semicolon")


@pytest.mark.parametrize(
    ("suffix", "module", "function"),
    [
        ("tif", formats.tiff.reading, "_axis_letters"),
        ("ome.tif", formats.tiff.ome, "spacing_for"),
        ("nii", formats.nifti, "spacing_for"),
        ("zarr", formats.omezarr.reading, "length_unit"),
        ("png", formats.pictures, "apply_orientation"),
        ("npy", formats.npy, "guess_axes"),
        ("dcm", formats.dicom.pixels, "_is_rescaled"),
    ],
)
def test_a_bug_in_a_reader_is_no_refusal(tmp_path, monkeypatch, suffix, module, function):
    path = tmp_path / f"a.{suffix}"
    (dicom if suffix == "dcm" else cd.write)(path, values((5, 6)))
    monkeypatch.setattr(module, function, bug)
    with pytest.raises(ValueError, match=r"^a bug") as caught:
        cd.read(path)
    assert not isinstance(caught.value, RefusalError)


def test_a_bug_in_a_writer_is_no_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(formats.tiff.writing, "_choose_flavour", bug)
    with pytest.raises(ValueError, match=r"^a bug"):
        cd.write(tmp_path / "a.tif", values((5, 6)))


def test_a_wrong_index_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(IndexError):
        open_image(cd.write(tmp_path / "a.npy", values((5, 6)))).data[7]


def test_a_damaged_chunk_is_named_when_it_is_computed(tmp_path):
    path = cd.write(tmp_path / "a.zarr", values((5, 6)))
    (path / "0/c/0/0").write_bytes(b"junk")
    image = cd.read(path, lazy=True)
    with pytest.raises(RefusalError, match=r"a\.zarr.*may be damaged"):
        image.data.compute()


@pytest.mark.parametrize("multiscale", [{}, {"datasets": [{"path": "0"}], "axes": ["x"]}])
def test_faulty_ome_attributes_are_refused(tmp_path, multiscale):
    path = cd.write(tmp_path / "a.zarr", values((5, 6)))
    zarr.open_group(path).attrs["ome"] = {"multiscales": [multiscale]}
    with pytest.raises(RefusalError, match=r"a\.zarr.*attributes"):
        cd.read(path)


def test_a_faulty_dicom_attribute_is_named(tmp_path):
    with pytest.raises(RefusalError, match=r"a\.dcm: in ImageOrientationPatient"):
        cd.read(dicom(tmp_path / "a.dcm", values((5, 6)), ImageOrientationPatient=[1, 0, 0]))


@pytest.mark.parametrize(
    "options",
    [{"imagej": True}, {"ome": True}, {}, {"compression": "zlib", "metadata": None}],
    ids=["imagej", "ome", "plain", "compressed"],
)
def test_a_cut_tiff_never_passes_for_a_shorter_stack(tmp_path, options):
    path, data = tmp_path / "a.tif", values((5, 8, 9))
    tifffile.imwrite(path, data, **options)
    content = path.read_bytes()
    for length in range(0, len(content), 7):
        path.write_bytes(content[:length])
        try:
            image = cd.read(path)
        except RefusalError:
            continue
        assert np.array_equal(image.data, data), length


def test_reading_on_a_thread_changes_no_filter(tmp_path, monkeypatch):
    paths = [
        cd.write(tmp_path / "a.tif", values((5, 6))),
        dicom(tmp_path / "a.dcm", values((5, 6))),
    ]
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(logging.getLogger("tifffile"), "addFilter", bug)
        patch.setattr(warnings, "catch_warnings", bug)
        assert [image.data.shape for image in pool.map(cd.read, paths)] == [(5, 6)] * 2


def test_a_short_write_without_an_error_number_is_explained(tmp_path, monkeypatch):
    def fail(*_arguments, **_options):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    def write_short(path, *_arguments, **_options):
        path.touch()
        monkeypatch.setattr(Path, "open", fail)
        raise OSError("in whatever words")

    monkeypatch.setattr(tifffile, "imwrite", write_short)
    with pytest.raises(OSError, match=r"a\.tif: the disk quota is used up"):
        cd.write(tmp_path / "a.tif", values((5, 6)))
