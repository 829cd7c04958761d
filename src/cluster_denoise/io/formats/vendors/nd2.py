"""Nikon's ND2."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....image import ChannelInfo, ImageFile, spacing_for
from ....type_aliases import Array, Extent
from ...acquisition import IS_STAGE_ORIGIN, PLANES, Planes, hex_colour, known_channels
from ...errors import check_series, decoding, import_extra, optional_part
from ...plane_array import PlaneReader, lazy_planes
from ...units import to_seconds
from .axes import axis_letters

#: The library's names for the axes within a frame. The others are loops of the experiment.
_IN_FRAME = ("C", "Y", "X", "S")


def read(path: Path, series: int) -> ImageFile:
    """Open one stage position."""
    nd2 = import_extra("nd2")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(nd2.ND2File(path.absolute()))
            sizes, dtype = dict(file.sizes), file.dtype
            lacking = 0 if file.is_legacy else _lacking_frames(file)
        count = sizes.pop("P", 1)
        shape, loops = tuple(sizes.values()), sum(name not in _IN_FRAME for name in sizes)
        opener = partial(_frames, path.absolute(), check_series(series, count))
        data = lazy_planes(path, opener, shape, dtype, loops)
        note = f"{lacking} of its frames are all zero; it may be damaged, or was stopped early."
        image = ImageFile(
            data, axis_letters(sizes), series_count=count, notes=(note,) * bool(lacking)
        )
        return image if file.is_legacy else _with_metadata(image, file, series)


def _lacking_frames(file: Any) -> int:
    """Count the frames that the file announces and does not hold. They are read as zeros."""
    # The library has no public way to tell.
    held = getattr(getattr(file, "_rdr", None), "_frame_offsets", file.loop_indices)
    return max(len(file.loop_indices) - len(held), 0)


@contextmanager
def _frames(path: Path, position: int) -> Iterator[PlaneReader]:
    with import_extra("nd2").ND2File(path) as file:
        loops = {name: n for name, n in file.sizes.items() if name not in _IN_FRAME}
        shape = [n for name, n in file.sizes.items() if name in _IN_FRAME]

        def read_frame(index: Extent, cuts: tuple[Any, ...]) -> Array:
            rest = iter(index)
            place = [position if name == "P" else next(rest) for name in loops]
            number = np.ravel_multi_index(place, tuple(loops.values())) if loops else 0
            frame = file.read_frame(number).reshape(shape)
            is_bgr = "S" in file.sizes and not file.is_legacy
            return np.array((frame[..., ::-1] if is_bgr else frame)[cuts])  # no view of the file

        yield read_frame


def _with_metadata(image: ImageFile, file: Any, position: int) -> ImageFile:
    with decoding():
        channels = [entry.channel for entry in file.metadata.channels]
        is_calibrated = file.metadata.channels[0].volume.axesCalibrated
        xyz = zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
        sizes = {axis: size for axis, size, is_known in xyz if is_known}
        names = tuple(channel.name for channel in channels)
        periods = (getattr(loop.parameters, "periodMs", None) for loop in file.experiment)
        period = next(filter(None, periods), None)
    spacing, notes, infos, planes = spacing_for(image.axes, sizes), list(image.notes), [], None
    name = ""
    with optional_part("positions' names", notes):
        for loop in file.experiment:
            if loop.type == "XYPosLoop" and position < len(loop.parameters.points):
                name = loop.parameters.points[position].name or ""
    with optional_part("channel colours", notes):
        infos = [
            ChannelInfo(hex_colour(*c.color[:3]), c.excitationLambdaNm, c.emissionLambdaNm)
            for c in channels
        ]
    with optional_part("times and stage positions", notes):
        planes = _planes(image, file, position)
    unit = "um" if spacing else None
    return replace(
        image,
        spacing=spacing,
        unit=unit,
        origin=planes.position(image.axes, unit) if planes else None,
        # The period is only what was asked for: 0 means "at once", and a camera may be slower.
        time_step=(planes and planes.time_step()) or to_seconds(period, "ms"),
        channel_names=names,
        channel_info=() if "S" in image.axes else known_channels(infos),
        series_name=name,
        notes=tuple(notes),
        metadata={PLANES: planes, IS_STAGE_ORIGIN: True} if planes else {},
    )


def _planes(image: ImageFile, file: Any, position: int) -> Planes:
    planes = Planes.blank(image.axes, image.data.shape)
    names = [name for name in file.sizes if name not in ("P", "Y", "X", "S")]
    for number, index in enumerate(file.loop_indices):
        if index.get("P", 0) != position:
            continue
        for channel, frame in enumerate(file.frame_metadata(number).channels):
            plane = planes.table[tuple((index | {"C": channel}).get(name, 0) for name in names)]
            plane |= {"DeltaT": frame.time.relativeTimeMs / 1000, "DeltaTUnit": "s"}
            for axis, at in zip("XYZ", frame.position.stagePositionUm, strict=True):
                plane |= {f"Position{axis}": at, f"Position{axis}Unit": "µm"}
    return planes
