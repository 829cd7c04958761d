"""Bring an image into the axes and units that a format needs."""

from dataclasses import replace

import numpy as np

from ..arrays.units import cast
from ..errors import InvalidValueError
from ..image import ImageFile, by_axis, spacing_for
from .units import to_seconds


def with_axis_order(image: ImageFile, axes: str, renamed: str | None = None) -> ImageFile:
    """Return the image transposed to ``axes``, taking its own letters to be ``renamed`` if given.

    Axes that it lacks get a length of 1. Of those that ``axes`` lacks, the first index is kept.
    """
    current, data = renamed or image.axes, image.data
    dropped = tuple(axis for axis, letter in enumerate(current) if letter not in axes)
    data = data[tuple(0 if axis in dropped else slice(None) for axis in range(len(current)))]
    current = "".join(letter for letter in current if letter in axes)
    added = "".join(letter for letter in axes if letter not in current)
    data = data[(..., *[None] * len(added))].transpose([(current + added).index(a) for a in axes])
    origin = by_axis(image, image.origin)
    return replace(
        image,
        data=data,
        axes=axes,
        spacing=spacing_for(axes, by_axis(image, image.spacing)),
        origin=tuple(origin.get(a, 0.0) for a in axes if a in "ZYX") if origin else None,
    )


def standard_letters(image: ImageFile, allowed: str, name: str) -> str:
    """Return the image's axes in the letters ``allowed`` by the format ``name``, or refuse them.

    Any other axis becomes T or C, whichever is free, or "-" if its length is 1.
    """
    letters = list(image.axes)
    for axis, letter in enumerate(letters):
        if letter not in allowed:
            free = [other for other in ("CT" if letter == "S" else "TC") if other not in letters]
            if image.data.shape[axis] > 1 and not free:
                raise InvalidValueError(
                    f"{name} holds the axes {allowed}, and this image has {image.axes}; "
                    "write a plain .tif or .npy instead"
                )
            letters[axis] = free[0] if image.data.shape[axis] > 1 else "-"
    return "".join(letters)


def with_time_step(image: ImageFile, step: float | None, unit: object) -> ImageFile:
    """Return the image with a time step, or with a note if ``unit`` is not one of time."""
    seconds = to_seconds(step, unit)
    if seconds is None and step and step > 0 and step != 1:  # 1 is what uncalibrated files say
        note = f"Its time step of {step:g} is left out, since '{unit}' is no known unit of time."
        return replace(image, notes=(*image.notes, note))
    return replace(image, time_step=seconds)


def with_straight_alpha(image: ImageFile) -> ImageFile:
    """Return an image whose colours were multiplied by its alpha with the colours themselves."""
    if "S" not in image.axes:  # a map
        return image
    data = np.moveaxis(np.array(image.data), image.axes.index("S"), 0)
    opaque = 1.0 if data.dtype.kind == "f" else np.iinfo(data.dtype).max
    data[:-1] = cast(data[:-1] * (opaque / np.where(data[-1] > 0, data[-1], np.inf)), data.dtype)
    return replace(image, data=np.moveaxis(data, 0, image.axes.index("S")))
