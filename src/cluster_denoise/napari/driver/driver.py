"""What the workbench and the filters' own widgets share: all that follows from their controls."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QObject, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

from ...errors import RefusalError
from ...filters.base import Filter
from ..controls.action_bar import ActionBar
from ..controls.status_line import StatusLine
from ..controls.theme import apply_theme
from ..preview.before_after import BeforeAfter
from ..preview.canvas import canvas_beside, guard_removals
from .findings import Findings, examine
from .jobs import Jobs
from .latest_worker import LatestWorker
from .results import ResultLayers
from .run_cache import RunCache
from .state import States
from .warm_up import WarmUp
from .watcher import Watcher


class Driver(QObject):
    """Measures the noise, previews and runs jobs for the widget ``host``.

    ``read_states()`` gives the values of that widget's controls, or raises a refusal.
    ``read_filter()`` gives the chosen filter, which is compiled even while there is no image.
    """

    #: The controls or the view have changed. It carries the states, which are empty if refused.
    updated = Signal(object)
    #: The ``Findings`` on the image, and a text that stands in for them meanwhile or on an error.
    found, not_found = Signal(object), Signal(str)

    def __init__(
        self,
        host: QWidget,
        viewer: ViewerModel,
        bar: ActionBar,
        read_states: Callable[[], States],
        read_filter: Callable[[], type[Filter]],
    ) -> None:
        super().__init__(host)
        self._host, self._viewer, self._bar, self._read_states = host, viewer, bar, read_states
        self._read_filter = read_filter
        self.watcher = watcher = Watcher(host, viewer)
        self.cache, self.results, self.status = RunCache(), ResultLayers(viewer), StatusLine()
        self.canvas = BeforeAfter(
            viewer, bar, watcher, self.cache, self.results, self.status.say_of_preview
        )
        self.jobs = Jobs(viewer, bar, self.results, self.status)
        self.warm_up = WarmUp(self.status.say_of_compiling)
        self._noise_worker = LatestWorker(self.found.emit, self.not_found.emit)
        self._examined: States = ()
        self._inputs: tuple[Any, ...] = ()
        self._is_stale = False

        apply_theme(host, viewer.theme)
        watcher.attached.connect(self._attach)
        watcher.detached.connect(self._detach)
        watcher.closed.connect(self.jobs.cancel)
        watcher.due.connect(self._update)
        watcher.pixels_changed.connect(self._invalidate)
        watcher.layer_removed.connect(self._forget)
        watcher.theme_changed.connect(lambda: apply_theme(host, viewer.theme))
        self.found.connect(self._note_findings)
        self.jobs.placed.connect(self._show_results)

    @property
    def is_busy(self) -> bool:
        """Whether an update is pending or any background work is running."""
        workers = (self._noise_worker, self.canvas.preview.worker, self.warm_up.worker)
        return self.watcher.is_pending or self.jobs.is_running or any(w.is_busy for w in workers)

    def _attach(self) -> None:
        if (canvas := canvas_beside(self._host)) is not None:
            guard_removals(self._viewer, canvas)
        self.canvas.attach(canvas)

    def _detach(self) -> None:
        self._noise_worker.cancel()
        self.warm_up.cancel()
        self._examined = self._inputs = ()
        self.canvas.detach()
        self.cache.invalidate()

    def _invalidate(self) -> None:
        self.cache.invalidate()
        self.canvas.preview.invalidate()
        self._is_stale = True

    def _forget(self, layer: Any) -> None:
        self.jobs.on_layer_removed(layer)
        self.results.on_layer_removed(layer)
        self.status.forget(layer)

    def _note_findings(self, findings: Findings) -> None:
        self.jobs.already_said = set(findings.notes).union(*findings.channels)

    def _show_results(self) -> None:
        self._bar.preview_box.setChecked(False)  # it would cover the results
        self.canvas.preview.invalidate()
        self.canvas.take_key()
        self.watcher.schedule()

    def _update(self) -> None:
        try:
            states = self._read_states()
        except RefusalError as error:
            states = self._examined = ()
            self._noise_worker.cancel()
            self.not_found.emit(str(error))
        self._watch(states)
        self.canvas.update(states)
        if states and (self._is_stale or states != self._examined):
            if [state.layer for state in states] != [state.layer for state in self._examined]:
                self.not_found.emit("Measuring the noise…")
            self._examined = states
            self._noise_worker.submit(lambda _progress: examine(self.cache, states))
        self._is_stale = False
        self.warm_up.request(self._read_filter(), any(state.settings.joint for state in states))
        self.updated.emit(states)

    def _watch(self, states: States) -> None:
        raw, region = [state.layer for state in states], states[0].region if states else None
        if (inputs := (*raw, region)) != self._inputs:
            self._inputs = inputs
            self._invalidate()  # they may have changed while nobody watched
        results = [result for layer in raw if (result := self.results.result_of(layer))]
        self.watcher.watch(raw, results, region)
