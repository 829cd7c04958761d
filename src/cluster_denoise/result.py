"""What ``denoise`` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .filters.base import Filter
from .noise.model import Noise
from .note import Note
from .settings import Settings
from .type_aliases import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A denoised image, and how it came about. ``np.asarray(result)`` is the image.

    Attributes
    ----------
    image : array
        The denoised image, in the input's shape and units. Lazy if the input was.
    maps : dict of str to array
        The maps that were asked for, by name.
    method : Filter
        The filter that ran. Parameters that follow from the noise stay ``None``.
    noise : Noise
        The noise model, given or estimated, before ``strength`` scaled it.
    axes : str
        The axis letters that were given or guessed.
    notes : tuple of str
        Sentences on choices that were made for this image and may surprise. Each also has a
        ``code`` for its kind, a ``channel`` (None for the whole image), and a ``severity``, which
        is ``"info"`` or ``"warning"``.
    joint : str or None
        The letters of the axes whose frames were denoised together.
    preserve_intensity : bool
        Whether local sums were kept.

    Examples
    --------
    With the same options, ``method`` and ``noise`` repeat the run exactly:

    >>> import numpy as np, cluster_denoise as cd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> result = cd.denoise(noisy)
    >>> np.array_equal(cd.denoise(noisy, result.method, noise=result.noise), result)
    True
    """

    image: Array = field(repr=False)
    maps: dict[str, Array] = field(repr=False)
    method: Filter
    noise: Noise
    axes: str
    notes: tuple[Note, ...] = ()
    joint: str | None = None
    preserve_intensity: bool = False
    #: Internal: the settings that repeat the run, and the letters of each map's axes.
    settings: Settings = field(default_factory=Settings, repr=False, kw_only=True)
    map_axes: dict[str, str] = field(default_factory=dict, repr=False, kw_only=True)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Return the denoised image."""
        return np.array(self.image, dtype=dtype, copy=copy)
