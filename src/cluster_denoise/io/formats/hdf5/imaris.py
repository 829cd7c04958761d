"""Imaris's files: a padded volume for each time point and channel, and their description."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from ....image import ChannelInfo, ImageFile, spacing_for
from ....type_aliases import Array, Extent
from ...acquisition import hex_colour, known_channels
from ...errors import decoding, optional_part
from ...lazy_array import LazyFileArray, picked
from ...plane_array import PlaneReader, lazy_planes
from ...units import length_unit
from .reading import opened, text_of

_FULL_RESOLUTION = "DataSet/ResolutionLevel 0"
#: Imaris's own chunks are cubes, so planes would be decoded many times over.
_CHUNKS = {"Z": 32, "Y": 256, "X": 256}


def read(path: Path, _series: int) -> ImageFile:
    """Open the full resolution, without the padding to whole chunks."""
    notes: list[str] = []
    with decoding(), opened(path.absolute()) as file:
        level = file[_FULL_RESOLUTION]
        first = level["TimePoint 0/Channel 0"]
        stated = {a: first.attrs.get(f"ImageSize{a}") for a in "ZYX"}
        sides = [
            int(text_of(file["DataSetInfo/Image"].attrs[a] if n is None else n))
            for a, n in stated.items()
        ]
        shape, dtype = (len(level), len(level["TimePoint 0"]), *sides), first["Data"].dtype
        data = lazy_planes(path, partial(_volumes, path.absolute(), tuple(sides)), shape, dtype, 2)
        image = _squeezed(path, data)
        with optional_part("voxel size", notes):
            image = _with_geometry(image, file["DataSetInfo/Image"].attrs, sides)
        with optional_part("channels and times", notes):
            image = _with_channels(image, file["DataSetInfo"], *shape[:2])
    return replace(image, notes=tuple(notes))


@contextmanager
def _volumes(path: Path, sides: Extent) -> Iterator[PlaneReader]:
    def read_volume(index: Extent, cuts: tuple[Any, ...]) -> Array:
        stored = file[f"{_FULL_RESOLUTION}/TimePoint {index[0]}/Channel {index[1]}/Data"]
        inside = (range(side)[cut] for side, cut in zip(sides, cuts, strict=True))
        found: Array = stored[
            *(x if isinstance(x, int) else slice(x.start, x.stop, x.step) for x in inside)
        ]
        return found

    with opened(path) as file:
        yield read_volume


def _squeezed(path: Path, data: LazyFileArray) -> ImageFile:
    axes = "TCZYX"
    for axis in (2, 1, 0):
        if data.shape[axis] == 1:
            data, axes = picked(path, data, axis, 0), axes[:axis] + axes[axis + 1 :]
    data.chunks = tuple(min(_CHUNKS.get(a, 1), n) for a, n in zip(axes, data.shape, strict=True))
    return ImageFile(data, axes)


def _with_geometry(image: ImageFile, attributes: Any, sides: list[int]) -> ImageFile:
    """The extents run from one outer edge to the other, along X, Y and Z."""
    sizes, starts = {}, {}
    for number, (axis, side) in enumerate(zip("XYZ", sides[::-1], strict=True)):
        low, high = (float(text_of(attributes[f"Ext{end}{number}"])) for end in ("Min", "Max"))
        sizes[axis] = (high - low) / side
        starts[axis] = low + sizes[axis] / 2
    return replace(
        image,
        spacing=spacing_for(image.axes, sizes),
        unit=length_unit(text_of(attributes.get("Unit", "um"))),
        origin=tuple(starts[axis] for axis in image.axes if axis in starts),
    )


def _with_channels(image: ImageFile, info: Any, frames: int, count: int) -> ImageFile:
    channels = [info[f"Channel {number}"].attrs for number in range(count)]
    names = tuple(text_of(each.get("Name", "")) for each in channels)
    shares = (text_of(each.get("Color", "0 0 0")).split() for each in channels)
    infos = [ChannelInfo(hex_colour(*(round(255 * float(x)) for x in rgb))) for rgb in shares]
    step = None
    if frames > 1 and "TimeInfo" in info:
        ends = (text_of(info["TimeInfo"].attrs[f"TimePoint{n}"]) for n in (1, frames))
        first, last = map(datetime.fromisoformat, ends)
        step = (last - first).total_seconds() / (frames - 1) or None
    names = names if any(names) else ()
    return replace(image, channel_names=names, channel_info=known_channels(infos), time_step=step)
