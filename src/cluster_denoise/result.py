"""What ``denoise`` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .filters.base import Filter
from .noise.model import Noise
from .type_aliases import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A denoised image, and how it came about. ``np.asarray(result)`` is the image.

    Attributes
    ----------
    image
        The denoised image, in the input's shape and units.
    maps
        The maps that were asked for, by name.
    method
        The filter that ran. Levels that follow from the noise stay ``None``.
    noise
        The noise model, given or estimated, before ``strength`` scaled it.
    axes
        The axis letters that were given or guessed.
    notes
        Sentences on choices that were made for this image and may surprise.
    """

    image: Array = field(repr=False)
    maps: dict[str, Array] = field(repr=False)
    method: Filter
    noise: Noise
    axes: str
    notes: tuple[str, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype=dtype, copy=copy)
