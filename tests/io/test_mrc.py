import io

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_files import values

import cluster_denoise as cd


def mrc(path, data, **fields):
    with mrcfile.new(path, data) as file:
        file.voxel_size = (1, 2, 4)
        for name, value in fields.items():
            file.header[name] = value
    return cd.read(path)


def imod(flags):
    return np.array([0] * 10 + [1146047817, flags] + [0] * 9, "i4").tobytes()


@pytest.mark.parametrize(
    ("fields", "dtype"),
    [
        ({"extra2": imod(0)}, "u1"),
        ({"extra2": imod(1)}, "i1"),
        ({"dmin": 0, "dmax": 199}, "u1"),
        ({}, "i1"),
    ],
)
def test_bytes_are_unsigned_where_the_header_says_so(tmp_path, fields, dtype):
    stored = values((3, 5, 6), "u1")
    image = mrc(tmp_path / "a.mrc", stored.view("i1"), **fields)
    assert_array_equal(image.data, stored.view(dtype), strict=True)
    assert_array_equal(cd.read(cd.write(tmp_path / "b.mrc", image)).data, image.data, strict=True)


@pytest.mark.parametrize(
    ("fields", "axes", "origin"),
    [
        ({"nxstart": -2, "nzstart": 3}, "ZYX", (12, 0, -2)),
        ({"nxstart": -2, "mapc": 2, "mapr": 1}, "ZXY", (0, 0, -4)),
        ({"nxstart": -2, "origin": (7, 8, 9)}, "ZYX", (9, 8, 7)),
        ({"origin": (7, 8, 9), "extra2": imod(0)}, "ZYX", (-9, -8, -7)),
    ],
)
def test_the_origin_is_read_and_the_header_kept(tmp_path, fields, axes, origin):
    image = mrc(tmp_path / "a.map", values((3, 6, 6), "f4"), cellb=(90, 100, 90), **fields)
    assert (image.axes, image.origin, image.unit) == (axes, origin, "angstrom")
    assert cd.write(tmp_path / "b.map", image).read_bytes() == image.path.read_bytes()
    crop = cd.read(cd.write(tmp_path / "c.map", image.data[:2], like=image))
    assert dict(zip(crop.axes, crop.origin, strict=True)) == dict(zip(axes, origin, strict=True))


def test_a_tilt_series_keeps_its_extended_header(tmp_path):
    with mrcfile.new(tmp_path / "a.mrc", values((3, 5, 6), "i2")) as file:
        file.set_image_stack()
        file.voxel_size, file.header.exttyp = 2.5, b"SERI"
        file.set_extended_header(np.array([-60, 0, 60], "f4"))
    image = cd.read(tmp_path / "a.mrc")
    assert image.axes == "IYX"
    assert cd.write(tmp_path / "b.mrc", image).read_bytes() == image.path.read_bytes()


@pytest.mark.parametrize(
    ("axes", "dtype", "read_as"),
    [("YX", "?", "YX"), ("TYX", "u1", "IYX"), ("XYZ", ">i2", "ZYX"), ("CZYX", "f4", "IZYX")],
)
def test_other_images_become_valid_files_in_angstroms(tmp_path, axes, dtype, read_as):
    data = values((2, 3, 5, 6)[-len(axes) :], dtype)
    spacing = [{"Z": 3, "Y": 2, "X": 1}[letter] for letter in axes if letter in "ZYX"]
    back = cd.read(cd.write(tmp_path / "a.mrc", cd.ImageFile(data, axes, spacing, "nm")))
    assert mrcfile.validate(back.path, io.StringIO())
    assert back.axes == read_as
    assert_allclose(back.spacing, (30, 20, 10)[-len(spacing) :])
    assert_array_equal(back.data, data.T if axes == "XYZ" else data)


def test_what_mrc_cannot_hold(tmp_path):
    with pytest.raises(ValueError, match="grey images or volumes, not the axes YXS"):
        cd.write(tmp_path / "a.mrc", values((5, 6, 3), "u1"))
    with pytest.warns(UserWarning, match="no float64"):
        cd.write(tmp_path / "a.mrc", values((5, 6), "f8"))
