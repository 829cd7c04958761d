"""Read and write a TIFF's calibration, in each flavour: plain, ImageJ and OME."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import decoding
from ..image_file import ImageFile, TiffFlavour, by_axis, spacing_for, with_time_step
from ..units import length_ratio, length_unit

_OME_UNITS = {"um": "µm", "angstrom": "Å", "inch": "in"}
#: OME has no place for a patient's coordinates, so they follow this in the description.
_AFFINE = "Affine to RAS: "
#: ImageJ's keys that are not copied to an output: it gets its own, or none.
_NOT_COPIED = {
    *("ImageJ", "images", "channels", "slices", "frames", "hyperstack"),
    *("spacing", "finterval", "unit", "yunit", "zunit", "tunit", "Overlays", "ROI"),
}
#: By the value of the tag ResolutionUnit: inches and centimetres.
_UNITS_PER_INCH = {2: 1, 3: 2.54}


def with_calibration(image: ImageFile, file: Any, series: int) -> ImageFile:
    """Return the image with the flavour and calibration that the open ``TiffFile`` states."""
    with decoding():
        tags, is_ome = file.series[series].keyframe.tags, file.series[series].kind == "ome"
        fractions = [tags.valueof(f"{axis}Resolution", (0, 0)) for axis in "XY"]
        density_x, density_y = (top / bottom if bottom else 0 for top, bottom in fractions)
        resolution_unit = int(tags.valueof("ResolutionUnit", 2))
        xml, imagej = file.ome_metadata, file.imagej_metadata
    if is_ome:
        return _from_ome(image, xml, series)
    if imagej is not None:
        return _from_imagej(image, imagej, density_x, density_y)
    per_inch = _UNITS_PER_INCH.get(resolution_unit, 0)
    dpi = (density_x * per_inch, density_y * per_inch)
    return replace(image, dpi=dpi if all(dpi) else None, tiff_flavour=TiffFlavour.PLAIN)


def _from_imagej(
    image: ImageFile, fields: dict[str, Any], density_x: float, density_y: float
) -> ImageFile:
    """Apply ImageJ's description. The densities are in pixels per unit of length."""
    with decoding("its ImageJ description"):
        size_z, interval = (float(fields.get(key) or 0) for key in ("spacing", "finterval"))
    unit = length_unit(fields.get("unit"))
    sizes = {"X": density_x and 1 / density_x, "Y": density_y and 1 / density_y, "Z": abs(size_z)}
    for axis in "YZ":
        sizes[axis] *= length_ratio(length_unit(fields.get(f"{axis.lower()}unit")), unit)
    is_calibrated = unit or "spacing" in fields or density_x != density_y or density_x not in (0, 1)
    image = replace(
        image,
        spacing=spacing_for(image.axes, sizes) if is_calibrated else None,
        unit=unit,
        tiff_flavour=TiffFlavour.IMAGEJ,
        metadata={
            "imagej": {key: value for key, value in fields.items() if key not in _NOT_COPIED},
            "imagej_for": (image.data.shape, image.data.dtype),
        },
    )
    return with_time_step(image, interval, fields.get("tunit", "s"))  # ImageJ omits seconds


def _from_ome(image: ImageFile, xml: str, series: int) -> ImageFile:
    """Apply OME-XML, whose schema makes micrometres and seconds the default units."""
    from xml.etree import ElementTree

    with decoding("its OME-XML"):
        element = ElementTree.fromstring(xml).findall("{*}Image")[series]
        pixels = element.findall("{*}Pixels")[0]
        sizes = {axis: float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "XYZ"}
        interval = float(pixels.get("TimeIncrement") or 0)
        description, affine = element.findtext("{*}Description") or "", None
        if description.startswith(_AFFINE):
            affine = np.array(json.loads(description.removeprefix(_AFFINE)), float).reshape(4, 4)
    units = {axis: length_unit(pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XYZ"}
    sizes = {axis: size * length_ratio(units[axis], units["X"]) for axis, size in sizes.items()}
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    spacing = spacing_for(image.axes, sizes)
    image = replace(
        image,
        spacing=spacing,
        unit=units["X"] if spacing else None,
        affine=affine,
        channel_names=names if any(names) else (),
        tiff_flavour=TiffFlavour.OME,
        metadata={"name": element.get("Name")},
    )
    return with_time_step(image, interval, pixels.get("TimeIncrementUnit", "s"))


def imwrite_options(image: ImageFile) -> dict[str, Any]:
    """Return the arguments for ``tifffile.imwrite`` that state the image's calibration."""
    sizes, flavour = by_axis(image, image.spacing), image.tiff_flavour
    metadata: dict[str, Any] = {}
    options: dict[str, Any] = (
        {"resolution": image.dpi, "resolutionunit": "inch"} if image.dpi else {}
    )
    if flavour is TiffFlavour.IMAGEJ:
        # Display ranges and labels would be wrong for a map or a crop.
        is_alike = image.metadata.get("imagej_for") == (image.data.shape, image.data.dtype)
        metadata = dict(image.metadata["imagej"]) if is_alike else {}
        metadata |= {"unit": image.unit, "spacing": sizes.get("Z"), "finterval": image.time_step}
        if sizes:
            options = {"resolution": (1 / sizes.get("X", 1), 1 / sizes.get("Y", 1))}
    elif flavour is TiffFlavour.OME:
        for axis, size in sizes.items():
            unit = _OME_UNITS.get(image.unit or "", image.unit) or "pixel"
            metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
        metadata |= {"TimeIncrement": image.time_step, "Name": image.metadata.get("name")}
        if image.channel_names:
            metadata["Channel"] = {"Name": list(image.channel_names)}
        if image.affine is not None:
            metadata["Description"] = _AFFINE + json.dumps(image.affine.tolist())
    metadata = {key: value for key, value in metadata.items() if value is not None}
    return options | {"metadata": metadata | {"axes": image.axes}}
