"""What a widget says about an image before it is denoised. Nothing here needs Qt."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays.channel import Channel
from ...engine.prepared_run import PreparedRun
from ...noise.model import join, split
from ...noise.wording import describe
from ...note import Note
from .run_cache import RunCache
from .state import States

#: Denoising leaves about a fifth of the noise. Below this sigma, rounding adds 4 % or more to that.
_SMALL_SIGMA = 5
#: Rounding moves a value by up to one grey level, which is over 2 % only of values below this.
_DIM = 50
#: By a note's code. Its own remedy names an argument of ``denoise``, and these name a control.
_REMEDIES = {
    "alike-frames": "tick “Use neighbouring frames”.",
}


class Findings(NamedTuple):
    """The noise of an image's channels, and what follows from it."""

    #: For each channel: the sentences on its noise, and the notes that are about it alone.
    channels: list[list[str]]
    #: The notes on the whole image.
    notes: list[str]
    #: The values of the automatic parameters, with an entry for each channel.
    automatic: dict[str, list[Any]]
    needs_float32: bool
    #: A value for the setting ``stripes`` that seems called for.
    stripes: str | float | None = None

    def of_channel(self, channel: int) -> "Findings":
        """Return what is about one channel."""
        own = slice(channel, channel + 1)
        automatic = {name: values[own] for name, values in self.automatic.items()}
        return self._replace(channels=self.channels[own], automatic=automatic)


def examine(cache: RunCache, states: States) -> Findings:
    """Estimate the noise of each channel. This can be slow, so call it on a worker."""
    noises, notes = [], []
    automatic: dict[str, list[Any]] = {}
    for run in (cache.prepare(state).prepared_run for state in states):
        count, colours = run.layout.channels, run.layout.colours
        models, all_notes = split(run.noise, count * colours), (*run.notes, *run.expected_notes)
        for number, context in enumerate(run.contexts):
            noises.append(run.noise if count == 1 else join(models[number * colours :][:colours]))
            own = (note for note in all_notes if note.channel in (None, number))
            notes.append([plain(note) for note in own if note.code != "channel-off"])
            for name, value in run.method.automatic(context).items():
                automatic.setdefault(name, []).append(value)
        automatic.setdefault("sigma", []).extend(np.ravel(run.noise.sigma or 0.0).tolist())
    common = [note for note in notes[0] if all(note in others for others in notes)]
    channels = [
        [*describe(noise), *(note for note in own if note not in common)]
        for noise, own in zip(noises, notes, strict=True)
    ]
    ways = (cache.stripes_in(x) for x in states if x.is_on and x.settings.stripes is None)
    stripes = next((way for way in ways if way is not None), None)
    return Findings(channels, common, automatic, needs_float32(cache, states), stripes)


def without_shared(channels: Sequence[list[str]]) -> tuple[list[str], list[str]]:
    """Return each channel's text without the sentences that all of them end with, and those."""
    shared: list[str] = []
    while len(channels) > 1 and all(
        len(own) > 1 and own[-1] == channels[0][-1] for own in channels
    ):
        shared.insert(0, channels[0][-1])
        channels = [own[:-1] for own in channels]
    return [" ".join(own) for own in channels], shared


def needs_float32(cache: RunCache, states: States) -> bool:
    """Return whether a channel is so dim that rounding to its integers would undo some work."""
    integers = (state for state in states if state.layer.dtype.kind in "iu")
    return any(_is_too_dim(cache.prepare(state).prepared_run) for state in integers)


def plain(note: Note) -> str:
    """Return a note in the words of the widgets, without its channel's number."""
    return f"{note.fact} {_REMEDIES.get(note.code, note.remedy)}".rstrip()


def _is_too_dim(run: PreparedRun) -> bool:
    if run.layout.colours > 1:  # photos go back into formats that hold no fractions
        return False
    sigmas = [np.max(model.sigma or 0) for model in split(run.noise, run.layout.channels)]
    return any(
        needs.averages
        and _is_dim(run.contexts[number].channel)
        and 0 < sigmas[number] < _SMALL_SIGMA
        for number, needs in run.needs.items()
    )


def _is_dim(channel: Channel) -> bool:
    sizes = np.minimum(np.abs(channel.quick_sample, dtype=np.float64), 1e30)
    return bool(sizes.size and sizes.mean() < _DIM)
