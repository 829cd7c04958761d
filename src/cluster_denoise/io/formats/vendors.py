"""Nikon's ND2, Zeiss's CZI, Leica's LIF and MRC, through the libraries of the extra ``formats``."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ..files import pick
from ..image_file import ImageFile, in_order, seconds
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory


def read(path: Path, series: int) -> ImageFile:
    library, reader = _READERS.get(path.suffix.lower(), ("mrcfile", _mrc))
    try:
        module = import_module(library)
    except ImportError:
        raise InvalidValueError(
            f"it needs {library.partition('.')[0]}; install that with pip, "
            'or all vendors\' formats with pip install ".[formats]" in a clone of this project'
        ) from None
    return reader(module, path.absolute(), series)


def _letters(names: Any) -> str:
    return "".join(
        name if name in list("TCZYXSP") else "E" if name == "λ" else "Q" for name in names
    )


def _nd2(nd2: Any, path: Path, _series: int) -> ImageFile:
    with nd2.ND2File(path) as file:
        require_memory(file.shape, file.dtype, CONVERT_FIRST)
        axes = _letters(file.sizes)
        sizes, names, period = {}, (), None
        if not file.is_legacy:
            channels = file.metadata.channels
            known = zip("XYZ", file.voxel_size(), channels[0].volume.axesCalibrated, strict=True)
            sizes = {axis: size for axis, size, is_calibrated in known if is_calibrated}
            names = tuple(each.channel.name for each in channels)
            loops = (getattr(each.parameters, "periodMs", None) for each in file.experiment)
            period = next(filter(None, loops), None)
        spacing = in_order(axes, sizes)
        return ImageFile(
            np.array(file.asarray()),
            axes,
            spacing,
            "um" if spacing else None,
            time_step=seconds(period, "ms"),
            channel_names=names,
        )


def _lif(liffile: Any, path: Path, series: int) -> ImageFile:
    with liffile.LifFile(path) as file:
        image = file.images[pick(series, len(file.images))]
        require_memory(image.shape, image.dtype, CONVERT_FIRST)
        steps = {
            name: abs(at[1] - at[0])
            for name, at in image.coords.items()
            if name in "TZYX" and len(at) > 1
        }
        axes = _letters(image.dims)
        spacing = in_order(axes, {name: step * 1e6 for name, step in steps.items()})
        return ImageFile(
            image.asarray(),
            axes,
            spacing,
            "um" if spacing else None,
            time_step=seconds(steps.get("T"), "s"),
            series_count=len(file.images),
        )


def _czi(czi: Any, path: Path, series: int) -> ImageFile:
    with czi.open_czi(str(path)) as file:
        scenes = sorted(file.scenes_bounding_rectangle) or [None]
        scene = scenes[pick(series, len(scenes))]
        bounds = file.total_bounding_box
        along = {
            name: range(*bounds[name])
            for name in bounds
            if name not in "YX" and len(range(*bounds[name])) > 1
        }
        along = dict(sorted(along.items(), key=lambda item: "TCZ".find(item[0])))
        area = (
            file.total_bounding_rectangle
            if scene is None
            else file.scenes_bounding_rectangle[scene]
        )
        shape = [len(each) for each in along.values()]
        require_memory((*shape, area.h, area.w), np.float32, CONVERT_FIRST)
        corner = {name: bounds[name][0] for name in bounds if name not in "YX"}
        planes = [
            file.read(
                plane=corner
                | {name: along[name][at] for name, at in zip(along, index, strict=True)},
                scene=scene,
            )
            for index in np.ndindex(*shape)
        ]
        metadata = file.metadata["ImageDocument"]["Metadata"]
    data = np.reshape(planes, (*shape, *planes[0].shape))
    data = data[..., ::-1] if data.shape[-1] == 3 else data[..., 0]  # stored as BGR
    axes = _letters(along) + "YXS"[: data.ndim - len(along)]
    distances = _listed(metadata, "Scaling", "Items", "Distance")
    spacing = in_order(
        axes, {each["@Id"]: float(each.get("Value") or 0) * 1e6 for each in distances}
    )
    channels = _listed(metadata, "Information", "Image", "Dimensions", "Channels", "Channel")
    names = tuple(each.get("@Name", "") for each in channels)
    unit = "um" if spacing else None
    return ImageFile(
        data, axes, spacing, unit, channel_names=names * any(names), series_count=len(scenes)
    )


def _listed(tree: Any, *path: str) -> list[Any]:
    """The elements at the end of a path into XML that was read as dicts."""
    for name in path:
        tree = (tree or {}).get(name)
    return tree if isinstance(tree, list) else [tree] if tree else []


def _mrc(mrcfile: Any, path: Path, _series: int) -> ImageFile:
    with mrcfile.mmap(path) as file:
        header, data = file.header, file.data
        stored = [int(header.maps), int(header.mapr), int(header.mapc)]
        axes = "".join("XYZ"[each - 1] for each in stored) if sorted(stored) == [1, 2, 3] else "ZYX"
        if file.is_image_stack() or path.suffix.lower() == ".mrcs":
            axes = "I" + axes[1:]
        axes = ("I" + axes)[-data.ndim :]
        spacing = in_order(axes, {axis: float(file.voxel_size[axis.lower()]) for axis in "XYZ"})
        opener = partial(np.memmap, path, data.dtype, "r", data.offset, data.shape)
        pieces = LazyFileArray(opener, data.shape, data.dtype, reopens=True)
        origin = tuple(float(header.origin[axis.lower()]) for axis in axes if axis in "ZYX")
    return ImageFile(
        pieces, axes, spacing, "angstrom" if spacing else None, origin if any(origin) else None
    )


_READERS = {".nd2": ("nd2", _nd2), ".lif": ("liffile", _lif), ".czi": ("pylibCZIrw.czi", _czi)}
