"""The values of the workbench's controls."""

from dataclasses import dataclass
from typing import Any

from napari.layers import Image, Labels

from ...filters.base import Filter
from ...noise.model import Noise


@dataclass(frozen=True)
class WorkbenchState:
    """A snapshot of the form. It holds no Qt object, so worker threads may read it."""

    layer: Image
    axes: str | None
    method: Filter | str
    #: A kind of noise to fit, a model from a recipe, or None to estimate the kind too.
    noise: Noise | str | None
    sigma: float | None
    strength: float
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
