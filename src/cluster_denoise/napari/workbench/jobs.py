"""The workbench's long jobs, such as denoising whole layers and tuning."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ...evaluation.tune import tune
from ...filters.base import Filter
from ...type_aliases import Progress
from ..functions import denoised_layers
from ..job import Job, failure_status
from ..layer_input import options_for, pixels_of
from ..layers import RECORD
from .form import Form
from .results import ResultLayers
from .run_cache import RunCache
from .state import WorkbenchState


class Jobs:
    """Runs one job at a time, and reports through ``on_status(is_running, text)``."""

    def __init__(
        self,
        viewer: ViewerModel,
        form: Form,
        cache: RunCache,
        on_status: Callable[[bool, str], None],
    ) -> None:
        self._viewer, self._form, self._cache, self._on_status = viewer, form, cache, on_status
        self._results = ResultLayers(viewer)
        self._job: Job | None = None
        self._sources: list[Image] = []
        #: The ``unique_id`` of the newest result layer.
        self.last_result: Any = None

    @property
    def is_running(self) -> bool:
        """Whether a job has started and not yet ended."""
        return self._job is not None

    def start(
        self, title: str, work: Callable[[Progress], Any], on_done: Callable[[Any], str]
    ) -> None:
        """Start ``work``, unless a job is running. ``on_done(result)`` returns the status text."""

        def end(outcome: Any) -> None:
            self._job, self._sources = None, []
            failure = failure_status(outcome)
            self._on_status(False, on_done(outcome) if failure is None else failure)

        if self._job is None:
            self._job = Job(title, work, end)
            self._on_status(True, f"{title}… The first run also compiles the filter.")

    def cancel(self) -> None:
        """Cancel the running job, if there is one."""
        if self._job is not None:
            self._job.cancel()

    def on_layer_removed(self, layer: Any) -> None:
        """Cancel the running job if ``layer`` was the last of its source layers."""
        if layer in self._sources:
            self._sources.remove(layer)
            if not self._sources:
                self.cancel()

    def denoise(self, state: WorkbenchState) -> None:
        """Denoise the chosen layer, or all selected ones, and put the results in the viewer."""
        states = [state]
        if self._form.all_selected.value:
            selected = [
                layer for _, layer in self._form.images() if layer in self._viewer.layers.selection
            ]
            shape = pixels_of(state.layer).shape
            states = [
                replace(
                    state, layer=layer, axes=state.axes if pixels_of(layer).shape == shape else None
                )
                for layer in selected
            ] or states

        def work(progress: Progress) -> list[Any]:
            results = []
            for number, layer_state in enumerate(states):

                def report(done: int, total: int, before: int = number) -> None:
                    progress(100 * before + 100 * done // max(total, 1), 100 * len(states))

                results.append(
                    denoised_layers(
                        layer_state.layer,
                        layer_state.method,
                        progress=report,
                        **layer_state.options,
                    )
                )
            return results

        def place(results: list[Any]) -> str:
            names, notes = [], []
            for layer_state, layers in zip(states, results, strict=True):
                if layer_state.layer in self._viewer.layers:
                    selected = list(self._viewer.layers.selection)
                    result = self._results.place(
                        layer_state.layer, layers, keep=self._form.keep.value
                    )
                    self._viewer.layers.selection.clear()
                    self._viewer.layers.selection.update(selected if len(results) > 1 else [result])
                    self.last_result = result.unique_id
                    names.append(f"“{result.name}”")
                    notes += result.metadata[RECORD]["notes"]
            return " ".join([f"Made {', '.join(names)}.", *dict.fromkeys(notes)])

        self._sources = [layer_state.layer for layer_state in states]
        self.start("Denoising", work, place)

    def tune(self, state: WorkbenchState) -> None:
        """Search for the parameters that suit the chosen layer, and fill them into the form."""

        def work(progress: Progress) -> Filter:
            prepared_run = self._cache.prepare(state).prepared_run
            options = options_for(state.layer, axes=state.axes, noise=prepared_run.noise)
            return tune(pixels_of(state.layer), prepared_run.method, progress=progress, **options)

        def show(method: Filter) -> str:
            self._form.show_method(method)
            self._form.strength.value = 1
            return "Filled in the parameters that suit this image best."

        self._sources = [state.layer]
        self.start("Tuning", work, show)
