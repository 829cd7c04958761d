"""Cache the prepared runs that the preview and the tabs share. Nothing here needs Qt."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any

from ...arrays.box import Box
from ...arrays.channel import Channel
from ...arrays.chunk import Chunk
from ...engine.joint import CellCache
from ...engine.prepared_run import PreparedRun
from ...engine.request import Request
from ...errors import InvalidValueError
from ...noise.estimate import complete
from ...noise.model import Noise
from ...result import Result
from ...type_aliases import Progress
from ..layer_input import request_for
from .state import WorkbenchState


@dataclass(frozen=True)
class CachedRun:
    """A request with its prepared run, ready to filter any window of the image."""

    request: Request
    prepared_run: PreparedRun
    #: Lets the preview of a joint run step through frames without filtering them again.
    cells: CellCache = field(default_factory=CellCache)

    def chunk(self, window: Box) -> Chunk:
        """Read ``window`` and the halo that the filter needs around it."""
        layout = self.request.layout
        if layout.sample_axis is not None and window.shape[layout.sample_axis] < layout.samples:
            raise InvalidValueError(
                f"axes {layout.axes!r} name S, but only some of the colours are in view; "
                "show the layer as RGB or name that axis C, or press Denoise for the whole layer"
            )
        return Chunk.around(window, self.prepared_run.halo, self.request.image, self.request.region)

    def run(self, window: Box, progress: Progress) -> Result:
        """Denoise ``window``, with the same values as a run on the whole image."""
        return self.prepared_run.run(self.chunk(window), self.request.threads, progress, self.cells)


class RunCache:
    """Keeps a layer's sample, its noise estimates and the last four prepared runs.

    Moving a slider then repeats neither the sampling nor the estimate.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._version = 0
        self._input_key: object = None
        self._request: Request | None = None
        self._channels: list[Channel] = []
        self._noises: dict[tuple[Noise | None, bool], Noise] = {}
        self._runs: dict[object, CachedRun] = {}

    def invalidate(self) -> None:
        """Mark the cache as out of date, after a change of the pixels, the scale or the region."""
        self._version += 1

    def release(self) -> None:
        """Invalidate the cache, and drop its references to the image."""
        self.invalidate()
        self._request, self._channels, self._runs = None, [], {}

    def prepare(self, state: WorkbenchState, **overrides: Any) -> CachedRun:
        """Return the run for ``state``. This can be slow, so call it on a worker.

        ``overrides`` replace options of the state. The run makes no maps unless they ask for some.
        """
        with self._lock:
            layer, region = state.layer, state.region
            input_key = (self._version, layer.unique_id, state.axes, region and region.unique_id)
            base, channels = self._request, self._channels
            if base is None or input_key != self._input_key:
                base = request_for(layer, axes=state.axes, region=region)
                channels = base.channels()
                self._input_key, self._request, self._channels = input_key, base, channels
                self._noises, self._runs = {}, {}

            options = state.options | {"maps": (), "region": None, "axes": base.layout.axes}
            options |= overrides
            run_key = (state.method, *options.values())
            if (cached := self._runs.get(run_key)) is None:
                request = request_for(layer, state.method, **options)
                noise_key = (request.noise, bool(request.joint))
                if noise_key not in self._noises:
                    self._noises[noise_key] = complete(
                        request.noise, channels, is_joint=noise_key[1]
                    )
                request = replace(request, region=base.region, noise=self._noises[noise_key])
                cached = CachedRun(request, PreparedRun.of(request, channels))
                self._runs = dict(list(self._runs.items())[-3:]) | {run_key: cached}
            return cached
