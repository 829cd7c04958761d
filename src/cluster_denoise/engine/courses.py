"""Make a joint run's map ``clusters``, which spans all frames, from its finished result.

The frames are first averaged in bins, so that the time courses of a whole frame fit in memory. A
lazy result is binned chunk by chunk, and gives the same map.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..arrays.axes import Layout, Role
from ..arrays.checks import is_lazy
from ..filters.base import FilterContext
from ..pipeline.classes.courses import active_groups, course_labels
from ..type_aliases import Array, Extent, Floats
from .request import Request

#: A course has at most this many bins. It has fewer where all would take more values than this.
_MOST_BINS, _FEWEST_BINS, _VALUES = 400, 8, 1 << 25


@dataclass(frozen=True)
class CourseMap:
    """How the map follows from the denoised image."""

    layout: Layout
    #: The image's axes that the map lacks, with the one that is taken for time first.
    spanned: tuple[int, ...]
    count: int | None
    #: For each channel, the level of its noise and the value of no data.
    sigmas: tuple[float, ...]
    no_data: float | None
    radii: Extent

    @classmethod
    def of(cls, request: Request, contexts: list[FilterContext]) -> Self:
        """Return the map's recipe for a joint request."""
        layout, joint = request.layout, request.joint
        series = layout.axes_with(Role.SERIES)
        longer = [series[index] for index in joint.series]
        named = [axis for axis, letter in enumerate(layout.axes) if letter in joint.letters]
        named.sort(key=lambda axis: layout.shape[axis] == 1)
        spanned = dict.fromkeys([*longer, *named, *layout.axes_with(Role.SAMPLE)])
        sigmas = (each.noise.true_sigma / each.channel.units.scale for each in contexts)
        count, radii = request.method.class_count, request.geometry.box_radii(2, 1)
        return cls(layout, tuple(spanned), count, tuple(sigmas), request.image.no_data, radii)

    @property
    def axes(self) -> str:
        """The letters of the map's axes."""
        return "".join(a for axis, a in enumerate(self.layout.axes) if axis not in self.spanned)

    def active(self, image: Array, region: Any) -> Array:
        """Return the ``active_groups`` with the image's axes, or -1 where there are none."""

        def groups(series: Floats, sigma: float) -> Array:
            found = active_groups(series, sigma, self.radii)
            return np.array(-1) if found is None else found

        bins = _binned(image, region, self.spanned[0], self._bin_size, self.no_data)
        return self._for_each_place(bins, groups, np.int32)

    def labels(self, image: Any, region: Any) -> Any:
        """Return the map of a denoised image; it is lazy if the image is."""
        time, size = self.spanned[0], self._bin_size
        to_bins = partial(_binned, axis=time, size=size, no_data=self.no_data)
        if not is_lazy(image):
            return self._labels(to_bins(image, region))
        import dask.array as da  # slow to import

        image = image.rechunk({time: size * max(image.chunksize[time] // size, 1)})
        if region is not None:
            region = da.broadcast_to(da.asarray(region), image.shape).rechunk(image.chunks)
        chunks = list(image.chunks)
        chunks[time] = tuple(-(-length // size) for length in chunks[time])
        meta = np.empty((0,) * image.ndim, np.float32)
        bins = da.map_blocks(to_bins, image, region, chunks=tuple(chunks), meta=meta).rechunk(-1)
        meta = np.empty((0,) * len(self.axes), np.uint16)
        return bins.map_blocks(self._labels, drop_axis=self.spanned, meta=meta)

    @property
    def _bin_size(self) -> int:
        if self.layout.roles[self.spanned[0]] is Role.CHANNEL:  # each has a level of its own
            return 1
        frames = self.layout.shape[self.spanned[0]]
        bins = _VALUES * frames // math.prod(self.layout.shape)
        return -(-frames // min(max(bins, _FEWEST_BINS), _MOST_BINS))

    def _labels(self, bins: Array) -> Array:
        """Return the map, given the binned image."""

        def classes(series: Floats, sigma: float) -> Array:
            return course_labels(series, self.count, sigma, self.radii)

        return self._for_each_place(bins, classes, np.uint16).squeeze(self.spanned)

    def _for_each_place(
        self, bins: Array, label: Callable[[Floats, float], Array], dtype: Any
    ) -> Array:
        """Label the series at each place along the axes that are not joint."""
        layout = Layout(bins.shape, self.layout.axes)
        # (channels, *series, colours, Z, Y, X)
        axes = [layout.channel_axis, *layout.axes_with(Role.SERIES), layout.sample_axis]
        series = layout.arrange(bins)[..., : layout.colours, :, :, :]
        if all(self.sigmas):
            series = series / np.reshape(self.sigmas, (-1, *[1] * (series.ndim - 1)))
        together = [axes.index(axis) for axis in self.spanned[::-1]]
        together = [at for at in range(len(axes)) if axes[at] is None] + together
        apart = [at for at in range(len(axes)) if at not in together]
        series = series.transpose(*apart, *together, -3, -2, -1)

        shape = tuple(1 if a in self.spanned else n for a, n in enumerate(layout.shape))
        labels = np.zeros(shape, dtype)
        target = Layout(shape, layout.axes).arrange(labels)
        target = target.transpose(*apart, *together, -3, -2, -1)
        for index in np.ndindex(series.shape[: len(apart)]):
            own = series[index].reshape(-1, *series.shape[-4:]).astype(np.float32)
            target[index] = label(own, float(all(self.sigmas)))
        return labels


def _binned(
    image: Array, region: Array | None, axis: int, size: int, no_data: float | None
) -> Array:
    """Return the means of each ``size`` frames, without the pixels that were not filtered."""
    means = []
    for start in range(0, image.shape[axis], size):
        index = (*[slice(None)] * axis, slice(start, start + size))
        frames = image[index].astype(np.float64)
        known = np.isfinite(frames) & (frames != no_data) & (np.abs(frames) < 1e30)
        known &= True if region is None else np.asarray(region[index])
        total = sum(np.moveaxis(np.where(known, frames, 0), axis, 0))  # in one fixed order
        with np.errstate(invalid="ignore"):
            means.append((total / known.sum(axis=axis)).astype(np.float32))
    return np.stack(means, axis)
