"""Nikon's ND2, Zeiss's CZI, Leica's LIF and MRC, through the libraries of the extra ``formats``."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ..errors import check_series, damaged, decoding
from ..image_file import ImageFile, spacing_for
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from ..registry import Format, register
from ..units import length_ratio, to_seconds


def read_nd2(path: Path, _series: int) -> ImageFile:
    """Read an ND2 file whole. Its stage positions are the axis P, not series."""
    nd2 = _import_library("nd2")
    sizes, names, period = {}, (), None
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(nd2.ND2File(path.absolute()))
            shape, dtype, dimensions = file.shape, file.dtype, list(file.sizes)
        require_memory(shape, dtype, CONVERT_FIRST)
        with decoding():
            data = np.array(file.asarray())  # a copy, since it may be a view of the open file
            if not file.is_legacy:
                channels = file.metadata.channels
                xyz = zip("XYZ", file.voxel_size(), channels[0].volume.axesCalibrated, strict=True)
                sizes = {axis: size for axis, size, is_calibrated in xyz if is_calibrated}
                names = tuple(entry.channel.name for entry in channels)
                periods = (getattr(loop.parameters, "periodMs", None) for loop in file.experiment)
                period = next(filter(None, periods), None)
    axes = _axis_letters(dimensions)
    spacing = spacing_for(axes, sizes)
    unit = "um" if spacing else None
    return ImageFile(
        data, axes, spacing, unit, time_step=to_seconds(period, "ms"), channel_names=names
    )


def read_lif(path: Path, series: int) -> ImageFile:
    """Read one image of a LIF file whole. liffile gives coordinates in metres and seconds."""
    liffile = _import_library("liffile")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(liffile.LifFile(path.absolute()))
            count = len(file.images)
        check_series(series, count)
        with decoding():
            image = file.images[series]
            shape, dtype, dimensions, coords = image.shape, image.dtype, image.dims, image.coords
        require_memory(shape, dtype, CONVERT_FIRST)
        with decoding():
            data = image.asarray()
    steps = {a: abs(coords[a][1] - coords[a][0]) for a in "TZYX" if len(coords.get(a, ())) > 1}
    axes = _axis_letters(dimensions)
    spacing = _spacing_in_micrometres(axes, steps)
    unit = "um" if spacing else None
    return ImageFile(
        data, axes, spacing, unit, time_step=to_seconds(steps.get("T"), "s"), series_count=count
    )


def read_czi(path: Path, series: int) -> ImageFile:
    """Read one scene of a CZI file whole, plane by plane."""
    czi = _import_library("pylibCZIrw.czi")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(czi.open_czi(str(path.absolute())))
            areas = file.scenes_bounding_rectangle or {None: file.total_bounding_rectangle}
            bounds = file.total_bounding_box
        scene = sorted(areas)[check_series(series, len(areas))]
        first_plane = {name: bounds[name][0] for name in bounds if name not in "YX"}
        ranges = {name: range(*bounds[name]) for name in sorted(first_plane, key="TCZ".find)}
        ranges = {name: indices for name, indices in ranges.items() if len(indices) > 1}
        shape = [len(indices) for indices in ranges.values()]
        require_memory((*shape, areas[scene].h, areas[scene].w), np.float32, CONVERT_FIRST)
        positions = [
            first_plane | {name: ranges[name][at] for name, at in zip(ranges, index, strict=True)}
            for index in np.ndindex(*shape)
        ]
        with decoding():
            planes = np.stack([file.read(plane=position, scene=scene) for position in positions])
            metadata = file.metadata["ImageDocument"]["Metadata"]
    distances = _elements(metadata, "Scaling", "Items", "Distance")
    channels = _elements(metadata, "Information", "Image", "Dimensions", "Channels", "Channel")
    with decoding():
        metres = {distance["@Id"]: float(distance.get("Value") or 0) for distance in distances}
        names = tuple(channel.get("@Name", "") for channel in channels)
    data = planes.reshape(*shape, *planes.shape[1:])
    data = data[..., ::-1] if data.shape[-1] == 3 else data[..., 0]  # colours are stored as BGR
    axes = _axis_letters(ranges) + "YXS"[: data.ndim - len(ranges)]
    spacing = _spacing_in_micrometres(axes, metres)
    unit = "um" if spacing else None
    names = names if any(names) else ()
    return ImageFile(data, axes, spacing, unit, channel_names=names, series_count=len(areas))


def read_mrc(path: Path, _series: int) -> ImageFile:
    """Open an MRC file as a memory map. A stack of separate images gets the axis I."""
    mrcfile = _import_library("mrcfile")
    with decoding(), mrcfile.mmap(path) as file:
        header, is_stack = file.header, file.is_image_stack()
        shape, dtype, offset = file.data.shape, file.data.dtype, file.data.offset
        axis_numbers = [int(header.maps), int(header.mapr), int(header.mapc)]
        sizes = {axis: float(file.voxel_size[axis.lower()]) for axis in "XYZ"}
        starts = {axis: float(header.origin[axis.lower()]) for axis in "XYZ"}
    if 0 in shape:
        raise damaged("it holds no pixels")
    is_valid = sorted(axis_numbers) == [1, 2, 3]
    axes = "".join("XYZ"[number - 1] for number in axis_numbers) if is_valid else "ZYX"
    if is_stack or path.suffix.lower() == ".mrcs":
        axes = "I" + axes[1:]
    axes = ("I" + axes)[-len(shape) :]
    spacing = spacing_for(axes, sizes)
    origin = tuple(starts[axis] for axis in axes if axis in starts)
    opener = partial(np.memmap, path.absolute(), dtype, "r", offset, shape)
    data = LazyFileArray(path, opener, shape, dtype, reopens=True)
    return ImageFile(
        data, axes, spacing, "angstrom" if spacing else None, origin if any(origin) else None
    )


def _import_library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InvalidValueError(
            f"it needs {name.partition('.')[0]}; install that with pip, "
            'or all vendors\' formats with pip install ".[formats]" in a clone of this project'
        ) from None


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
register(Format((".mrc", ".mrcs", ".map", ".rec"), read_mrc))
