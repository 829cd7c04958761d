"""Take the arguments of ``denoise`` from a layer: its pixels, axes and spacing."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...arrays.axes import Layout
from ...arrays.checks import image_array
from ...engine.request import AnnotatedImage, Request
from ...io.image_file import by_axis
from ...io.sidecars import sidecars_say_mri
from .axis_roles import find_axes
from .headers import FILE, header_of, pixels_of


def options_for(layer: Image, **options: Any) -> dict[str, Any]:
    """Complete the options of ``denoise`` with the layer's axes and spacing.

    A Labels layer given as ``region`` becomes a boolean array.
    """
    pixels_of(layer)  # refuses anything but an Image layer
    if options.get("axes") is None:
        options["axes"] = axes_of(layer)
    if options.get("spacing") is None:
        options["spacing"] = spacing_of(layer, options["axes"])
    if isinstance(region := options.get("region"), Labels):
        labels = region.data[0] if region.multiscale else region.data
        options["region"] = image_array(labels) != 0
    return options


def annotated_pixels(layer: Image) -> Any:
    """Return the layer's pixels, with its file's no-data value and whether it is an MR image."""
    pixels = pixels_of(layer)
    header = header_of(layer)
    if (image := header.image if header else layer.metadata.get(FILE)) is not None:
        return AnnotatedImage(pixels, image.no_data, image.is_mri)
    path = layer.source.path  # another plugin may have read it
    return AnnotatedImage(pixels, is_mri=bool(path) and sidecars_say_mri(Path(path)))


def request_for(layer: Image, method: Any = "auto", **options: Any) -> Request:
    """Return the checked request to denoise ``layer``."""
    return Request.of(annotated_pixels(layer), method, **options_for(layer, **options))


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


def _steps(layer: Image) -> list[float]:
    steps = np.abs(layer.scale)
    if (steps == 1).all():  # some readers put the voxel size in the affine instead
        steps = np.linalg.norm(layer.affine.linear_matrix, axis=0)[-layer.ndim :]
    return list(map(float, steps))
