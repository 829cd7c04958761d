"""The values of a widget's controls, for one layer."""

from dataclasses import dataclass, replace
from typing import Any, Self

from napari.layers import Image, Labels

from ...filters.base import Filter
from ...noise.model import Noise
from ..channel_strengths import Strengths


@dataclass(frozen=True)
class LayerState:
    """A snapshot of the controls. It holds no Qt object, so worker threads may read it."""

    layer: Image
    axes: str | None
    method: Filter | str
    #: A kind of noise to fit, a model, or None to estimate the kind too.
    noise: Noise | str | None
    sigma: float | None
    #: None if the layer is switched off; a tuple if the channels within it differ.
    strength: float | Strengths | None
    region: Labels | None
    dtype: str | None
    maps: tuple[str, ...]
    joint: str | None
    preserve_intensity: bool

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments for ``denoised_layers``."""
        return {
            name: value for name, value in vars(self).items() if name not in ("layer", "method")
        }

    def for_channel(self, channel: int) -> Self:
        """Return the state with the strength of one of the channels within the layer."""
        if isinstance(self.strength, tuple):
            return replace(self, strength=self.strength[channel])
        return self


#: The states of the layers that make one image, in the order of its channels.
States = tuple[LayerState, ...]
