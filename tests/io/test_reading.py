import sys

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from pydicom import Dataset, uid
from sample_files import OBLIQUE, dicom, dicom_series, nifti, values

import cluster_denoise as cd


def read(path, **options):
    image = cd.read(path, **options)
    assert_array_equal(cd.read(path, lazy=True, **options).data.compute(), image.data, strict=True)
    return image


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.nii", nibabel.Nifti1Image),
        ("ä b.NII.GZ", nibabel.Nifti2Image),
        ("a.hdr", nibabel.Nifti1Pair),
    ],
)
def test_nifti(tmp_path, name, kind):
    data = values((5, 6, 7, 2), "i2")
    image = read(nifti(tmp_path / name, data, kind, scl_slope=0.5, scl_inter=-3))
    assert_array_equal(image.data, 0.5 * data - 3)
    assert (image.axes, image.unit, image.time_step) == ("XYZT", "mm", 1.5)
    assert_allclose(image.spacing, (2, 2, 3), rtol=1e-6)
    assert_allclose(image.affine, OBLIQUE, atol=1e-5)


def test_a_dicom_folder_in_any_order_with_two_series(tmp_path):
    volume = values((4, 5, 6), "i2")
    dicom_series(tmp_path, volume, RescaleSlope=2, RescaleIntercept=-1024)
    dicom_series(tmp_path, volume[:2], SeriesInstanceUID="9")
    (tmp_path / "notes.txt").write_text("no image")
    image = read(tmp_path)
    assert_array_equal(image.data, 2 * volume - 1024)
    assert (image.axes, image.spacing, image.series_count) == ("ZYX", (2.5, 0.5, 0.25), 2)
    assert_allclose(image.affine @ (4, 2, 1, 1), (-7.5, -21, 29, 1))
    assert "2 series" in image.notes[0]
    assert_array_equal(read(tmp_path, series=1).data, volume[:2])


@pytest.mark.parametrize("syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_compressed_signed_dicom(tmp_path, syntax):
    pixels = values((16, 18), "i2") - 100
    image = read(dicom(tmp_path / "a.dcm", pixels, syntax, "MONOCHROME1"))
    assert_array_equal(image.data, pixels, strict=True)
    assert image.white_is_zero


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return [dataset]


def test_multi_frame_dicom(tmp_path):
    frames, flat = values((3, 5, 6)), {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
    assert read(dicom(tmp_path / "a.dcm", frames)).axes == "IYX"
    assert (
        read(
            dicom(tmp_path / "b.dcm", values((2, 5, 6, 3), "u1"), photometric="RGB", FrameTime=40)
        ).axes
        == "TYXS"
    )
    grid = {"ImagePositionPatient": [0, 0, 0], "GridFrameOffsetVector": [0, 5, 10]}
    assert read(dicom(tmp_path / "c.dcm", frames, **flat | grid)).spacing == (5, 0.5, 0.25)
    per_frame = [
        item(PlanePositionSequence=item(ImagePositionPatient=[0, 0, z]))[0] for z in (4, 2, 0)
    ]
    shared = item(
        PlaneOrientationSequence=item(**flat), PixelMeasuresSequence=item(PixelSpacing=[3, 3])
    )
    groups = {
        "PerFrameFunctionalGroupsSequence": per_frame,
        "SharedFunctionalGroupsSequence": shared,
    }
    enhanced = read(dicom(tmp_path / "d.dcm", frames, **groups))
    assert enhanced.spacing == (2, 3, 3)
    assert_array_equal(enhanced.data, frames[::-1])


def test_imagej_ome_and_plain_tiff(tmp_path):
    data = values((3, 2, 5, 6))
    metadata = {"axes": "ZCYX", "unit": "\\u00B5m", "spacing": 2}
    tifffile.imwrite(tmp_path / "a.TIF", data, imagej=True, resolution=(4, 2), metadata=metadata)
    image = read(tmp_path / "a.TIF")
    assert (image.axes, image.spacing, image.unit) == ("ZCYX", (2, 0.5, 0.25), "um")

    with tifffile.TiffWriter(tmp_path / "b.ome.tif") as file:
        for pixels in (data, data[:, 0] + 1):
            sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeZ": 300, "PhysicalSizeZUnit": "nm"}
            axes = "ZCYX" if pixels.ndim == 4 else "ZYX"
            file.write(
                pixels,
                photometric="minisblack",
                compression="zlib",
                metadata={"axes": axes, **sizes},
            )
    image = read(tmp_path / "b.ome.tif", series=1)
    assert image.spacing == (pytest.approx(0.3), None, 0.1)
    assert_array_equal(image.data, data[:, 0] + 1)
    with pytest.raises(ValueError, match="series must be from 0 to 1"):
        cd.read(tmp_path / "b.ome.tif", series=2)

    tifffile.imwrite(tmp_path / "c.tif", data[0], byteorder=">", bigtiff=True, metadata=None)
    image = read(tmp_path / "c.tif")
    assert (image.axes[0] in "IQ", image.spacing, image.data.dtype) == (True, None, np.uint16)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_orientation_is_applied(tmp_path, orientation, suffix):
    exif, path = Image.Exif(), tmp_path / f"a.{suffix}"
    exif[0x0112] = orientation
    Image.fromarray(values((8, 12, 3), "u1")).save(path, exif=exif)
    assert_array_equal(read(path).data, ImageOps.exif_transpose(Image.open(path)))


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_palettes_are_expanded(tmp_path, suffix):
    picture = Image.fromarray(values((8, 12, 3), "u1")).quantize(20)
    picture.save(tmp_path / f"a.{suffix}")
    assert_array_equal(read(tmp_path / f"a.{suffix}").data, picture.convert("RGB"))


@pytest.mark.parametrize(("suffix", "axes", "last"), [("jpg", "YXS", 3), ("tif", "YXC", 4)])
def test_cmyk_is_never_rgba(tmp_path, suffix, axes, last):
    Image.new("CMYK", (9, 8), (10, 20, 30, 40)).save(tmp_path / f"a.{suffix}")
    image = read(tmp_path / f"a.{suffix}")
    assert (image.axes, image.data.shape[-1]) == (axes, last)


def test_deep_pictures_keep_their_values(tmp_path):
    data = values((5, 6, 3), high=4000)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    (tmp_path / "a.ppm").write_bytes(
        b"P6 # twelve bits\n6 5\n4095\n" + data.astype(">u2").tobytes()
    )
    (tmp_path / "a.pgm").write_text("P2\n2 2\n15\n0 1\n14 15\n")
    assert_array_equal(read(tmp_path / "a.png").data, data)
    assert_array_equal(read(tmp_path / "a.ppm").data, data)
    assert read(tmp_path / "a.pgm").data.tolist() == [[0, 1], [14, 15]]


def test_ome_zarr_with_two_scales_and_mixed_units(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", zarr_format=2)
    group["s0"] = values((2, 5, 6))
    units = {"z": "millimeter", "y": "micrometer", "x": "micrometer"}
    steps = [
        {"type": "scale", "scale": [1, 2, 2]},
        {"type": "translation", "translation": [0, 1, 2]},
    ]
    group.attrs["multiscales"] = [
        {
            "axes": [{"name": name, "type": "space", "unit": unit} for name, unit in units.items()],
            "datasets": [{"path": "s0", "coordinateTransformations": steps}],
            "coordinateTransformations": [{"type": "scale", "scale": [1, 3, 3]}],
        }
    ]
    image = read(tmp_path / "a.zarr")
    assert (image.spacing, image.origin) == (pytest.approx((1000, 6, 6)), (0, 3, 6))


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="pylibCZIrw has no wheel for this Python")
def test_czi(tmp_path):
    from pylibCZIrw import czi

    data = values((2, 3, 5, 6))
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for c, z in np.ndindex(2, 3):
            file.write(data[c, z, ..., None], plane={"C": c, "Z": z})
        shown = {
            c: czi.ChannelDisplaySettingsDataClass(
                True, czi.TintingMode.Color, czi.Rgb8Color(*rgb), 0, 1
            )
            for c, rgb in enumerate([(0, 0, 255), (0, 255, 91)])
        }
        sizes = {"scale_x": 1e-7, "scale_y": 1e-7, "scale_z": 5e-7}
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, display_settings=shown, **sizes)
    image = read(tmp_path / "a.czi")
    assert_array_equal(image.data, data)
    assert (image.axes, image.channel_names) == ("CZYX", ("DAPI", "GFP"))
    assert image.spacing == pytest.approx((0.5, 0.1, 0.1))
    assert [channel.colour for channel in image.channel_info] == ["#0000ff", "#00ff5b"]


@pytest.mark.parametrize(("suffix", "library"), [("nd2", "nd2"), ("lif", "liffile")])
def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch, suffix, library):
    (tmp_path / f"a.{suffix}").write_bytes(b"x")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ValueError, match=rf"needs {library}.*\[formats\]"):
        cd.read(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(
    "suffix", ["tif", "ome.tif", "nii", "nii.gz", "png", "jpg", "bmp", "pgm", "npy", "dcm"]
)
@pytest.mark.parametrize("damage", ["cut", "foreign"])
def test_a_damaged_file_is_named(tmp_path, suffix, damage):
    path, data = tmp_path / f"broken.{suffix}", values((90, 100), "u1")
    dicom(path, data) if suffix == "dcm" else cd.write(path, data)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2] if damage == "cut" else b"not an image" * 50)
    with pytest.raises(ValueError, match=r"cannot read .*broken.*: .*;"):
        cd.read(path)


def test_a_stack_that_is_cut_between_pages_is_refused(tmp_path):
    pages = [Image.fromarray(pixels) for pixels in values((6, 30, 30), "u1")]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:3060])
    with pytest.raises(ValueError, match="cut short"):
        cd.read(tmp_path / "a.tif")


def test_nothing_is_unpickled_and_too_much_is_not_allocated(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]], object))
    with pytest.raises(ValueError, match=r"a\.npy"):
        cd.read(tmp_path / "a.npy")
    zarr.create_array(tmp_path / "a.zarr", shape=(10**5,) * 3, chunks=(1000,) * 3, dtype="u2")
    with pytest.raises(ValueError, match=r"GB of memory.*lazy=True"):
        cd.read(tmp_path / "a.zarr")
