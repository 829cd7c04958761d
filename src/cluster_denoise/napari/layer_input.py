"""Take the arguments of ``denoise`` from a layer: its pixels, axes and spacing."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ..arrays.axes import Layout, guess_axes
from ..arrays.checks import image_array
from ..engine.request import AnnotatedImage, Request
from ..errors import InvalidTypeError
from ..io.sidecars import sidecars_say_mri

#: The metadata key of the ``ImageFile`` that a layer was read from, with blank pixels.
FILE = "cluster_denoise_file"
#: The metadata key of a tuple that gives, for each axis of the layer, its index in that file.
FILE_AXES = "cluster_denoise_file_axes"
_LABELS = {
    "T": ("t", "time", "times", "timepoint", "timepoints", "frame", "frames"),
    "C": ("c", "ch", "channel", "channels", "wavelength", "lambda"),
    "Z": ("z", "depth", "slice", "slices", "plane", "planes", "pln"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "cols", "column", "columns", "width"),
    "Q": ("p", "position", "scene", "series", "well", "view", "echo", "volume", "page", "index"),
}
_LETTER_OF = {label: letter for letter, labels in _LABELS.items() for label in labels}


def pixels_of(layer: Image) -> Any:
    """Return the layer's array at full resolution."""
    if not isinstance(layer, Image):
        raise InvalidTypeError(f"layer must be an Image layer; got {type(layer).__name__}")
    return layer.data[0] if layer.multiscale else layer.data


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
    if (image := layer.metadata.get(FILE)) is not None:
        return AnnotatedImage(pixels, image.no_data, image.is_mri)
    path = layer.source.path  # another plugin may have read it
    return AnnotatedImage(pixels, is_mri=bool(path) and sidecars_say_mri(Path(path)))


def request_for(layer: Image, method: Any = "auto", **options: Any) -> Request:
    """Return the checked request to denoise ``layer``."""
    return Request.of(annotated_pixels(layer), method, **options_for(layer, **options))


def axes_of(layer: Image) -> str:
    """Return the layer's axis letters: from ``rgb``, labels and units, or else from the shape."""
    shape = pixels_of(layer).shape[: layer.ndim]
    letters: list[str] = []
    for label, unit in zip(layer.axis_labels, layer.units, strict=True):
        word = re.split(r"[^a-z]", str(label).strip().lower())[0]  # "Time (s)" is time
        letter = "T" if "[time]" in unit.dimensionality else _LETTER_OF.get(word, "")
        letters.append("Q" if letter and letter in letters else letter)

    unnamed = [axis for axis, letter in enumerate(letters) if not letter]
    unused = [letter for letter in "XYZ" if letter not in letters]
    guessed = guess_axes(tuple(shape[axis] for axis in unnamed), rgb=False) if unnamed else ""
    for axis, guess in zip(unnamed[::-1], guessed[::-1], strict=True):
        if guess in "ZYX" and unused:
            letters[axis] = unused.pop(0)
        else:
            letters[axis] = "Q" if "T" in letters else "T"
    if sum(letter in "ZYX" for letter in letters) < 2:  # such as a kymograph: filter it as 2D
        letters = ["Q"] * (layer.ndim - 2) + ["Y", "X"]
    return "".join(letters) + ("S" if layer.rgb else "")


def spacing_of(layer: Image, axes: str) -> list[float | None]:
    """Return the size of a pixel along each spatial axis of ``axes``, in one unit."""
    letters = Layout.of(tuple(pixels_of(layer).shape), axes).axes
    steps = np.abs(layer.scale)
    if (steps == 1).all():  # some readers put the voxel size in the affine instead
        steps = np.linalg.norm(layer.affine.linear_matrix, axis=0)[-layer.ndim :]
    sizes = [
        step * unit
        for step, unit, letter in zip(steps.tolist(), layer.units, letters, strict=False)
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
