"""Measure the raw image under each object.

Denoised pixels are tied to their neighbours, so their error bars cannot be added up. Those of raw
pixels can: the sum of n pixels has the variance Σ V, times a factor for correlated noise.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays.axes import Role
from ...filters.base import FilterContext
from ...image import by_axis
from ...type_aliases import Array, Frame
from ..request import Request

_COLOURS = ("red", "green", "blue")

#: One channel that is measured: what its columns are called, and its context.
Measured = tuple[str, FilterContext]


def channels_of(request: Request, contexts: Sequence[FilterContext]) -> list[Measured]:
    """Return an image's channels under their names."""
    names = request.image.channel_names
    if len(set(names)) != len(contexts):
        names = tuple(f"channel {number}" for number in range(len(contexts)))
    return [(name * (len(contexts) > 1), x) for name, x in zip(names, contexts, strict=True)]


def object_table(request: Request, labels: Array, measured: Sequence[Measured]) -> pd.DataFrame:
    """Return a row for each object of the map ``labels``, in each frame."""
    layout, parts = request.layout, list[pd.DataFrame]()
    letters = [layout.axes[axis] for axis in layout.axes_with(Role.SERIES)]
    for number, *frame in np.ndindex(layout.channels, *layout.series):
        marks = layout.arrange(labels)[number][*frame, 0]
        places = np.nonzero(marks)
        if parts and not len(places[0]):
            continue
        request.progress(0, 1)
        used, members, sizes = np.unique(marks[places], return_inverse=True, return_counts=True)
        row: dict[str, Any] = {"channel": number} if layout.channels > 1 else {}
        for axis, (letter, at) in enumerate(zip(letters, frame, strict=True)):
            if layout.series[axis] > 1:
                name = "frame" if letter == "T" else "image"
                row[f"{name} {axis}" if name in row else name] = at
        centres = np.array([np.bincount(members, at) / sizes for at in places])
        size, place = _geometry(request, centres, sizes)
        row |= {"label": used, **size}
        for name, context in measured:
            row |= _light(context, tuple(frame), places, members, centres, name)
        parts.append(pd.DataFrame(row | place))
    return pd.concat(parts, ignore_index=True)


def _geometry(request: Request, centres: Array, sizes: Array) -> tuple[dict[str, Array], ...]:
    """Return the columns of size and of place: in pixels, and in the image's unit if it has one."""
    image, letters = request.image, request.layout.filtered_axes
    places = dict(zip(letters, centres[-len(letters) :], strict=True))
    size, columns = {"size": sizes}, {letter.lower(): at for letter, at in places.items()}
    steps, starts = by_axis(image, image.spacing), by_axis(image, image.origin)
    if image.unit and steps.keys() >= set(letters):
        for letter, at in places.items():
            columns[f"{letter.lower()} ({image.unit})"] = starts.get(letter, 0) + steps[letter] * at
        name = f"{'area' if len(letters) == 2 else 'volume'} ({image.unit}^{len(letters)})"
        size[name] = sizes * math.prod(steps[letter] for letter in letters)
    return size, columns


def _light(
    context: FilterContext,
    frame: Frame,
    places: tuple[Array, ...],
    members: Array,
    centres: Array,
    name: str,
) -> dict[str, Array]:
    """Return one channel's columns. Pixels without a value do not count."""
    channel, noise, count, (z, y, x) = context.channel, context.noise, centres.shape[1], places
    raw, units = (
        channel.reader.raw(frame, channel.bounds)[:, z, y, x].astype(np.float64),
        channel.units,
    )
    frames, columns = np.full(count, channel.reader.frame_number(frame)), dict[str, Array]()
    for colour, values in enumerate(raw[: channel.planes]):
        is_known = np.isfinite(values) & (values != channel.reader.padding.no_data)
        sizes = np.bincount(members[is_known], minlength=count)
        sums = np.bincount(members[is_known], values[is_known], count)
        means = sums / np.where(sizes, sizes, np.nan)
        brightness = np.nan_to_num((means - units.shift) * units.scale)
        variances = noise.variances_in(colour, brightness, centres.T / channel.shape, frames)
        errors = np.sqrt(sizes * variances * _shared(context, sizes)) / units.scale
        prefix = " ".join(filter(None, [name, _COLOURS[colour] * (channel.planes > 1), "raw"]))
        columns[f"{prefix} mean"], columns[f"{prefix} mean SE"] = (
            means,
            errors / np.where(sizes, sizes, np.nan),
        )
        columns[f"{prefix} sum"], columns[f"{prefix} sum SE"] = sums, errors
    return columns


def _shared(context: FilterContext, sizes: Array) -> Array | float:
    """Return by what factor correlation raises the variance of the sum of so many pixels.

    For a cube of the side L, it is the sum over the lags d of r(d) Π (1 - |d| / L).
    """
    spectrum, shape = context.noise.spectra[0], context.channel.shape
    if spectrum.is_white:
        return 1.0
    correlation = spectrum.correlation(tuple(n - 1 for n in shape))
    sides = np.maximum(sizes, 1)[:, None] ** (1 / sum(n > 1 for n in shape))
    weights = [
        (1 - np.arange(n) / sides).clip(0) * (1 + (np.arange(n) > 0)) for n in correlation.shape
    ]
    return np.asarray(np.einsum("zyx,nz,ny,nx->n", correlation, *weights).clip(0.1))
