"""OME-Zarr 0.4 and 0.5, at full resolution, and plain Zarr arrays."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...arrays.axes import guess_axes
from ...arrays.checks import is_lazy
from ...errors import InvalidValueError
from ...type_aliases import Extent
from ..files import pick
from ..image_file import (
    ImageFile,
    by_axis,
    factor,
    in_order,
    rearranged,
    seconds,
    standard_letters,
    unit_name,
)

_UNITS = {
    "nm": "nanometer",
    "um": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
}
#: Beside OME's attributes, for what those cannot say.
_OURS = "cluster_denoise_image"


def read(path: Path, series: int) -> ImageFile:
    root: Any = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        return ImageFile(root, guess_axes(root.shape))
    groups = [root]
    if "multiscales" not in _ome(root):  # as bioformats2raw lays out several images
        groups = [root[name] for name in sorted(filter(str.isdigit, root.group_keys()), key=int)]
    images = [(group, each) for group in groups for each in _ome(group).get("multiscales", ())]
    if not images:
        raise InvalidValueError(
            "it has no OME multiscales; name one of the images or arrays inside it"
        )
    group, multiscale = images[pick(series, len(images))]
    level = multiscale["datasets"][0]
    array = group[level["path"]]

    listed = multiscale.get("axes") or list("tczyx"[-array.ndim :])
    described = [{"name": each} if isinstance(each, str) else each for each in listed]
    ours = group.attrs.get(_OURS, {})
    axes = ours.get("axes") or _letters(described)
    scale, shift = np.ones(array.ndim), np.zeros(array.ndim)
    steps = [
        *level.get("coordinateTransformations", ()),
        *multiscale.get("coordinateTransformations", ()),
    ]
    for step in steps:
        scale, shift = (each * step.get("scale", 1) for each in (scale, shift))
        shift = shift + step.get("translation", 0)
    units = {letter: each.get("unit") for letter, each in zip(axes, described, strict=True)}
    unit = unit_name(units.get("X"))
    factors = np.array([factor(unit_name(units[letter]), unit) for letter in axes])
    sizes = dict(zip(axes, scale * factors, strict=True))
    known = {a: size for a, size in sizes.items() if units[a] or size != 1 or not unit}
    omero = _ome(group).get("omero")
    names = tuple(each.get("label", "") for each in (omero or {}).get("channels", ()))
    origin = tuple(float(at) for at, a in zip(shift * factors, axes, strict=True) if a in "ZYX")
    return ImageFile(
        array,
        axes,
        in_order(axes, known) if unit or (scale != 1).any() else None,
        unit,
        origin=origin if any(origin) else None,
        affine=np.array(ours["affine"]) if "affine" in ours else None,
        time_step=seconds(sizes["T"], units["T"]) if units.get("T") else None,
        channel_names=names if any(names) else (),
        white_is_zero=ours.get("white_is_zero", False),
        series_count=len(images),
        metadata={
            "zarr_format": array.metadata.zarr_format,
            "omero": omero,
            "chunks": dict(zip(axes, array.chunks, strict=True)),
        },
    )


def _ome(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _letters(described: list[dict[str, Any]]) -> str:
    letters = ""
    for each in described[::-1]:
        name, kind = str(each.get("name")).upper(), each.get("type")
        letter = {"time": "T", "channel": "C"}.get(
            kind or "", name if name in list("TCZYX") else "Q"
        )
        if kind == "space" and letter == "Q":
            letter = next((free for free in "XYZ" if free not in letters), "Q")
        letters = ("Q" if letter in letters else letter) + letters
    return letters


def conform_to_format(image: ImageFile, _suffix: str) -> ImageFile:
    """Each axis keeps its own letter, in OME's order."""
    letters = standard_letters(image, "TCZYX", "OME-Zarr")
    order = "".join(letter for letter in "TCZYX" if letter in letters)
    own = "".join(image.axes[letters.index(letter)] for letter in order)
    return replace(rearranged(image, order, letters), axes=own)


def chunks_for(image: ImageFile) -> Extent:
    """Those of the store that it came from, if they suit a viewer and the filters."""
    shape, earlier = image.data.shape, image.metadata.get("chunks", {})
    is_volume = "Z" in image.axes and shape[image.axes.index("Z")] > 1
    usual = {"Z": 32, "Y": 128, "X": 128} if is_volume else {"Y": 1024, "X": 1024}
    sizes = [earlier.get(letter, 1) if letter in "ZYX" else 1 for letter in image.axes]
    if not 1 << 16 <= np.prod(sizes) <= 1 << 22 or max(sizes) > 4 * usual["X"]:
        sizes = [usual.get(letter, 1) for letter in image.axes]
    return tuple(map(min, sizes, shape))


def pixels_at(path: Path, image: ImageFile) -> Any:
    """The store's array, made if need be. Until ``describe``, no reader takes it for an image."""
    version = image.metadata.get("zarr_format", 3)
    if (path / "0").exists():
        return zarr.open_array(path / "0", mode="r+")
    options: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    if version == 3:
        options = {"dimension_names": [axis["name"] for axis in _axes(image)]}
    dtype = image.data.dtype.newbyteorder("=")
    layout = {"shape": image.data.shape, "chunks": chunks_for(image), "dtype": dtype}
    return zarr.create_array(path / "0", zarr_format=version, fill_value=0, **layout, **options)


def describe(path: Path, image: ImageFile) -> None:
    sizes, origin = by_axis(image, image.spacing), by_axis(image, image.origin)
    steps = [
        {
            "type": "scale",
            "scale": [(sizes | {"T": image.time_step or 1.0}).get(a, 1.0) for a in image.axes],
        }
    ]
    if origin:
        steps.append(
            {"type": "translation", "translation": [origin.get(a, 0.0) for a in image.axes]}
        )
    levels = [{"path": "0", "coordinateTransformations": steps}]
    multiscale = {"name": "image", "axes": _axes(image), "datasets": levels}
    ome: dict[str, Any] = {"multiscales": [multiscale]}
    if omero := image.metadata.get("omero") or _omero(image):
        ome["omero"] = omero
    version = image.metadata.get("zarr_format", 3)
    (ome if version == 3 else multiscale)["version"] = "0.5" if version == 3 else "0.4"
    ours: dict[str, Any] = {"axes": image.axes, "white_is_zero": image.white_is_zero}
    if image.affine is not None:
        ours["affine"] = image.affine.tolist()
    attributes = ({"ome": ome} if version == 3 else ome) | {_OURS: ours}
    zarr.open_group(path, mode="a", zarr_format=version).attrs.update(attributes)


def _axes(image: ImageFile) -> list[dict[str, str]]:
    sizes, axes = by_axis(image, image.spacing), []
    for letter in standard_letters(image, "TCZYX", "OME-Zarr"):
        axis = {"name": letter.lower(), "type": {"T": "time", "C": "channel"}.get(letter, "space")}
        if letter in sizes and image.unit:
            axis["unit"] = _UNITS.get(image.unit, image.unit)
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
    array, data = pixels_at(path, image), image.data
    if is_lazy(data):
        # Whole chunks of the store in each piece, so that no two write to one.
        sizes = [
            own * max(1, most // own)
            for own, most in zip(array.chunks, data.chunksize, strict=True)
        ]
        data.rechunk(sizes).store(array, lock=False)
    else:
        array[...] = data
    describe(path, image)
