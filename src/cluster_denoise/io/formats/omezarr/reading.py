"""Open the full resolution of an OME-Zarr image, or a plain Zarr array."""

from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays.axes import guess_axes
from ....errors import InvalidValueError
from ....image import ChannelInfo, ImageFile, spacing_for
from ...acquisition import IS_STAGE_ORIGIN, known_channels, parse_colour
from ...errors import check_series, damaged, decoding
from ...image_file import with_time_step
from ...lazy_array import LazyFileArray
from ...units import length_ratio, length_unit

#: Our attribute beside OME's, for what those cannot say.
EXTRA = "cluster_denoise_image"
_NAMES = {
    "T": ("t", "time", "frame", "frames"),
    "C": ("c", "channel", "channels", "band", "bands"),
    "Z": ("z", "depth", "slice", "plane"),
    "Y": ("y", "row", "height", "lat", "latitude"),
    "X": ("x", "col", "column", "width", "lon", "longitude"),
    "S": ("s", "rgb", "rgba"),
}
_LETTER_OF = {name: letter for letter, names in _NAMES.items() for name in names}


def read(path: Path, series: int) -> ImageFile:
    """Open one multiscale image, which may be a field of a plate's well, or a plain array."""
    import zarr

    with decoding():
        root: Any = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        return ImageFile(_lazy_pixels(path, root), _array_axes(root))
    with decoding("its OME attributes"):
        images = _images_in(root)
    if not images:
        raise InvalidValueError(
            "it has no OME multiscales; name one of the images or arrays inside it"
        )
    place, number = images[check_series(series, len(images))]
    with decoding("its OME attributes"):
        group = root[place] if place else root
        multiscale = _ome(group)["multiscales"][number]
        name = str(multiscale.get("name") or "") if place.isdigit() or not place else ""
    image = _read_multiscale(path, group, multiscale)
    return replace(image, series_count=len(images), series_name=(name or place) * (len(images) > 1))


def _images_in(root: Any) -> list[tuple[str, int]]:
    """Return the path of each image's group, and its number among that group's multiscales."""
    ome = _ome(root)
    if "plate" in ome:
        wells = [well["path"] for well in ome["plate"]["wells"]]
        fields = {well: _ome(root[well])["well"]["images"] for well in wells}
        return [(f"{well}/{field['path']}", 0) for well in wells for field in fields[well]]
    if "well" in ome:
        return [(field["path"], 0) for field in ome["well"]["images"]]
    if "multiscales" in ome:
        return [("", number) for number in range(len(ome["multiscales"]))]
    keys = sorted(filter(str.isdigit, root.group_keys()), key=int)  # as bioformats2raw lays out
    return [(key, n) for key in keys for n in range(len(_ome(root[key]).get("multiscales", ())))]


def _array_axes(array: Any) -> str:
    """Return a plain array's axes by their names, which xarray has its own attribute for."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not isinstance(names, list | tuple) or len(names) != array.ndim:
        return guess_axes(array.shape)
    letters = list(_axis_letters([{"name": name} for name in names]))
    if "S" in letters and array.shape[letters.index("S")] > 4:
        letters[letters.index("S")] = "Q"
    if set(letters) == {"Q"}:
        return guess_axes(array.shape)
    # The last axes without a known name make up the plane, if the others do not.
    for axis in reversed([axis for axis, letter in enumerate(letters) if letter == "Q"]):
        if len(set(letters) & set("ZYX")) < 2 + ("Z" in letters):
            letters[axis] = "Y" if "X" in letters else "X"
    return "".join(letters) if len(set(letters) & set("ZYX")) > 1 else guess_axes(array.shape)


def _read_multiscale(path: Path, group: Any, multiscale: Any) -> ImageFile:
    with decoding("its OME attributes"):
        level = multiscale["datasets"][0]
        array = group[level["path"]]
        names = getattr(array.metadata, "dimension_names", None)
        listed = multiscale.get("axes") or names or list("tczyx"[-array.ndim :])
        entries = [{"name": axis} if isinstance(axis, str) else dict(axis) for axis in listed]
        transforms = [
            [
                np.broadcast_to(np.array(transform.get(key, default), float), array.ndim)
                for key, default in (("scale", 1), ("translation", 0))
            ]
            for holder in (level, multiscale)
            for transform in holder.get("coordinateTransformations", ())
        ]
        omero = _ome(group).get("omero")
        channels = [dict(channel) for channel in (omero or {}).get("channels", ())]
        extra = dict(group.attrs.get(EXTRA, {}))
        affine = np.array(extra["affine"], float).reshape(4, 4) if "affine" in extra else None
        no_data = float(extra["no_data"]) if "no_data" in extra else None
        lights = [(first, second) for first, second in extra.get("excitation_and_emission_nm", ())]
    axes = str(extra.get("axes") or _axis_letters(entries))
    if not len(axes) == len(entries) == array.ndim:
        raise damaged(f"its attributes do not list the {array.ndim} axes of its array")

    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    for factor, translation in transforms:
        scale, shift = scale * factor, shift * factor + translation
    units = {letter: entry.get("unit") for letter, entry in zip(axes, entries, strict=True)}
    unit = length_unit(units.get("X"))
    ratios = [length_ratio(length_unit(units[a]), unit) if a in "ZYX" else 1 for a in axes]
    sizes = dict(zip(axes, scale * ratios, strict=True))
    known = {a: size for a, size in sizes.items() if units[a] or size != 1 or not unit}
    origin = tuple(float(at) for at, a in zip(shift * ratios, axes, strict=True) if a in "ZYX")
    if "C" not in axes:  # another axis of one channel may stand in its place
        channels = channels[:1]
    names = tuple(str(channel.get("label") or "") for channel in channels)
    colours = [parse_colour(channel.get("color")) for channel in channels]
    infos = [ChannelInfo(colour, *light or ()) for colour, light in zip_longest(colours, lights)]
    image = ImageFile(
        _lazy_pixels(path, array),
        axes,
        spacing_for(axes, known) if unit or (scale != 1).any() else None,
        unit,
        origin=origin if any(origin) else None,
        affine=affine,
        channel_names=names if any(names) else (),
        channel_info=known_channels(infos),
        no_data=no_data,
        white_is_zero=extra.get("white_is_zero", False),
        metadata={
            "zarr_format": array.metadata.zarr_format,
            "omero": omero,
            IS_STAGE_ORIGIN: bool(extra.get(IS_STAGE_ORIGIN)),
            "chunks": dict(zip(axes, array.chunks, strict=True)),
        },
    )
    return with_time_step(image, sizes["T"], units["T"]) if units.get("T") else image


def _lazy_pixels(path: Path, array: Any) -> LazyFileArray:
    import zarr

    if not isinstance(array, zarr.Array):
        raise damaged("its attributes name a group where an array should be")
    if array.ndim < 2:
        raise InvalidValueError(f"an image needs 2 dimensions or more; got shape {array.shape}")
    if 0 in array.chunks:
        raise damaged(f"its chunks have the shape {array.chunks}")
    version = array.metadata.zarr_format
    opener = partial(zarr.open_array, array.store, path=array.path, mode="r", zarr_format=version)
    return LazyFileArray(path, opener, array.shape, array.dtype, chunks=array.chunks)


def _ome(group: Any) -> Any:
    """Return OME's attributes, which 0.5 keeps under a key and 0.4 at the top."""
    return group.attrs.get("ome", group.attrs)


def _axis_letters(entries: list[dict[str, Any]]) -> str:
    """Return our letters for OME's axes, by their type or else their name; Q if unknown."""
    letters = ""
    for entry in entries[::-1]:
        name, kind = str(entry.get("name")).lower(), str(entry.get("type"))
        letter = {"time": "T", "channel": "C"}.get(kind, _LETTER_OF.get(name, "Q"))
        if kind == "space" and letter == "Q":
            letter = next((free for free in "XYZ" if free not in letters), "Q")
        letters = ("Q" if letter in letters else letter) + letters
    return letters
