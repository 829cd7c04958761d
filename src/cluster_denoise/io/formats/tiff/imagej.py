"""Read and write ImageJ's description of a TIFF: calibration, display ranges and colours."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ....image import ChannelInfo, ImageFile, TiffFlavour, by_axis, spacing_for
from ....type_aliases import Array
from ...acquisition import IS_STAGE_ORIGIN, NAMED_COLOURS, hex_colour, known_channels
from ...details import Detail
from ...errors import decoding
from ...image_file import with_time_step
from ...units import length_ratio, length_unit

#: The function that calibrates values, and its coefficients.
_CURVE = ("cf", "c0", "c1", "c2", "c3", "c4")
#: Functions 0 to 3 are the polynomials of degree 1 to 4.
_POLYNOMIALS = range(4)
#: ImageJ stores signed 16-bit values as unsigned ones with this straight line.
_SIGNED = [-32768.0, 1.0]
#: The keys that speak of stored values.
_DISPLAY_RANGES = ("min", "max", "Ranges")
#: The keys that are not copied to an output: it gets its own, or none.
_NOT_COPIED = {
    *("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "Overlays", "ROI"),
    "order",
    *("spacing", "finterval", "unit", "yunit", "zunit", "tunit", "xorigin", "yorigin", "zorigin"),
    *_CURVE,
}


def with_imagej(
    image: ImageFile, fields: dict[str, Any], densities: tuple[float, float], palette: Array | None
) -> ImageFile:
    """Apply ImageJ's description. ``densities`` are in pixels per unit of length, X first."""
    unit = length_unit(fields.get("unit"))
    if str(fields.get("order", "czt")).lower() != "czt":  # we write the planes in another order
        fields = {key: value for key, value in fields.items() if key != "Labels"}
    with decoding("its ImageJ description"):
        # ImageJ leaves out a spacing of 1.
        size_z = float(fields.get("spacing", bool(unit)))
        interval = float(fields.get("finterval", 0))
        zeros = {axis: float(fields.get(f"{axis.lower()}origin", 0)) for axis in "XYZ"}
        curve = {key: float(fields[key]) for key in _CURVE if key in fields}
    sizes = {axis: density and 1 / density for axis, density in zip("XY", densities, strict=True)}
    sizes["Z"] = 0 if fields.get("zunit") == "pixel" else abs(size_z)
    for axis in "YZ":
        sizes[axis] *= length_ratio(length_unit(fields.get(f"{axis.lower()}unit")), unit)
    is_calibrated = unit or "spacing" in fields or set(densities) not in ({0}, {1})
    origin = tuple(0.0 - zeros[a] * (sizes[a] or 1) for a in image.axes if a in "ZYX")
    image = replace(
        image,
        spacing=spacing_for(image.axes, sizes) if is_calibrated else None,
        unit=unit,
        origin=origin if any(origin) else None,
        tiff_flavour=TiffFlavour.IMAGEJ,
        channel_info=_channels(image, fields, palette),
        metadata={
            "imagej": {key: value for key, value in fields.items() if key not in _NOT_COPIED},
            "imagej_for": (image.data.shape, image.data.dtype),
            "imagej_palette": palette,
        },
    )
    # ImageJ calibrates only these, and takes the values of other types as they are.
    if "cf" in curve and image.data.dtype.kind == "u" and "S" not in image.axes:
        image = _with_value_curve(image, curve)
    return with_time_step(image, interval, fields.get("tunit", "s"))  # ImageJ omits seconds


def _channels(
    image: ImageFile, fields: dict[str, Any], palette: Array | None
) -> tuple[ChannelInfo, ...]:
    """Return the colour of each channel whose look-up table is a ramp from black to one."""
    count = _channel_count(image)
    with decoding("its look-up tables"):
        tables = np.reshape(
            fields.get("LUTs", () if palette is None else palette >> 8), (-1, 3, 256)
        )
    if len(tables) != count:
        is_composite = fields.get("mode") in ("composite", "color") and count > 1
        usual = [ChannelInfo(colour) for colour in NAMED_COLOURS.values()][:count]
        return tuple(usual) if is_composite and len(usual) == count else ()
    infos = []
    for table in tables:
        colour = hex_colour(*table[:, -1])
        infos.append(ChannelInfo(colour if np.allclose(table, _ramp(colour), atol=2) else None))
    return known_channels(infos)


def _channel_count(image: ImageFile) -> int:
    return int(image.data.shape[image.axes.index("C")]) if "C" in image.axes else 1


def _ramp(colour: str | None) -> Array:
    """Return the look-up table from black to a colour, or else to white."""
    ends = list(bytes.fromhex((colour or "#ffffff")[1:]))
    return np.linspace(0, ends, 256, axis=1).round().astype(np.uint8)


def _with_value_curve(image: ImageFile, curve: dict[str, float]) -> ImageFile:
    """Apply a polynomial calibration of the values. Any other is carried over to an output."""
    coefficients = [curve[key] for key in _CURVE[1:] if key in curve]
    if curve["cf"] not in _POLYNOMIALS or len(coefficients) < 2:
        note = "Its values are the stored ones: ImageJ's calibration curve is not applied."
        metadata = image.metadata | {"value_curve": curve}
        return replace(image, notes=(*image.notes, note), metadata=metadata)
    coefficients = coefficients[: int(curve["cf"]) + 2]
    dtype = np.dtype(np.int16 if coefficients == _SIGNED else np.float64)
    fields = {k: v for k, v in image.metadata["imagej"].items() if k not in _DISPLAY_RANGES}
    return replace(
        image,
        data=image.data.converted(partial(polyval, c=coefficients), dtype),
        is_rescaled=dtype.kind == "f",
        metadata=image.metadata | {"imagej": fields},
    )


def holds(image: ImageFile) -> set[Detail]:
    """Return the metadata that ``imwrite_options`` keeps of an image."""
    held = {Detail.SPACING, Detail.TIME_STEP}
    # One channel's colour is a palette, which tifffile writes only for these.
    has_palette = image.data.dtype.kind != "i" and "S" not in image.axes
    if _channel_count(image) > 1 or (has_palette and not image.white_is_zero):
        held.add(Detail.COLOURS)
    if not image.metadata.get(IS_STAGE_ORIGIN):
        held.add(Detail.ORIGIN)
    if image.metadata.get("imagej_for", (None, None))[1:] == (image.data.dtype,):
        held.add(Detail.VALUE_CURVE)
    return held


def imwrite_options(image: ImageFile) -> dict[str, Any]:
    """Return the arguments for ``tifffile.imwrite`` that describe the image to ImageJ."""
    sizes, held = by_axis(image, image.spacing), holds(image)
    shape, dtype = image.metadata.get("imagej_for", (None, None))
    # Labels would be wrong for a crop, and display ranges for a map.
    fields = dict(image.metadata["imagej"]) if shape == image.data.shape else {}
    if dtype is None or dtype != image.data.dtype:
        fields = {key: value for key, value in fields.items() if key not in _DISPLAY_RANGES}
    if Detail.VALUE_CURVE in held:
        fields |= {
            key: _short(value) for key, value in image.metadata.get("value_curve", {}).items()
        }
    fields |= {"unit": image.unit, "spacing": sizes.get("Z"), "finterval": image.time_step}
    if image.unit and "Z" in image.axes and "Z" not in sizes:
        fields["zunit"] = "pixel"  # or its slices would be one unit apart
    if Detail.ORIGIN in held:
        starts = by_axis(image, image.origin).items()
        fields |= {f"{a.lower()}origin": _short(-at / sizes.get(a, 1)) for a, at in starts if at}
    options: dict[str, Any] = {}
    if sizes:
        options["resolution"] = (1 / sizes.get("X", 1), 1 / sizes.get("Y", 1))
        options["resolutionunit"] = None
    tables = [_ramp(channel.colour) for channel in image.channel_info]
    if _channel_count(image) > 1:
        if tables and "mode" not in fields:
            fields = {"LUTs": tables, "mode": "composite"} | fields
    elif Detail.COLOURS in held:
        own = image.metadata.get("imagej_palette")
        options["colormap"] = tables[0].astype(np.uint16) << 8 if tables else own
    return options | {"metadata": fields}


def _short(number: float) -> str:
    return f"{number:.15g}"
