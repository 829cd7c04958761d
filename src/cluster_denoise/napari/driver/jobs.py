"""A widget's long jobs, such as denoising whole layers."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image
from napari.types import LayerDataTuple
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]

from ...errors import InvalidValueError
from ...type_aliases import Progress
from ..controls.action_bar import ActionBar
from ..controls.status_line import StatusLine
from ..functions import denoised_layers
from ..job import Job, failure_status
from ..layers.results import RECORD
from ..script import place_in_file
from .findings import plain
from .results import ResultLayers
from .state import LayerState, States


class Jobs(QObject):
    """Runs one job at a time, with its progress in the bar and its outcome in the status line."""

    #: Results have been put into the viewer.
    placed = Signal()
    #: A job has started (True) or ended.
    running = Signal(bool)

    def __init__(
        self, viewer: ViewerModel, bar: ActionBar, results: ResultLayers, status: StatusLine
    ) -> None:
        super().__init__()
        self._viewer, self._bar, self._results, self._status = viewer, bar, results, status
        self._job: Job | None = None
        #: The layers that the running job, or its message, is about.
        self._layers: list[Image] = []
        #: What the widget says about the image anyway. A job's message does not repeat it.
        self.already_said: set[str] = set()
        bar.progress.cancel_button.clicked.connect(self.cancel)

    @property
    def is_running(self) -> bool:
        """Whether a job has started and not yet ended."""
        return self._job is not None

    def start(
        self,
        title: str,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], str],
        about: Sequence[Image] = (),
        *,
        can_cancel: bool = True,
    ) -> None:
        """Start ``work``, unless a job is running. ``on_done(result)`` returns the status text.

        If it ``can_cancel``, it ends once all the layers that it is ``about`` are removed.
        """

        def end(outcome: Any) -> None:
            self._job = None
            self._bar.show_job(None)
            self.running.emit(False)
            failure = failure_status(outcome)
            text = on_done(outcome) if failure is None else failure
            is_outdated = about and not self._layers and not isinstance(outcome, Exception)
            self._status.say("" if is_outdated else text, self._layers)
            self._layers = []

        if self._job is None:
            self._layers = list(about)
            self._job = Job(title, work, end, self._bar.progress.advance)
            self._bar.show_job(title)
            self._bar.progress.cancel_button.setEnabled(can_cancel)
            self._status.say("")
            self.running.emit(True)

    def cancel(self) -> None:
        """Cancel the running job, if there is one."""
        if self._job is not None:
            self._job.cancel()

    def on_layer_removed(self, layer: Any) -> None:
        """Cancel the running job if ``layer`` was the last of its layers."""
        if layer in self._layers:
            self._layers.remove(layer)
            if not self._layers and self._bar.progress.cancel_button.isEnabled():
                self.cancel()

    def denoise(
        self,
        images: Sequence[States],
        *,
        keep: bool,
        word: str | None = None,
        settle: Callable[[States], States] = lambda states: states,
    ) -> None:
        """Denoise each image's channels, and put the results in their place.

        ``word`` follows the raw layer's name in a result's, in place of the filter's name.
        ``settle(states)`` may complete an image's states, on the job's thread.
        """
        count = sum(state.is_on for states in images for state in states)
        if not count:
            raise InvalidValueError("Every channel is switched off. Tick at least one.")

        def work(progress: Progress) -> list[list[tuple[LayerState, list[LayerDataTuple]]]]:
            shares = (_share_of(progress, part, count) for part in range(count))
            return [
                [
                    (state, _run(state, word, next(shares)) if state.is_on else [])
                    for state in settle(states)
                ]
                for states in images
            ]

        def place(outcome: list[list[tuple[LayerState, list[LayerDataTuple]]]]) -> str:
            placed, made = [], []
            for runs in outcome:
                runs = [each for each in runs if each[0].layer in self._viewer.layers]
                channels = [(state.layer, layers) for state, layers in runs]
                for raw, layers in channels:
                    for _, settings, _ in layers[:1]:
                        settings["metadata"][RECORD] |= place_in_file(self._viewer, raw)
                shown = self._results.place(channels, keep=keep)
                placed += shown
                for layer, (state, layers) in zip(shown, runs, strict=True):
                    if layers:
                        made.append(layer)
                        self._results.note_state(layer, state)
            selection = self._viewer.layers.selection
            selection.clear()
            selection.update(placed)
            self._layers += made
            self.placed.emit()
            return _report(made, self.already_said)

        self.start("Denoising", work, place, [s.layer for states in images for s in states])


def _share_of(progress: Progress, part: int, parts: int) -> Progress:
    """Return the progress callback for one of ``parts`` equal parts of some work."""
    return lambda done, total: progress(100 * part + 100 * done // max(total, 1), 100 * parts)


def _run(state: LayerState, word: str | None, progress: Progress) -> list[LayerDataTuple]:
    layers = denoised_layers(
        state.layer, **vars(state.settings), region=state.region, progress=progress
    )
    if word is not None:
        name = layers[0][1]["name"]
        for _, settings, _ in layers:
            settings["name"] = f"{state.layer.name} {word}{settings['name'].removeprefix(name)}"
    return layers


def _report(made: Sequence[Image], already_said: set[str]) -> str:
    what = f"“{made[0].name}”" if len(made) == 1 else f"{len(made)} denoised layers"
    notes = (note for layer in made for note in layer.metadata[RECORD]["notes"])
    said = dict.fromkeys(plain(note) for note in notes if note.code != "channel-off")
    news = (text for text in said if text not in already_said)
    return " ".join([f"Made {what}.", *news])
