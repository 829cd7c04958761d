"""Background work of which only the newest request matters."""

from collections.abc import Callable
from typing import Any

from napari.qt.threading import create_worker

from ...type_aliases import Progress
from ..job import CancelledError

Work = Callable[[Progress], Any]


class Latest:
    """Runs one piece of work at a time. A newer one cancels it, and its outcome is dropped."""

    def __init__(
        self, on_result: Callable[[Any], None], on_error: Callable[[Exception], None]
    ) -> None:
        self._on_result, self._on_error = on_result, on_error
        self._generation = 0
        self._waiting: Work | None = None
        self._worker: Any = None

    @property
    def is_busy(self) -> bool:
        return self._worker is not None

    def submit(self, work: Work) -> None:
        self._generation += 1
        self._waiting = work
        self._start()

    def cancel(self) -> None:
        self._generation += 1
        self._waiting = None

    def _start(self) -> None:
        if self._worker is not None or self._waiting is None:
            return
        work, self._waiting, generation = self._waiting, None, self._generation

        def check(_done: int, _total: int) -> None:
            if generation != self._generation or worker.abort_requested:
                raise CancelledError

        def run() -> tuple[int, Any]:
            try:
                return generation, work(check)
            except Exception as error:
                return generation, error

        worker = self._worker = create_worker(run, _start_thread=False)
        worker.returned.connect(self._finish)
        worker.start()

    def _finish(self, outcome: tuple[int, Any]) -> None:
        self._worker = None
        generation, value = outcome
        self._start()
        if generation == self._generation and not isinstance(value, CancelledError):
            (self._on_error if isinstance(value, Exception) else self._on_result)(value)
