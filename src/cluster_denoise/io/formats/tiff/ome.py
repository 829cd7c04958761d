"""Read and write a TIFF's OME-XML: calibration, channels, and each plane's time and position."""

import json
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ....image import DENOISED, ChannelInfo, ImageFile, TiffFlavour, by_axis, spacing_for
from ...acquisition import IS_STAGE_ORIGIN, PLANES, Planes, hex_colour, known_channels
from ...details import Detail
from ...errors import decoding
from ...image_file import with_time_step
from ...units import length_ratio, length_unit

_OME_UNITS = {"um": "µm", "angstrom": "Å", "inch": "in"}
#: OME has no place for a patient's coordinates, so they follow this in the description.
_AFFINE = "Affine to RAS: "
#: Nor can it say that a position is not the stage's. This line of the description does.
_PIXEL_POSITIONS = "Each plane's position is that of its first pixel."
_PLANE_NUMBERS = ("DeltaT", "ExposureTime", "PositionX", "PositionY", "PositionZ")
#: The attributes of a channel that are only carried over.
_CARRIED = (
    *("AcquisitionMode", "ContrastMethod", "Fluor", "IlluminationType", "NDFilter"),
    *("PinholeSize", "PinholeSizeUnit", "PockelCellSetting"),
)


def with_ome(image: ImageFile, xml: str, series: int, listed: list[str]) -> ImageFile:
    """Apply OME-XML, whose schema makes micrometres and seconds the default units.

    ``listed`` has the names of the series. tifffile skips an image whose pixels it cannot find.
    """
    with decoding("its OME-XML"):
        elements = _images_in(xml)
        if len(elements) > len(listed):
            elements = [each for each in elements if each.get("Name", "") in listed] or elements
        element = elements[series]
        pixels = element.findall("{*}Pixels")[0]
        sizes = {axis: float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "XYZ"}
        interval = float(pixels.get("TimeIncrement") or 0)
        lines, affine = (element.findtext("{*}Description") or "").splitlines(), None
        has_pixel_positions = lines[-1:] == [_PIXEL_POSITIONS] and bool(lines.pop())
        if lines and lines[-1].startswith(_AFFINE):
            affine = np.array(json.loads(lines.pop().removeprefix(_AFFINE)), float).reshape(4, 4)
    units = {axis: length_unit(pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XYZ"}
    sizes = {axis: size * length_ratio(units[axis], units["X"]) for axis, size in sizes.items()}
    channels = pixels.findall("{*}Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    spacing = spacing_for(image.axes, sizes)
    carried = {
        "Name": element.get("Name"),
        "AcquisitionDate": element.findtext("{*}AcquisitionDate"),
        "Description": "\n".join(lines),
    }
    image = replace(
        image,
        spacing=spacing,
        unit=units["X"] if spacing else None,
        affine=affine,
        channel_names=names if any(names) else (),
        channel_info=known_channels([_channel(channel.attrib) for channel in channels]),
        series_name=element.get("Name", ""),
        tiff_flavour=TiffFlavour.OME,
        metadata={"ome": carried},
    )
    image = with_time_step(image, interval, pixels.get("TimeIncrementUnit", "s"))
    if (planes := _planes(image, pixels.findall("{*}Plane"))) is None:
        return image
    origin = planes.position(image.axes, image.unit) if image.unit or has_pixel_positions else None
    image = replace(image, origin=origin, time_step=image.time_step or planes.time_step())
    if has_pixel_positions and all(key.startswith("Position") for key in planes.table.flat[0]):
        return image  # they say no more than the origin
    more = {PLANES: planes, IS_STAGE_ORIGIN: not has_pixel_positions}
    return replace(image, metadata=image.metadata | more)


@lru_cache(maxsize=1)
def _images_in(xml: str) -> list[Any]:
    from xml.etree import ElementTree

    return ElementTree.fromstring(xml).findall("{*}Image")


def _channel(attributes: dict[str, str]) -> ChannelInfo:
    keys = ("ExcitationWavelength", "EmissionWavelength")
    with decoding("its OME-XML"):
        rgba = (int(attributes.get("Color", 0)) % 2**32).to_bytes(4)
        lengths = [float(attributes.get(key, 0)) for key in keys]
    excitation, emission = (
        length * length_ratio(length_unit(attributes.get(f"{key}Unit", "nm")), "nm") or None
        for key, length in zip(keys, lengths, strict=True)
    )
    carried = {key: attributes[key] for key in _CARRIED if key in attributes}
    return ChannelInfo(hex_colour(*rgba[:3]), excitation, emission, carried)


def _planes(image: ImageFile, elements: list[Any]) -> Planes | None:
    """Return what the ``Plane`` elements say, unless that is nothing or the image has more axes."""
    if not elements or set(image.axes) - set("TCZYXS"):
        return None
    planes = Planes.blank(image.axes, image.data.shape)
    lengths = dict(zip(planes.axes, planes.table.shape, strict=True))
    for element in elements:
        with decoding("its OME-XML"):
            index = {axis: int(element.get(f"The{axis}", 0)) for axis in "TCZ"}
            numbers = {key: float(element.get(key)) for key in _PLANE_NUMBERS if element.get(key)}
        units = {f"{key}Unit": unit for key in numbers if (unit := element.get(f"{key}Unit"))}
        # A file that was cut from a larger one may still list the other planes.
        if all(0 <= at < lengths.get(axis, 1) for axis, at in index.items()):
            planes.table[tuple(index[axis] for axis in planes.axes)].update(numbers | units)
    return planes if any(planes.table.flat) else None


def holds(image: ImageFile) -> set[Detail]:
    """Return the metadata that ``imwrite_options`` keeps of an image."""
    held = {Detail.SPACING, Detail.ORIGIN, Detail.AFFINE, Detail.TIME_STEP}
    held |= {Detail.CHANNEL_NAMES, Detail.COLOURS, Detail.WAVELENGTHS}
    return held | {Detail.PLANES} if _source_planes(image) else held


def imwrite_options(image: ImageFile) -> dict[str, Any]:
    """Return the arguments for ``tifffile.imwrite`` that become the image's OME-XML."""
    fields = image.metadata.get("ome", {}) | {"TimeIncrement": image.time_step}
    fields["Name"] = fields.get("Name") or image.series_name or None
    unit = _OME_UNITS.get(image.unit or "", image.unit) or "pixel"
    for axis, size in by_axis(image, image.spacing).items():
        fields |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if count := max(len(image.channel_names), len(image.channel_info)):
        names = image.channel_names or [None] * count
        infos = image.channel_info or [ChannelInfo()] * count
        fields["Channel"] = [_channel_fields(*pair) for pair in zip(names, infos, strict=True)]
    lines, planes = [fields.get("Description"), image.metadata.get(DENOISED)], _source_planes(image)
    is_stage = image.metadata.get(IS_STAGE_ORIGIN)
    if image.affine is not None:
        lines.append(_AFFINE + json.dumps(image.affine.tolist()))
    elif image.origin and not (is_stage and planes):
        planes = _planes_at_origin(image, unit, planes)
        lines.append(None if is_stage else _PIXEL_POSITIONS)
    fields |= {"Plane": planes, "Description": "\n".join(filter(None, lines)) or None}
    return {"metadata": fields}


def _channel_fields(name: str | None, info: ChannelInfo) -> dict[str, Any]:
    rgba = info.colour and int.from_bytes(bytes.fromhex(f"{info.colour[1:]}ff"), signed=True)
    fields: dict[str, Any] = {**info.ome, "Name": name, "Color": rgba}
    for key, length in (("Excitation", info.excitation), ("Emission", info.emission)):
        if length:
            fields |= {f"{key}Wavelength": length, f"{key}WavelengthUnit": "nm"}
    return fields


def _source_planes(image: ImageFile) -> list[dict[str, Any]] | None:
    planes: Planes | None = image.metadata.get(PLANES)
    return planes.in_order(image.axes, image.data.shape) if planes else None


def _planes_at_origin(
    image: ImageFile, unit: str, others: list[dict[str, Any]] | None
) -> list[dict[str, Any]]:
    """Return each plane's position by the image's origin, with the rest of ``others``."""
    blank = Planes.blank(image.axes, image.data.shape)
    origin, depth = by_axis(image, image.origin), by_axis(image, image.spacing).get("Z", 0)
    planes = []
    for number, index in enumerate(np.ndindex(blank.table.shape)):
        plane = dict(others[number]) if others else {}
        for axis, at in origin.items():
            shift = depth * index[blank.axes.index("Z")] if axis == "Z" else 0
            plane |= {f"Position{axis}": at + shift, f"Position{axis}Unit": unit}
        planes.append(plane)
    return planes
