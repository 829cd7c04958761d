"""The sentences in ``Result.notes``: what may surprise about a run."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays.axes import Layout, Role
from ..arrays.sampling import partner_of
from ..filters.base import Filter, FilterContext, Plan
from ..filters.patch import PatchCluster
from ..noise.estimation.check import check_model
from ..type_aliases import Array
from .request import Request

NOTHING_CHANGED = (
    "Nothing was changed: the filter found no noise to remove. If you see some, give its sigma "
    "in the image's units, or try the method 'auto'."
)
#: Rounding that moves the mean by more than this share is worth a warning.
LARGEST_SHIFT = 0.01
_TILE = 6
#: A series gains from ``joint`` if under this share of the scene's variance changes in a step.
_LARGEST_CHANGE = 0.4
_FEWEST_FRAMES, _MOST_PAIRS = 3, 32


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
    if isinstance(method, PatchCluster) and not request.joint:
        notes += _on_alike_frames(request.layout, contexts)
    return tuple(notes)


def _on_alike_frames(layout: Layout, contexts: Sequence[FilterContext]) -> list[str]:
    """Suggest ``joint`` if neighbouring frames show the same scene with different noise."""
    if max(layout.series, default=1) < _FEWEST_FRAMES or not any(map(_has_alike_frames, contexts)):
        return []
    letter = layout.axes[layout.axes_with(Role.SERIES)[int(np.argmax(layout.series))]]
    return [
        f"The frames along {letter} are alike, so denoising them together would remove more "
        f"noise: set joint to {letter}."
    ]


def _has_alike_frames(context: FilterContext) -> bool:
    """Compare the sample's pairs of tiles, which lie at one place in neighbouring frames."""
    channel, differences, spreads = context.channel, [], []
    tiles = set(channel.quick_sample_tiles)
    for frame, box in channel.quick_sample_tiles[:_MOST_PAIRS]:
        if (other := partner_of(frame, channel.series), box) in tiles and frame < other:
            a, b = (channel.reader.read_sample_tile(at, box).astype(float) for at in (frame, other))
            if (usable := np.isfinite(a + b)).any():
                differences.append((a - b)[usable].var() / 2)
                spreads.append((a[usable].var() + b[usable].var()) / 2)
    noise = (context.sigma / (context.strength or 1)) ** 2
    if not (differences and noise):
        return False
    # What a difference holds beyond the noise is change; copies hold less than the noise.
    change, scene = np.mean(differences) - noise, np.mean(spreads) - noise
    return bool(-noise / 2 < change < max(noise / 2, _LARGEST_CHANGE * scene))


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


def on_joint(letters: str, methods: Mapping[str, str], tallies: Sequence[Array]) -> str:
    """Say what a joint run did. Each tally is a cell's pixels, and how many each method got."""
    frames = f"The frames along {' and '.join(letters)}"
    start = f"{frames} were denoised together"
    if not methods:
        return f"{start}."
    if not tallies:
        return f"{frames} are denoised together, by the method that suits each place."
    pixels, *counts = map(math.fsum, zip(*tallies, strict=True))
    ranked = sorted(zip(counts, methods.values(), strict=True), reverse=True)
    parts = [f"{100 * n / pixels:.0f} % {words}" for n, words in ranked if n >= 0.005 * pixels]
    return f"{start}: {'; '.join(parts)}." if parts else f"{start}."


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
