"""The coarser levels of a store, with which a viewer shows a large image at once."""

from typing import Any

import numpy as np

from ....arrays.box import Box, split
from ....type_aliases import Array, Extent

#: Levels are added until no spatial axis is longer than this.
_COARSEST = 512


def level_shapes(shape: Extent, axes: str) -> list[Extent]:
    """Return the shape of each level, from ``shape`` itself. Y and X are halved together."""
    shapes = [shape]
    while long := {a for a, n in zip(axes, shape, strict=True) if a in "ZYX" and n > _COARSEST}:
        halved = long | set("YX") if long & set("YX") else long
        shape = tuple(-(-n // 2) if a in halved else n for a, n in zip(axes, shape, strict=True))
        shapes.append(shape)
    return shapes


def steps_between(fine: Extent, coarse: Extent) -> Extent:
    """Return how many pixels of one level make one of the next, along each axis."""
    return tuple(1 if n == m else 2 for n, m in zip(fine, coarse, strict=True))


def fill_level(fine: Any, coarse: Any, *, averages: bool, no_data: float | None) -> None:
    """Fill one Zarr array from the level before it, chunk by chunk."""
    steps = steps_between(fine.shape, coarse.shape)
    for box in split(Box.whole(coarse.shape), coarse.chunks):
        cuts = zip(box.slices, steps, strict=True)
        values = fine[tuple(slice(cut.start * step, cut.stop * step) for cut, step in cuts)]
        first = values[tuple(slice(None, None, step) for step in steps)]
        coarse[box.slices] = _means(values, first, steps, no_data) if averages else first


def _means(values: Array, first: Array, steps: Extent, no_data: float | None) -> Array:
    """Return the mean of each cell of pixels, or its ``first`` where it has one without data."""
    means = values.astype(np.float64)
    if no_data is not None:
        means[values == no_data] = np.nan
    for axis in np.flatnonzero(np.equal(steps, 2)):
        length = means.shape[axis]
        even = np.arange(0, length, 2)
        odd = np.minimum(even + 1, length - 1)
        with np.errstate(invalid="ignore"):  # infinities of both signs
            means = means.take(even, axis) / 2 + means.take(odd, axis) / 2
    means = np.where(np.isfinite(means), means, first)
    return (means if values.dtype.kind == "f" else np.rint(means)).astype(values.dtype)
