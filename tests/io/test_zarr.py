"""Named axes, plates and pyramids."""

import numpy as np
import pytest
import yaozarrs
import zarr
from numpy.testing import assert_array_equal
from sample_files import values

import cluster_denoise as cd
from cluster_denoise.io.formats.omezarr import pyramid


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        (("t", "y", "x"), "TYX"),
        (("x", "y", "Channel"), "XYC"),
        (("time", "northing", "easting"), "TYX"),
        (("z", None, None), "ZYX"),
        (("dim_0", "dim_1", "dim_2"), "YXS"),
    ],
)
@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_array_names_its_axes(tmp_path, names, axes, version):
    named = (
        {"dimension_names": names} if version == 3 else {"attributes": {"_ARRAY_DIMENSIONS": names}}
    )
    zarr.create_array(tmp_path / "a.zarr", data=values((5, 6, 3)), zarr_format=version, **named)
    assert cd.read(tmp_path / "a.zarr").axes == axes


def test_each_field_of_a_plate_is_a_series(tmp_path):
    plate = zarr.open_group(tmp_path / "a.zarr")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}}
    for number, well in enumerate(["A/1", "B/2"]):
        plate.create_group(well).attrs["ome"] = {"well": {"images": [{"path": "0"}]}}
        made = cd.write(tmp_path / "field.zarr", np.full((5, 6), number))
        made.rename(tmp_path / "a.zarr" / well / "0")
    image = cd.read(tmp_path / "a.zarr", series="B/2/0")
    assert (image.series_count, image.data.min()) == (2, 1)


@pytest.mark.parametrize(
    ("shape", "axes", "last"),
    [
        ((900, 512, 512), "TYX", (900, 512, 512)),
        ((40, 2049, 700), "ZYX", (40, 257, 88)),
        ((2000, 600, 600), "ZYX", (500, 300, 300)),
    ],
)
def test_levels_go_down_to_512_pixels(shape, axes, last):
    assert pyramid.level_shapes(shape, axes)[-1] == last


@pytest.mark.parametrize("version", [2, 3])
def test_a_large_store_gets_a_pyramid_of_means(tmp_path, version):
    data = 16 * values((2, 4, 1101), "i2")
    data[0, 1, 1] = -9999
    metadata = {"zarr_format": version}
    image = cd.ImageFile(data, "CYX", (1, 0.5), "um", no_data=-9999, metadata=metadata)
    group = zarr.open_group(path := cd.write(tmp_path / "a.zarr", image))
    yaozarrs.validate_zarr_store(str(path))
    assert_array_equal(group["2"][1, 0, :-1], data[1, :, :-1].reshape(4, -1, 4).mean((0, 2)))
    assert (group["1"][0, 0, 0], group["2"][1, 0, -1]) == (data[0, 0, 0], data[1, :, -1].mean())
    levels = group.attrs.get("ome", group.attrs)["multiscales"][0]["datasets"]
    scale, shift = levels[2]["coordinateTransformations"]
    assert (len(levels), scale["scale"], shift["translation"]) == (3, [1, 4, 2], [0, 1.5, 0.75])
    back = cd.read(path)
    assert (back.data.shape, back.spacing, back.no_data) == (data.shape, (1, 0.5), -9999)


def test_a_streamed_result_gets_a_pyramid_whose_labels_are_not_averaged(command, tmp_path):
    cd.write("a.tif", values((12, 520)))
    command("run a.tif -o b.zarr --method fuels --sigma 20 --maps all")
    stores = [zarr.open_group(path) for path in tmp_path.glob("b_*.zarr")]
    labels = [store for store in stores if store["0"].dtype.kind != "f"]
    assert labels
    for store in labels:
        assert_array_equal(store["1"][:], store["0"][::2, ::2])
    result = zarr.open_group(tmp_path / "b.zarr")
    assert_array_equal(result["1"][:], result["0"][:].reshape(6, 2, 260, 2).mean((1, 3)).round())
