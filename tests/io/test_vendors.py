"""ND2 and LIF, on stand-ins for the libraries' file objects, since neither library can write."""

from contextlib import AbstractContextManager
from types import MappingProxyType, SimpleNamespace
from xml.etree import ElementTree

import liffile
import nd2
import numpy as np
import pytest
import tifffile
from nd2.structures import Color, PeriodDiff, TimeLoopParams, ZStackLoopParams
from numpy.testing import assert_array_equal
from sample_files import values

import cluster_denoise as cd

TIME_LOOP = TimeLoopParams(0.0, 250.0, 1000.0, PeriodDiff(250.1, 250.2, 250.0))
Z_LOOP = ZStackLoopParams(1, 6.0, True, "Piezo")


class OpenFile(AbstractContextManager):
    closed = False

    def __enter__(self):
        self.closed = False
        return self

    def __exit__(self, *_error):
        self.closed = True


class ND2File(OpenFile):
    def __init__(self, sizes, names=("GFP",), calibrated=(True,) * 3, loops=(), is_legacy=False):
        self.sizes, self.shape = MappingProxyType(sizes), tuple(sizes.values())
        self.dtype, self.is_legacy = np.dtype("u2"), is_legacy
        self.experiment = [SimpleNamespace(parameters=loop, type="") for loop in loops]
        volume = SimpleNamespace(axesCalibrated=calibrated)
        light = {"color": Color(7, 255, 0), "excitationLambdaNm": 488, "emissionLambdaNm": 512}
        channels = [
            SimpleNamespace(channel=SimpleNamespace(name=name, **light), volume=volume)
            for name in names
        ]
        self.metadata = {} if is_legacy else SimpleNamespace(channels=channels)

    @property
    def loop_indices(self):
        loops = {name: size for name, size in self.sizes.items() if name not in "CYXS"}
        return [dict(zip(loops, index, strict=True)) for index in np.ndindex(*loops.values())]

    def frame_metadata(self, number):
        """Frames come 400 ms apart, and each position lies 1 mm further along X."""
        index = self.loop_indices[number]
        time = SimpleNamespace(relativeTimeMs=400 * index.get("T", 0) + index.get("Z", 0))
        stage = SimpleNamespace(stagePositionUm=(1000 * index.get("P", 0) + 5, 7, 9))
        frame = SimpleNamespace(time=time, position=stage)
        return SimpleNamespace(channels=[frame] * len(self.metadata.channels))

    def voxel_size(self):
        return (0.25, 0.5, 6.0)  # x, y, z

    def read_frame(self, number):
        assert not self.closed
        return values(self.shape)[*self.loop_indices[number].values()]


class LifFile(OpenFile):
    def __init__(self, *images):
        self.images = images


class LifImage:
    """Takes each dimension's length and step, in metres or seconds. Channels have no step."""

    name = "Series 1"
    xml_element = ElementTree.fromstring(
        "<Element><Data><Image><ImageDescription><Channels>"
        '<ChannelDescription LUTName="Red" BytesInc="30"/>'
        '<ChannelDescription LUTName="Cyan" BytesInc="0"/>'
        "</Channels></ImageDescription></Image></Data></Element>"
    )

    def __init__(self, **dimensions):
        self.dims, self.dtype = tuple(dimensions), np.dtype("u1")
        self.shape = tuple(length for length, _ in dimensions.values())
        self.sizes = dict(zip(self.dims, self.shape, strict=True))
        self.frames = SimpleNamespace(frame_dims=self.dims[-2:])
        self.coords = {
            name: (np.arange(length) - 1) * step
            for name, (length, step) in dimensions.items()
            if step
        }

    def asarray(self):
        return values(self.shape, self.dtype)

    def frame(self, **indices):
        return self.asarray()[*(indices[name] for name in self.dims[:-2])]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a stand-in through ``cd.read``, and checks that it gets closed."""

    def run(file, **options):
        library, suffix = (nd2, "nd2") if isinstance(file, ND2File) else (liffile, "lif")
        monkeypatch.setattr(library, type(file).__name__, lambda _path: file)
        (tmp_path / f"a.{suffix}").touch()
        try:
            return cd.read(tmp_path / f"a.{suffix}", **options)
        finally:
            assert file.closed

    return run


def test_nd2_with_positions_time_slices_and_channels(read):
    sizes = {"T": 2, "P": 3, "Z": 4, "C": 2, "Y": 5, "X": 6}
    image = read(ND2File(sizes, names=("DAPI", "GFP"), loops=(Z_LOOP, TIME_LOOP)), series=1)
    assert_array_equal(image.data, values((2, 3, 4, 2, 5, 6))[:, 1], strict=True)
    assert (image.axes, image.spacing, image.unit) == ("TZCYX", (6, 0.5, 0.25), "um")
    assert (image.time_step, image.channel_names) == (0.4, ("DAPI", "GFP"))
    assert (image.origin, image.series_count) == ((9, 7, 1005), 3)


def test_nd2_falls_back_on_the_period_that_was_set(read):
    file = ND2File({"T": 2, "Y": 5, "X": 6}, loops=(TIME_LOOP,))
    file.frame_metadata = {}.__getitem__
    image = read(file)
    assert image.time_step == 0.25
    assert "times and stage positions could not be read" in image.notes[0]


def test_nd2_passes_its_light_and_positions_on_to_ome(read, tmp_path):
    image = read(ND2File({"P": 3, "C": 2, "Y": 5, "X": 6}, names=("a", "b")), series=2)
    with tifffile.TiffFile(cd.write(tmp_path / "a.tif", image)) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [plane["PositionX"] for plane in pixels["Plane"]] == [2005, 2005]
    channel = pixels["Channel"][1]
    assert (channel["Color"], channel["EmissionWavelength"]) == (0x07FF00FF, 512)


def test_nd2_frames_that_the_library_made_up_get_a_note(read):
    file = ND2File({"T": 3, "Y": 5, "X": 6})
    file._rdr = SimpleNamespace(_frame_offsets={0: 4096})
    assert "2 of its frames are all zero" in read(file).notes[0]


def test_nd2_gives_no_size_for_an_uncalibrated_axis(read):
    image = read(ND2File({"Z": 4, "Y": 5, "X": 6}, calibrated=(True, True, False)))
    assert (image.spacing, image.time_step) == ((None, 0.5, 0.25), None)


def test_legacy_nd2_has_no_calibration(read):
    image = read(ND2File({"U": 2, "Y": 5, "X": 6, "S": 3}, is_legacy=True))
    assert (image.axes, image.spacing, image.unit, image.channel_names) == ("QYXS", None, None, ())


def test_nd2_is_refused_from_its_header_if_too_large(read):
    file = ND2File({"T": 50, "Y": 10**6, "X": 10**6})
    with pytest.raises(ValueError, match=r"a\.nd2.*GB of memory.*lazy"):
        read(file)


def test_nd2_colours_are_stored_as_blue_green_red(read):
    assert_array_equal(read(ND2File({"Y": 5, "X": 6, "S": 3})).data, values((5, 6, 3))[..., ::-1])


def test_lif_tiles_are_series(read):
    image = LifImage(M=(3, None), C=(2, None), Y=(5, 2e-7), X=(6, 1e-7))
    tile = read(LifFile(image, image), series=4)
    assert (tile.axes, tile.series_count, tile.series_name) == ("CYX", 6, "Series 1, tile 1")
    assert_array_equal(tile.data, image.asarray()[1])


def test_lif_series_and_units(read):
    plane = {"Y": (5, 2e-7), "X": (6, 1e-7)}
    images = (
        LifImage(C=(2, None), **plane),
        LifImage(T=(2, 80.5), λ=(3, 5e-9), Z=(4, -5e-7), **plane),
    )
    first, second = (read(LifFile(*images), series=series) for series in (0, 1))
    assert (first.axes, first.time_step, first.series_count) == ("CYX", None, 2)
    assert [channel.colour for channel in first.channel_info] == ["#00ffff", "#ff0000"]
    assert_array_equal(second.data, images[1].asarray(), strict=True)
    assert (second.axes, second.unit, second.time_step) == ("TEZYX", "um", 80.5)
    assert second.spacing == pytest.approx((0.5, 0.2, 0.1))
    with pytest.raises(ValueError, match="series must be from 0 to 1"):
        read(LifFile(*images), series=2)


def test_lif_without_images_is_refused(read):
    with pytest.raises(ValueError, match=r"a\.lif: it holds no image"):
        read(LifFile())


@pytest.mark.parametrize("suffix", ["nd2", "lif", "mrc"])
def test_what_the_real_library_rejects_is_refused_by_name(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(b"not an image" * 200)
    with pytest.raises(ValueError, match=rf"cannot read .*a\.{suffix}.*may be damaged"):
        cd.read(tmp_path / f"a.{suffix}")
