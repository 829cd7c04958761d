"""Write an OME-Zarr store: its pixels first, and then what makes it an image."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays.checks import is_lazy
from ....image import DENOISED, ChannelInfo, ImageFile, by_axis
from ....type_aliases import Extent
from ...acquisition import IS_STAGE_ORIGIN
from ...details import Detail
from ...image_file import standard_letters, with_axis_order
from ...units import full_name
from .pyramid import fill_level, level_shapes, steps_between
from .reading import EXTRA


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image with its axes in OME's order. Each keeps its own letter."""
    letters = standard_letters(image, "TCZYX", "OME-Zarr")
    order = "".join(letter for letter in "TCZYX" if letter in letters)
    kept = "".join(image.axes[letters.index(letter)] for letter in order)
    return replace(with_axis_order(image, order, letters), axes=kept)


def holds(_path: Path, _image: ImageFile) -> set[Detail]:
    """Return the metadata that OME's attributes, or else our own, have room for."""
    geometry = {Detail.SPACING, Detail.ORIGIN, Detail.AFFINE, Detail.TIME_STEP}
    return geometry | {Detail.CHANNEL_NAMES, Detail.COLOURS, Detail.WAVELENGTHS, Detail.NO_DATA}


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
    finish_store(path, image)


def require_array(path: Path, image: ImageFile) -> Any:
    """Open or create the store's array. It is no image to any reader until ``finish_store``."""
    import zarr

    if (path / "0").exists():
        return zarr.open_array(path / "0", mode="r+")
    return _create_array(path / "0", image, image.data.shape)


def finish_store(path: Path, image: ImageFile, *, is_map: bool = False) -> None:
    """Add the pyramid and the OME attributes to a store whose array is full. It may be repeated.

    The integers of a map are labels, so they are picked where other values are averaged.
    """
    import zarr

    version, levels = image.metadata.get("zarr_format", 3), [require_array(path, image)]
    averages = image.data.dtype.kind in ("f" if is_map else "iuf")
    for shape in level_shapes(image.data.shape, image.axes)[1:]:
        levels.append(_create_array(path / str(len(levels)), image, shape))
        fill_level(*levels[-2:], averages=averages, no_data=image.no_data)
    datasets = _datasets(image, [level.shape for level in levels], averages)
    multiscale: dict[str, Any] = {"name": "image", "axes": _ome_axes(image), "datasets": datasets}
    if DENOISED in image.metadata:
        multiscale["metadata"] = {"description": image.metadata[DENOISED]}
    if len(levels) > 1:
        multiscale["type"] = "mean" if averages else "nearest"
    ome: dict[str, Any] = {"multiscales": [multiscale]}
    if omero := image.metadata.get("omero") or _omero(image, levels[-1]):
        ome["omero"] = omero
    (ome if version == 3 else multiscale)["version"] = "0.5" if version == 3 else "0.4"
    attributes = ({"ome": ome} if version == 3 else ome) | {EXTRA: _extra(image)}
    zarr.open_group(path, mode="a", zarr_format=version).attrs.update(attributes)


def _create_array(path: Path, image: ImageFile, shape: Extent) -> Any:
    import zarr

    version = image.metadata.get("zarr_format", 3)
    options: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    if version == 3:
        options = {
            "dimension_names": [axis["name"] for axis in _ome_axes(image)],
            "compressors": zarr.codecs.ZstdCodec(checksum=True),  # so that damage shows
        }
    chunks, dtype = tuple(map(min, _chunk_shape(image), shape)), image.data.dtype.newbyteorder("=")
    layout = {"shape": shape, "chunks": chunks, "dtype": dtype, "fill_value": 0}
    return zarr.create_array(path, zarr_format=version, overwrite=True, **layout, **options)


def _chunk_shape(image: ImageFile) -> list[int]:
    """Return a new store's chunk shape: the source's, if that suits a viewer and the filters."""
    source_chunks = image.metadata.get("chunks", {})
    is_volume = "Z" in image.axes and image.data.shape[image.axes.index("Z")] > 1
    usual = {"Z": 32, "Y": 128, "X": 128} if is_volume else {"Y": 1024, "X": 1024}
    sizes = [source_chunks.get(letter, 1) if letter in "ZYX" else 1 for letter in image.axes]
    if not 1 << 16 <= np.prod(sizes) <= 1 << 22 or max(sizes) > 4 * usual["X"]:
        sizes = [usual.get(letter, 1) for letter in image.axes]
    return sizes


def _datasets(image: ImageFile, shapes: list[Extent], averages: bool) -> list[dict[str, Any]]:
    """Return each level's entry. An average lies midway between the pixels that it is made of."""
    sizes = by_axis(image, image.spacing) | {"T": image.time_step or 1.0}
    origin = by_axis(image, image.origin)
    scale = np.array([sizes.get(letter, 1.0) for letter in image.axes])
    start = np.array([origin.get(letter, 0.0) for letter in image.axes])
    datasets: list[dict[str, Any]] = []
    for factors in np.cumprod([steps_between(*pair) for pair in pairwise([shapes[0], *shapes])], 0):
        transforms = [{"type": "scale", "scale": (scale * factors).tolist()}]
        if (shift := start + averages * scale * (factors - 1) / 2).any():
            transforms.append({"type": "translation", "translation": shift.tolist()})
        datasets.append({"path": str(len(datasets)), "coordinateTransformations": transforms})
    return datasets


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


def _omero(image: ImageFile, coarsest: Any) -> dict[str, Any] | None:
    """Return each channel's name and colour, with the range of its middle plane to show it in."""
    names, infos, channels = image.channel_names, image.channel_info, []
    lengths = dict(zip(standard_letters(image, "TCZYX", "OME-Zarr"), coarsest.shape, strict=True))
    for number in range(lengths.get("C", 1) if names or infos else 0):
        own = number if "C" in image.axes else 0  # another axis may stand in C's place
        middle = {letter: length // 2 for letter, length in lengths.items()} | {"C": number}
        index = [slice(None) if letter in "YX" else middle[letter] for letter in lengths]
        plane = np.nan_to_num(coarsest[tuple(index)].astype(float), posinf=0, neginf=0)
        start, end = float(plane.min()), float(plane.max())
        end = end if end > start else start + 1
        full = np.iinfo(coarsest.dtype) if coarsest.dtype.kind in "iu" else None
        low, high = (float(full.min), float(full.max)) if full else (start, end)
        info = infos[own] if infos else ChannelInfo()
        channel = {
            "color": (info.colour or "#ffffff")[1:].upper(),
            "window": {"min": low, "max": high, "start": start, "end": end},
        }
        channels.append(channel | ({"label": names[own]} if names else {}))
    return {"channels": channels} if channels else None


def _extra(image: ImageFile) -> dict[str, Any]:
    extra: dict[str, Any] = {"axes": image.axes, "white_is_zero": image.white_is_zero}
    if image.affine is not None:
        extra["affine"] = image.affine.tolist()
    wavelengths = [[channel.excitation, channel.emission] for channel in image.channel_info]
    if any(map(any, wavelengths)):
        extra["excitation_and_emission_nm"] = wavelengths
    if image.no_data is not None:
        extra["no_data"] = repr(float(image.no_data))  # JSON has no NaN
    if image.metadata.get(IS_STAGE_ORIGIN):
        extra[IS_STAGE_ORIGIN] = True
    return extra
