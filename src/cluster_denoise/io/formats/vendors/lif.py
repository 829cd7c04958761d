"""Leica's LIF."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from ....image import ChannelInfo, ImageFile
from ...acquisition import (
    NAMED_COLOURS,
    known_channels,
)
from ...errors import check_series, decoding, import_extra, optional_part
from ...plane_array import PlaneReader, lazy_planes
from ...units import to_seconds
from .axes import axis_letters, spacing_in_micrometres


def read(path: Path, series: int) -> ImageFile:
    """Open one tile of one image. liffile gives coordinates in metres and seconds."""
    liffile, notes, colours = import_extra("liffile"), list[str](), []
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(liffile.LifFile(path.absolute()))
            tiles = [(n, m) for n, x in enumerate(file.images) for m in range(x.sizes.get("M", 1))]
        number, tile = tiles[check_series(series, count := len(tiles))]
        with decoding():
            image = file.images[number]
            sizes, dtype, coords = dict(image.sizes), image.dtype, image.coords
            has_tiles = sizes.pop("M", 1) > 1
            outer = [name for name in sizes if name not in image.frames.frame_dims]
        name = ""
        with optional_part("name and channel colours", notes):
            name = f"{image.name}, tile {tile}" if has_tiles else image.name
            channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
            channels.sort(key=lambda channel: int(channel.get("BytesInc", 0)))  # as they are stored
            colours = [
                NAMED_COLOURS.get(channel.get("LUTName", "").lower()) for channel in channels
            ]
    steps = {a: abs(coords[a][1] - coords[a][0]) for a in "TZYX" if len(coords.get(a, ())) > 1}
    axes = axis_letters(sizes)
    opener = partial(_frames, path.absolute(), number, {"M": tile} if has_tiles else {}, outer)
    spacing = spacing_in_micrometres(axes, steps)
    return ImageFile(
        lazy_planes(path, opener, tuple(sizes.values()), dtype, len(outer)),
        axes,
        spacing,
        "um" if spacing else None,
        time_step=to_seconds(steps.get("T"), "s"),
        series_count=count,
        notes=tuple(notes),
        channel_info=() if "S" in axes else known_channels(list(map(ChannelInfo, colours))),
        series_name=name,
    )


@contextmanager
def _frames(
    path: Path, number: int, tile: dict[str, int], outer: list[str]
) -> Iterator[PlaneReader]:
    with import_extra("liffile").LifFile(path) as file:
        image = file.images[number]
        yield lambda index, cuts: image.frame(**tile, **dict(zip(outer, index, strict=True)))[cuts]
