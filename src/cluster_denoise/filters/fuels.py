"""The FUELS filter: filtering using explicit local segmentation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..arrays.block import Block
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry, scaled, window
from ..noise.estimation.remaining import remaining_sigmas
from ..simd.horizontal import ALL_NATIVE_LANES, bits
from ..simd.jit import inlined, kernel
from ..simd.routines import level_at, native_level_at, unrolled
from ..simd.sorting import sort_lanes, sorting_network
from ..simd.vector import (
    LANES,
    NATIVE,
    Vector,
    load,
    load_native,
    maximum,
    minimum,
    splat,
    splat_native,
    store,
    where,
)
from ..type_aliases import Extent, Floats, Indices
from .base import BlockResult, Filter, FilterContext, MapSpec, Plan, check_3d_limit, plane_by_plane
from .explanation import Explanation, Histogram
from .parameters import PIXELS, parameter


@dataclass(frozen=True, kw_only=True)
class Fuels(Filter):
    """Split each window into one or two segments, and average within segments.

    FUELS stands for "filtering using explicit local segmentation".

    Notes
    -----
    A window whose range is at most ``spread * sigma`` is one segment. Any other is split into a
    low and a high segment at::

        T = (2 * mean + 3 * min + 3 * max) / 8

    Each window gives each of its pixels an estimate: the mean of that pixel's segment. The result
    is the mean, or the median, of the estimates from all the windows that hold the pixel.

    Unlike the paper, each further pass estimates sigma anew, since the first sigma would blur.
    RGB is filtered in opponent colour planes.

    References
    ----------
    Seemann and Tischer, "Structure Preserving Noise Filtering of Images Using Explicit Local
    Segmentation", Proceedings of the International Conference on Pattern Recognition, 1998.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> image = np.array([[13, 8, 11, 9, 38],
    ...                   [12, 11, 10, 10, 37],
    ...                   [10, 9, 13, 14, 35],
    ...                   [9, 11, 12, 32, 34],
    ...                   [11, 10, 31, 37, 33]], dtype=float)
    >>> result = cd.denoise(image, cd.Fuels(size=3), sigma=3)
    >>> round(float(result.image[2, 2]), 2)  # the bright pixels beside it do not count
    11.27
    """

    name: ClassVar = "fuels"
    title: ClassVar = "FUELS filter"
    maps: ClassVar = {
        "clusters": MapSpec(
            np.uint8,
            "Where a window was split at an edge, and on which side the pixel fell. The sides "
            "are averaged apart.",
            title="Segments",
            meanings=("not split", "dark side", "bright side"),
            when_empty="No window was split: no edge stands out from the noise. A lower spread "
            "splits more.",
            when_constant="Every pixel is on the {} of its window.",
        )
    }

    size: int = parameter(
        int,
        3,
        "Side of the square or cubic window that is segmented.",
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
        "How often the filter is applied. The noise is estimated anew before each further pass; "
        "more than one helps only with very strong noise.",
        low=1,
        high=20,
        tried=(2, 3),
    )
    combine: str = parameter(
        str,
        "mean",
        "How to combine the estimates that a pixel gets from all the windows that hold it.",
        words=("mean", "median"),
        tried=("median",),
    )
    spread: float = parameter(
        float,
        6.0,
        "A window whose values span more than this is split into two segments; a larger value "
        "smooths more.",
        unit="sigmas",
        low=0,
        tried=(3, 4, 5, 7, 8.5, 11),
    )

    @classmethod
    def published(cls) -> Self:
        """Return the filter with the paper's settings."""
        return cls(iterations=1)

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's half-widths along Z, Y and X."""
        return check_3d_limit(geometry.radii(self.size // 2), "size", self.size)

    def plan(self, context: FilterContext) -> Plan:
        """Estimate the noise that is left before each pass, and return the plan for a tile."""
        basis, sigmas = context.plane_levels(None, 1)
        passes = [sigmas]
        while len(passes) < self.iterations:
            earlier_passes = self._plan_passes(context, basis, tuple(passes))
            remaining = remaining_sigmas(
                context.channel, earlier_passes.halo, earlier_passes.run, basis
            )
            passes.append(list(map(min, passes[-1], (context.strength * s for s in remaining))))
        return self._plan_passes(context, basis, passes)

    def _plan_passes(
        self, context: FilterContext, basis: ColourBasis, passes: Sequence[Sequence[float]]
    ) -> Plan:
        """Return the plan that runs ``passes``, each given as the sigma of every plane."""
        radii = self.window_radii(context.geometry)
        shifts = window(radii)
        # Only the median needs sorting; an empty network asks the kernel for the mean.
        network = sorting_network(len(shifts) if self.combine == "median" else 1)

        def filter_plane(block: Block, plane: Floats, index: int) -> BlockResult:
            offsets = unrolled(block.offsets(shifts))
            segments = block.to_fill(3, margin=scaled(radii, 2 * len(passes) - 1))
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
                out = block.to_fill(margin=scaled(radii, margin))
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
            return _explain_window(
                context, plane[block.centre + offsets], *segments[:, block.centre]
            )

        return Plan(plane_by_plane(basis, filter_plane), explain, scaled(radii, 2 * len(passes)))


def _explain_window(
    context: FilterContext, values: Floats, cut: float, low: float, high: float
) -> Explanation:
    """Describe a window's ``values``, given its threshold and its segments' means."""
    own, image_values = len(values) // 2, context.to_image_units(values)
    mean = float(context.to_image_units(low if values[own] < cut else high))
    cuts = context.to_image_units([cut] if np.isfinite(cut) else [])
    split = f"splits at {cuts[0]:.4g}" if len(cuts) else "is one segment"
    return Explanation(
        f"The pixel's own window {split}, and offers it {mean:.4g}. "
        f"The result joins the offers of all {len(values)} windows that hold the pixel.",
        Histogram(image_values, (values >= cut).astype(int), cuts, float(image_values[own]), mean),
    )


@kernel
def _segment(
    pixels: Floats, starts: Indices, offsets: Indices, sigmas: Floats, spread: float, out: Floats
) -> None:
    """Segment the window around each pixel (Seemann and Tischer, 1998).

    Over the window's values, the threshold is::

        T = (2 mean + 3 min + 3 max) / 8    if max - min > spread * sigma,  else infinity

    ``pixels`` (n,) is a flat plane of a ``Block``, ``offsets`` the window, and ``sigmas`` as
    ``level_at`` reads it. The rows of ``out`` (3, n) get T, the mean of the values below T, and
    the mean of the others.
    """
    cuts, lows, highs = out[0], out[1], out[2]
    count = len(offsets)
    for start in starts:
        for here in range(start, start + LANES, NATIVE):
            centre = lowest = highest = load_native(pixels, here)
            # Sums of differences from the centre leave equal values exactly as they are.
            total = splat_native(0)
            for offset in offsets:
                value = load_native(pixels, here + offset)
                lowest, highest = minimum(lowest, value), maximum(highest, value)
                total += value - centre
            mean = total / count
            is_one_segment = highest - lowest <= spread * native_level_at(sigmas, here)
            # The usual case. A single segment counts as low.
            if bits(is_one_segment) == ALL_NATIVE_LANES:
                store(cuts, here, splat_native(np.inf))
                store(lows, here, centre + mean)
                store(highs, here, centre)
                continue
            cut = centre + (2 * mean + 3 * ((lowest - centre) + (highest - centre))) / 8
            low_total = high_total = low_count = splat_native(0)
            for offset in offsets:
                value = load_native(pixels, here + offset)
                is_low = value < cut
                low_total += where(is_low, value - lowest, 0)
                high_total += where(is_low, 0, value - highest)
                low_count += where(is_low, 1, 0)
            store(cuts, here, where(is_one_segment, np.inf, cut))
            store(
                lows,
                here,
                where(is_one_segment, centre + mean, lowest + low_total / maximum(low_count, 1)),
            )
            store(highs, here, highest + high_total / maximum(count - low_count, 1))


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
    """Write to ``out`` (n,) the mean of each pixel's estimates from all the windows that hold it.

    Window w estimates pixel p as ``low[w] if pixels[p] < T[w] else high[w]``, where T, low and
    high are the rows of ``segments`` (3, n). A ``network`` that is not empty gives the median
    instead. Pixels whose sigma is 0 stay as they are.
    """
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
    """Return the mean of the segment that ``value`` falls in, in the window at that position."""
    row = segments.shape[1]
    is_low = value < load(segments, window_at)
    return where(is_low, load(segments, row + window_at), load(segments, 2 * row + window_at))
