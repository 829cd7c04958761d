"""Cache the prepared runs that the preview and the tabs share. Nothing here needs Qt."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays.box import Box
from ...arrays.channel import Channel
from ...arrays.chunk import Chunk
from ...engine.cells import CellCache
from ...engine.prepared_run import PreparedRun
from ...engine.request import Request
from ...errors import InvalidValueError
from ...patterns.direction import stripes_in
from ...result import Result
from ...settings import Settings
from ...type_aliases import Array, Progress
from ..layers.as_image import image_of, region_of
from ..layers.headers import pixels_of
from .state import LayerState

_KEPT_RUNS = 3


@dataclass(frozen=True)
class CachedRun:
    """A request with its prepared run, ready to filter any window of the image."""

    request: Request
    prepared_run: PreparedRun
    #: Lets the preview of a joint run step through frames without filtering them again.
    cells: CellCache = field(default_factory=dict)

    def chunk(self, window: Box) -> Chunk:
        """Read ``window`` and the halo that the filter needs around it."""
        layout = self.request.layout
        if layout.sample_axis is not None and window.shape[layout.sample_axis] < layout.samples:
            raise InvalidValueError(
                f"axes {layout.axes!r} name S, but only some of the colours are in view; "
                "show the layer as RGB or name that axis C, or press Denoise for the whole layer"
            )
        return Chunk.around(
            window, self.prepared_run.halo, self.request.pixels, self.request.region
        )

    def run(self, window: Box, progress: Progress) -> Result:
        """Denoise ``window``, with the same values as a run on the whole image."""
        return self.prepared_run.run(self.chunk(window), self.request.threads, progress, self.cells)


@dataclass
class _Input:
    """What has been worked out for one layer, with its axes and its region."""

    key: object
    request: Request
    runs: dict[Settings, CachedRun] = field(default_factory=dict)


class RunCache:
    """Keeps each layer's sample, its noise estimates and its last few prepared runs.

    Moving a slider then repeats neither the sampling nor the estimate.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inputs: dict[Any, _Input] = {}
        self._stripes: WeakKeyDictionary[Channel, str | float | None] = WeakKeyDictionary()

    def invalidate(self) -> None:
        """Forget everything, after a change of the pixels, the scale or the region."""
        self._inputs = {}  # a worker that is under way keeps the old one

    def prepare(self, state: LayerState, maps: tuple[str, ...] = (), **overrides: Any) -> CachedRun:
        """Return the run for ``state``. This can be slow, so call it on a worker.

        ``overrides`` replace settings of the state. The run makes only these ``maps``.
        """
        settings = replace(state.settings, maps=maps, **overrides)
        with self._lock:
            layer, region, inputs = state.layer, state.region, self._inputs
            key, known = (settings.axes, region and region.unique_id), inputs.get(layer.unique_id)
            if known is None or known.key != key:
                request = Request(image_of(layer, settings.axes), Settings(), region_of(region))
                known = inputs[layer.unique_id] = _Input(key, request)
            if (cached := known.runs.pop(settings, None)) is None:
                request = known.request.changed(**vars(settings))
                cached = CachedRun(request, PreparedRun(request))
            known.runs = dict(list(known.runs.items())[-_KEPT_RUNS:]) | {settings: cached}
            return cached

    def stripes_in(self, state: LayerState) -> str | float | None:
        """Return the direction of shadows that a channel seems to have beyond its patterns."""
        for channel in self.prepare(state).request.corrected_channels():
            if channel not in self._stripes:
                self._stripes[channel] = stripes_in(channel)
            if (way := self._stripes[channel]) is not None:
                return way
        return None

    def denoise(self, state: LayerState, window: Box, progress: Progress) -> Array:
        """Return what Denoise will make of ``window``."""
        if not state.is_on:
            return np.asarray(pixels_of(state.layer)[window.slices])
        return self.prepare(state).run(window, progress).image
