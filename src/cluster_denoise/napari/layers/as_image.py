"""Turn a layer into the image that ``denoise`` takes: its pixels, axes, spacing and modality."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...arrays.axes import Layout
from ...arrays.checks import image_array
from ...image import ImageFile, by_axis
from ...io.sidecars import sidecars_say_mri
from .axis_roles import find_axes
from .headers import FILE, header_of, pixels_of


def image_of(layer: Image, axes: str | None = None) -> ImageFile:
    """Return the layer as an image, with what its file says. ``axes`` override its own."""
    pixels, header = pixels_of(layer), header_of(layer)
    axes = axes_of(layer) if axes is None else axes
    image = ImageFile(pixels, axes, tuple(spacing_of(layer, axes)), unit_of(layer, axes))
    if (source := header.image if header else layer.metadata.get(FILE)) is not None:
        return replace(image, no_data=source.no_data, is_mri=source.is_mri)
    path = layer.source.path  # another plugin may have read it
    return replace(image, is_mri=bool(path) and sidecars_say_mri(Path(path)))


def region_of(region: Any) -> Any:
    """Return the argument ``region``, with a Labels layer as a boolean array."""
    if not isinstance(region, Labels):
        return region
    return image_array(region.data[0] if region.multiscale else region.data) != 0


def axes_of(layer: Image) -> str:
    """Return the layer's axis letters: from its labels, its units, its file or its shape."""
    return find_axes(layer).letters


def is_calibrated(layer: Image) -> bool:
    """Return whether the layer itself has a scale or a unit of length."""
    has_unit = any((1 * unit).check("[length]") for unit in layer.units)
    return has_unit or not np.allclose(_steps(layer), 1)


def spacing_of(layer: Image, axes: str) -> list[float | None]:
    """Return the size of a pixel along each spatial axis of ``axes``, in one unit."""
    letters = Layout.of(tuple(pixels_of(layer).shape), axes).axes
    header = None if is_calibrated(layer) else header_of(layer)
    if header is not None and header.image.spacing:
        in_file = by_axis(header.image, header.image.spacing)
        pairs = zip(header.letters, letters, strict=True)
        return [in_file.get(stated) for stated, letter in pairs if letter in "ZYX"]
    sizes = [
        step * unit
        for step, unit, letter in zip(_steps(layer), layer.units, letters, strict=False)
        if letter in "ZYX"
    ]
    is_length = [size.check("[length]") for size in sizes]
    if not any(is_length):
        return [size.magnitude for size in sizes]
    unit = sizes[is_length.index(True)].units
    # A size in pixels cannot be compared with lengths, so it counts as unknown.
    return [
        size.m_as(unit) if known else None for size, known in zip(sizes, is_length, strict=True)
    ]


def unit_of(layer: Image, axes: str) -> str | None:
    """Return the unit of ``spacing_of``, in ASCII, if it is one of length."""
    header = None if is_calibrated(layer) else header_of(layer)
    if header is not None and header.image.spacing:
        return header.image.unit
    units = (
        unit for unit, letter in zip(layer.units, axes.upper(), strict=False) if letter in "ZYX"
    )
    length = next((unit for unit in units if (1 * unit).check("[length]")), None)
    return length and re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", f"{length:~}")


def seconds_between(layer: Image, axis: int) -> float | None:
    """Return the time from one frame to the next along an axis, from the layer or else its file."""
    if (1 * layer.units[axis]).check("[time]"):
        return float(abs(layer.scale[axis] * layer.units[axis]).m_as("s"))
    header = header_of(layer)
    return header.image.time_step if header and header.letters[axis] == "T" else None


def _steps(layer: Image) -> list[float]:
    steps = np.abs(layer.scale)
    if (steps == 1).all():  # some readers put the voxel size in the affine instead
        steps = np.linalg.norm(layer.affine.linear_matrix, axis=0)[-layer.ndim :]
    return list(map(float, steps))
