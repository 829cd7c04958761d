"""The long jobs: denoising whole layers, and tuning."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ...evaluation.tune import tune
from ...filters.base import Filter
from ...type_aliases import Progress
from ..functions import denoised_layers
from ..job import Job
from ..layers import RECORD
from ..reading import options_for, pixels_of
from .choices import Choices, Session
from .form import Form
from .results import Results


class Jobs:
    """One job at a time. ``on_state`` gets whether one runs, and a line for the user."""

    def __init__(
        self,
        viewer: ViewerModel,
        form: Form,
        session: Session,
        on_state: Callable[[bool, str], None],
    ) -> None:
        self._viewer, self._form, self._session, self._on_state = viewer, form, session, on_state
        self._results = Results(viewer)
        self._job: Job | None = None
        self._sources: list[Image] = []
        self.last_result: Any = None

    @property
    def is_running(self) -> bool:
        return self._job is not None

    def start(
        self, title: str, work: Callable[[Progress], Any], on_done: Callable[[Any], str]
    ) -> None:
        def end(outcome: Any) -> None:
            self._job, self._sources = None, []
            failed = outcome is None or isinstance(outcome, Exception)
            self._on_state(False, str(outcome or "Cancelled.") if failed else on_done(outcome))

        if self._job is None:
            self._job = Job(title, work, end)
            self._on_state(True, f"{title}… The first run also compiles the filter.")

    def cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def drop(self, layer: Any) -> None:
        """``layer`` has left the viewer."""
        if layer in self._sources:
            self._sources.remove(layer)
            if not self._sources:
                self.cancel()

    def denoise(self, choices: Choices) -> None:
        everyone = [choices]
        if self._form.all_selected.value:
            selected = [x for _, x in self._form.images() if x in self._viewer.layers.selection]
            shape = pixels_of(choices.layer).shape
            everyone = [
                replace(
                    choices, layer=x, axes=choices.axes if pixels_of(x).shape == shape else None
                )
                for x in selected
            ] or everyone

        def work(progress: Progress) -> list[Any]:
            made = []
            for number, each in enumerate(everyone):

                def report(done: int, total: int, before: int = number) -> None:
                    progress(100 * before + 100 * done // max(total, 1), 100 * len(everyone))

                made.append(
                    denoised_layers(each.layer, each.method, progress=report, **each.options)
                )
            return made

        def place(made: list[Any]) -> str:
            names, notes = [], []
            for each, layers in zip(everyone, made, strict=True):
                if each.layer in self._viewer.layers:
                    selected = list(self._viewer.layers.selection)
                    result = self._results.place(each.layer, layers, keep=self._form.keep.value)
                    self._viewer.layers.selection.clear()
                    self._viewer.layers.selection.update(selected if len(made) > 1 else [result])
                    self.last_result = result.unique_id
                    names.append(f"“{result.name}”")
                    notes += result.metadata[RECORD]["notes"]
            return " ".join([f"Made {', '.join(names)}.", *dict.fromkeys(notes)])

        self._sources = [each.layer for each in everyone]
        self.start("Denoising", work, place)

    def tune(self, choices: Choices) -> None:
        def work(progress: Progress) -> Filter:
            prepared_run = self._session.prepare(choices).prepared_run
            options = options_for(choices.layer, axes=choices.axes, noise=prepared_run.noise)
            return tune(pixels_of(choices.layer), prepared_run.method, progress=progress, **options)

        def show(method: Filter) -> str:
            self._form.show_method(method)
            self._form.strength.value = 1
            return "Filled in the parameters that suit this image best."

        self._sources = [choices.layer]
        self.start("Tuning", work, show)
