"""Cache the prepared runs that the preview and the tabs share. Nothing here needs Qt."""

import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays.axes import Layout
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
from ...type_aliases import Array, Progress
from ..channel_strengths import channel_windows
from ..layers.as_image import request_for
from ..layers.headers import pixels_of
from .state import LayerState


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


@dataclass
class _Input:
    """What has been worked out for one layer, with its axes and its region."""

    key: object
    request: Request
    channels: list[Channel]
    noises: dict[tuple[Noise | None, bool], Noise] = field(default_factory=dict)
    runs: dict[object, CachedRun] = field(default_factory=dict)


class RunCache:
    """Keeps each layer's sample, its noise estimates and its last few prepared runs.

    Moving a slider then repeats neither the sampling nor the estimate.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inputs: dict[Any, _Input] = {}

    def invalidate(self) -> None:
        """Forget everything, after a change of the pixels, the scale or the region."""
        self._inputs = {}  # a worker that is under way keeps the old one

    def prepare(self, state: LayerState, **overrides: Any) -> CachedRun:
        """Return the run for ``state``. This can be slow, so call it on a worker.

        ``overrides`` replace options of the state. The run makes no maps unless they ask for some.
        Without a single strength, it has a strength of 1.
        """
        with self._lock:
            layer, region, inputs = state.layer, state.region, self._inputs
            key = (state.axes, region and region.unique_id)
            known = inputs.get(layer.unique_id)
            if known is None or known.key != key:
                base = request_for(layer, axes=state.axes, region=region)
                known = inputs[layer.unique_id] = _Input(key, base, base.channels())

            options = state.options | {"maps": (), "region": None}
            options["axes"] = known.request.layout.axes
            if state.strength is None or isinstance(state.strength, tuple):
                options["strength"] = 1.0
            options |= overrides
            run_key = (state.method, *options.values())
            if (cached := known.runs.pop(run_key, None)) is None:
                request = request_for(layer, state.method, **options)
                noise_key = (request.noise, bool(request.joint))
                if noise_key not in known.noises:
                    known.noises[noise_key] = complete(
                        request.noise, known.channels, is_joint=noise_key[1]
                    )
                noise = known.noises[noise_key]
                request = replace(request, region=known.request.region, noise=noise)
                cached = CachedRun(request, PreparedRun.of(request, known.channels))
            recent = list(known.runs.items())[-2 - len(known.channels) :]
            known.runs = dict(recent) | {run_key: cached}
            return cached

    def denoise(self, state: LayerState, window: Box, progress: Progress) -> Array:
        """Return what Denoise will make of ``window``, with each channel at its own strength."""
        if state.strength is None:
            return np.asarray(pixels_of(state.layer)[window.slices])
        if not isinstance(state.strength, tuple):
            return self.prepare(state).run(window, progress).image
        layout = Layout.of(tuple(pixels_of(state.layer).shape), state.axes)
        parts = [
            self.denoise(state.for_channel(channel), box, progress)
            for channel, box in channel_windows(window, layout).items()
        ]
        return np.concatenate(parts, layout.channel_axis or 0)
