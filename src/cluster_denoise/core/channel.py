"""One channel of an image: what a sample says about it, and its pixels for the kernels."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from . import areas, holes
from .areas import Padding
from .axes import Layout
from .block import Block
from .checks import NO_FINITE_PIXEL, is_lazy
from .mosaic import MOSAIC, WHOLE, Lattice, is_mosaic
from .sampling import SAMPLE_PIXELS, choose_cells, thinned
from .tiles import Box
from .types import Array, Extent, Floats, Frame
from .units import LARGEST, Units, count_unusable

_FEW = 1 << 13
_MOST_KEPT = 1024


class Channel:
    """All the frames that share one noise model: grey, or the three colours of RGB."""

    def __init__(self, data: Array, region: Array | None, no_data: float | None = None) -> None:
        #: (*series, colours, Z, Y, X), in the image's own dtype. Never written to.
        self.data = data
        self.region = region
        self.series: tuple[int, ...] = data.shape[:-4]
        self.shape: Extent = data.shape[-3:]
        self.colours: int = data.shape[-4]
        self.dtype = data.dtype
        self.bounds = self._held = Box.whole(self.shape)
        #: The sample of a lazy image, which is slow to read again.
        self._kept: dict[tuple[Frame, Box], Array] = {}
        #: The channel that this one holds a part of.
        self._whole: Channel | None = None
        #: Where ``data`` begins in the whole channel's series, and that series' shape.
        self._first_frame: Frame = (0,) * len(self.series)
        self.whole_series = self.series
        self.padding = Padding(no_data)

        # A glance settles the usual case, so a run that is told its noise needs no more sample.
        self.glance_cells, glance = self._sample_of(SAMPLE_PIXELS // 8)
        if any(areas.may_hold_an_area(self.stored(*cell)) for cell in self.glance_cells):
            self._learn_padding()
            glance = self._sample[1]
        is_grey = self.colours == 1 or (_is_grey(glance) and _is_grey(self._sample[1]))
        #: 1 for grey, also where it is stored as RGB, and otherwise 3.
        self.planes = 1 if is_grey else 3
        #: A few of the image's own values, as (planes, pixels).
        self.glance = thinned(glance[: self.planes], _FEW)
        self.units = Units.fitting(self.glance)
        if not self.units.is_identity:
            self.units = Units.fitting(thinned(self._sampled, _FEW))

    @classmethod
    def all_of(
        cls, image: Array, layout: Layout, region: Array | None, no_data: float | None = None
    ) -> list["Channel"]:
        arranged = layout.arrange(image)[..., : layout.colours, :, :, :]
        regions = [None] * len(arranged) if region is None else layout.arrange(region)
        channels = [cls(arranged[at], regions[at], no_data) for at in range(len(arranged))]
        is_plain = region is None and no_data is None
        if is_lazy(image) and is_plain and not any(each.glance_cells for each in channels):
            raise ValueError(NO_FINITE_PIXEL)
        return channels

    def holding(self, data: Array, region: Array | None, box: Box, first: Frame) -> "Channel":
        """This channel, reading from arrays that hold ``box`` of its frames from ``first`` on."""
        part = object.__new__(Channel)
        vars(part).update(vars(self), _whole=self)
        part.data, part.region, part._held = data[..., : self.colours, :, :, :], region, box
        part.series, part._kept, part._first_frame = data.shape[:-4], {}, first
        return part

    def without_region(self) -> "Channel":
        return Channel(self.data, None, self.padding.no_data)

    @cached_property
    def lattices(self) -> tuple[Lattice, ...]:
        """The four lattices of a colour mosaic, or else the one of all pixels."""
        if self.colours > 1 or self.two_values is not None:
            return WHOLE
        pieces = (self.sampled_piece(*cell)[0] for cell in self.glance_cells[:8])
        return MOSAIC if is_mosaic(pieces) else WHOLE

    def on(self, lattice: Lattice) -> "Channel":
        """The pixels of one lattice, as a channel of their own."""
        if lattice.step == 1:
            return self
        region = None if self.region is None else lattice.of(self.region)
        return Channel(lattice.of(self.data), region, self.padding.no_data)

    def frame_number(self, frame: Frame) -> int:
        """A frame's flat index in the whole series."""
        number = 0
        for at, first, length in zip(frame, self._first_frame, self.whole_series, strict=True):
            number = number * length + first + at
        return number

    def __getstate__(self) -> dict[str, Any]:
        """A pickle knows what the sample says, but holds no pixels."""
        known = {name: getattr(self, name) for name in ("few_values", "two_values")}
        pixels: dict[str, Any] = {
            "data": None,
            "region": None,
            "_sample": None,
            "_whole": None,
            "values": None,
            "_kept": {},
        }
        return vars(self) | known | pixels

    @property
    def cells(self) -> list[tuple[Frame, Box]]:
        """Where the sample is taken."""
        return self._sample[0]

    @property
    def is_sampled_whole(self) -> bool:
        return math.prod(self.series) * math.prod(self.shape) <= SAMPLE_PIXELS

    @cached_property
    def values(self) -> Floats:
        """The sampled pixels in working units, as (planes, pixels)."""
        values = np.empty(self._sampled.shape, np.float32)
        self.units.load(self._sampled, values)
        if count_unusable(values):
            return values[:, (np.abs(values) < LARGEST).all(axis=0)]
        return values

    @cached_property
    def few_values(self) -> Floats:
        """Enough of ``values`` for a quantile."""
        return thinned(self.values, _FEW)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest sampled value. The image may go beyond them."""
        if self.values.size == 0:
            return 0.0, 0.0
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def full_range(self) -> float:
        low, high = self.extremes
        return self.units.length(255) if self.dtype == np.uint8 else high - low

    @property
    def contrast(self) -> float:
        return self.span[1] - self.span[0]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The values between which the picture itself lies, without impulses and a black ground."""
        pixels = self.values.ravel()
        runs = pixels[: pixels.size // 7 * 7].reshape(-1, 7)
        values = np.sort(runs[:: 1 + len(runs) // _FEW], axis=1)[:, 3]  # each run's median
        values = values[values != np.float32(self.units.working(0))]
        low, high = np.quantile(values, [0.005, 0.995]).tolist() if values.size else (0, 0)
        return (low, high) if high > low else self.extremes

    @cached_property
    def two_values(self) -> tuple[Array, Floats] | None:
        """For a two-valued image, both values as (planes, 2): exact, and in working units."""
        if self.dtype == bool and self.planes == 1:
            exact = np.array([[False, True]])
        else:
            if not _has_two_at_most(self.glance) or not _has_two_at_most(values := self._sampled):
                return None
            others = _unlike_the_first(values)
            if others.size == 0:
                return None
            exact = np.column_stack([values[:, 0], others[:, 0]])
        working = np.empty(exact.shape, np.float32)
        self.units.load(exact, working)
        return exact, working

    def inside(self, frame: Frame, box: Box) -> Array | None:
        """Which pixels of ``box`` lie in the region; None without a region."""
        if self.region is None:
            return None
        return np.asarray(self.region[box.relative_to(self._held).after(*frame, 0)])

    def stored(self, frame: Frame, box: Box) -> Array:
        if (frame, box) in self._kept:
            return self._kept[frame, box]
        return np.asarray(self.data[box.relative_to(self._held).after(*frame, slice(None))])

    def read(self, frame: Frame, box: Box) -> Floats:
        """``box`` in working units, with NaN for the pixels that cannot be filtered."""
        pixels = np.empty((self.planes, *box.shape), np.float32)
        self._read_into(pixels, frame, box, pixels.reshape(self.planes, -1))
        return pixels

    def block(
        self, frame: Frame, tile: Box, halo: Extent, rim: Extent | None = None, bare: bool = False
    ) -> Block:
        """``tile`` with its halo, mirrored at the borders, and its holes filled.

        With a ``rim``, the block ends that many pixels beyond the borders. If ``bare``, nothing
        is invented: holes are NaN, as is all beyond the borders.
        """
        box = tile.grown(halo) if rim is None else tile.grown(halo).within(self.bounds.grown(rim))
        block = Block.around(tile, box, self.bounds, self.planes)
        block.frame = self.frame_number(frame)
        real, inside = block.grid(block.pixels)[:, *block.real.slices], box.within(self.bounds)
        if self._read_into(real, frame, inside, block.pixels):
            block.missing = np.isnan(block.crop(block.pixels[0]))
            if not bare:
                real[...] = self._filled(frame, inside)
        if bare:
            block.fill_outside(block.pixels, np.nan)
        else:
            block.mirror(block.pixels)
        return block

    def ground_in(self, frame: Frame, box: Box, side: int) -> Array | None:
        """Which pixels of ``box`` lie in a large area of ground; see ``areas``."""
        if not (self.padding.grounds or self.padding.is_drawing):
            return None
        return self._judged(frame, box, partial(self.padding.find_ground, side=side))

    def sampled_piece(self, frame: Frame, box: Box) -> Floats:
        """A cell of the sample as ``read`` gives it, with NaN outside the region too.

        It reads nothing around the cell, so a sliver of an area may go unnoticed.
        """
        pixels, stored = np.empty((self.planes, *box.shape), np.float32), self.stored(frame, box)
        self._load(stored, self.padding.find(stored), pixels, pixels.reshape(self.planes, -1))
        if (inside := self.inside(frame, box)) is not None:
            pixels[:, ~inside] = np.nan
        return pixels

    def sampled_blocks(self, halo: Extent) -> Iterator[tuple[Block, Array]]:
        """Each cell of the sample as a block, with the pixels of its core that count."""
        for frame, box in self.cells:
            block = self.block(frame, box, halo)
            counted = np.ones(box.shape, bool) if block.missing is None else ~block.missing
            inside = self.inside(frame, box)
            yield block, counted if inside is None else counted & inside

    @cached_property
    def _sample(self) -> tuple[list[tuple[Frame, Box]], Array]:
        return self._whole._sample if self._whole else self._sample_of(SAMPLE_PIXELS)

    @property
    def _sampled(self) -> Array:
        return self._sample[1][: self.planes]

    def _sample_of(self, pixels: int) -> tuple[list[tuple[Frame, Box]], Array]:
        """Cells, and their usable values as (colours, pixels)."""
        sampled = choose_cells(self.series, self.shape, self._values_in, pixels)
        nothing = np.empty((self.colours, 0), self.dtype)
        return list(sampled), np.concatenate([nothing, *sampled.values()], axis=1)

    def _learn_padding(self) -> None:
        """Tell padding from ground in the sample, and take the padding out of it."""
        no_data = self.padding.no_data
        if _has_two_at_most(self._sample[1]):
            self.padding = Padding(no_data, is_drawing=True)
            return
        self.padding = Padding.seen_in((self.stored(*cell) for cell in self.cells), no_data)
        if self.padding.known:
            values = {cell: self._values_in(*cell) for cell in self.cells}
            cells = [cell for cell, each in values.items() if each.size]
            vars(self)["_sample"] = cells, np.concatenate(list(values.values()), axis=1)

    def _judged(
        self, frame: Frame, box: Box, judge: Callable[[Array], Array | None]
    ) -> Array | None:
        """``judge`` sees all around ``box`` that an area could reach into."""
        wider = box.grown(areas.REACH).within(self.bounds)
        found = judge(self.stored(frame, wider))
        return None if found is None else found[box.relative_to(wider).slices]

    def _values_in(self, frame: Frame, box: Box) -> Array:
        usable = self.inside(frame, box)
        values = self.stored(frame, box)
        if is_lazy(self.data) and len(self._kept) < _MOST_KEPT:
            values = self._kept[frame, box] = values.copy()  # a view would keep its chunk alive
        padded = self.padding.find(values) if self.padding.known else self.padding.declared(values)
        if padded is not None:
            usable = ~padded if usable is None else usable & ~padded
        values = values.reshape(len(values), -1) if usable is None else values[:, usable]
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            return values[:, finite.all(axis=0)]
        return values

    def _read_into(self, out: Floats, frame: Frame, box: Box, flat: Floats) -> bool:
        padded = self._judged(frame, box, self.padding.find)
        return self._load(self.stored(frame, box), padded, out, flat)

    def _load(self, stored: Array, missing: Array | None, out: Floats, flat: Floats) -> bool:
        """Fill ``out``, and tell whether it has holes, beside those already ``missing``.

        It is a view of ``flat``, which is quicker to search and has zeros elsewhere.
        """
        self.units.load(stored[: self.planes], out)
        narrow = stored.dtype.kind != "f" and stored.dtype.itemsize < 8
        if not narrow and count_unusable(flat):
            missing = union(missing, np.asarray(~(np.abs(out) < LARGEST).all(axis=0)))
        if len(stored) > self.planes:  # colour that the sample missed is left alone
            missing = union(missing, (stored[1:] != stored[:1]).any(axis=0))
        if missing is None or not missing.any():
            return False
        np.copyto(out, np.float32(np.nan), where=missing)
        return True

    def _filled(self, frame: Frame, box: Box) -> Floats:
        # Read further, so that a hole is filled alike in every tile that sees it.
        wider = box.grown((holes.DEPTH,) * 3).within(self.bounds)
        pixels = self.read(frame, wider)
        for plane, values in zip(pixels, self.few_values, strict=True):
            holes.fill_holes(plane, float(np.median(values)) if values.size else 0.0)
        return pixels[:, *box.relative_to(wider).slices]


def union(first: Array | None, second: Array | None) -> Array | None:
    """Of two masks, for which None means that nothing is marked."""
    if first is None or second is None:
        return second if first is None else first
    return np.asarray(first | second)


def _is_grey(values: Array) -> bool:
    return bool((values[1:] == values[:1]).all())


def _unlike_the_first(values: Array) -> Array:
    return np.asarray(values[:, (values != values[:, :1]).any(axis=0)])


def _has_two_at_most(values: Array) -> bool:
    others = _unlike_the_first(values)
    return bool((others == others[:, :1]).all())
