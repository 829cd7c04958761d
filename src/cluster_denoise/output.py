"""Writing filtered tiles into the result, in the image's own units and dtype."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .core import areas
from .core.axes import Layout
from .core.block import Block
from .core.channel import Channel, union
from .core.mosaic import Lattice
from .core.part import Part
from .core.tiles import Box
from .core.types import Array, Floats, Frame
from .core.units import cast, difference
from .filters.base import Filtered, MapSpec, Plan
from .noise.field import NoiseField

# Rounding moves a value by at most a half, which is over 1 % only of values below this.
_DIM = 50


class Output:
    """The arrays of the result, for what is wanted of a part."""

    def __init__(
        self, part: Part, layout: Layout, dtype: np.dtype[Any], maps: Mapping[str, MapSpec]
    ) -> None:
        self.source = source = part.source
        order: Any = "F" if source.flags.f_contiguous else "C"
        self.image = np.empty(source.shape, dtype, order)
        map_shape = Layout(source.shape, layout.axes).map_shape
        self.maps = {
            name: np.zeros(source.shape if name == "residual" else map_shape, spec.dtype)
            for name, spec in maps.items()
        }
        self.specs = maps
        self.layout = layout
        self.window = layout.box(part.wanted)
        self.has_changed = False


class ChannelWriter:
    """Writes one channel's tiles. Threads share it: each tile has its own part of the arrays."""

    def __init__(
        self,
        output: Output,
        index: int,
        lattice: Lattice,
        channel: Channel,
        noise: NoiseField,
        plan: Plan,
    ) -> None:
        def arranged(array: Array) -> Any:
            return lattice.of(output.layout.arrange(array)[index], output.window.start)

        self._output = output
        self._channel = channel
        #: A filter that does not average leaves areas of one value alone by itself.
        self._ground_side = plan.averages * (
            areas.SIDE_WITH_FEW_PHOTONS if noise.is_starved else areas.SIDE
        )
        self._specs = output.specs
        self._window = lattice.box(output.window)
        self._source, self._image = arranged(output.source), arranged(output.image)
        self._maps = {name: arranged(array) for name, array in output.maps.items()}
        self._colours = output.layout.colours
        self._dtype = output.image.dtype
        self._loses_digits = not (
            np.can_cast(channel.dtype, np.float32) and channel.units.is_identity
        )
        self._watches_rounding = self._dtype.kind != "f" and is_dim(channel)

    def whole_map(self, name: str, frame: Frame) -> Array | None:
        return np.asarray(self._maps[name][*frame, 0]) if name in self._maps else None

    def copy(self, frame: Frame, tile: Box, first_sample: int = 0) -> None:
        place = tile.relative_to(self._window).after(*frame, slice(first_sample, None))
        self._image[place] = self._cast(self._source[place])

    def write(self, frame: Frame, tile: Box, block: Block, filtered: Filtered) -> Array:
        """Write a tile. Returns what rounding added to its sum, and the sum of its sizes."""
        channel = self._channel
        stored, slices = channel.stored(frame, tile), tile.relative_to(self._window).slices
        before, after = block.crop(block.pixels), block.crop(filtered.pixels)
        out = self._image[*frame, : self._colours, *slices]
        with np.errstate(invalid="ignore"):  # holes are put back below
            out[...] = block.crop(channel.units.restore(filtered.pixels, self._dtype))

        excluded = block.missing
        if (inside := channel.inside(frame, tile)) is not None:
            excluded = ~inside if excluded is None else excluded | ~inside
        ground = channel.ground_in(frame, tile, self._ground_side) if self._ground_side else None
        kept = union(excluded, ground)
        if self._loses_digits:
            self._restore_two_values(out, after)
        if (exact := union(kept, after == before if self._loses_digits else None)) is not None:
            np.copyto(out, self._cast(stored), where=exact)
        if not self._output.has_changed and ((out > stored).any() or (out < stored).any()):
            self._output.has_changed = True
        if self._source.shape[-4] > self._colours:
            self.copy(frame, tile, self._colours)

        for name, target in self._maps.items():
            if name == "residual":
                target[*frame, : self._colours, *slices] = difference(stored, out)
                continue
            values = block.crop(filtered.maps[name])
            if self._specs[name].in_image_units:
                values = cast(values.astype(np.float64) / channel.units.scale, target.dtype)
            target[*frame, 0, *slices] = values
            if (blank := kept if name == "noise_mask" else excluded) is not None:
                target[*frame, 0, *slices][blank] = 0
        return self._rounding(out, after, kept)

    def _cast(self, values: Array) -> Array:
        if values.dtype.kind == "f" and self._dtype.kind != "f" and not np.isfinite(values).all():
            raise ValueError(
                f"dtype {self._dtype} cannot hold the image's NaN or infinite pixels; "
                "ask for a float dtype, or replace them first"
            )
        return cast(values, self._dtype)

    def _restore_two_values(self, out: Array, after: Floats) -> None:
        """A flipped pixel must get the other value itself, not its nearest float32."""
        if self._channel.two_values is not None:
            exact, working = (pair.T[..., None, None, None] for pair in self._channel.two_values)
            for value, rounded in zip(cast(exact, self._dtype), working, strict=True):
                np.copyto(out, value, where=(after == rounded).all(axis=0))

    def _rounding(self, out: Array, after: Floats, kept: Array | None) -> Array:
        if not self._watches_rounding:
            return np.zeros(2)
        counted = True if kept is None else ~kept
        unrounded = self._channel.units.restore(after, np.dtype(np.float32))
        error = np.clip(out[: len(after)] - unrounded, -0.5, 0.5)  # clipping is not rounding
        return np.array([part.sum(where=counted, dtype=float) for part in (error, abs(unrounded))])


def is_dim(channel: Channel) -> bool:
    sizes = np.minimum(np.abs(channel.glance, dtype=np.float64), 1e30)
    return bool(sizes.size and sizes.mean() < _DIM)
