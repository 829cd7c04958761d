"""Work on a thread, with a progress bar and a cancel button in napari's activity dock."""

from collections.abc import Callable
from typing import Any

from napari.qt.threading import create_worker
from napari.utils import cancelable_progress
from napari.utils.notifications import notification_manager, show_error, show_warning
from qtpy.QtCore import QTimer

from ..type_aliases import Progress

_REFRESH_MILLISECONDS = 100


class CancelledError(Exception):
    pass


def notify_of(error: Exception) -> None:
    if isinstance(error, ValueError | TypeError | OSError):  # a refusal, which needs no traceback
        show_error(str(error))
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)


def _show_warning(details: tuple[Any, ...]) -> None:
    message, category, *_ = details
    if issubclass(category, UserWarning):
        show_warning(str(message))


class Job:
    """Runs ``work(progress)``, then calls ``on_end`` on the GUI thread.

    ``on_end`` gets what ``work`` returned, the error that it raised (by then
    shown as a notification), or None if the job was cancelled.
    """

    def __init__(
        self, title: str, work: Callable[[Progress], Any], on_end: Callable[[Any], None]
    ) -> None:
        self._work = work
        self._on_end = on_end
        self._steps = (0, 0)
        self._bar = cancelable_progress(total=0, desc=title)
        # Qt objects belong to the GUI thread, so the worker only leaves its count here.
        self._timer = QTimer()
        self._timer.timeout.connect(self._show_progress)
        self._timer.start(_REFRESH_MILLISECONDS)
        handlers = {"returned": self._end, "errored": self._fail, "warned": _show_warning}
        self._worker = create_worker(self._run, _connect=handlers, _start_thread=False)
        self._worker.start()

    def cancel(self) -> None:
        """The work stops at its next tile; nobody has to wait for that."""
        self._bar.cancel()
        self._end(None)

    def _run(self) -> Any:
        try:
            return self._work(self._report)
        except CancelledError:
            return None

    def _report(self, done: int, total: int) -> None:
        # napari asks its workers to quit when the viewer closes.
        if self._bar.is_canceled or self._worker.abort_requested:
            raise CancelledError
        self._steps = (done, total)

    def _show_progress(self) -> None:
        if self._bar.is_canceled:
            return self._end(None)
        done, total = self._steps
        if total and done:
            self._bar.total = total
            self._bar.update(done - self._bar.n)

    def _fail(self, error: Exception) -> None:
        notify_of(error)
        self._end(error)

    def _end(self, outcome: Any) -> None:
        if self._timer.isActive():
            self._timer.stop()
            self._bar.close()
            self._on_end(None if self._bar.is_canceled else outcome)
