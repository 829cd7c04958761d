"""Zeiss's CZI."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....image import ChannelInfo, ImageFile
from ....type_aliases import Array, Extent
from ...acquisition import known_channels, parse_colour
from ...errors import check_series, decoding, import_extra, optional_part
from ...plane_array import PlaneReader, lazy_planes
from ...units import to_seconds
from .axes import axis_letters, spacing_in_micrometres


def read(path: Path, series: int) -> ImageFile:
    """Open one scene, with the area and the planes that it has at full resolution."""
    czi = import_extra("pylibCZIrw.czi")
    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(czi.open_czi(str(path.absolute())))
            areas = file.scenes_bounding_rectangle_no_pyramid
            areas = areas or {None: file.total_bounding_rectangle_no_pyramid}
            metadata = file.metadata["ImageDocument"]["Metadata"]
        scene = sorted(areas)[check_series(series, len(areas))]
        with decoding():
            planes = _planes_in(file, scene)
            along = {name: sorted({each[name] for each in planes}) for name in planes[0]}
            first = {name: indices[0] for name, indices in along.items()}
            corner = (*areas[scene][:2], 1, 1)  # a pixel of each channel, whose types may differ
            probe = np.stack(
                [file.read(corner, first | {"C": c}, scene) for c in along.get("C", [0])]
            )
    along = {name: along[name] for name in sorted(along, key="TCZ".find) if len(along[name]) > 1}
    is_colour, lengths = probe.shape[-1] == 3, [len(each) for each in along.values()]
    shape = (*lengths, areas[scene].h, areas[scene].w, *[3] * is_colour)
    opener = partial(_planes, path.absolute(), scene, tuple(areas[scene]), first, along)
    data = lazy_planes(path, opener, shape, probe.dtype, len(along))
    lacking = int(np.prod(lengths)) - len({tuple(each.values()) for each in planes})
    note = f"{lacking} of its planes were not recorded, and are read as zeros."
    axes = axis_letters(along) + ("YXS" if is_colour else "YX")
    image = ImageFile(data, axes, series_count=len(areas), notes=(note,) * bool(lacking))
    return _with_metadata(image, metadata, scene)


def _planes_in(file: Any, scene: int | None) -> list[dict[str, int]]:
    """Return the coordinates of a scene's tiles. Scenes may differ in their slices and frames."""
    found, names = [], set(file.total_bounding_box) - {"X", "Y"}

    def note(_number: int, tile: Any) -> bool:
        own = tile.coordinate.to_dict()
        found.append({name: own[name] for name in sorted(names) if name in own})
        return True

    file.enumerate_subblocks_subset(note, None if scene is None else {"S": scene}, only_layer0=True)
    return found


@contextmanager
def _planes(
    path: Path, scene: int | None, area: Extent, first: dict[str, int], along: dict[str, list[int]]
) -> Iterator[PlaneReader]:
    def read_plane(index: Extent, cuts: tuple[Any, ...]) -> Array:
        place = {name: along[name][at] for name, at in zip(along, index, strict=True)}
        # Only the rectangle that is asked for, since a plane may be a whole slide.
        rows, columns = np.arange(area[3])[cuts[0]], np.arange(area[2])[cuts[1]]
        top, left = int(rows.min()), int(columns.min())
        box = (area[0] + left, area[1] + top, int(np.ptp(columns)) + 1, int(np.ptp(rows)) + 1)
        pixels = file.read(box, first | place, scene)[..., ::-1]  # colours are stored as BGR
        pixels = pixels.take(columns - left, 1).take(rows - top, 0)
        return np.asarray(pixels[..., cuts[2] if len(cuts) > 2 else 0])

    with import_extra("pylibCZIrw.czi").open_czi(str(path)) as file:
        yield read_plane


def _with_metadata(image: ImageFile, metadata: Any, scene: int | None) -> ImageFile:
    dimensions = next(iter(_elements(metadata, "Information", "Image", "Dimensions")), None)
    channels = _elements(dimensions, "Channels", "Channel")
    with decoding():
        distances = _elements(metadata, "Scaling", "Items", "Distance")
        metres = {distance["@Id"]: float(distance.get("Value") or 0) for distance in distances}
        names = tuple(channel.get("@Name", "") for channel in channels)
    notes, infos, interval, name = list(image.notes), [], None, ""
    with optional_part("colours, times and scene names", notes):
        shown = {
            s.get("@Id"): s for s in _elements(metadata, "DisplaySetting", "Channels", "Channel")
        }
        infos = [_channel(channel, shown.get(channel.get("@Id"), {})) for channel in channels]
        for text in _elements(dimensions, "T", "Positions", "Interval", "Increment"):
            interval = float(text)
        scenes = {
            s.get("@Index"): s.get("@Name") for s in _elements(dimensions, "S", "Scenes", "Scene")
        }
        name = scenes.get(str(scene)) or ""
    spacing = spacing_in_micrometres(image.axes, metres)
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


def _channel(recorded: dict[str, Any], shown: dict[str, Any]) -> ChannelInfo:
    """Return a channel in the colour that ZEN shows it in, or else the one it was recorded with."""
    is_grey = shown.get("ColorMode") == "None"
    colour = "#ffffff" if is_grey else parse_colour(shown.get("Color") or recorded.get("Color"))
    lengths = (recorded.get(f"{kind}Wavelength") for kind in ("Excitation", "Emission"))
    excitation, emission = (float(length or 0) or None for length in lengths)
    return ChannelInfo(colour, excitation, emission)


def _elements(tree: Any, *path: str) -> list[Any]:
    """Return the elements at the end of a path into XML that was read as dicts."""
    for name in path:
        tree = tree.get(name) if isinstance(tree, dict) else None
    return tree if isinstance(tree, list) else [tree] if tree else []
