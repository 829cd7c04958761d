"""Write filtered tiles into the result, in the image's own units and dtype."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arrays import constant_areas
from ..arrays.axes import Layout
from ..arrays.box import Box
from ..arrays.chunk import Chunk
from ..arrays.mosaic import Lattice
from ..arrays.reader import ChannelReader, as_slices, union
from ..arrays.units import cast, difference
from ..errors import InvalidValueError
from ..filters.base import MapSpec
from ..filters.track import Track
from ..pipeline.dither import ROUNDING_VARIANCE
from ..pipeline.runner import Pipeline
from ..type_aliases import Array, Floats, Frame, Frames


class Output:
    """The arrays of the result and its maps, for the ``write_box`` of a chunk."""

    def __init__(
        self, chunk: Chunk, layout: Layout, dtype: np.dtype[Any], maps: Mapping[str, MapSpec]
    ) -> None:
        self.source = source = chunk.source
        order: Any = "F" if source.flags.f_contiguous else "C"
        self.image = np.empty(source.shape, dtype, order)
        map_shape = Layout(source.shape, layout.axes).map_shape
        self.maps = {
            name: np.zeros(source.shape if spec.has_samples else map_shape, spec.dtype)
            for name, spec in maps.items()
        }
        self.specs = maps
        self.layout = layout
        self.window = layout.spatial_box(chunk.write_box)
        self.has_changed = False

    def cast(self, values: Array) -> Array:
        """Convert input pixels to the result's dtype, or refuse it."""
        dtype = self.image.dtype
        if values.dtype.kind == "f" and dtype.kind != "f" and not np.isfinite(values).all():
            raise InvalidValueError(
                f"dtype {dtype} cannot hold the image's NaN or infinite pixels; "
                "ask for a float dtype, or replace them first"
            )
        return cast(values, dtype)

    def copy_channel(self, index: int) -> None:
        """Leave the ``index``-th channel as it is."""
        self.layout.arrange(self.image)[index] = self.cast(self.layout.arrange(self.source)[index])


class ChannelWriter:
    """Writes the tiles of one lattice of the output's ``index``-th channel, given its ``reader``.

    Threads share it without a lock, since each tile has its own part of the arrays.
    """

    def __init__(
        self, output: Output, index: int, lattice: Lattice, reader: ChannelReader, last: Pipeline
    ) -> None:
        def arranged(array: Array) -> Any:
            return lattice.of(output.layout.arrange(array)[index], output.window.start)

        self._output = output
        self.reader = reader
        self._of_missing, self._finishers = last.of_missing, last.finishers
        self._channel = channel = last.context.channel
        #: 0 for a filter that does not average, which leaves a constant background alone anyway.
        self._background_side = last.needs.averages * (
            constant_areas.SIDE_WITH_FEW_PHOTONS
            if last.context.noise.is_photon_limited
            else constant_areas.SIDE
        )
        self.window = lattice.box(output.window)
        self._source, self._image = arranged(output.source), arranged(output.image)
        self._maps = {name: arranged(array) for name, array in output.maps.items()}
        self._colours = output.layout.colours
        self._dtype = output.image.dtype
        #: Whether a value may change on its way to float32 and back.
        self._loses_digits = not (
            np.can_cast(channel.dtype, np.float32) and channel.units.is_identity
        )

    def stacked(self, frames: Frames) -> "ChannelWriter":
        """Return a writer that takes these 2D frames as the slices of one volume."""
        writer, reader = copy.copy(self), self.reader.stacked(frames)
        writer.reader, writer.window = reader, self.window.with_depth(reader.bounds.shape[0])
        writer._source, writer._image = (as_slices(x, frames) for x in (self._source, self._image))
        writer._maps = {name: as_slices(values, frames) for name, values in self._maps.items()}
        return writer

    def finish_maps(self) -> None:
        """Complete the maps that need a whole frame, such as labels of connected areas."""
        for name, finisher in self._finishers.items():
            for frame in np.ndindex(self.reader.series):
                finisher(self.reader.read(frame, self.window), self._maps[name][*frame, 0])

    def _copy(self, frame: Frame, tile: Box, first_sample: int = 0) -> None:
        """Copy a tile of the input to the result, from the sample ``first_sample`` on."""
        place = tile.relative_to(self.window).index_after(*frame, slice(first_sample, None))
        self._image[place] = self._output.cast(self._source[place])

    def write(self, frame: Frame, tile: Box, filtered: Callable[[], Track]) -> None:
        """Write a tile and its maps.

        ``filtered`` gives the tile's finished track. It is not called outside the region.
        """
        reader, units = self.reader, self._channel.units
        if (inside := reader.in_region(frame, tile)) is not None and not inside.any():
            self._copy(frame, tile)
            return
        track, raw = filtered(), reader.raw(frame, tile)
        block, slices = track.raw[0], tile.relative_to(self.window).slices
        before, after = block.crop(block.pixels, track.tile), track.in_tile(track.estimate)[:, 0]
        out = self._image[*frame, : self._colours, *slices]
        with np.errstate(invalid="ignore"):  # missing pixels are put back below
            planes = [track.in_tile(units.restore(each[0], self._dtype)) for each in track.estimate]
        for colour, target in enumerate(out):
            target[...] = planes[colour % len(planes)]

        # Missing pixels, those outside the region and a constant background keep their values.
        side = self._background_side
        excluded = union(block.missing, None if inside is None else ~inside)
        kept = union(excluded, reader.background_in(frame, tile, side) if side else None)
        if self._loses_digits:
            self._restore_binary_levels(out, after)
        is_copy = after == before if self._loses_digits and not reader.pattern else None
        if (exact := union(kept, is_copy)) is not None:
            np.copyto(out, self._output.cast(raw), where=exact)
        if not self._output.has_changed and ((out > raw).any() or (out < raw).any()):
            self._output.has_changed = True
        if self._source.shape[-4] > self._colours:  # alpha
            self._copy(frame, tile, self._colours)

        for name, target in self._maps.items():
            if name == "residual":
                target[*frame, : self._colours, *slices] = difference(raw, out)
                continue
            if name == "pattern":
                if reader.pattern:
                    target[*frame, : self._colours, *slices] = self._taken_off(raw, before, kept)
                continue
            values = track.in_tile(track.maps[name])[0]
            if self._output.specs[name].in_image_units:
                values = values.astype(np.float64) / units.scale
                if name == "uncertainty" and np.any(doubt := reader.pattern.variance):
                    doubt = reader.pattern.in_box(doubt, tile) if np.ndim(doubt) else doubt
                    values = np.sqrt(values**2 + doubt)
                if name == "uncertainty" and self._dtype.kind != "f":
                    values = np.hypot(values, ROUNDING_VARIANCE**0.5 * (values > 0))
                values = cast(values, target.dtype)
            target[*frame, 0, *slices] = values
            if (blank := kept if name in ("noise_mask", "uncertainty") else excluded) is not None:
                target[*frame, 0, *slices][blank] = 0
            if name in self._of_missing and block.missing is not None:
                where = block.missing if inside is None else block.missing & inside
                target[*frame, 0, *slices][where] = self._of_missing[name](raw[:, where])

    def _taken_off(self, raw: Array, corrected: Floats, kept: Array | None) -> Array:
        """Return the map ``pattern``: what the reader has taken off the stored pixels."""
        units, stored = self._channel.units, np.empty(corrected.shape, np.float32)
        units.load(raw[: len(stored)], stored)
        with np.errstate(invalid="ignore"):  # at missing pixels, which are kept
            values = cast((stored - corrected) / np.float64(units.scale), np.dtype(np.float32))
        return values if kept is None else np.where(kept, 0, values)

    def _restore_binary_levels(self, out: Array, after: Floats) -> None:
        """Give a flipped pixel of a binary image the other level itself, not its float32."""
        if self._channel.binary_levels is not None:
            exact, working = (pair.T[..., None, None, None] for pair in self._channel.binary_levels)
            for value, rounded in zip(cast(exact, self._dtype), working, strict=True):
                np.copyto(out, value, where=(after == rounded).all(axis=0))
