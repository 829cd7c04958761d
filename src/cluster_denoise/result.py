"""What ``denoise`` returns."""

from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple, Self

import numpy as np

from .arrays.axes import Layout
from .filters.base import Filter
from .methods import methods_text
from .noise.model import Noise
from .note import Note
from .settings import Settings
from .type_aliases import Array

_GLIMPSE_SIDE, _GLIMPSE_CHANNELS = 256, 4


class Glimpse(NamedTuple):
    """A copy of the middle of an input, which a notebook shows beside the result."""

    layout: Layout
    #: (channels, rows, columns, colours)
    before: Array

    @classmethod
    def of(cls, image: Array, layout: Layout) -> Self:
        """Take it from the middle slice of the middle frame."""
        arranged: Any = layout.arrange(image)[:_GLIMPSE_CHANNELS]
        frame, (depth, *sides) = [n // 2 for n in layout.series], arranged.shape[-3:]
        cuts = (slice(at := max(n - _GLIMPSE_SIDE, 0) // 2, at + _GLIMPSE_SIDE) for n in sides)
        part = arranged[(slice(None), *frame, slice(layout.colours), depth // 2, *cuts)]
        return cls(layout, np.moveaxis(part, 1, -1).copy())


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
    objects : pandas.DataFrame or None
        With the map ``objects``: a row for each object in each frame, with its place, its size, and
        in every channel the raw image's mean and sum, with their standard errors.
    methods : str
        A paragraph for a paper that says what was done, and what to cite.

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
    objects: Any = field(default=None, repr=False, kw_only=True)
    #: Internal: the settings that repeat the run, and the letters of each map's axes.
    settings: Settings = field(default_factory=Settings, repr=False, kw_only=True)
    map_axes: dict[str, str] = field(default_factory=dict, repr=False, kw_only=True)
    has_region: bool = field(default=False, repr=False, kw_only=True)
    glimpse: Glimpse | None = field(default=None, repr=False, kw_only=True)

    @property
    def methods(self) -> str:
        """A paragraph for a paper that says what was done, and what to cite."""
        return methods_text(
            self.method,
            self.settings,
            has_region=self.has_region,
            has_dark=self.settings.dark is not None,
            has_objects=self.objects is not None,
        )

    def _repr_html_(self) -> str:
        """Show before, after, the noise and the notes in a notebook."""
        from .thumbnails import before_and_after  # Pillow is slow to import

        rows = []
        if (seen := self.glimpse) and self.image.shape == seen.layout.shape:
            befores, afters = (
                x.before.astype(float) for x in (seen, Glimpse.of(self.image, seen.layout))
            )
            for number, (before, after) in enumerate(zip(befores, afters, strict=True)):
                prefix = f"channel {number}: " * (len(befores) > 1)
                rows.append(before_and_after(before, after, prefix))
        return "".join(
            [
                *(f'<div style="display: flex; gap: 0.5em">{row}</div>' for row in rows),
                f"<p>{escape(f'{self.method.title}, axes {self.axes}. {self.noise}')}</p>",
                f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in self.notes)}</ul>",
            ]
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Return the denoised image."""
        return np.array(self.image, dtype=dtype, copy=copy)
