"""Files as microscopes and their programs write them."""

import errno
import fcntl
import json
import struct

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from sample_files import values

import cluster_denoise as cd

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
COPY = "--method mask --sigma 0"


def micromanager(path, planes, summary, imagej, ome=None):
    """Write a Micro-Manager stack. ``planes`` maps (channel, slice, frame, position) to pixels."""
    summary = json.dumps({"MicroManagerVersion": "2.0.3", "Prefix": "a", **summary}).encode()
    content = bytearray(40) + summary + b" " * (len(summary) % 2)
    first, index, last = len(content), b"", list(planes)[-1]
    for place, pixels in planes.items():
        texts = [] if index else [text.encode() + b"\0" for text in (ome, imagej) if text]
        at, (rows, columns) = len(content), pixels.shape
        start = at + 6 + 12 * (13 + len(texts))
        rest, end = struct.pack("<II", 20000, 1) + b'{"a":1}\0', start + pixels.nbytes  # 0.5 um
        tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags.append((262, 3, 1, 1))
        for text in texts:
            tags.append((270, 2, len(text), end + len(rest)))
            rest += text + bytes(len(text) % 2)
        tags += [(273, 4, 1, start), (277, 3, 1, 1), (278, 3, 1, rows), (279, 4, 1, pixels.nbytes)]
        tags += [(282, 5, 1, end), (283, 5, 1, end), (296, 3, 1, 3), (51123, 2, 8, end + 8)]
        content += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
        content += struct.pack("<I", 0 if place == last else end + len(rest))
        content += pixels.astype("<u2").tobytes() + rest
        index += struct.pack("<5I", *place, at)
    offsets = []
    for head, block in (
        ((3453623, len(planes)), index),
        ((347834724, 2), b"[]"),
        ((84720485, 2), b"{}"),
    ):
        offsets.append(len(content))
        content += struct.pack("<II", *head) + block
    marks = (54773648, offsets[0], 483765892, offsets[1], 99384722, offsets[2], 2355492)
    content[:40] = b"II*\0" + struct.pack("<9I", first, *marks, len(summary))
    path.write_bytes(content)


@pytest.mark.parametrize("has_ome", [True, False])
def test_micromanager_slices_first(command, tmp_path, has_ome):
    stack = values((2, 4, 16, 16))
    planes = {(c, z, 0, 0): stack[c, z] for c, z in np.ndindex(2, 4)}
    summary = {"Channels": 2, "Slices": 4, "Frames": 1, "Positions": 1, "SlicesFirst": True}
    ome = (
        f'{OME}><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="16" '
        'SizeY="16" SizeC="2" SizeZ="4" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5" '
        'PhysicalSizeZ="1"><TiffData/></Pixels></Image></OME>'
    )
    imagej = "ImageJ=1.53\nchannels=2\nslices=4\nhyperstack=true\norder=zct\nunit=um\nspacing=1\n"
    micromanager(tmp_path / "a_MMStack.ome.tif", planes, summary, imagej, ome * has_ome)
    command(f"run a_MMStack.ome.tif -o b.tif {COPY}")
    result = cd.read("b.tif")
    assert_array_equal(np.moveaxis(result.data, result.axes.index("C"), 0), stack)
    assert (result.spacing, result.unit) == (pytest.approx((1, 0.5, 0.5)), "um")


def test_micromanager_positions_are_series(command, tmp_path):
    movie = values((3, 2, 2, 16, 16))
    planes = {(c, 0, t, p): movie[t, p, c] for t, p, c in np.ndindex(3, 2, 2)}
    summary = {"Channels": 2, "Slices": 1, "Frames": 3, "Positions": 2}
    micromanager(tmp_path / "a_MMStack.tif", planes, summary, "ImageJ=1.53\nunit=um\n")
    command(f"run a_MMStack.tif -o out --series all {COPY}")
    assert_array_equal(tifffile.imread("out/a_MMStack_1.tif"), movie[:, 1])


def test_ome_xml_in_a_companion_file(tmp_path):
    (companion := tmp_path / "a.companion.ome").write_text(
        f'{OME} UUID="urn:uuid:1"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" '
        'SizeX="8" SizeY="8" SizeZ="5" SizeC="2" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" '
        'PhysicalSizeZ="0.3"><TiffData PlaneCount="10"><UUID FileName="a.ome.tif">urn:uuid:2</UUID>'
        "</TiffData></Pixels></Image></OME>"
    )
    stub = f'{OME} UUID="urn:uuid:2"><BinaryOnly MetadataFile="a.companion.ome"/></OME>'
    tifffile.imwrite(tmp_path / "a.ome.tif", values((10, 8, 8)), description=stub, metadata=None)
    image = cd.read(tmp_path / "a.ome.tif")
    assert (image.axes, image.spacing) == ("CZYX", (0.3, 0.1, 0.1))
    assert_array_equal(image.data, values((10, 8, 8)).reshape(2, 5, 8, 8))
    companion.unlink()
    assert "a.companion.ome, which is missing" in cd.read(tmp_path / "a.ome.tif").notes[0]


def test_ome_btf_keeps_its_sidecar_and_calibration(command, tmp_path):
    cd.write("a.ome.btf", values((8, 8)), spacing=(2, 2))
    (tmp_path / "a.json").write_text("{}")
    command(f"run a.ome.btf -o out {COPY}")
    assert (tmp_path / "out/a.json").exists()
    assert cd.read("out/a.ome.btf").spacing == (2, 2)


def test_imagej_escapes_the_angstrom(tmp_path):
    options = {"imagej": True, "resolution": (0.5, 0.5), "metadata": {"unit": "\\u00C5"}}
    tifffile.imwrite(tmp_path / "a.tif", values((8, 8)), **options)
    assert cd.read(tmp_path / "a.tif").unit == "angstrom"


def test_a_fourth_band_is_no_alpha(command):
    pixels = np.random.default_rng(0).normal(100, 10, (32, 32, 4)).astype("u1")
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=[0], metadata=None)
    command("run a.tif -o b.tif --method fuels")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.pages[0].photometric, file.pages[0].extrasamples) == (2, (0,))
        assert file.asarray().std(axis=(0, 1)).max() < 6


def test_premultiplied_alpha_stays_so_or_is_converted(command):
    pixels = np.full((16, 16, 4), (40, 20, 10, 51), "u1")
    tifffile.imwrite("a.tif", pixels, photometric="rgb", extrasamples=[1], metadata=None)
    for name in ("b.tif", "c.png"):
        command(f"run a.tif -o {name} {COPY}")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].extrasamples == (1,)
        assert_array_equal(file.asarray(), pixels)
    assert cd.read("c.png").data[0, 0].tolist() == [200, 100, 50, 51]


@pytest.mark.parametrize("stamp", [(0x44, 0x20, 0x20, 0x20), (0, 0, 0, 0)])
def test_mrc_with_an_odd_machine_stamp(tmp_path, stamp):
    with mrcfile.new(tmp_path / "a.mrc", values((4, 8, 8), "f4")) as file:
        file.header.machst = stamp
    assert_array_equal(cd.read(tmp_path / "a.mrc").data, values((4, 8, 8), "f4"))


def test_mrc_keeps_its_cell_and_origin_under_other_axes(command):
    with mrcfile.new("a.mrc", values((4, 8, 8), "f4")) as file:
        file.voxel_size, file.header.origin, file.header.ispg = 13.5, (100, 200, 300), 0
    command(f"run a.mrc -o b.mrc --axes ZYX {COPY}")
    with mrcfile.open("b.mrc") as file:
        assert file.voxel_size.item() == (13.5,) * 3
        assert file.header.origin.item() == (100, 200, 300)


def test_zarr_keeps_its_translation_under_another_spacing(command):
    cd.write("a.zarr", cd.ImageFile(values((4, 8, 8)), "ZYX", (2, 1, 1), "um", (5, 6, 7)))
    command(f"run a.zarr -o b.zarr --spacing 3,1,1 {COPY}")
    assert cd.read("b.zarr").origin == (5, 6, 7)


def test_czi_scenes_have_their_own_slices_and_no_overhang(tmp_path):
    czi, path = pytest.importorskip("pylibCZIrw.czi"), tmp_path / "a.czi"
    with czi.create_czi(str(path)) as file:
        for scene, z in ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1)):
            file.write(values((61, 75, 1)) + 1, (100 * scene, 0), {"Z": z}, scene=scene)
        file.write(np.ones((16, 19, 1), "u2"), scene=0)
    content = path.read_bytes()
    for axis, stored in ((b"X", 19), (b"Y", 16)):  # makes the last tile a quarter-size level
        old, new = (struct.pack("<4siifi", axis, 0, n, 0, stored) for n in (stored, 4 * stored))
        content = content.replace(old, new)
    path.write_bytes(content)
    assert [cd.read(path, series=n).data.shape for n in (0, 1)] == [(3, 61, 75), (2, 61, 75)]
    part = cd.read(path, series=1, lazy=True).data[1, 5:9, 70:]
    assert_array_equal(part, values((61, 75))[5:9, 70:] + 1)


def test_each_hdf5_image_is_a_series_and_the_largest_is_first(command):
    with h5py.File("a.h5", "w") as file:
        file["mean"], file["table"] = values((16, 16)), np.zeros((100, 2))
        file.create_dataset("run/mov", data=values((5, 16, 16)), chunks=(2, 4, 4), compression=1)
    movie = cd.read("a.h5", lazy=True)
    assert (movie.axes, movie.series_count, movie.series_name) == ("QYX", 2, "run/mov")
    assert_array_equal(cd.read("a.h5", series="mean").data, values((16, 16)))
    command(f"run a.h5 -o b.h5 {COPY}")
    with h5py.File("b.h5") as file:
        assert_array_equal(file["run/mov"], values((5, 16, 16)))


def test_nwb_movies_have_time_first(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        series = file.create_group("acquisition/movie")
        series.attrs["neurodata_type"], series["data"] = "TwoPhotonSeries", values((5, 16, 12))
        series.create_dataset("starting_time", data=0.0).attrs["rate"] = 20.0
    movie = cd.read(tmp_path / "a.nwb")
    assert (movie.axes, movie.time_step) == ("TXY", 0.05)


def test_imaris_has_channels_a_voxel_size_and_no_padding(tmp_path):
    def describe(group, **fields):
        group.attrs.update({k: np.frombuffer(str(v).encode(), "S1") for k, v in fields.items()})

    volumes = values((2, 3, 10, 12))
    with h5py.File(tmp_path / "a.ims", "w") as file:
        for c, name in enumerate(("DAPI", "GFP")):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint 0/Channel {c}")
            group["Data"] = np.pad(volumes[c], [(0, 5), (0, 6), (0, 4)])
            describe(group, ImageSizeZ=3, ImageSizeY=10, ImageSizeX=12)
            describe(file.create_group(f"DataSetInfo/Channel {c}"), Name=name, Color="0 1 0")
        ends = {"ExtMax0": 6, "ExtMax1": 5, "ExtMax2": 6} | {f"ExtMin{n}": 0 for n in range(3)}
        describe(file.create_group("DataSetInfo/Image"), Unit="um", **ends)
    image = cd.read(tmp_path / "a.ims", lazy=True)
    assert (image.axes, image.channel_names, image.notes) == ("CZYX", ("DAPI", "GFP"), ())
    assert_allclose(image.spacing, (2, 0.5, 0.5))
    assert_array_equal(image.data, volumes)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "nii", "mrc", "png", "jpg", "h5", "zarr"])
def test_a_result_says_that_it_was_denoised(tmp_path, suffix):
    result = cd.denoise(values((16, 16), "u1"), "mask", sigma=1)
    path = cd.write(tmp_path / f"a.{suffix}", result)
    assert b"Denoised by" in (path / "zarr.json" if path.is_dir() else path).read_bytes()
    assert json.loads((tmp_path / f"a.{suffix}.denoise.json").read_text())["method"] == "mask"


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_without_locks(tmp_path, monkeypatch, number):
    def refuse(*_arguments):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    cd.write(tmp_path / "a.tif", values((8, 8)))
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_a_limit_on_memory_is_no_damage(tmp_path, monkeypatch):
    def refuse(*_arguments):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    path = cd.write(tmp_path / "a.tif", values((8, 8)))
    monkeypatch.setattr(np, "memmap", refuse)
    with pytest.raises(ValueError, match="more memory") as caught:
        cd.read(path)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("kind", ["virtual", "link"])
def test_hdf5_whose_pixels_lie_in_another_file(command, tmp_path, kind):
    with h5py.File("raw.h5", "w") as raw, h5py.File("a.h5", "w") as file:
        raw["d"] = values((3, 16, 16))
        layout = h5py.VirtualLayout((3, 16, 16), "u2")
        layout[:] = h5py.VirtualSource(raw["d"])
        if kind == "virtual":
            file.create_virtual_dataset("entry/data", layout)
        else:
            file["entry/data"] = h5py.ExternalLink("raw.h5", "/d")
    command(f"run a.h5 -o b.npy {COPY}")
    assert_array_equal(np.load("b.npy"), values((3, 16, 16)))
    assert "overwrite the input" in command(f"run a.h5 -o raw.h5 --overwrite {COPY}", 1)
    with h5py.File("raw.h5", "r+") as raw:
        raw["d"][0] = 5
    assert "not the same as then" in command(f"run a.h5 -o b.npy --resume {COPY}", 1)
    (tmp_path / "raw.h5").unlink()
    assert "raw.h5, which is missing" in command(f"run a.h5 -o c.npy {COPY}", 1)
