"""OME-Zarr 0.4 and 0.5, at full resolution, and plain Zarr arrays."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays.axes import guess_axes
from ...arrays.checks import is_lazy
from ...errors import InvalidValueError
from ...type_aliases import Extent
from ..errors import check_series, damaged, decoding
from ..image_file import (
    ImageFile,
    by_axis,
    spacing_for,
    standard_letters,
    with_axis_order,
    with_time_step,
)
from ..lazy_array import LazyFileArray
from ..registry import Format, Writer, register
from ..staging import is_store
from ..units import full_name, length_ratio, length_unit

#: Our attribute beside OME's, for what those cannot say.
_EXTRA = "cluster_denoise_image"


def read(path: Path, series: int) -> ImageFile:
    """Open the first level of one multiscale image, or a plain array with guessed axes."""
    import zarr

    with decoding():
        root: Any = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        if root.ndim < 2:
            raise InvalidValueError(f"an image needs 2 dimensions or more; got shape {root.shape}")
        return ImageFile(_lazy_pixels(path, root), guess_axes(root.shape))
    with decoding("its OME attributes"):
        groups = [root]
        if "multiscales" not in _ome(root):  # as bioformats2raw lays out several images
            groups = [root[key] for key in sorted(filter(str.isdigit, root.group_keys()), key=int)]
        images = [
            (group, entry) for group in groups for entry in _ome(group).get("multiscales", ())
        ]
    if not images:
        raise InvalidValueError(
            "it has no OME multiscales; name one of the images or arrays inside it"
        )
    group, multiscale = images[check_series(series, len(images))]
    return replace(_read_multiscale(path, group, multiscale), series_count=len(images))


def _read_multiscale(path: Path, group: Any, multiscale: Any) -> ImageFile:
    with decoding("its OME attributes"):
        level = multiscale["datasets"][0]
        array = group[level["path"]]
        listed = multiscale.get("axes") or list("tczyx"[-array.ndim :])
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
        names = tuple(channel.get("label", "") for channel in (omero or {}).get("channels", ()))
        extra = dict(group.attrs.get(_EXTRA, {}))
        affine = np.array(extra["affine"], float).reshape(4, 4) if "affine" in extra else None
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
    image = ImageFile(
        _lazy_pixels(path, array),
        axes,
        spacing_for(axes, known) if unit or (scale != 1).any() else None,
        unit,
        origin=origin if any(origin) else None,
        affine=affine,
        channel_names=names if any(names) else (),
        white_is_zero=extra.get("white_is_zero", False),
        metadata={
            "zarr_format": array.metadata.zarr_format,
            "omero": omero,
            "chunks": dict(zip(axes, array.chunks, strict=True)),
        },
    )
    return with_time_step(image, sizes["T"], units["T"]) if units.get("T") else image


def _lazy_pixels(path: Path, array: Any) -> LazyFileArray:
    import zarr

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
        name, kind = str(entry.get("name")).upper(), str(entry.get("type"))
        letter = {"time": "T", "channel": "C"}.get(kind, name if name in list("TCZYX") else "Q")
        if kind == "space" and letter == "Q":
            letter = next((free for free in "XYZ" if free not in letters), "Q")
        letters = ("Q" if letter in letters else letter) + letters
    return letters


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image with its axes in OME's order. Each keeps its own letter."""
    letters = standard_letters(image, "TCZYX", "OME-Zarr")
    order = "".join(letter for letter in "TCZYX" if letter in letters)
    kept = "".join(image.axes[letters.index(letter)] for letter in order)
    return replace(with_axis_order(image, order, letters), axes=kept)


def _chunk_shape(image: ImageFile) -> Extent:
    """Return a new store's chunk shape: the source's, if that suits a viewer and the filters."""
    shape, source_chunks = image.data.shape, image.metadata.get("chunks", {})
    is_volume = "Z" in image.axes and shape[image.axes.index("Z")] > 1
    usual = {"Z": 32, "Y": 128, "X": 128} if is_volume else {"Y": 1024, "X": 1024}
    sizes = [source_chunks.get(letter, 1) if letter in "ZYX" else 1 for letter in image.axes]
    if not 1 << 16 <= np.prod(sizes) <= 1 << 22 or max(sizes) > 4 * usual["X"]:
        sizes = [usual.get(letter, 1) for letter in image.axes]
    return tuple(map(min, sizes, shape))


def require_array(path: Path, image: ImageFile) -> Any:
    """Open or create the store's array. It is no image to any reader until ``write_attributes``."""
    import zarr

    version = image.metadata.get("zarr_format", 3)
    if (path / "0").exists():
        return zarr.open_array(path / "0", mode="r+")
    options: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    if version == 3:
        options = {"dimension_names": [axis["name"] for axis in _ome_axes(image)]}
    dtype = image.data.dtype.newbyteorder("=")
    layout = {"shape": image.data.shape, "chunks": _chunk_shape(image), "dtype": dtype}
    return zarr.create_array(path / "0", zarr_format=version, fill_value=0, **layout, **options)


def write_attributes(path: Path, image: ImageFile) -> None:
    """Write the OME attributes, which make the store an image."""
    import zarr

    sizes, origin = by_axis(image, image.spacing), by_axis(image, image.origin)
    transforms = [
        {
            "type": "scale",
            "scale": [(sizes | {"T": image.time_step or 1.0}).get(a, 1.0) for a in image.axes],
        }
    ]
    if origin:
        transforms.append(
            {"type": "translation", "translation": [origin.get(a, 0.0) for a in image.axes]}
        )
    levels = [{"path": "0", "coordinateTransformations": transforms}]
    multiscale = {"name": "image", "axes": _ome_axes(image), "datasets": levels}
    ome: dict[str, Any] = {"multiscales": [multiscale]}
    if omero := image.metadata.get("omero") or _omero(image):
        ome["omero"] = omero
    version = image.metadata.get("zarr_format", 3)
    (ome if version == 3 else multiscale)["version"] = "0.5" if version == 3 else "0.4"
    extra: dict[str, Any] = {"axes": image.axes, "white_is_zero": image.white_is_zero}
    if image.affine is not None:
        extra["affine"] = image.affine.tolist()
    attributes = ({"ome": ome} if version == 3 else ome) | {_EXTRA: extra}
    zarr.open_group(path, mode="a", zarr_format=version).attrs.update(attributes)


def _ome_axes(image: ImageFile) -> list[dict[str, str]]:
    sizes, axes = by_axis(image, image.spacing), []
    for letter in standard_letters(image, "TCZYX", "OME-Zarr"):
        axis = {"name": letter.lower(), "type": {"T": "time", "C": "channel"}.get(letter, "space")}
        if letter in sizes and image.unit:
            axis["unit"] = full_name(image.unit)
        elif letter == "T" and image.time_step:
            axis["unit"] = "second"
        axes.append(axis)
    return axes


def _omero(image: ImageFile) -> dict[str, Any] | None:
    dtype = image.data.dtype
    top = float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0
    window = {"min": 0.0, "max": top, "start": 0.0, "end": top}
    channels = [
        {"label": name, "color": "FFFFFF", "window": window} for name in image.channel_names
    ]
    return {"channels": channels} if channels else None


def write(path: Path, image: ImageFile) -> None:
    """Write a store; a Dask array goes in chunk by chunk."""
    array, data = require_array(path, image), image.data
    if is_lazy(data):
        # Whole chunks of the store in each Dask chunk, so that no two write to one.
        sizes = [
            stored * max(1, computed // stored)
            for stored, computed in zip(array.chunks, data.chunksize, strict=True)
        ]
        data.rechunk(sizes).store(array, lock=False)
    else:
        array[...] = data
    write_attributes(path, image)


register(
    Format(
        (".ome.zarr", ".zarr"),
        read,
        Writer(conform, write),
        recognises=is_store,
        is_store=True,
        result_suffix=".zarr",
    )
)
