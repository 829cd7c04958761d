"""What the user has chosen, and what has been worked out for it. Nothing here needs Qt."""

import threading
from dataclasses import dataclass, replace
from typing import Any

from napari.layers import Image, Labels

from ...arrays.box import Box
from ...arrays.channel import Channel
from ...arrays.chunk import Chunk
from ...engine.prepared_run import PreparedRun
from ...engine.request import Request
from ...filters.base import Filter
from ...noise.estimate import complete
from ...noise.model import Noise
from ...result import Result
from ...type_aliases import Progress
from ..reading import request_for


@dataclass(frozen=True)
class Choices:
    layer: Image
    axes: str | None
    method: Filter | str
    #: A kind to fit, a model from a recipe, or None.
    noise: Noise | str | None
    sigma: float | None
    strength: float
    region: Labels | None
    dtype: str | None
    maps: tuple[str, ...]

    @property
    def options(self) -> dict[str, Any]:
        """For ``denoise``, and for ``denoised_layers``."""
        return {
            name: value for name, value in vars(self).items() if name not in ("layer", "method")
        }


@dataclass(frozen=True)
class Prepared:
    request: Request
    prepared_run: PreparedRun

    def part(self, window: Box) -> Chunk:
        return Chunk.around(window, self.prepared_run.halo, self.request.image, self.request.region)

    def run(self, window: Box, progress: Progress) -> Result:
        return self.prepared_run.run(self.part(window), self.request.threads, progress)


class Session:
    """Keeps a layer's sample and its noise, so that moving a slider repeats neither."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._version = 0
        self._key: object = None
        self._request: Request | None = None
        self._channels: list[Channel] = []
        self._noises: dict[Noise | None, Noise] = {}
        self._prepared: dict[object, Prepared] = {}

    def forget(self) -> None:
        """The pixels, the scale or the region have changed."""
        self._version += 1

    def release(self) -> None:
        self.forget()
        self._request, self._channels, self._prepared = None, [], {}

    def prepare(self, choices: Choices, **overrides: Any) -> Prepared:
        """On a worker. Without ``overrides``, no maps are made."""
        with self._lock:
            layer, region = choices.layer, choices.region
            key = (self._version, layer.unique_id, choices.axes, region and region.unique_id)
            base, channels = self._request, self._channels
            if base is None or key != self._key:
                base = request_for(layer, axes=choices.axes, region=region)
                channels = base.channels()
                self._key, self._request, self._channels = key, base, channels
                self._noises, self._prepared = {}, {}

            options = choices.options | {"maps": (), "region": None, "axes": base.layout.axes}
            options |= overrides
            wanted = (choices.method, *options.values())
            if (prepared := self._prepared.get(wanted)) is None:
                request = request_for(layer, choices.method, **options)
                if request.noise not in self._noises:
                    self._noises[request.noise] = complete(request.noise, channels)
                request = replace(request, region=base.region, noise=self._noises[request.noise])
                prepared = Prepared(request, PreparedRun.of(request, channels))
                self._prepared = dict(list(self._prepared.items())[-3:]) | {wanted: prepared}
            return prepared
