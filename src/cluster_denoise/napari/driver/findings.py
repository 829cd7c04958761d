"""What a widget says about an image before it is denoised. Nothing here needs Qt."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine.prepared_run import PreparedRun
from ...engine.writer import is_dim
from ...noise.model import split
from ..auto_values import auto_values
from ..channel_strengths import notes_on_channel
from .run_cache import RunCache
from .state import States

#: Denoising leaves about a fifth of the noise. Below this sigma, rounding adds 4 % or more to that.
_SMALL_SIGMA = 5
#: The notes name the arguments of ``denoise``; here they name the controls.
_IN_A_WIDGET = {
    "Ask for float32 output (dtype='float32').": "Tick “float32 result”.",
    "set joint to T.": "tick “Use neighbouring frames”.",
    "set joint to Q.": "tick “Use neighbouring frames”.",
    "The frames along T": "The frames",
    "The frames along Q": "The frames",
    "The frames along C": "The channels",
    "The slices along Z": "The slices",
}


class Findings(NamedTuple):
    """The noise of an image's channels, and what follows from it."""

    #: For each channel: its noise in words, and the notes that are about it alone.
    channels: list[str]
    #: The notes on the whole image.
    notes: list[str]
    #: The values of the automatic parameters, with an entry for each channel.
    automatic: dict[str, list[Any]]
    needs_float32: bool

    def of_channel(self, channel: int) -> "Findings":
        """Return what is about one channel."""
        own = slice(channel, channel + 1)
        automatic = {name: values[own] for name, values in self.automatic.items()}
        return self._replace(channels=self.channels[own], automatic=automatic)


def examine(cache: RunCache, states: States) -> Findings:
    """Estimate the noise of each channel. This can be slow, so call it on a worker."""
    noises, notes = [], []
    automatic: dict[str, list[Any]] = {}
    for state in states:
        count = cache.prepare(state).request.layout.channels
        for channel in range(count):
            run = cache.prepare(state.for_channel(channel)).prepared_run
            is_split = count > 1 and run.layout.colours == 1
            noises.append(split(run.noise, count)[channel] if is_split else run.noise)
            own = notes_on_channel(run, channel)
            notes.append([plain(note.removeprefix(f"Channel {channel}: ")) for note in own])
            for name, values in auto_values(run).items():
                automatic.setdefault(name, []).extend(values[channel:][:1] if is_split else values)
    common = [note for note in notes[0] if all(note in others for others in notes)]
    channels = [
        " ".join([str(noise), *(note for note in own if note not in common)])
        for noise, own in zip(noises, notes, strict=True)
    ]
    return Findings(channels, common, automatic, needs_float32(cache, states))


def without_shared(texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return each channel's text without the advice that all of them end with, and that advice."""
    parts = [re.split(r"(?<=\.) (?=[A-Z])", text) for text in texts]
    shared: list[str] = []
    while len(parts) > 1 and all(len(own) > 1 and own[-1] == parts[0][-1] for own in parts):
        shared.insert(0, parts[0][-1])
        parts = [own[:-1] for own in parts]
    return [" ".join(own) for own in parts], shared


def needs_float32(cache: RunCache, states: States) -> bool:
    """Return whether a channel is so dim that rounding to its integers would undo some work."""
    integers = (state for state in states if state.layer.dtype.kind in "iu")
    return any(_is_too_dim(cache.prepare(state).prepared_run) for state in integers)


def plain(note: str) -> str:
    """Return a note in the words of the widgets."""
    for words, replacement in _IN_A_WIDGET.items():
        note = note.replace(words, replacement)
    return note


def _is_too_dim(run: PreparedRun) -> bool:
    if run.layout.colours > 1:  # photos go back into formats that hold no fractions
        return False
    models = split(run.noise, run.layout.channels)
    return any(
        plan.averages and is_dim(context.channel) and 0 < np.max(model.sigma or 0) < _SMALL_SIGMA
        for ((_, context, plan), *_), model in zip(run.plans, models, strict=True)
    )
