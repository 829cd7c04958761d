import errno
import warnings

import nibabel
import numpy as np
import pytest
import tifffile
import yaozarrs
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms
from sample_files import dicom_series, nifti, values

import cluster_denoise as cd
from cluster_denoise.image import ImageFile
from cluster_denoise.io.image_file import with_axis_order

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def write_and_read(path, source, **options):
    return cd.read(cd.write(path, source.data, like=source, **options))


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "nii.gz", "NII", "hdr", "zarr"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "XYZT", "TZCYX", "CZYX", "YXS", "SYX", "TYXS"])
@pytest.mark.parametrize("lazy", [False, True])
def test_pixels_and_calibration_survive(tmp_path, suffix, axes, lazy):
    lengths = {"T": 2, "C": 4, "Z": 3, "Y": 5, "X": 6, "S": 3}
    data = values([lengths[letter] for letter in axes], "u1")
    spacing = tuple({"Z": 2, "Y": 0.5, "X": 0.25}[letter] for letter in axes if letter in "ZYX")
    source = ImageFile(data, axes, spacing, "um", time_step=1.5)
    first = cd.read(cd.write(tmp_path / f"a.{suffix}", source), lazy=lazy)
    back = with_axis_order(write_and_read(tmp_path / f"b.{suffix}", first), axes)
    assert_array_equal(back.data, data, strict=True)
    assert (back.spacing, back.unit) == (spacing, "um")
    assert "T" not in axes or back.time_step == 1.5
    if suffix == "zarr":
        yaozarrs.validate_zarr_store(str(tmp_path / "b.zarr"))


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr", "npy"])
@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "i4", "f4", "f8"])
def test_dtypes(tmp_path, suffix, dtype):
    data = values((5, 6), dtype, 100)
    back = cd.read(cd.write(tmp_path / f"a.{suffix}", data, spacing=(2, 1))).data
    assert_array_equal(back, data.astype(data.dtype.newbyteorder("=")), strict=True)


@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr"])
def test_channel_names(tmp_path, suffix):
    source = ImageFile(values((2, 5, 6)), "CYX", channel_names=("DAPI", "Größe <tubulin>"))
    assert write_and_read(tmp_path / f"a.{suffix}", source).channel_names == source.channel_names


def test_zarr_0_4_stays_0_4(tmp_path):
    source = ImageFile(
        values((2, 5, 6)), "ZYX", (2, 1, 1), "nm", (1, 2, 3), metadata={"zarr_format": 2}
    )
    assert write_and_read(
        tmp_path / "b.zarr", write_and_read(tmp_path / "a.zarr", source)
    ).origin == (1, 2, 3)
    assert '"0.4"' in (tmp_path / "b.zarr" / ".zattrs").read_text()
    yaozarrs.validate_zarr_store(str(tmp_path / "b.zarr"))


@pytest.mark.parametrize(
    ("suffix", "dtype"), [("png", "u1"), ("png", "u2"), ("tif", "u2"), ("jpg", "u1")]
)
def test_dpi_and_colour_profile(tmp_path, suffix, dtype):
    source = ImageFile(np.full((8, 9, 3), 99, dtype), "YXS", dpi=(300, 150), icc_profile=PROFILE)
    back = write_and_read(tmp_path / f"a.{suffix}", source)
    assert_array_equal(back.data, source.data, strict=True)
    assert (back.dpi, back.icc_profile) == (pytest.approx((300, 150), abs=0.1), PROFILE)


@pytest.mark.parametrize(("compression", "dtype"), [("tiff_lzw", "u1"), ("group4", "?")])
def test_compression_and_the_look_of_white_is_zero(tmp_path, compression, dtype):
    look = (values((20, 24)) // 100).astype(dtype)
    Image.fromarray(look).save(tmp_path / "a.tif", compression=compression, tiffinfo={262: 0})
    source = cd.read(tmp_path / "a.tif")
    assert write_and_read(tmp_path / "b.tif", source).white_is_zero
    assert Image.open(tmp_path / "b.tif").info["compression"] == compression
    for name in ("b.tif", cd.write(tmp_path / "b.png", source).name):
        assert_array_equal(np.array(Image.open(tmp_path / name), float), look)


def test_an_imagej_hyperstack_stays_one(tmp_path):
    metadata = {"axes": "TCYX", "finterval": 2, "mode": "composite", "Info": "mine"}
    tifffile.imwrite(tmp_path / "a.tif", values((3, 2, 5, 6)), imagej=True, metadata=metadata)
    write_and_read(tmp_path / "b.tif", cd.read(tmp_path / "a.tif"))
    with (
        tifffile.TiffFile(tmp_path / "a.tif") as first,
        tifffile.TiffFile(tmp_path / "b.tif") as second,
    ):
        assert second.imagej_metadata == first.imagej_metadata


def test_nifti_keeps_its_header_and_sidecars(tmp_path):
    fields = {"scl_slope": 0.5, "scl_inter": 1, "descrip": b"mine", "qform_code": 1}
    source = cd.read(nifti(tmp_path / "dwi.nii", values((5, 6, 7, 2), "i2"), **fields))
    (tmp_path / "dwi.bval").write_text("0 1000")
    cd.write(
        tmp_path / "out" / "clean.nii.gz",
        cd.denoise(source.data, "mask", axes=source.axes),
        like=source,
    )
    before, after = (nibabel.load(tmp_path / name) for name in ("dwi.nii", "out/clean.nii.gz"))
    assert after.get_data_dtype() == np.float32
    for name in ("descrip", "qform_code", "sform_code", "srow_y", "pixdim", "xyzt_units"):
        assert_array_equal(after.header[name], before.header[name])
    assert sorted(entry.name for entry in (tmp_path / "out").iterdir()) == [
        "clean.bval",
        "clean.nii.gz",
        "clean.nii.gz.denoise.json",
    ]
    assert b"Denoised" in after.header.extensions[0].content


@pytest.mark.parametrize("suffix", ["nii.gz", "ome.tif", "zarr"])
def test_dicom_keeps_its_geometry(tmp_path, suffix):
    source = cd.read(dicom_series(tmp_path / "scan", values((4, 5, 6), "i2")))
    back = write_and_read(tmp_path / f"a.{suffix}", source)
    assert_allclose(back.affine, source.affine)
    assert_array_equal(with_axis_order(back, "ZYX").data, source.data)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.jpg", values((5, 6), "f4"), "uint8, not float32"),
        ("a.png", values((5, 6, 7)), "one picture"),
        ("a.dcm", values((5, 6)), "suffix must be"),
        ("a.zarr", values((2, 2, 2, 2, 5, 6)), "holds the axes"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, data, words):
    with pytest.raises(ValueError, match=f"{name}.*{words}"):
        cd.write(tmp_path / name, data)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_nothing_is_overwritten_unasked_and_an_input_never(tmp_path, name):
    path = cd.write(tmp_path / name, values((5, 6)))
    with pytest.raises(FileExistsError, match="overwrite"):
        cd.write(path, np.ones((5, 6)))
    with pytest.raises(FileExistsError, match="the input"):
        cd.write(path, np.ones((5, 6)), like=cd.read(path), overwrite=True)
    assert cd.read(cd.write(path, np.ones((2, 3)), overwrite=True)).data.shape == (2, 3)
    assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = cd.write(tmp_path / "a.tif", values((5, 6)))

    def fill(target, *_data, **_options):
        target.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tifffile, "imwrite", fill)
    with pytest.raises(OSError, match=r"a\.tif: the disk is full"):
        cd.write(path, np.ones((5, 6)), overwrite=True)
    assert_array_equal(cd.read(path).data, values((5, 6)))
    assert list(tmp_path.iterdir()) == [path]


def test_what_a_format_has_no_room_for_gets_a_warning(tmp_path):
    source = ImageFile(values((5, 6), "u1"), "YX", (2, 2), "um", channel_names=("GFP",))
    with pytest.warns(
        UserWarning, match=r"^a\.png cannot keep the source's pixel size, channel names"
    ):
        cd.write(tmp_path / "a.png", source)
    with warnings.catch_warnings(action="error"):
        cd.write(tmp_path / "a.tif", source)
