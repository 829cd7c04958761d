"""The statistics of one channel, found from a bounded sample of its pixels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InvalidValueError
from ..type_aliases import Array, Extent, Floats, Frame
from . import constant_areas
from .axes import Layout
from .block import Block
from .box import Box
from .checks import NO_FINITE_PIXEL, is_lazy
from .constant_areas import Padding
from .mosaic import MOSAIC, WHOLE, Lattice, is_mosaic
from .pattern import Pattern
from .reader import ChannelReader
from .sampling import SAMPLE_PIXELS, choose_sample_tiles, fits_in_sample, subsample
from .units import LARGEST, Units, count_unusable

#: This many values are enough for a quantile.
_QUANTILE_VALUES = 1 << 13
_MOST_CACHED_TILES = 1024


class _Sample(NamedTuple):
    tiles: list[tuple[Frame, Box]]
    #: The tiles' usable pixels as (colours, pixels), in the image's dtype.
    values: Array


class Channel:
    """All the frames that share one noise model: a grey channel, or the three colours of RGB.

    It holds what is global to them, such as the working units and the range of values. Pixels
    are read through ``reader``.
    """

    def __init__(
        self,
        data: Array,
        region: Array | None,
        no_data: float | None = None,
        units: Units | None = None,
    ) -> None:
        """Sample ``data``, which is (*series, colours, Z, Y, X). By default, fit ``units``."""
        self.series: tuple[int, ...] = data.shape[:-4]
        self.shape: Extent = data.shape[-3:]
        self.colours: int = data.shape[-4]
        self.dtype = data.dtype
        self.bounds = Box.whole(self.shape)
        # The padding, the planes and the units are replaced below, as the sample shows them.
        self.reader = ChannelReader(
            data,
            region,
            bounds=self.bounds,
            data_box=self.bounds,
            whole_series=self.series,
            first_frame=(0,) * len(self.series),
            padding=Padding(no_data),
            units=Units(),
            planes=self.colours,
            fill_values=self._medians,
        )

        # A small sample settles the usual case, so a run that is told its noise reads no more.
        self.quick_sample_tiles, values = self._take_sample(SAMPLE_PIXELS // 8)
        tiles = (self.reader.raw(*tile) for tile in self.quick_sample_tiles)
        if any(map(constant_areas.may_hold_an_area, tiles)):
            self._find_padding()
            values = self._sample.values
        is_grey = self.colours == 1 or (_is_grey(values) and _is_grey(self._sample.values))
        #: 1 for grey, also where it is stored as RGB, and otherwise 3.
        self.planes = 1 if is_grey else 3
        #: A few of the image's own values, as (planes, pixels).
        self.quick_sample = subsample(values[: self.planes], _QUANTILE_VALUES)
        self.units = units or self._fit_units()
        self.reader = replace(self.reader, units=self.units, planes=self.planes)

    @classmethod
    def all_of(
        cls, image: Array, layout: Layout, region: Array | None, no_data: float | None = None
    ) -> list["Channel"]:
        """Return each channel of an image."""
        arranged = layout.arrange(image)[..., : layout.colours, :, :, :]
        regions = [None] * len(arranged) if region is None else layout.arrange(region)
        channels = [cls(arranged[at], regions[at], no_data) for at in range(len(arranged))]
        is_plain = region is None and no_data is None
        if is_lazy(image) and is_plain and not any(each.quick_sample_tiles for each in channels):
            raise InvalidValueError(NO_FINITE_PIXEL)
        return channels

    def reader_for(
        self, data: Array, region: Array | None, box: Box, first_frame: Frame
    ) -> ChannelReader:
        """Return a reader of a chunk, which holds ``box`` of the frames from ``first_frame`` on."""
        data = data[..., : self.colours, :, :, :]
        place: dict[str, Any] = {"data_box": box, "first_frame": first_frame}
        return replace(self.reader, data=data, region=region, **place, cache={}, shades={})

    @property
    def pattern(self) -> Pattern:
        """What is taken off its pixels as they are read."""
        return self.reader.pattern

    def corrected(self, pattern: Pattern) -> "Channel":
        """Return the same channel, with ``pattern`` taken off. Its sampled values stay raw."""
        other = object.__new__(Channel)  # a copy would go through the pickle, and lose the pixels
        vars(other).update(vars(self), reader=replace(self.reader, pattern=pattern, shades={}))
        return other

    def covered_by(self, block: Block) -> Box:
        """Return the part of a frame that a block covers, also in a stack of 2D frames."""
        inside = block.box.within(block.bounds)
        return inside.with_depth(1) if self.shape[0] == 1 else inside

    def without_region(self) -> "Channel":
        """Return the same channel, in the same units, sampled outside its region too."""
        whole = Channel(self.reader.data, None, self.reader.padding.no_data, self.units)
        return whole.corrected(self.pattern)

    @cached_property
    def lattices(self) -> tuple[Lattice, ...]:
        """The four lattices of a colour mosaic, or else the one lattice of all pixels."""
        if self.colours > 1 or self.binary_levels is not None:
            return WHOLE
        tiles = (self.reader.read_sample_tile(*tile)[0] for tile in self.quick_sample_tiles[:8])
        return MOSAIC if is_mosaic(tiles) else WHOLE

    def on_lattice(self, lattice: Lattice) -> "Channel":
        """Return the pixels of one lattice as a channel of their own."""
        if lattice.step == 1:
            return self
        reader = self.reader
        region = None if reader.region is None else lattice.of(reader.region)
        part = Channel(lattice.of(reader.data), region, reader.padding.no_data)
        return part.corrected(replace(self.pattern, lattice=lattice))

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the statistics that filtering needs, but no pixels: a worker brings its chunk."""
        needed = {name: getattr(self, name) for name in ("thinned_values", "binary_levels")}
        no_pixels = np.empty((0,) * self.reader.data.ndim, self.dtype)
        reader = replace(self.reader, data=no_pixels, region=None, cache={}, shades={})
        return vars(self) | needed | {"reader": reader, "_sample": None, "values": None}

    @property
    def sample_tiles(self) -> list[tuple[Frame, Box]]:
        """The frame and the box of each tile of the sample."""
        return self._sample.tiles

    @property
    def is_sampled_whole(self) -> bool:
        """Whether the channel is so small that the sample is all of it."""
        return fits_in_sample(self.series, self.shape)

    @cached_property
    def values(self) -> Floats:
        """The sampled pixels in working units, as (planes, pixels)."""
        values = np.empty(self._raw_values.shape, np.float32)
        self.units.load(self._raw_values, values)
        if count_unusable(values):
            return values[:, (np.abs(values) < LARGEST).all(axis=0)]
        return values

    @cached_property
    def thinned_values(self) -> Floats:
        """Enough of ``values`` for a quantile."""
        return subsample(self.values, _QUANTILE_VALUES)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest sampled value. The image may go beyond them."""
        if self.values.size == 0:
            return 0.0, 0.0
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def full_range(self) -> float:
        """The range that the papers call 255: that of uint8, or else that of the sample."""
        low, high = self.extremes
        return self.units.length(255) if self.dtype == np.uint8 else high - low

    @property
    def contrast(self) -> float:
        """The width of ``signal_range``."""
        return self.signal_range[1] - self.signal_range[0]

    @cached_property
    def rough_contrast(self) -> float:
        """About the ``contrast``, from the quick sample, and with any frequent impulses in it."""
        values = np.empty(self.quick_sample.shape, np.float32)
        self.units.load(self.quick_sample, values)
        values = np.sort(values[(self.quick_sample != 0) & (abs(values) < LARGEST)])
        cut = values.size // 200
        return float(values[-1 - cut] - values[cut]) if values.size else 0.0

    @cached_property
    def signal_range(self) -> tuple[float, float]:
        """The range that holds 99 % of the picture, without impulses and a background of zeros."""
        pixels = self.values.ravel()
        runs = pixels[: pixels.size // 7 * 7].reshape(-1, 7)
        medians = np.sort(runs[:: 1 + len(runs) // _QUANTILE_VALUES], axis=1)[:, 3]
        medians = medians[medians != np.float32(self.units.working(0))]
        low, high = np.quantile(medians, [0.005, 0.995]).tolist() if medians.size else (0, 0)
        return (low, high) if high > low else self.extremes

    @cached_property
    def binary_levels(self) -> tuple[Array, Floats] | None:
        """A two-valued image's values as (planes, 2), exact and in working units; else None."""
        if self.dtype == bool and self.planes == 1:
            exact = np.array([[False, True]])
        else:
            if not (_has_two_at_most(self.quick_sample) and _has_two_at_most(self._raw_values)):
                return None
            others = _unlike_the_first(self._raw_values)
            if others.size == 0:
                return None
            exact = np.column_stack([self._raw_values[:, 0], others[:, 0]])
        working = np.empty(exact.shape, np.float32)
        self.units.load(exact, working)
        return exact, working

    def sampled_blocks(self, halo: Extent) -> Iterator[tuple[Block, Array]]:
        """Yield each tile of the sample as a block, with a mask of its core's usable pixels."""
        for frame, box in self.sample_tiles:
            block = self.reader.block(frame, box, halo)
            usable = np.ones(box.shape, bool) if block.missing is None else ~block.missing
            inside = self.reader.in_region(frame, box)
            yield block, usable if inside is None else usable & inside

    @cached_property
    def _sample(self) -> _Sample:
        return self._take_sample(SAMPLE_PIXELS)

    @property
    def _raw_values(self) -> Array:
        return self._sample.values[: self.planes]

    def _take_sample(self, pixels: int) -> _Sample:
        tiles = choose_sample_tiles(self.series, self.shape, self._usable_values, pixels)
        nothing = np.empty((self.colours, 0), self.dtype)
        return _Sample(list(tiles), np.concatenate([nothing, *tiles.values()], axis=1))

    def _fit_units(self) -> Units:
        units = Units.fitting(self.quick_sample)
        if units.is_identity:
            return units
        return Units.fitting(subsample(self._raw_values, _QUANTILE_VALUES))

    def _medians(self) -> list[float]:
        return [float(np.median(plane)) if plane.size else 0.0 for plane in self.thinned_values]

    def _find_padding(self) -> None:
        """Tell padding from background in the sample, and take the padding out of the sample."""
        no_data = self.reader.padding.no_data
        if _has_two_at_most(self._sample.values):
            padding = Padding(no_data, is_drawing=True)
        else:
            tiles = (self.reader.raw(*tile) for tile in self.sample_tiles)
            padding = Padding.seen_in(tiles, no_data)
        self.reader = replace(self.reader, padding=padding)
        if padding.known:
            values = {tile: self._usable_values(*tile) for tile in self.sample_tiles}
            kept = [tile for tile, each in values.items() if each.size]
            self._sample = _Sample(kept, np.concatenate(list(values.values()), axis=1))

    def _usable_values(self, frame: Frame, box: Box) -> Array:
        """Return a tile's finite pixels in the region and off the padding, as (colours, pixels)."""
        reader, padding = self.reader, self.reader.padding
        usable, values = reader.in_region(frame, box), reader.raw(frame, box)
        if is_lazy(reader.data) and len(reader.cache) < _MOST_CACHED_TILES:
            values = reader.cache[frame, box] = values.copy()  # a view would keep its chunk alive
        padded = padding.find(values) if padding.known else padding.find_declared(values)
        if padded is not None:
            usable = ~padded if usable is None else usable & ~padded
        values = values.reshape(len(values), -1) if usable is None else values[:, usable]
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            return values[:, finite.all(axis=0)]
        return values


def _is_grey(values: Array) -> bool:
    return bool((values[1:] == values[:1]).all())


def _unlike_the_first(values: Array) -> Array:
    return np.asarray(values[:, (values != values[:, :1]).any(axis=0)])


def _has_two_at_most(values: Array) -> bool:
    others = _unlike_the_first(values)
    return bool((others == others[:, :1]).all())
