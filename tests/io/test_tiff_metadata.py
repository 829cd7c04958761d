"""What a TIFF says beside its pixels is read as its format defines it, and kept."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ExifTags, Image
from sample_files import values

import cluster_denoise as cd

GEOTIFF = [
    (33550, "d", 3, (10, 10, 0)),
    (33922, "d", 6, (0, 0, 0, 5e5, 4.6e6, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1026, 34737, 6, 0, 3072, 0, 1, 32633)),
    (34737, "s", 0, " UTM |"),
    (42113, "s", 0, "-9999"),
]


def imagej(path, data, **fields):
    tifffile.imwrite(path, data, imagej=True, resolution=(4, 4), metadata=fields)
    return cd.read(path)


def ome_pixels(path):
    with tifffile.TiffFile(path) as file:
        return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]


def test_imagej_leaves_out_a_spacing_of_1(tmp_path):
    image = imagej(tmp_path / "a.tif", values((3, 5, 6)), axes="ZYX", unit="micron", xorigin=-8)
    assert (image.spacing, image.origin) == ((1, 0.25, 0.25), (0, 0, 2))
    assert cd.read(cd.write(tmp_path / "b.tif", image)).origin == (0, 0, 2)
    unknown = cd.ImageFile(image.data, "ZYX", (None, 0.25, 0.25), "um")
    assert cd.read(cd.write(tmp_path / "c.tif", unknown)).spacing == unknown.spacing


@pytest.mark.parametrize(
    ("curve", "function", "dtype"),
    [
        ({"cf": 0, "c0": -32768.0, "c1": 1.0}, lambda x: x - 32768, np.int16),
        ({"cf": 0, "c0": -1024.0, "c1": 0.5}, lambda x: x / 2 - 1024, np.float32),
        ({"cf": 1, "c0": 1.0, "c1": 2.0, "c2": 0.25}, lambda x: 1 + 2 * x + x * x / 4, np.float32),
    ],
)
def test_imagej_calibrates_values_once(tmp_path, curve, function, dtype):
    stored = values((5, 6))
    image = imagej(tmp_path / "a.tif", stored, vunit="HU", **curve)
    expected = function(stored.astype(float))
    assert_array_equal(image.data, expected)
    assert_array_equal(cd.read(image.path, lazy=True).data[1:].compute(), expected[1:])
    back = cd.read(cd.write(tmp_path / "b.tif", image))
    assert_array_equal(back.data, expected.astype(dtype), strict=True)


def test_another_curve_of_imagej_is_passed_on(tmp_path):
    image = imagej(tmp_path / "a.tif", values((5, 6)), cf=4, c0=2.5, c1=0.01, vunit="OD")
    assert "not applied" in image.notes[0]
    with tifffile.TiffFile(cd.write(tmp_path / "b.tif", image)) as file:
        assert file.imagej_metadata.items() >= {"cf": 4, "c0": 2.5, "c1": 0.01}.items()
    with pytest.warns(UserWarning, match="calibration curve"):
        cd.write(tmp_path / "c.tif", image.data.astype("f4"), like=image)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr"])
def test_imagej_colours_survive_a_change_of_dtype(tmp_path, suffix):
    tables = [np.outer(rgb, np.arange(256)).astype("u1") for rgb in ((1, 0, 1), (0, 1, 0))]
    fields = {"axes": "CYX", "mode": "composite", "LUTs": tables}
    image = imagej(tmp_path / "a.tif", values((2, 5, 6)), **fields)
    back = cd.read(cd.write(tmp_path / f"b.{suffix}", image.data.astype("f4"), like=image))
    assert [channel.colour for channel in back.channel_info] == ["#ff00ff", "#00ff00"]


def test_the_palette_of_one_imagej_channel_is_kept(tmp_path):
    fire = values((3, 256)) << 8
    tifffile.imwrite(tmp_path / "a.tif", values((5, 6), "u1"), imagej=True, colormap=fire)
    with tifffile.TiffFile(cd.write(tmp_path / "b.tif", cd.read(tmp_path / "a.tif"))) as file:
        assert_array_equal(file.pages.first.colormap, fire)


@pytest.fixture
def ome(tmp_path):
    planes = {"DeltaT": [0, 0.1, 2, 2.1, 4, 4.1], "ExposureTime": [0.05, 0.08] * 3}
    planes |= {"PositionX": [1.5] * 6, "PositionXUnit": ["mm"] * 6}
    channels = {"Name": ["a", "b"], "Color": [-16776961, 16711935], "Fluor": ["DAPI", "GFP"]}
    channels |= {"EmissionWavelength": [461.0, 509.0], "ExcitationWavelength": [358.0, 488.0]}
    fields = {"axes": "TCYX", "PhysicalSizeX": 0.5, "Plane": planes, "Channel": channels}
    tifffile.imwrite(tmp_path / "a.ome.tif", values((3, 2, 5, 6)), metadata=fields)
    return cd.read(tmp_path / "a.ome.tif")


def test_ome_channels_and_planes_are_kept(tmp_path, ome):
    assert (ome.time_step, ome.origin) == (2, pytest.approx((0, 1500)))
    before, after = ome_pixels(ome.path), ome_pixels(cd.write(tmp_path / "b.ome.tif", ome))
    assert after["Plane"] == before["Plane"]
    for old, new in zip(before["Channel"], after["Channel"], strict=True):
        assert new.items() >= old.items()


def test_planes_follow_a_new_order_of_axes_but_no_crop(tmp_path, ome):
    path = cd.write(tmp_path / "b.ome.tif", ome.data.swapaxes(0, 1), like=ome, axes="CTYX")
    times = {(p["TheT"], p["TheC"]): p["DeltaT"] for p in ome_pixels(path)["Plane"]}
    assert (times[1, 0], times[0, 1]) == (2, 0.1)
    with pytest.warns(UserWarning, match="time and stage position of each plane"):
        path = cd.write(tmp_path / "c.ome.tif", ome.data[1:], like=ome)
    assert "DeltaT" not in ome_pixels(path)["Plane"][0]


def test_ome_zarr_takes_channels_and_position(tmp_path, ome):
    with pytest.warns(UserWarning, match=r"a\.zarr cannot keep the source's time and stage"):
        back = cd.read(cd.write(tmp_path / "a.zarr", ome))
    lights = [(c.colour, c.excitation, c.emission) for c in back.channel_info]
    assert (lights, back.origin) == ([("#ff0000", 358, 461), ("#00ff00", 488, 509)], ome.origin)


def test_an_origin_goes_into_the_planes(tmp_path):
    image = cd.ImageFile(values((2, 5, 6)), "ZYX", (2, 1, 1), "nm", (10, 20, 30))
    path = cd.write(tmp_path / "a.ome.tif", image)
    assert [plane["PositionZ"] for plane in ome_pixels(path)["Plane"]] == [10, 12]
    assert cd.read(path).origin == image.origin


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_ycbcr_becomes_rgb(tmp_path, orientation):
    picture, tags = Image.fromarray(values((8, 12, 3), "u1")), {274: orientation}
    picture.save(tmp_path / "rgb.tif", tiffinfo=tags)
    picture.convert("YCbCr").save(tmp_path / "a.tif", tiffinfo=tags)
    found, expected = (cd.read(tmp_path / name).data for name in ("a.tif", "rgb.tif"))
    assert_allclose(found.astype(int), expected, atol=3)


def test_subsampled_ycbcr(tmp_path):
    # Two cells of 2 x 1 pixels, each as Y, Y, Cb, Cr: two greys, and then red twice.
    cells = np.array([[[10, 200, 128], [128, 76, 76], [85, 255, 0], [0, 0, 0]]], "u1")
    tifffile.imwrite(tmp_path / "a.tif", cells, photometric="ycbcr", subsampling=(1, 1))
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["YCbCrSubSampling"].overwrite((2, 1))
    expected = [[[10] * 3, [200] * 3, [254, 0, 0], [254, 0, 0]]]
    assert_allclose(cd.read(tmp_path / "a.tif").data.astype(int), expected, atol=1)


@pytest.mark.parametrize(("shape", "planar"), [((8, 9), None), ((8, 9, 5), 1), ((5, 8, 9), 2)])
def test_geotiff_keeps_its_tags_and_bands(tmp_path, shape, planar):
    statistics = '<GDALMetadata><Item name="STATISTICS_MEAN">1</Item></GDALMetadata>'
    options = {"planarconfig": planar, "photometric": "minisblack", "metadata": None}
    tags = [*GEOTIFF, (42112, "s", 0, statistics)]
    tifffile.imwrite(tmp_path / "a.tif", values(shape, "f4"), extratags=tags, **options)
    path = cd.write(tmp_path / "b.tif", cd.read(tmp_path / "a.tif"))
    with tifffile.TiffFile(tmp_path / "a.tif") as before, tifffile.TiffFile(path) as after:
        assert_array_equal(after.pages.first.asarray(), values(shape))
        for code, *_ in GEOTIFF:
            old, new = (file.pages.first.tags[code] for file in (before, after))
            assert (new.value, new.count) == (old.value, old.count)
        assert after.pages.first.tags[42112].value == "<GDALMetadata></GDALMetadata>"


def test_a_crop_does_not_get_the_geotiff_tags_of_the_whole(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", values((8, 9)), extratags=GEOTIFF)
    image = cd.read(tmp_path / "a.tif")
    with pytest.warns(UserWarning, match="GeoTIFF tags"):
        path = cd.write(tmp_path / "b.tif", image.data[2:], like=image)
    with tifffile.TiffFile(path) as file:
        assert not file.is_geotiff


@pytest.mark.parametrize("source", ["jpg", "tif"])
@pytest.mark.parametrize(("target", "dtype"), [("jpg", "u1"), ("png", "u2"), ("tif", ">u2")])
def test_exif_is_kept_without_the_orientation_that_was_applied(tmp_path, source, target, dtype):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, ExifTags.IFD.Exif: {34855: 3200}})
    exif[ExifTags.IFD.GPSInfo] = {1: "N"}
    Image.fromarray(values((8, 12, 3), "u1")).save(tmp_path / f"a.{source}", exif=exif.tobytes())
    image = cd.read(tmp_path / f"a.{source}")
    with Image.open(
        cd.write(tmp_path / f"b.{target}", image.data.astype(dtype), like=image)
    ) as back:
        kept = back.getexif()
        assert (back.size, kept[271], kept.get(274, 1)) == ((8, 12), "Maker", 1)
        assert kept.get_ifd(ExifTags.IFD.Exif) == {34855: 3200}
        assert kept.get_ifd(ExifTags.IFD.GPSInfo) == {1: "N"}
