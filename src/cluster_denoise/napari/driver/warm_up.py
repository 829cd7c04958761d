"""Compile a filter's kernels in the background, before the user needs them."""

from collections.abc import Callable

import numpy as np

from ...api import denoise
from ...filters.base import Filter
from ...type_aliases import Progress
from .latest_worker import LatestWorker

COMPILING = "Compiling the filter in the background. Only the first time does this take long."

#: The filters that have run in this process, by name and by whether frames were used together.
_ready: set[tuple[str, bool]] = set()


class WarmUp:
    """Runs a filter on a tiny image. ``on_status(text)`` gets an empty text when that is over."""

    def __init__(self, on_status: Callable[[str], None]) -> None:
        self._on_status = on_status
        self._wanted: tuple[str, bool] | None = None
        self.worker = LatestWorker(lambda _: on_status(""), on_status)

    def request(self, kind: type[Filter], is_joint: bool) -> None:
        """Compile a filter unless that is done or under way."""
        key = (kind.name, is_joint)
        if key == self._wanted:
            return
        self.cancel()
        self._wanted = key
        if key in _ready:
            return

        def work(progress: Progress) -> None:
            frames = np.random.default_rng(0).normal(100, 10, (4 if is_joint else 1, 32, 32))
            joint = "T" if is_joint else None
            denoise(frames, key[0], axes="TYX", joint=joint, threads=1, progress=progress)
            _ready.add(key)

        self._on_status(COMPILING)
        self.worker.submit(work)

    def cancel(self) -> None:
        """Stop after the kernel that is being compiled."""
        self._wanted = None
        self.worker.cancel()
        self._on_status("")
