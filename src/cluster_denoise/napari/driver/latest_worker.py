"""Run background work of which only the newest request matters, such as a preview."""

from collections.abc import Callable
from typing import Any

from napari.qt.threading import create_worker

from ...cancelling import cancellable
from ...errors import USER_ERRORS
from ...type_aliases import Progress
from ..job import CancelledError, error_status, notify_error

Work = Callable[[Progress], Any]


class LatestWorker:
    """Runs one function at a time on a thread. A newer request cancels the running one.

    The newest request's outcome goes to ``on_result(value)`` or ``on_error(status_text)``, on the
    GUI thread. A bug also goes to napari's notifications, with its traceback; a refusal does not,
    since it may come at each keystroke. The outcome of cancelled work is dropped, errors included:
    its layer may have changed while it ran.
    """

    def __init__(self, on_result: Callable[[Any], None], on_error: Callable[[str], None]) -> None:
        self._on_result, self._on_error = on_result, on_error
        #: Counts requests. Work that started under an earlier count is out of date.
        self._generation = 0
        self._waiting: Work | None = None
        self._worker: Any = None

    @property
    def is_busy(self) -> bool:
        """Whether the thread is running, even if its work has been cancelled."""
        return self._worker is not None

    def submit(self, work: Work) -> None:
        """Run ``work(progress)`` as soon as the running work has stopped."""
        self._generation += 1
        self._waiting = work
        self._start()

    def cancel(self) -> None:
        """Stop the running work soon, and drop any waiting work."""
        self._generation += 1
        self._waiting = None

    def _start(self) -> None:
        if self._worker is not None or self._waiting is None:
            return
        work, self._waiting, generation = self._waiting, None, self._generation

        def check(*_steps: int) -> None:
            if generation != self._generation or worker.abort_requested:
                raise CancelledError

        def run() -> tuple[int, Any]:
            try:
                with cancellable(check):
                    return generation, work(check)
            except Exception as error:  # _finish reports it, on the GUI thread
                return generation, error

        worker = self._worker = create_worker(run, _start_thread=False)
        worker.returned.connect(self._finish)
        worker.start()

    def _finish(self, outcome: tuple[int, Any]) -> None:
        self._worker = None
        generation, value = outcome
        self._start()
        if generation != self._generation or isinstance(value, CancelledError):
            return
        if not isinstance(value, Exception):
            return self._on_result(value)
        if not isinstance(value, USER_ERRORS):
            notify_error(value)
        self._on_error(error_status(value))
