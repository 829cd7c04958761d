"""The FUELS filter: filtering using explicit local segmentation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..arrays.block import Block
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry, scaled, window
from ..noise.estimation.remaining import remaining_sigmas
from ..simd.horizontal import ALL_LANES, bits
from ..simd.jit import inlined, kernel
from ..simd.routines import level_at, sort_lanes, sorting_network
from ..simd.vector import LANES, Vector, load, maximum, minimum, splat, store, where
from ..type_aliases import Extent, Floats, Indices
from .base import BlockResult, Filter, FilterContext, MapSpec, Plan, check_3d_limit, plane_by_plane
from .explanation import Explanation, Histogram
from .parameters import PIXELS, parameter


@dataclass(frozen=True, kw_only=True)
class Fuels(Filter):
    """Split each window into one or two segments, and average within segments.

    References
    ----------
    Seemann and Tischer, Proc. ICPR, 1998.
    """

    name: ClassVar = "fuels"
    title: ClassVar = "FUELS filter"
    maps: ClassVar = {
        "clusters": MapSpec(
            np.uint8, "In the pixel's own window, first pass: 0 one segment, 1 low, 2 high."
        )
    }

    size: int = parameter(
        int,
        3,
        "Side of the window.",
        unit=PIXELS,
        low=1,
        high=31,
        odd=True,
        tried=(3, 5),
        sets_window=True,
    )
    iterations: int = parameter(
        int,
        1,
        "Passes; the noise is estimated anew for each further one.",
        low=1,
        high=20,
        tried=(2, 3),
    )
    combine: str = parameter(
        str,
        "mean",
        "How a pixel's estimates from all its windows join.",
        words=("mean", "median"),
        tried=("median",),
    )
    spread: float = parameter(
        float,
        6.0,
        "A window with a wider range of values is split in two.",
        unit="sigmas",
        low=0,
        tried=(3, 4, 5, 7, 8.5, 11),
    )

    @classmethod
    def published(cls) -> Self:
        """The paper's settings."""
        return cls(iterations=1)

    def window_radii(self, geometry: Geometry) -> Extent:
        return check_3d_limit(geometry.radii(self.size // 2), "size", self.size)

    def plan(self, context: FilterContext) -> Plan:
        basis, sigmas = context.plane_levels(None, 1)
        passes = [sigmas]
        while len(passes) < self.iterations:
            so_far = self._plan_passes(context, basis, tuple(passes))
            remaining = remaining_sigmas(context.channel, so_far.halo, so_far.run, basis)
            passes.append(list(map(min, passes[-1], (context.strength * s for s in remaining))))
        return self._plan_passes(context, basis, passes)

    def _plan_passes(
        self, context: FilterContext, basis: ColourBasis, passes: Sequence[Sequence[float]]
    ) -> Plan:
        radii = self.window_radii(context.geometry)
        shifts = window(radii)
        # Only the median needs sorting; an empty network asks the kernel for the mean.
        network = sorting_network(len(shifts) if self.combine == "median" else 1)

        def filter_plane(block: Block, plane: Floats, index: int) -> BlockResult:
            offsets = block.offsets(shifts)
            segments = block.blank(3)
            maps = {}
            for done, sigmas in enumerate(passes):
                margin = 2 * (len(passes) - 1 - done)
                levels = block.levels(sigmas[index])
                starts = block.starts(scaled(radii, margin + 1))
                _segment(plane, starts, offsets, levels, self.spread, segments)
                block.mirror(segments)
                if done == 0 and "clusters" in context.maps:
                    cuts = segments[0]
                    maps["clusters"] = np.where(np.isinf(cuts), 0, 1 + (plane >= cuts))
                out = block.blank()
                starts = block.starts(scaled(radii, margin))
                _combine(plane, starts, offsets, network, levels, segments, out)
                if margin:
                    block.mirror(out)
                plane = out
            return BlockResult(plane, maps)

        def explain(block: Block) -> Explanation:
            plane, offsets, segments = (
                basis.split(block.pixels)[0],
                block.offsets(shifts),
                block.blank(3),
            )
            levels = block.levels(passes[0][0])
            _segment(plane, block.starts(), offsets, levels, self.spread, segments)
            return _explained(context, plane[block.centre + offsets], *segments[:, block.centre])

        return Plan(plane_by_plane(basis, filter_plane), explain, scaled(radii, 2 * len(passes)))


def _explained(
    context: FilterContext, values: Floats, cut: float, low: float, high: float
) -> Explanation:
    own, shown = len(values) // 2, context.to_image_units(values)
    mean = float(context.to_image_units(low if values[own] < cut else high))
    cuts = context.to_image_units([cut] if np.isfinite(cut) else [])
    split = f"splits at {cuts[0]:.4g}" if len(cuts) else "is one segment"
    return Explanation(
        f"The pixel's own window {split}, and offers it {mean:.4g}. "
        f"The result joins the offers of all {len(values)} windows that hold the pixel.",
        Histogram(shown, (values >= cut).astype(int), cuts, float(shown[own]), mean),
    )


@kernel
def _segment(
    pixels: Floats, starts: Indices, offsets: Indices, sigmas: Floats, spread: float, out: Floats
) -> None:
    """For each window: the cut (infinite for one segment), and the means below and above it."""
    cuts, lows, highs = out[0], out[1], out[2]
    count = len(offsets)
    for start in starts:
        centre = least = most = load(pixels, start)
        # Sums of differences from the centre leave equal values exactly as they are.
        total = splat(0)
        for offset in offsets:
            value = load(pixels, start + offset)
            least, most = minimum(least, value), maximum(most, value)
            total += value - centre
        mean = total / count
        is_whole = most - least <= spread * level_at(sigmas, start)
        if bits(is_whole) == ALL_LANES:  # the usual case; a whole window is its low segment
            store(cuts, start, splat(np.inf))
            store(lows, start, centre + mean)
            continue
        cut = centre + (2 * mean + 3 * ((least - centre) + (most - centre))) / 8
        low_total = high_total = low_count = splat(0)
        for offset in offsets:
            value = load(pixels, start + offset)
            is_low = value < cut
            low_total += where(is_low, value - least, 0)
            high_total += where(is_low, 0, value - most)
            low_count += where(is_low, 1, 0)
        store(cuts, start, where(is_whole, np.inf, cut))
        store(
            lows, start, where(is_whole, centre + mean, least + low_total / maximum(low_count, 1))
        )
        store(highs, start, most + high_total / maximum(count - low_count, 1))


@kernel
def _combine(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    network: Indices,
    sigmas: Floats,
    segments: Floats,
    out: Floats,
) -> None:
    count = len(offsets)
    estimates = np.empty(count * LANES, np.float32)
    for start in starts:
        centre = load(pixels, start)
        if len(network):
            for rank in range(count):
                store(estimates, rank * LANES, _estimate(segments, start + offsets[rank], centre))
            sort_lanes(estimates, network)
            result = load(estimates, count // 2 * LANES)
        else:
            total = splat(0)
            for offset in offsets:
                total += _estimate(segments, start + offset, centre) - centre
            result = centre + total / count
        store(out, start, where(level_at(sigmas, start) > 0, result, centre))


@inlined
def _estimate(segments: Floats, window_at: int, value: Vector) -> Vector:
    row = segments.shape[1]
    is_low = value < load(segments, window_at)
    return where(is_low, load(segments, row + window_at), load(segments, 2 * row + window_at))
