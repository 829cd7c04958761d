"""Denoise an array whose channels each have their own strength, or are left as they are."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..api import execute
from ..arrays.axes import Layout
from ..arrays.box import Box
from ..arrays.checks import is_lazy, number, short_repr
from ..arrays.chunk import Chunk
from ..arrays.units import cast
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..errors import InvalidValueError
from ..noise.estimate import complete
from ..result import Result
from ..type_aliases import Array, Progress

#: A strength for each channel; None leaves that channel as it is.
Strengths = tuple[float | None, ...]


def denoise_by_channel(
    image: Any, method: Any, *, strength: Sequence[float | None], **options: Any
) -> Result:
    """Do what ``denoise`` does, with one strength for each channel.

    Each channel gets exactly the values that a run on the whole image with its strength gives.
    """
    request = Request.of(image, method, **options)
    layout, strengths = request.layout, checked_strengths(strength, request.layout)
    channels = request.channels()
    noise = complete(request.noise, channels, is_joint=bool(request.joint))

    @cache
    def prepare(level: float) -> PreparedRun:
        return PreparedRun.of(replace(request, noise=noise, strength=level), channels)

    results: list[Result | None] = []
    windows = channel_windows(Box.whole(layout.shape), layout)
    for (channel, window), level in zip(windows.items(), strengths, strict=True):
        progress = share_of(request.progress, channel, len(strengths))
        results.append(None if level is None else _run(request, prepare(level), window, progress))

    first = next(result for result in results if result is not None)
    pictures = [
        _unchanged(request.image[window.slices], request.dtype) if result is None else result.image
        for result, window in zip(results, windows.values(), strict=True)
    ]
    maps = {}
    for name, values in first.maps.items():
        parts = [np.zeros_like(values) if r is None else r.maps[name] for r in results]
        axes = _map_axes(values, name, request)
        maps[name] = np.concatenate(parts, axes.index("C")) if "C" in axes else values
    notes = [
        note
        for channel, level in enumerate(strengths)
        for note in (
            [f"Channel {channel} was left as it is."]
            if level is None
            else notes_on_channel(prepare(level), channel)
        )
    ]
    joined = np.concatenate(pictures, layout.channel_axis or 0)
    return replace(first, image=joined, maps=maps, notes=tuple(dict.fromkeys(notes)))


def checked_strengths(strengths: Sequence[Any], layout: Layout) -> Strengths:
    """Check a list of strengths against the image's channels."""
    if len(strengths) != layout.channels or all(each is None for each in strengths):
        raise InvalidValueError(
            f"strength must be one number, or one for each of the image's {layout.channels} "
            f"channel(s), not all of them None; got {short_repr(strengths)}"
        )
    return tuple(None if each is None else number("strength", each) for each in strengths)


def channel_windows(window: Box, layout: Layout) -> dict[int, Box]:
    """Cut ``window`` into one box for each of its channels, by the channel's number."""
    if (axis := layout.channel_axis) is None:
        return {0: window}

    def with_channel(corner: tuple[int, ...], at: int) -> tuple[int, ...]:
        return (*corner[:axis], at, *corner[axis + 1 :])

    return {
        at: Box(with_channel(window.start, at), with_channel(window.stop, at + 1))
        for at in range(window.start[axis], window.stop[axis])
    }


def notes_on_channel(prepared_run: PreparedRun, channel: int) -> list[str]:
    """Return a run's notes, without those that are about its other channels."""
    notes = (*prepared_run.notes, *prepared_run.expected_notes)
    return [n for n in notes if not n.startswith("Channel ") or n.startswith(f"Channel {channel}:")]


def share_of(progress: Progress, part: int, parts: int) -> Progress:
    """Return the progress callback for one of ``parts`` equal parts of some work."""
    return lambda done, total: progress(100 * part + 100 * done // max(total, 1), 100 * parts)


def _run(request: Request, prepared_run: PreparedRun, window: Box, progress: Progress) -> Result:
    if not is_lazy(request.image):
        chunk = Chunk.around(window, prepared_run.halo, request.image, request.region)
        return prepared_run.run(chunk, request.threads, progress)
    whole = execute(request, prepared_run)
    cuts = dict(zip(request.layout.axes, window.slices, strict=True))
    maps = {
        name: values[
            *(cuts[a] if a == "C" else slice(None) for a in _map_axes(values, name, request))
        ]
        for name, values in whole.maps.items()
    }
    return replace(whole, image=whole.image[window.slices], maps=maps)


def _map_axes(values: Array, name: str, request: Request) -> str:
    axes = request.layout.axes
    axes = axes if request.maps[name].has_samples else axes.replace("S", "")
    if values.ndim < len(axes):  # the frames that were denoised together share this map
        return "".join(letter for letter in axes if letter not in request.joint.letters)
    return axes


def _unchanged(pixels: Any, dtype: np.dtype[Any]) -> Any:
    return pixels.map_blocks(cast, dtype, dtype=dtype) if is_lazy(pixels) else cast(pixels, dtype)
