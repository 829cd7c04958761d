"""What each axis of an array means, and views of it in one fixed order."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .checks import is_lazy, number, shown
from .geometry import Geometry
from .tiles import Box
from .types import Array, Extent

_SPATIAL = "ZYX"


def guess_axes(shape: tuple[int, ...], *, rgb: bool | None = None) -> str:
    """Axis letters from the shape alone. Axes of length 1 never displace longer ones."""
    long = [axis for axis, length in enumerate(shape) if length > 1]
    letters = [""] * len(shape)
    if rgb or (rgb is None and len(shape) >= 3 and shape[-1] in (3, 4)):
        letters[-1] = "S"
    elif rgb is None and len(long) >= 3 and shape[long[-1]] in (3, 4):
        letters[long[-1]] = "S"
    free = [axis for axis, letter in enumerate(letters) if not letter]
    spatial = sorted(sorted(free, key=lambda axis: (axis in long, axis))[-3:])
    for axis, letter in zip(spatial, _SPATIAL[-len(spatial) :], strict=True):
        letters[axis] = letter
    series = [axis for axis in free if axis not in spatial]
    for axis in series:
        letters[axis] = "T" if axis == series[-1] else "Q"
    return "".join(letters)


@dataclass(frozen=True)
class Layout:
    """An array's shape with one letter for each axis."""

    shape: tuple[int, ...]
    axes: str

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: object) -> "Layout":
        if axes is None:
            return cls(shape, guess_axes(shape))
        example = f"for shape {shape}, such as {guess_axes(shape)!r}"
        if not isinstance(axes, str):
            raise TypeError(f"axes must be a string of letters {example}; got {shown(axes)}")
        letters = axes.upper()
        if len(letters) != len(shape) or not (letters.isascii() and letters.isalpha()):
            raise ValueError(f"axes must have one letter per dimension {example}; got {axes!r}")
        if any(letters.count(letter) > 1 for letter in "ZYXSCT"):
            raise ValueError(f"axes may name each of T, C, Z, Y, X and S once; got {axes!r}")
        if sum(letter in letters for letter in _SPATIAL) < 2:
            raise ValueError(f"axes must name two or three of Z, Y and X {example}; got {axes!r}")
        layout = cls(shape, letters)
        if layout.length("S") > 4:
            raise ValueError(
                f"axes {axes!r} gives S {layout.length('S')} samples, but RGBA has 4; "
                "name that axis C to filter it as channels"
            )
        return layout

    def length(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @property
    def colours(self) -> int:
        """Samples of a pixel that are filtered; any further one is alpha."""
        return 3 if self.length("S") >= 3 else 1

    @property
    def frames(self) -> int:
        """How many frames each channel has."""
        return math.prod(self._along_series(self.shape))

    @property
    def map_shape(self) -> tuple[int, ...]:
        return self._shape_of(self.axes.replace("S", ""))

    @property
    def spatial_axes(self) -> str:
        return "".join(letter for letter in self.axes if letter in _SPATIAL)

    @cached_property
    def filtered_axes(self) -> str:
        """The two or three spatial axes that are filtered together, slowest first."""
        letters = [letter for letter in _SPATIAL if letter in self.axes]
        single = [letter for letter in letters if self.length(letter) == 1]
        if len(letters) == 3 and single:
            letters.remove(single[0])
        return "".join(letters)

    def arrange(self, array: Array) -> Array:
        """A view of an image or a map as (C, *series, S, Z, Y, X)."""
        axes = self.axes
        if array.ndim < len(axes):
            array = np.expand_dims(array, axes.index("S"))
        wanted = ["C", "S", *self.filtered_axes.rjust(3, "-")]
        for letter in wanted:
            if letter not in axes:
                array, axes = array[..., None], axes + letter
        channel, *last = (axes.index(letter) for letter in wanted)
        series = [axis for axis, letter in enumerate(axes) if letter not in wanted]
        return array.transpose(channel, *series, *last)

    def box(self, box: Box) -> Box:
        """The (Z, Y, X) extent of a box that has the image's axes."""
        axes = [self.axes.index(letter) for letter in self.filtered_axes]
        start, stop = ([end[axis] for axis in axes] for end in box)
        return Box((0, *start)[-3:], (1, *stop)[-3:])

    def first_frame(self, box: Box) -> Extent:
        """Where a box that has the image's axes begins along the series axes."""
        return self._along_series(box.start)

    def frame_number(self, box: Box) -> int:
        """The flat index of that frame."""
        lengths = self._along_series(self.shape)
        return int(np.ravel_multi_index((0, *self.first_frame(box)), (1, *lengths)))

    def _along_series(self, values: Extent) -> Extent:
        others = ["C", "S", *self.filtered_axes]
        return tuple(n for n, letter in zip(values, self.axes, strict=True) if letter not in others)

    def pixel(self, index: Extent) -> Box:
        """The box of one pixel, with all its samples."""
        pairs = [
            (0, length) if letter == "S" else (at, at + 1)
            for at, length, letter in zip(index, self.shape, self.axes, strict=True)
        ]
        return Box(*zip(*pairs, strict=True))

    def along_axes(self, extent: Extent) -> Extent:
        """A (Z, Y, X) extent with the image's axes."""
        by_letter = dict(zip(self.filtered_axes[::-1], extent[::-1], strict=False))
        return tuple(by_letter.get(letter, 0) for letter in self.axes)

    def broadcast(self, name: str, array: Array) -> Array:
        """A map-shaped view of ``array``, which may lack the channel and series axes."""
        for kept in (self.axes.replace("S", ""), self.axes.replace("S", "").replace("C", "")):
            if array.shape == self._shape_of(kept):
                break
        else:
            kept = self.spatial_axes
        if array.shape != self._shape_of(kept):
            shapes = dict.fromkeys([self._shape_of(self.spatial_axes), self.map_shape])
            raise ValueError(
                f"{name} must have the shape {' or '.join(map(str, shapes))}, "
                f"to fit axes {self.axes!r}; got {array.shape}"
            )
        index = tuple(slice(None) if a in kept else None for a in self.axes if a != "S")
        return np.broadcast_to(array[index], self.map_shape)

    def frame_of(self, name: str, array: Array) -> Array:
        """An array of the image's spatial shape, as (Z, Y, X)."""
        spatial = Layout(self._shape_of(self.spatial_axes), self.spatial_axes)
        if array.squeeze().shape != tuple(length for length in spatial.shape if length > 1):
            raise ValueError(
                f"{name} as an array must have the image's spatial shape, {spatial.shape}; "
                f"got {array.shape}"
            )
        arranged = spatial.arrange(array.reshape(spatial.shape))
        return arranged.reshape(arranged.shape[-3:])

    def region(self, region: Any) -> Array | None:
        """``region`` checked, with the image's axes and one sample."""
        if region is None:
            return None
        array: Any = region if is_lazy(region) else np.asarray(region)
        if array.dtype != bool:
            raise TypeError(f"region must be a boolean array, like labels > 0; got {array.dtype}")
        if "S" in self.axes and array.shape == self.shape:
            array = array.any(axis=self.axes.index("S"))
        spread = self.broadcast("region", array)
        if not (is_lazy(array) or array.any()):
            raise ValueError("region is False everywhere; mark the pixels to denoise with True")
        return np.expand_dims(spread, self.axes.index("S")) if "S" in self.axes else spread

    def geometry(self, spacing: Any) -> Geometry:
        """The shape of a pixel, from one ``spacing`` per spatial axis."""
        letters = self.spatial_axes
        if spacing is None:
            spacing = [None] * len(letters)
        wanted = f"spacing must have one number for each of the axes {letters!r}"
        if isinstance(spacing, str) or not np.iterable(spacing):
            raise TypeError(f"{wanted}; got {shown(spacing)}")
        steps = [s if s is None else number("spacing", s, positive=True) for s in spacing]
        if len(steps) == len(self.filtered_axes):  # an axis of length 1 needs none
            letters = "".join(letter for letter in letters if letter in self.filtered_axes)
        if len(steps) != len(letters):
            raise ValueError(f"{wanted}; got {shown(spacing)}")
        by_letter = dict(zip(letters, steps, strict=True))
        return Geometry.of([by_letter[letter] for letter in self.filtered_axes])

    def _shape_of(self, letters: str) -> tuple[int, ...]:
        return tuple(n for n, a in zip(self.shape, self.axes, strict=True) if a in letters)
