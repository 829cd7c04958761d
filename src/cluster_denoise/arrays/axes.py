"""The role of each axis of an image, and views of the image in one fixed order of axes."""

import itertools
import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InvalidTypeError, InvalidValueError
from ..type_aliases import Array, Extent, Frame
from .box import Box
from .checks import is_lazy, number, short_repr
from .geometry import Geometry

_SPATIAL = "ZYX"


class Role(Enum):
    """What a run does along an axis."""

    #: Z, Y and X: filtered together.
    SPATIAL = auto()
    #: S: the samples of a pixel, such as RGB(A).
    SAMPLE = auto()
    #: C: filtered one by one, each with its own noise model.
    CHANNEL = auto()
    #: T and any other letter: frames that share one noise model.
    SERIES = auto()


def guess_axes(shape: tuple[int, ...], *, rgb: bool | None = None) -> str:
    """Guess axis letters from the shape alone. Axes of length 1 never displace longer ones."""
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
class Joint:
    """The axes whose frames are denoised together. It is false if they hold only one frame."""

    letters: str = ""
    #: Indices among the series axes. The first is taken for time: T, or else the longest.
    series: tuple[int, ...] = ()
    channels: bool = False

    def __bool__(self) -> bool:
        return bool(self.series or self.channels)


@dataclass(frozen=True)
class Layout:
    """An image's shape, with one letter and one role for each axis."""

    shape: tuple[int, ...]
    axes: str

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: object) -> "Layout":
        """Check the argument ``axes`` against a shape, or guess the axes if it is None."""
        if axes is None:
            return cls(shape, guess_axes(shape))
        example = f"for shape {shape}, such as {guess_axes(shape)!r}"
        if not isinstance(axes, str):
            raise InvalidTypeError(
                f"axes must be a string of letters {example}; got {short_repr(axes)}"
            )
        letters = axes.upper()
        if len(letters) != len(shape) or not (letters.isascii() and letters.isalpha()):
            raise InvalidValueError(
                f"axes must have one letter per dimension {example}; got {axes!r}"
            )
        if any(letters.count(letter) > 1 for letter in "ZYXSCT"):
            raise InvalidValueError(f"axes may name each of T, C, Z, Y, X and S once; got {axes!r}")
        if sum(letter in letters for letter in _SPATIAL) < 2:
            raise InvalidValueError(
                f"axes must name two or three of Z, Y and X {example}; got {axes!r}"
            )
        layout = cls(shape, letters)
        if layout.samples > 4:
            raise InvalidValueError(
                f"axes {axes!r} gives S {layout.samples} samples, but RGBA has 4; "
                "name that axis C to filter it as channels"
            )
        return layout

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        """Each axis's role. One of three spatial axes counts as a series if its length is 1."""
        named = {"S": Role.SAMPLE, "C": Role.CHANNEL}
        named |= dict.fromkeys(self.filtered_axes, Role.SPATIAL)
        return tuple(named.get(letter, Role.SERIES) for letter in self.axes)

    def axes_with(self, *roles: Role) -> tuple[int, ...]:
        """Return the indices of the axes that have one of these roles."""
        return tuple(axis for axis, role in enumerate(self.roles) if role in roles)

    @cached_property
    def sample_axis(self) -> int | None:
        """The index of the RGB(A) axis, if there is one."""
        return next(iter(self.axes_with(Role.SAMPLE)), None)

    @cached_property
    def channel_axis(self) -> int | None:
        """The index of the channel axis, if there is one."""
        return next(iter(self.axes_with(Role.CHANNEL)), None)

    @property
    def spatial_axes(self) -> str:
        """The letters among Z, Y and X, in the image's order."""
        return "".join(letter for letter in self.axes if letter in _SPATIAL)

    @cached_property
    def filtered_axes(self) -> str:
        """The letters of the two or three axes that are filtered together, slowest first."""
        letters = [letter for letter in _SPATIAL if letter in self.axes]
        single = [letter for letter in letters if self.length(letter) == 1]
        if len(letters) == 3 and single:
            letters.remove(single[0])
        return "".join(letters)

    def length(self, letter: str) -> int:
        """Return the length of the axis with this letter, or 1 if there is none."""
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    @cached_property
    def samples(self) -> int:
        """How many samples a pixel has, alpha included."""
        return math.prod(self._pick(self.shape, Role.SAMPLE))

    @property
    def colours(self) -> int:
        """How many samples of a pixel are filtered: 1 or 3. Any further one is alpha."""
        return 3 if self.samples >= 3 else 1

    @cached_property
    def channels(self) -> int:
        """How many channels the image has."""
        return math.prod(self._pick(self.shape, Role.CHANNEL))

    @cached_property
    def series(self) -> Extent:
        """The lengths of the series axes."""
        return self._pick(self.shape, Role.SERIES)

    @property
    def frames(self) -> int:
        """How many frames each channel has."""
        return math.prod(self.series)

    @cached_property
    def map_shape(self) -> tuple[int, ...]:
        """The shape of a map, which has one value for all samples of a pixel."""
        return self._pick(self.shape, Role.SPATIAL, Role.CHANNEL, Role.SERIES)

    def arrange(self, array: Array) -> Array:
        """Return a view of an image or a map as (channels, *series, samples, Z, Y, X)."""
        if self.sample_axis is not None and array.ndim < len(self.axes):
            array = np.expand_dims(array, self.sample_axis)
        spatial = (None, *self._filtered_indices)[-3:]
        order = []
        for axis in (self.channel_axis, *self.axes_with(Role.SERIES), self.sample_axis, *spatial):
            if axis is None:  # the image lacks this axis, so it gets one of length 1
                array, axis = array[..., None], array.ndim
            order.append(axis)
        return array.transpose(order)

    def spatial_box(self, box: Box) -> Box:
        """Return the (Z, Y, X) extent of a box that has the image's axes."""
        start, stop = ([corner[axis] for axis in self._filtered_indices] for corner in box)
        return Box((0, *start)[-3:], (1, *stop)[-3:])

    def first_frame(self, box: Box) -> Frame:
        """Return where a box that has the image's axes begins along the series axes."""
        return self._pick(box.start, Role.SERIES)

    def frame_numbers(self, box: Box) -> list[int]:
        """Return the flat indices of the frames in a box that has the image's axes."""
        ranges = map(range, *(self._pick(corner, Role.SERIES) for corner in box))
        return [frame_number(frame, self.series) for frame in itertools.product(*ranges)]

    def pixel(self, index: Extent) -> Box:
        """Return the box of one pixel, with all its samples."""
        pairs = [
            (0, length) if role is Role.SAMPLE else (at, at + 1)
            for at, length, role in zip(index, self.shape, self.roles, strict=True)
        ]
        return Box(*zip(*pairs, strict=True))

    def along_axes(self, extent: Extent) -> Extent:
        """Return a (Z, Y, X) extent with one entry for each axis of the image; 0 for the others."""
        by_axis = dict(zip(self._filtered_indices[::-1], extent[::-1], strict=False))
        return tuple(by_axis.get(axis, 0) for axis in range(len(self.axes)))

    def broadcast(self, name: str, array: Array) -> Array:
        """Return a map-shaped view of the argument ``name``, which may lack channels or frames."""
        mapped = self.axes_with(Role.SPATIAL, Role.CHANNEL, Role.SERIES)
        for kept in (mapped, self.axes_with(Role.SPATIAL, Role.SERIES), self._zyx_indices):
            if array.shape == tuple(self.shape[axis] for axis in kept):
                index = tuple(slice(None) if axis in kept else None for axis in mapped)
                return np.broadcast_to(array[index], self.map_shape)
        shapes = dict.fromkeys([self._frame_shape, self.map_shape])
        raise InvalidValueError(
            f"{name} must have the shape {' or '.join(map(str, shapes))}, "
            f"to fit axes {self.axes!r}; got {array.shape}"
        )

    def frame_of(self, name: str, array: Array) -> Array:
        """Return the argument ``name``, which has the image's spatial shape, as (Z, Y, X)."""
        spatial = Layout(self._frame_shape, self.spatial_axes)
        if array.squeeze().shape != tuple(length for length in spatial.shape if length > 1):
            raise InvalidValueError(
                f"{name} as an array must have the image's spatial shape, {spatial.shape}; "
                f"got {array.shape}"
            )
        arranged = spatial.arrange(array.reshape(spatial.shape))
        return arranged.reshape(arranged.shape[-3:])

    def region(self, region: Any) -> Array | None:
        """Check the argument ``region``, and return it with the image's axes and one sample."""
        if region is None:
            return None
        array: Any = region if is_lazy(region) else np.asarray(region)
        if array.dtype != bool:
            raise InvalidTypeError(
                f"region must be a boolean array, like labels > 0; got {array.dtype}"
            )
        if self.sample_axis is not None and array.shape == self.shape:
            array = array.any(axis=self.sample_axis)
        spread = self.broadcast("region", array)
        if not (is_lazy(array) or array.any()):
            raise InvalidValueError(
                "region is False everywhere; mark the pixels to denoise with True"
            )
        return spread if self.sample_axis is None else np.expand_dims(spread, self.sample_axis)

    def joint(self, letters: str) -> "Joint":
        """Return the axes that the setting ``joint`` names."""
        if "T" not in self.axes and self.axes.count("Q") == 1:
            letters = letters.replace("T", "Q")  # a plain stack of pages does not say what it is
        for letter in letters:
            if letter in "ZYXS":
                raise InvalidValueError(
                    f"joint names {letter}, but Z, Y, X and S are always filtered together; "
                    "name a series or channel axis, such as T or C"
                )
            if letter not in self.axes:
                raise InvalidValueError(
                    f"joint names {letter!r}, but the image's axes are {self.axes!r}; "
                    "name them all in axes, such as axes='TYX' for a movie"
                ).mended_by("joint")
        names = [self.axes[axis] for axis in self.axes_with(Role.SERIES)]
        series = [a for a, name in enumerate(names) if name in letters and self.series[a] > 1]
        series.sort(key=lambda axis: (names[axis] != "T", -self.series[axis]))
        letters = "".join(dict.fromkeys(letter for letter in self.axes if letter in letters))
        return Joint(letters, tuple(series), "C" in letters and self.channels > 1)

    def geometry(self, spacing: Any) -> Geometry:
        """Check the argument ``spacing``, and return the shape of a pixel."""
        letters = self.spatial_axes
        if spacing is None:
            spacing = [None] * len(letters)
        wanted = f"spacing must have one number for each of the axes {letters!r}"
        if isinstance(spacing, str) or not np.iterable(spacing):
            raise InvalidTypeError(f"{wanted}; got {short_repr(spacing)}")
        steps = [s if s is None else number("spacing", s, positive=True) for s in spacing]
        if len(steps) == len(self.filtered_axes):  # an axis of length 1 needs none
            letters = "".join(letter for letter in letters if letter in self.filtered_axes)
        if len(steps) != len(letters):
            raise InvalidValueError(f"{wanted}; got {short_repr(spacing)}")
        by_letter = dict(zip(letters, steps, strict=True))
        return Geometry.of([by_letter[letter] for letter in self.filtered_axes])

    def _pick(self, values: Extent, *roles: Role) -> Extent:
        return tuple(values[axis] for axis in self.axes_with(*roles))

    @cached_property
    def _filtered_indices(self) -> tuple[int, ...]:
        return tuple(map(self.axes.index, self.filtered_axes))

    @property
    def _zyx_indices(self) -> tuple[int, ...]:
        return tuple(map(self.axes.index, self.spatial_axes))

    @property
    def _frame_shape(self) -> Extent:
        return tuple(map(self.length, self.spatial_axes))


def frame_number(frame: Frame, series: tuple[int, ...]) -> int:
    """Return a frame's flat index in a series of this shape."""
    number = 0
    for at, length in zip(frame, series, strict=True):
        number = number * length + at
    return number
