"""Stack frames by their positions, as the standard defines them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....errors import InvalidValueError
from ....image import ImageFile, spacing_for
from ....type_aliases import Array, Extent
from ...lazy_array import CONVERT_FIRST, require_memory
from ...sidecars import is_magnitude
from ...units import to_seconds
from .header import Header
from .pixels import read_pixels

#: From DICOM's left, posterior, superior to NIfTI's right, anterior, superior.
_LPS_TO_RAS = np.diag([-1, -1, 1, 1])
#: Frames that lie closer together than this share of a pixel are at the same level.
_SAME_LEVEL = 0.02


@dataclass(frozen=True)
class Levels:
    """The distinct places of frames along their normal."""

    #: In mm, ascending.
    heights: Array
    #: For each frame, its index in ``heights``.
    of_frame: Array

    @property
    def counts(self) -> Array:
        """How many frames lie at each level."""
        return np.bincount(self.of_frame)


def levels_of(headers: Sequence[Header]) -> Levels | None:
    """Return the levels of the files' frames, if all have a position."""
    first = headers[0]
    if first.orientation is None or any(header.positions is None for header in headers):
        return None
    heights = _positions(headers) @ _normal(first)
    ascending = np.sort(heights)
    tolerance = _SAME_LEVEL * min(first.pixel_size) or 1e-3
    starts = ascending[np.diff(ascending, prepend=-np.inf) > abs(tolerance)]
    return Levels(starts, np.searchsorted(starts, heights, "right") - 1)


@dataclass(frozen=True)
class Stack:
    """How the frames of some files make an image. Slices ascend along their normal."""

    headers: Sequence[Header]
    axes: str
    #: The index of each frame, with the image's shape up to the rows.
    order: Array
    #: From one slice to the next, in the patient's coordinates.
    step: Array | None = None

    @classmethod
    def of(cls, headers: Sequence[Header]) -> "Stack":
        """Sort the frames. The same number of them at each level makes a series of volumes."""
        first, levels = headers[0], levels_of(headers)
        plane = "YXS"[: len(first.frame_shape)]
        instances = np.repeat([h.instance for h in headers], [h.frames for h in headers])
        order = np.argsort(instances, kind="stable")
        if len(order) == 1:
            return cls(headers, plane, order.reshape(()))
        if levels and len(levels.heights) > 1 and np.ptp(levels.counts) == 0:
            order = np.lexsort((instances, levels.of_frame)).reshape(len(levels.heights), -1).T
            lowest, highest = _positions(headers)[order[0, [0, -1]]]
            step = (highest - lowest) / (order.shape[1] - 1)
            if len(order) == 1:
                return cls(headers, "Z" + plane, order[0], step)
            return cls(headers, "TZ" + plane, order, step)
        if levels is None and first.slice_spacing and not first.is_cine:
            return cls(headers, "Z" + plane, order, _normal(first) * first.slice_spacing)
        return cls(headers, ("T" if first.is_cine else "I") + plane, order)

    @property
    def shape(self) -> Extent:
        """The image's shape."""
        return (*self.order.shape, *self.headers[0].frame_shape)

    def read(self) -> ImageFile:
        """Return the image with its pixels."""
        first = self.headers[0]
        require_memory(self.shape, np.float64, CONVERT_FIRST, 8)
        pixels = [read_pixels(header.path) for header in self.headers]
        if len({array.shape[1:] for array in pixels}) > 1:
            raise InvalidValueError("its slices differ in size or colours; read them one by one")
        frames = [frame for array in pixels for frame in array]
        data = np.stack([frames[index] for index in self.order.ravel().tolist()])
        data = data.reshape(*self.order.shape, *data.shape[1:])
        size_z = None if self.step is None else self.step @ _normal(first)
        sizes = dict(zip("ZYX", (size_z, *first.pixel_size), strict=True))
        spacing = spacing_for(self.axes, sizes)
        return ImageFile(
            data,
            self.axes,
            spacing,
            "mm" if spacing else None,
            affine=self._affine(),
            time_step=to_seconds(first.frame_time_ms, "ms"),
            white_is_zero=first.white_is_zero,
            no_data=first.padding,
            is_mri=first.modality == "MR" and is_magnitude(first.image_type),
            is_rescaled=data.dtype == np.float64,
        )

    def _affine(self) -> Array | None:
        first = self.headers[0]
        if first.orientation is None or not (levels_of(self.headers) and all(first.pixel_size)):
            return None
        along_x, along_y = first.orientation * np.array(first.pixel_size)[::-1, None]
        step = _normal(first) * (first.thickness or 1) if self.step is None else self.step
        corner = _positions(self.headers)[self.order.flat[0]]
        affine = np.vstack([np.column_stack([along_x, along_y, step, corner]), (0, 0, 0, 1)])
        return np.asarray(_LPS_TO_RAS @ affine)


def _normal(header: Header) -> Array:
    return np.cross(*(np.eye(2, 3) if header.orientation is None else header.orientation))


def _positions(headers: Sequence[Header]) -> Array:
    return np.concatenate([h.positions for h in headers if h.positions is not None])
