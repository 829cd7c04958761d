"""Run work on a thread, with a progress bar and a cancel button, and tell the user how it ended."""

from collections.abc import Callable
from typing import Any

from napari.qt.threading import create_worker
from napari.utils import cancelable_progress
from napari.utils.notifications import notification_manager, show_error, show_warning
from qtpy.QtCore import QTimer

from ..cancelling import cancellable
from ..errors import USER_ERRORS
from ..type_aliases import Progress

_REFRESH_MILLISECONDS = 100


class CancelledError(Exception):
    """Raised by a progress callback to stop the work that called it."""


def failure_status(outcome: Any) -> str | None:
    """Return the status text for a job that was cancelled or failed, and None for any other."""
    if outcome is None:
        return "Cancelled."
    return error_status(outcome) if isinstance(outcome, Exception) else None


def _show_warning(details: tuple[Any, ...]) -> None:
    message, category, *_ = details
    if issubclass(category, UserWarning):
        show_warning(str(message))


class Job:
    """Runs ``work(progress)`` on a thread, and then calls ``on_end(outcome)`` on the GUI thread.

    The outcome is what ``work`` returned, the error that it raised, or None if the job was
    cancelled. An error has by then been shown as a notification. ``on_progress(done, total)`` is
    called on the GUI thread too.
    """

    def __init__(
        self,
        title: str,
        work: Callable[[Progress], Any],
        on_end: Callable[[Any], None],
        on_progress: Progress = lambda done, total: None,
    ) -> None:
        self._work = work
        self._on_progress = on_progress
        self._on_end = on_end
        self._steps = (0, 0)
        self._bar = cancelable_progress(total=0, desc=title)
        # Only the GUI thread may touch the bar, so a timer polls the worker's count.
        self._timer = QTimer()
        self._timer.timeout.connect(self._show_progress)
        self._timer.start(_REFRESH_MILLISECONDS)
        handlers = {"returned": self._return, "warned": _show_warning}
        self._worker = create_worker(self._run, _connect=handlers, _start_thread=False)
        self._worker.start()

    def cancel(self) -> None:
        """End the job at once, without waiting for its thread, which stops soon after."""
        self._bar.cancel()
        self._end(None)

    def _run(self) -> tuple[Any]:
        """Return the outcome in a tuple. A bare error would go to napari's own handler, which fails
        under PySide6.
        """
        try:
            with cancellable(self._check):
                return (self._work(self._report),)
        except CancelledError:
            return (None,)
        except Exception as error:
            return (error,)

    def _check(self) -> None:
        # napari asks its workers to quit when the viewer closes.
        if self._bar.is_canceled or self._worker.abort_requested:
            raise CancelledError

    def _report(self, done: int, total: int) -> None:
        self._check()
        self._steps = (done, total)

    def _show_progress(self) -> None:
        if self._bar.is_canceled:
            return self._end(None)
        done, total = self._steps
        if total and done:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
            self._on_progress(done, total)

    def _return(self, returned: tuple[Any]) -> None:
        (outcome,) = returned
        if isinstance(outcome, Exception):
            notify_error(outcome)
        self._end(outcome)

    def _end(self, outcome: Any) -> None:
        if self._timer.isActive():
            self._timer.stop()
            self._bar.close()
            self._on_end(None if self._bar.is_canceled else outcome)


def notify_error(error: Exception) -> None:
    """Show ``error`` as a napari notification, with a traceback unless it is a refusal."""
    if isinstance(error, USER_ERRORS):
        show_error(str(error))
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)


def error_status(error: Exception) -> str:
    """Return the text that stands for ``error`` in a widget's status line."""
    if isinstance(error, USER_ERRORS):
        return str(error)
    return f"Unexpected {type(error).__name__}. napari's notification has the traceback."
