"""The sentences in ``Result.notes``: what may surprise about a run."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..filters.base import Filter, FilterContext, Plan
from ..noise.estimation.check import check_model
from .request import Request

NOTHING_CHANGED = (
    "Nothing was changed: the filter found no noise to remove. If you see some, give its sigma "
    "in the image's units, or try the method 'auto'."
)
#: Rounding that moves the mean by more than this share is worth a warning.
LARGEST_SHIFT = 0.01
_TILE = 6


class RoundingWarning(UserWarning):
    """Rounding to integers has shifted the image's mean. The same text is among the notes."""


def before_the_run(
    request: Request, method: Filter, contexts: Sequence[FilterContext], plans: Sequence[Plan]
) -> tuple[str, ...]:
    """Return the notes that follow from the request and the noise model alone."""
    notes = list(request.notes)
    radii = method.window_radii(request.geometry)
    if request.geometry.is_volume and any(radii) and not all(radii):
        axis = request.layout.filtered_axes[radii.index(0)]
        notes.append(
            f"The slices along {axis} are too thick for a 3D window: each is filtered in 2D."
        )
    for number, (context, plan) in enumerate(zip(contexts, plans, strict=True)):
        prefix = f"Channel {number}: " * (len(contexts) > 1)
        notes += [prefix + note for note in _of_channel(context, plan, request.is_blind)]
    return tuple(notes)


def _of_channel(context: FilterContext, plan: Plan, is_blind: bool) -> Iterator[str]:
    if len(context.channel.lattices) > 1:
        yield "This is a colour mosaic: its four lattices of pixels are filtered one by one."
    if context.noise.has_other_frames:
        yield (
            "The noise model has a level for each frame of a series of another length, so all "
            "frames get its lowest. Leave noise out, to have this series' own estimated."
        )
    if plan.follows_noise and not is_blind:  # a blind estimate has checked itself, and backed off
        check = check_model(context.channel, context.noise)
        if note := check.note(is_low_on_purpose=context.noise.is_uncertain):
            yield note


def on_rounding(added: float, total: float, dtype: np.dtype[Any]) -> tuple[str, ...]:
    """Return a note if rounding has ``added`` too much to a sum of values ``total``."""
    if not abs(added) > LARGEST_SHIFT * total > 0:
        return ()
    return (
        f"The image is so dim that rounding the result to {dtype} shifts its mean by "
        f"{added / total:+.1%}. Ask for float32 output (dtype='float32').",
    )


def expected_rounding(context: FilterContext) -> tuple[float, float]:
    """Predict the arguments of ``on_rounding`` for a lazy result.

    Means over small tiles of the sample stand in for the denoised values.
    """
    channel, added, total = context.channel, 0.0, 0.0
    for place in channel.quick_sample_tiles:
        pixels = channel.units.original(channel.reader.read_sample_tile(*place).astype(np.float64))
        rows, columns = (length // _TILE for length in pixels.shape[2:])
        tiles = pixels[..., : rows * _TILE, : columns * _TILE]
        means = tiles.reshape(*pixels.shape[:2], rows, _TILE, columns, _TILE).mean(axis=(3, 5))
        added += float(np.nansum(np.rint(means) - means))
        total += float(np.nansum(abs(means)))
    return added, total


def warn_of(notes: Sequence[str]) -> None:
    """Issue each note as a warning, at the caller of ``denoise``."""
    for note in notes:
        warnings.warn(note, RoundingWarning, stacklevel=5)
