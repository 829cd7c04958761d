"""After a run, each plane lies in its place with its calibration, as other libraries read it."""

import tempfile
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from typer.testing import CliRunner

import cluster_denoise as cd
from cluster_denoise.cli import app

# Each reader returns the pixels, their axes, the sizes in micrometres, and any channel names.


def from_tiff(path):
    with tifffile.TiffFile(path) as file:
        data, axes = file.asarray(), file.series[0].axes
        if file.is_imagej:
            top, bottom = file.pages[0].tags["XResolution"].value
            return data, axes, {"X": bottom / top, "Z": file.imagej_metadata.get("spacing")}, None
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    names = [each.get("Name") for each in np.ravel(pixels["Channel"])]
    return data, axes, {a: pixels.get(f"PhysicalSize{a}") for a in "ZYX"}, names


def from_zarr(path):
    group = zarr.open_group(path, mode="r")
    (scales,), shown = group.attrs["ome"]["multiscales"], group.attrs["ome"].get("omero", {})
    axes = "".join(axis["name"].upper() for axis in scales["axes"])
    sizes = scales["datasets"][0]["coordinateTransformations"][0]["scale"]
    names = [each.get("label") for each in shown.get("channels", ())]
    return group["0"][...], axes, dict(zip(axes, sizes, strict=True)), names


def from_hdf5(path):
    with h5py.File(path) as file:
        stored = file["data"]
        sizes = dict(zip("XYZ", stored.attrs["element_size_um"][::-1], strict=False))
        return stored[...], "".join(each.label.upper() for each in stored.dims), sizes, None


def from_nifti(path):
    volume = nibabel.load(path)
    sizes = dict(zip("XYZ", volume.header.get_zooms(), strict=False))
    return np.asarray(volume.dataobj), "XYZTC"[: volume.ndim], sizes, None


def from_mrc(path):
    with mrcfile.open(path) as file:
        sizes = {axis: file.voxel_size[axis.lower()] / 1e4 for axis in "XYZ"}
        return np.array(file.data), "ZYX"[-file.data.ndim :], sizes, None


def from_picture(path):
    with Image.open(path) as picture:
        return np.asarray(picture), "YX", {}, None


#: Each suffix, its reader, and the further axes that it holds.
FORMATS = {
    "tif": (from_tiff, "TZC"),
    "ome.tif": (from_tiff, "TZC"),
    "ome.btf": (from_tiff, "TZC"),
    "zarr": (from_zarr, "TZC"),
    "h5": (from_hdf5, "TZC"),
    "nii.gz": (from_nifti, "TZ"),
    "hdr": (from_nifti, "TZ"),
    "mrc": (from_mrc, "Z"),
    **dict.fromkeys(("png", "bmp", "pgm"), (from_picture, "")),
    "npy": (lambda path: (np.load(path), "YX", {}, None), ""),
}


def in_order(data, axes):
    present = [letter for letter, length in zip(axes, data.shape, strict=True) if length > 1]
    return data.squeeze().transpose([present.index(a) for a in "TCZYX" if a in present])


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.sampled_from(list(FORMATS)), st.data(), st.booleans(), st.booleans())
def test_planes_and_calibration_survive(suffix, data, names_axes, has_names):
    reader, allowed = FORMATS[suffix]
    outer = data.draw(st.permutations(allowed))[: data.draw(st.integers(0, len(allowed)))]
    axes, shape = "".join(outer) + "YX", [*(data.draw(st.integers(2, 4)) for _ in outer), 9, 11]
    sizes = {a: data.draw(st.sampled_from([0.25, 0.65, 2.0])) for a in axes if a in "ZYX"}
    names = ("DAPI", "µ-tubulin", "GFP & co", "<4>")[: shape[axes.find("C")]] * (
        has_names and "C" in axes
    )
    pixels = np.random.default_rng(0).integers(0, 255, shape, "u1")
    image = cd.ImageFile(pixels, axes, tuple(sizes.values()), "um", channel_names=names)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "a.h5"), Path(folder, f"b.{suffix}")
        if allowed and data.draw(st.booleans()):
            source = source.with_name(f"a.{suffix}")
        cd.write(source, image)
        options = ["--axes", cd.read(source).axes] * names_axes
        line = ["run", str(source), "-o", str(target), "--method", "mask", "--sigma", "0", *options]
        assert CliRunner().invoke(app, line).exit_code == 0
        found, found_axes, found_sizes, found_names = reader(target)
    assert_array_equal(in_order(found, found_axes), in_order(pixels, axes))
    for axis in sizes.keys() & found_sizes.keys():
        assert_allclose(found_sizes[axis], sizes[axis], rtol=1e-5)
    assert not names or found_names is None or tuple(found_names) == names
