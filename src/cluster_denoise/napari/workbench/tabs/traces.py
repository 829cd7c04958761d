"""Measure places over time, before and after denoising. Nothing here needs Qt."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ....arrays.box import Box
from ....type_aliases import Array, Progress
from .places import Place

#: No more values than this are read at once.
MOST_VALUES = 1 << 24
#: F₀ is the denoised trace at this quantile.
_RESTING = 0.2


class Traces(NamedTuple):
    """The means (places, frames) of some places."""

    frames: Array
    before: Array
    after: Array
    names: tuple[str, ...]

    @classmethod
    def of(
        cls,
        places: Mapping[str, Place],
        axis: int,
        frames: range,
        read: Callable[[Box], tuple[Array, Array]],
        progress: Progress,
    ) -> Self:
        """Measure some frames along ``axis``. ``read`` gives a box before and after."""
        whole = around(places)
        means, step = (
            np.empty((2, len(places), len(frames))),
            max(MOST_VALUES // math.prod(whole.shape), 1),
        )
        for first in range(0, len(frames), step):
            progress(first, len(frames))
            some = frames[first : first + step]
            start, stop = list(whole.start), list(whole.stop)
            start[axis], stop[axis] = some.start, some.stop
            images = read(Box(tuple(start), tuple(stop)))
            for number, (box, mask) in enumerate(places.values()):
                cuts = list(box.relative_to(whole).slices)
                cuts[axis] = slice(None)
                means[:, number, first : first + step] = [
                    _mean(x[*cuts], mask, axis) for x in images
                ]
        return cls(np.array(frames), means[0], means[1], tuple(places))

    def relative(self, dark: float) -> Self:
        """Return ΔF/F, given the value without light. Before and after share their F₀."""
        known = np.where(np.isnan(self.after).all(axis=1, keepdims=True), dark, self.after)
        resting = np.nanquantile(known, _RESTING, axis=1, keepdims=True)
        light = np.where(resting > dark, resting - dark, np.nan)
        return self._replace(
            before=(self.before - resting) / light, after=(self.after - resting) / light
        )

    def table(self, seconds: float | None, quantity: str) -> pd.DataFrame:
        """Return a row for each frame, with each place's raw trace beside its denoised one."""
        columns = {"frame": self.frames} | ({"time (s)": self.frames * seconds} if seconds else {})
        for name, raw, denoised in zip(self.names, self.before, self.after, strict=True):
            columns |= {f"{name} raw {quantity}": raw, f"{name} denoised {quantity}": denoised}
        return pd.DataFrame(columns)


def around(places: Mapping[str, Place]) -> Box:
    """Return the smallest box that holds all the places."""
    starts, stops = zip(*(place.box for place in places.values()), strict=True)
    return Box(tuple(np.min(starts, axis=0).tolist()), tuple(np.max(stops, axis=0).tolist()))


def _mean(values: Array, mask: Array, axis: int) -> Array:
    """Return the mean of the finite values under ``mask``, for each index along ``axis``."""
    others = tuple(other for other in range(values.ndim) if other != axis)
    counted = mask & np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(values.sum(others, np.float64, where=counted) / counted.sum(others))
