"""Nikon's ND2, Zeiss's CZI and Leica's LIF, through the libraries of the extra ``formats``."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...image import ChannelInfo, ImageFile, spacing_for
from ...type_aliases import Array
from ..acquisition import (
    IS_STAGE_ORIGIN,
    NAMED_COLOURS,
    PLANES,
    Planes,
    hex_colour,
    known_channels,
    parse_colour,
)
from ..errors import check_series, decoding, import_extra, optional_part
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from ..registry import Format, register
from ..units import length_ratio, to_seconds


def read_nd2(path: Path, _series: int) -> ImageFile:
    """Read an ND2 file whole. Its stage positions are the axis P, not series."""
    nd2 = import_extra("nd2")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(nd2.ND2File(path.absolute()))
            shape, dtype, axes = file.shape, file.dtype, _axis_letters(file.sizes)
        require_memory(shape, dtype, CONVERT_FIRST)
        with decoding():
            data = np.array(file.asarray())  # a copy, since it may be a view of the open file
        image = ImageFile(data, axes, notes=_note_on_empty_frames(data, axes))
        return image if file.is_legacy else _with_nd2_metadata(image, file)


def _note_on_empty_frames(data: Array, axes: str) -> tuple[str, ...]:
    """Return a note if frames are all zero, which is how the library fills in missing ones."""
    has_pixels = data.any(axis=tuple(axis for axis, letter in enumerate(axes) if letter in "CYXS"))
    empty = np.size(has_pixels) - np.count_nonzero(has_pixels)
    note = f"{empty} of its frames are all zero; it may be damaged, or the recording was stopped."
    return (note,) if empty else ()


def _with_nd2_metadata(image: ImageFile, file: Any) -> ImageFile:
    with decoding():
        channels = [entry.channel for entry in file.metadata.channels]
        is_calibrated = file.metadata.channels[0].volume.axesCalibrated
        xyz = zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
        sizes = {axis: size for axis, size, is_known in xyz if is_known}
        names = tuple(channel.name for channel in channels)
        periods = (getattr(loop.parameters, "periodMs", None) for loop in file.experiment)
        period = next(filter(None, periods), None)
    spacing, notes, infos, planes = spacing_for(image.axes, sizes), list(image.notes), [], None
    with optional_part("channel colours", notes):
        infos = [
            ChannelInfo(hex_colour(*c.color[:3]), c.excitationLambdaNm, c.emissionLambdaNm)
            for c in channels
        ]
    with optional_part("times and stage positions", notes):
        planes = _nd2_planes(image, file)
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
        notes=tuple(notes),
        metadata={PLANES: planes, IS_STAGE_ORIGIN: True} if planes else {},
    )


def _nd2_planes(image: ImageFile, file: Any) -> Planes:
    planes = Planes.blank(image.axes, image.data.shape)
    names = [name for name in file.sizes if name not in "YXS"]
    for number, index in enumerate(file.loop_indices):
        for channel, frame in enumerate(file.frame_metadata(number).channels):
            plane = planes.table[tuple((index | {"C": channel}).get(name, 0) for name in names)]
            plane |= {"DeltaT": frame.time.relativeTimeMs / 1000, "DeltaTUnit": "s"}
            for axis, at in zip("XYZ", frame.position.stagePositionUm, strict=True):
                plane |= {f"Position{axis}": at, f"Position{axis}Unit": "µm"}
    return planes


def read_lif(path: Path, series: int) -> ImageFile:
    """Open one image of a LIF file. liffile gives coordinates in metres and seconds."""
    liffile, notes, colours = import_extra("liffile"), list[str](), []
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(liffile.LifFile(path.absolute()))
            count = len(file.images)
        check_series(series, count)
        with decoding():
            image = file.images[series]
            shape, dtype, dimensions, coords = image.shape, image.dtype, image.dims, image.coords
        name = ""
        with optional_part("name and channel colours", notes):
            name = image.name
            channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
            channels.sort(key=lambda channel: int(channel.get("BytesInc", 0)))  # as they are stored
            colours = [
                NAMED_COLOURS.get(channel.get("LUTName", "").lower()) for channel in channels
            ]
    require_memory(shape, dtype, CONVERT_FIRST)
    steps = {a: abs(coords[a][1] - coords[a][0]) for a in "TZYX" if len(coords.get(a, ())) > 1}
    axes = _axis_letters(dimensions)
    spacing = _spacing_in_micrometres(axes, steps)
    return ImageFile(
        LazyFileArray(path, partial(_lif_pixels, path.absolute(), series), shape, dtype),
        axes,
        spacing,
        "um" if spacing else None,
        time_step=to_seconds(steps.get("T"), "s"),
        series_count=count,
        notes=tuple(notes),
        channel_info=() if "S" in axes else known_channels(list(map(ChannelInfo, colours))),
        series_name=name,
    )


def _lif_pixels(path: Path, series: int) -> Any:
    with import_extra("liffile").LifFile(path) as file:
        return file.images[series].asarray()


def read_czi(path: Path, series: int) -> ImageFile:
    """Open one scene of a CZI file."""
    czi = import_extra("pylibCZIrw.czi")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(czi.open_czi(str(path.absolute())))
            areas = file.scenes_bounding_rectangle or {None: file.total_bounding_rectangle}
            bounds, metadata = file.total_bounding_box, file.metadata["ImageDocument"]["Metadata"]
        scene = sorted(areas)[check_series(series, len(areas))]
        first_plane = {name: bounds[name][0] for name in bounds if name not in "YX"}
        with decoding():  # a pixel of each channel, since their types may differ
            corner, channels = (*areas[scene][:2], 1, 1), range(*bounds["C"])
            probe = np.stack([file.read(corner, first_plane | {"C": c}, scene) for c in channels])
    ranges = {name: range(*bounds[name]) for name in sorted(first_plane, key="TCZ".find)}
    ranges = {name: indices for name, indices in ranges.items() if len(indices) > 1}
    is_colour = probe.shape[-1] == 3
    shape = (*map(len, ranges.values()), areas[scene].h, areas[scene].w, *[3] * is_colour)
    require_memory(shape, probe.dtype, CONVERT_FIRST)
    opener = partial(_czi_pixels, path.absolute(), scene, first_plane, ranges, shape, probe.dtype)
    axes = _axis_letters(ranges) + ("YXS" if is_colour else "YX")
    image = ImageFile(
        LazyFileArray(path, opener, shape, probe.dtype), axes, series_count=len(areas)
    )
    return _with_czi_metadata(image, metadata, scene)


def _czi_pixels(
    path: Path,
    scene: int | None,
    first_plane: dict[str, int],
    ranges: dict[str, range],
    shape: tuple[int, ...],
    dtype: Any,
) -> Array:
    data = np.empty(shape, dtype)
    with import_extra("pylibCZIrw.czi").open_czi(str(path)) as file:
        for index in np.ndindex(shape[: len(ranges)]):
            position = {name: ranges[name][at] for name, at in zip(ranges, index, strict=True)}
            plane = file.read(plane=first_plane | position, scene=scene)
            data[index] = plane[..., ::-1].reshape(data[index].shape)  # colours are stored as BGR
    return data


def _with_czi_metadata(image: ImageFile, metadata: Any, scene: int | None) -> ImageFile:
    dimensions = next(iter(_elements(metadata, "Information", "Image", "Dimensions")), None)
    channels = _elements(dimensions, "Channels", "Channel")
    with decoding():
        distances = _elements(metadata, "Scaling", "Items", "Distance")
        metres = {distance["@Id"]: float(distance.get("Value") or 0) for distance in distances}
        names = tuple(channel.get("@Name", "") for channel in channels)
    notes, infos, interval, name = list[str](), [], None, ""
    with optional_part("colours, times and scene names", notes):
        shown = {
            s.get("@Id"): s for s in _elements(metadata, "DisplaySetting", "Channels", "Channel")
        }
        infos = [_czi_channel(channel, shown.get(channel.get("@Id"), {})) for channel in channels]
        for text in _elements(dimensions, "T", "Positions", "Interval", "Increment"):
            interval = float(text)
        scenes = {
            s.get("@Index"): s.get("@Name") for s in _elements(dimensions, "S", "Scenes", "Scene")
        }
        name = scenes.get(str(scene)) or ""
    spacing = _spacing_in_micrometres(image.axes, metres)
    return replace(
        image,
        spacing=spacing,
        unit="um" if spacing else None,
        time_step=to_seconds(interval, "s") if "T" in image.axes else None,
        channel_names=names if any(names) else (),
        channel_info=() if "S" in image.axes else known_channels(infos),
        series_name=name,
        notes=tuple(notes),
    )


def _czi_channel(recorded: dict[str, Any], shown: dict[str, Any]) -> ChannelInfo:
    """Return a channel in the colour that ZEN shows it in, or else the one it was recorded with."""
    is_grey = shown.get("ColorMode") == "None"
    colour = "#ffffff" if is_grey else parse_colour(shown.get("Color") or recorded.get("Color"))
    lengths = (recorded.get(f"{kind}Wavelength") for kind in ("Excitation", "Emission"))
    excitation, emission = (float(length or 0) or None for length in lengths)
    return ChannelInfo(colour, excitation, emission)


def _axis_letters(names: Iterable[str]) -> str:
    """Return our letters for a library's dimensions: E for emission wavelength, Q if unknown."""
    letters = {letter: letter for letter in "TCZYXSP"} | {"λ": "E"}
    return "".join(letters.get(name, "Q") for name in names)


def _spacing_in_micrometres(axes: str, metres: dict[str, float]) -> tuple[float | None, ...] | None:
    ratio = length_ratio("m", "um")
    return spacing_for(axes, {axis: size * ratio for axis, size in metres.items()})


def _elements(tree: Any, *path: str) -> list[Any]:
    """Return the elements at the end of a path into XML that was read as dicts."""
    for name in path:
        tree = tree.get(name) if isinstance(tree, dict) else None
    return tree if isinstance(tree, list) else [tree] if tree else []


register(Format((".nd2",), read_nd2))
register(Format((".czi",), read_czi))
register(Format((".lif",), read_lif))
