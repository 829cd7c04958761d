"""Pictures of a result beside its input, for the report.

They are made from the files, so they show what was stored, also by an earlier run.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.request import Request
from ..image import ImageFile
from ..io.writing import conform_to_format, with_metadata
from ..noise.estimate import estimate
from ..thumbnails import before_and_after
from ..type_aliases import Array
from .failures import describe_error
from .options import Options, open_to_sample, request_for
from .tasks import Task

_MOST_CHANNELS = 4
#: The most pixels in one picture of each file together, which keeps a page near 40 MB.
_PAGE_PIXELS = 10_000_000
_SIDES = (32, 256)


@dataclass(frozen=True)
class Pictures:
    """What the report shows of one file."""

    #: For each channel, the HTML of before, after and residual.
    rows: tuple[str, ...] = ()
    #: The noise's standard deviation in each channel, as measured in the input.
    levels: tuple[float, ...] = ()
    #: The input's dtype. Levels in different ones say nothing of each other.
    dtype: str = ""
    #: Why there are no pictures.
    error: str = ""


def picture_side(count: int) -> int:
    """Return the side of the pictures in a report on so many files."""
    return int(np.clip(math.isqrt(_PAGE_PIXELS // count), *_SIDES))


def pictures_of(task: Task, options: Options, record: dict[str, Any], side: int) -> Pictures:
    """Return the pictures of a finished task. A failure here leaves its result a success."""
    try:
        before = open_to_sample(task.source.path, task.source.series)
        request = request_for(before, replace(options, settings=replace(options.settings, maps=())))
        # A level that was given says nothing about this file.
        sigma = record["noise"]["sigma"] if request.is_blind else None
        sigma = estimate(request.channels(), "auto").sigma if sigma is None else sigma
        before = replace(before, axes=request.layout.axes)
        rows = _rows(before, _as_stored(task, before), _window(request, side))
        levels = tuple(map(float, np.ravel(np.asarray(sigma, float))))
        return Pictures(rows, levels, before.data.dtype.name)
    except Exception as error:
        return Pictures(error=describe_error(error))


def _as_stored(task: Task, before: ImageFile) -> ImageFile:
    """Read a result, with the axes that it was written with: not every format tells them."""
    after = open_to_sample(task.target)
    blank = np.broadcast_to(np.zeros((), after.data.dtype), before.data.shape)
    written = conform_to_format(
        task.target, with_metadata(blank, replace(before, is_rescaled=False))
    )
    data = after.data.reshape(written.data.shape)
    is_inverted = before.white_is_zero and not written.white_is_zero
    return replace(after, data=~data if is_inverted else data, axes=written.axes)


def _window(request: Request, side: int) -> dict[str, slice]:
    """Return one slice's middle, by axis letter: that of the region, or else of the image."""
    layout, region = request.layout, request.region
    if region is not None:  # it is the same in most frames
        region = region[tuple(slice(None if letter in "ZYX" else 1) for letter in layout.axes)]
    window = {}
    for letter in (letter for letter in "ZYX" if letter in layout.axes):
        axis = layout.axes.index(letter)
        length, size = layout.shape[axis], 1 if letter == "Z" else side
        inside = np.arange(length)
        if region is not None:
            others = tuple(other for other in range(region.ndim) if other != axis)
            inside = inside[hit] if (hit := np.asarray(region.any(others))).any() else inside
        start = max(0, min(int(inside[len(inside) // 2]) - size // 2, length - size))
        window[letter] = slice(start, start + size)
        if region is not None:
            region = region[(slice(None),) * axis + (window[letter],)]
    return window


def _rows(before: ImageFile, after: ImageFile, window: dict[str, slice]) -> tuple[str, ...]:
    lengths = dict(zip(before.axes, before.data.shape, strict=True))
    colours, channels = (3 if lengths.get("S", 1) > 2 else 1), lengths.get("C", 1)
    # A format without samples takes them as channels, or else as frames.
    stored_samples = (
        next(a for a in "SCT" if a in after.axes and (a == "S" or a not in lengths))
        if colours > 1
        else "S"
    )
    rows = []
    for channel in range(min(channels, _MOST_CHANNELS)):
        cuts = window | {"C": slice(channel, channel + 1)}
        old = _plane(before, cuts | {"S": slice(colours)}, "S")
        new = _plane(after, cuts | {stored_samples: slice(colours)}, stored_samples)
        if before.no_data is not None:
            old, new = (np.where(old == before.no_data, np.nan, each) for each in (old, new))
        if before.axes.startswith("XY"):  # NIfTI's Y points up
            old, new = old[::-1], new[::-1]
        name = before.channel_names[channel] if len(before.channel_names) == channels else ""
        prefix = f"{name or f'channel {channel}'}: " if channels > 1 else ""
        rows.append(before_and_after(old, new, prefix, is_inverted=before.white_is_zero))
    return tuple(rows)


def _plane(image: ImageFile, cuts: dict[str, slice], samples: str) -> Array:
    """Return a part of an image as (rows, columns, colours). Other axes give their first index."""
    values = np.asarray(image.data[tuple(cuts.get(a, slice(1)) for a in image.axes)], float)
    last = [image.axes.index(letter) for letter in ("Y", "X", samples) if letter in image.axes]
    shape = [
        values.shape[image.axes.index(a)] if a in image.axes else 1 for a in ("Y", "X", samples)
    ]
    return np.moveaxis(values, last, range(len(last))).reshape(shape)
