"""The sentences in ``Result.notes``: what may surprise about a run."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays.axes import Role
from ..arrays.sampling import partner_of
from ..filters.base import Filter, FilterContext, Needs
from ..noise.estimation.check import check_model
from ..noise.estimation.sample import Blocks, Sample
from ..note import Note
from ..type_aliases import Array
from .request import Request

NOTHING_CHANGED = Note(
    "nothing-changed",
    "Nothing was changed: the filter found no noise to remove.",
    "If you see some, give its sigma in the image's units, or try the method 'auto'.",
    severity="warning",
)
LITTLE_REMOVED = Note(
    "little-removed",
    "Next to nothing was removed: even the flattest parts vary far more than the noise found.",
    "If that is noise, give its sigma in the image's units, or raise the strength.",
    severity="warning",
)
HARDLY_CHANGED = Note(
    LITTLE_REMOVED.code,
    "Next to nothing was removed: the result still has nearly all of the noise.",
    "Raise the strength, or try the method 'auto'.",
    severity="warning",
)
#: The codes of the notes that stand before all else.
FIRST = (NOTHING_CHANGED.code, LITTLE_REMOVED.code, "structure-removed")
#: Little is removed if the noise is under this share of the variance in the flattest small squares.
_LITTLE, _SQUARE = 0.1, 4
#: A series gains from ``joint`` if under this share of the scene's variance changes in a step.
_LARGEST_CHANGE = 0.4
_FEWEST_FRAMES, _MOST_PAIRS = 3, 32


def before_the_run(
    request: Request, method: Filter, contexts: Sequence[FilterContext], needs: Mapping[int, Needs]
) -> tuple[Note, ...]:
    """Return the notes that follow from the request and the noise model alone."""
    layout, notes = request.layout, []
    if request.follows_modality:
        fact = "The file says that it is an MR image, so the noise was fitted as MRI's."
        notes.append(Note("mri", fact))
    radii = method.window_radii(request.geometry)
    if request.geometry.is_volume and any(radii) and not all(radii):
        axis = layout.filtered_axes[radii.index(0)]
        fact = f"The slices along {axis} are too thick for a 3D window: each is filtered in 2D."
        notes.append(Note("thick-slices", fact))
    for number, context in enumerate(contexts):
        own = _of_channel(context, needs.get(number), request.is_blind)
        notes += [note.of_channel(number if len(contexts) > 1 else None) for note in own]
    may_gain = method.takes_joint and all(each.averages for each in needs.values())
    is_series = max(layout.series, default=1) >= _FEWEST_FRAMES and not request.joint
    if may_gain and is_series and any(map(_has_alike_frames, contexts)):
        letter = layout.axes[layout.axes_with(Role.SERIES)[int(np.argmax(layout.series))]]
        fact = f"The frames along {letter} are alike, so denoising them together would remove more"
        notes.append(Note("alike-frames", f"{fact} noise:", f"set joint to {letter}."))
    return tuple(notes)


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


def _of_channel(context: FilterContext, needs: Needs | None, is_blind: bool) -> Iterator[Note]:
    if needs is None:
        yield Note("channel-off", "It was left as it is.")
        return
    if len(context.channel.lattices) > 1:
        fact = "This is a colour mosaic: its four lattices of pixels are filtered one by one."
        yield Note("mosaic", fact)
    if context.noise.has_other_frames:
        yield Note(
            "other-frames",
            "The noise model has a level for each frame of a series of another length, so all "
            "frames get its lowest.",
            "Leave noise out, to have this series' own estimated.",
            severity="warning",
        )
    if is_blind and needs.averages and _removes_little(context):
        yield LITTLE_REMOVED
    if needs.follows_noise and not is_blind:  # a blind estimate has checked itself, and backed off
        check = check_model(context.channel, context.noise)
        if note := check.note(is_low_on_purpose=context.noise.is_uncertain):
            yield note


def _removes_little(context: FilterContext) -> bool:
    noise, channel = context.noise, context.channel
    if not any(noise.sigmas) or any(noise.impulses) or context.strength < 1:
        return False
    sample = Sample.of(channel, channel.quick_sample_tiles[:8])
    blocks = Blocks.of(sample, (_SQUARE, _SQUARE), 300)
    variances = blocks.cut(sample.pixels[0]).var(axis=1, dtype=np.float64)
    return bool(len(blocks) and noise.sigmas[0] ** 2 < _LITTLE * np.quantile(variances, 0.25))


def on_joint(letters: str, methods: Mapping[str, str], tallies: Sequence[Array]) -> Note:
    """Say what a joint run did. Each tally is a cell's pixels, and how many each method got."""
    frames = f"The frames along {' and '.join(letters)}"
    if methods and not tallies:
        return Note(
            "joint", f"{frames} are denoised together, by the method that suits each place."
        )
    pixels, *counts = map(math.fsum, zip(*tallies, strict=True)) if methods else [0]
    ranked = sorted(zip(counts, methods.values(), strict=True), reverse=True)
    parts = [f"{100 * n / pixels:.0f} % {words}" for n, words in ranked if n >= 0.005 * pixels]
    return Note("joint", f"{frames} were denoised together{': ' * bool(parts)}{'; '.join(parts)}.")
