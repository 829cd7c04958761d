"""The adaptive mask filter."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays.block import Block
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry, neighbours, scaled, window
from ..arrays.units import integer_limits
from ..simd.jit import inlined, kernel
from ..simd.routines import native_level_at, unrolled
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
    with_sign_of,
)
from ..type_aliases import Extent, Floats, Indices
from .base import BlockResult, Filter, FilterContext, MapSpec, Plan, plane_by_plane
from .explanation import Explanation
from .parameters import IMAGE_UNITS, parameter

_SIGMAS_PER_THRESHOLD = 2.5
#: The paper's candidate thresholds, on an 8-bit scale. Stronger noise shifts them upwards.
_SWEEP = np.arange(10, 51)
_SWEEP_SUITS_SIGMA_UP_TO = 16


@dataclass(frozen=True, kw_only=True)
class Mask(Filter):
    """Move each pixel towards its similar neighbours and, if asked, away from unlike ones.

    Notes
    -----
    Each pixel moves by the mean of E(d) over its 8 neighbours (26 in 3D), where d is the
    neighbour minus the pixel. E is odd. With t the threshold and R the image's full range::

        E(d) = d                       for 0 <= d < t
               (4t - d) / 4            for t <= d < 3t
               3t - d                  for 3t <= d < 5t
               max(5 (5t - d), -R)     for 5t <= d

    The last two rows sharpen, and are 0 without ``sharpen``.

    ``threshold="edge-quality"`` tries t from 10 to 50 on an 8-bit scale (higher if sigma is above
    16), and takes the one whose edge image has the highest variance over mean. RGB is filtered in
    opponent colour planes.

    References
    ----------
    Seo and Kim, "A Mask-based Gaussian Noise Removal Algorithm in Spatial Space",
    J. KIMICS, 2007.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> image = np.array([[13, 8, 11, 9, 38],
    ...                   [12, 11, 10, 10, 37],
    ...                   [10, 9, 13, 14, 35],
    ...                   [9, 11, 12, 32, 34],
    ...                   [11, 10, 31, 37, 33]], dtype=float)
    >>> float(cd.denoise(image, cd.Mask(threshold=5)).image[2, 2])
    11.25
    >>> float(cd.denoise(image, cd.Mask(threshold=5, sharpen=True)).image[2, 2])
    10.75
    """

    name: ClassVar = "mask"
    title: ClassVar = "Adaptive mask filter"
    maps: ClassVar = {
        "edges": MapSpec(
            np.float32,
            "How strong an edge is after smoothing: twice the larger step to the pixel above or "
            "to the left. The paper picks its threshold by it.",
            "inferno",
            in_image_units=True,
            when_empty="The result is flat, and has no edges.",
        ),
        "noise_mask": MapSpec(
            np.bool_,
            "Impulses, and pixels brighter or darker than all their neighbours, which the option "
            "clamp levels. They are many in noise, and few on edges.",
            meanings=("within range", "peak or pit"),
            when_empty="No pixel stands out from all its neighbours.",
        ),
    }

    threshold: float | str | None = parameter(
        float,
        None,
        "Neighbours that differ from the pixel by less than this are averaged in full. "
        "Automatic: 2.5 sigma. edge-quality picks it by the paper's sweep.",
        unit=IMAGE_UNITS,
        words=("edge-quality",),
        tried=(1.5, 2, 3, 3.5, 4.2, 5),
    )
    sharpen: bool = parameter(
        bool,
        False,
        "Sharpen edges: push a pixel away from neighbours that differ by over 3 thresholds.",
    )
    clamp: bool = parameter(
        bool,
        False,
        "Remove lone spikes: keep each pixel within the range of its filtered neighbours.",
        tried=(True,),
    )

    @classmethod
    def published(cls) -> Self:
        """Return the filter with the paper's settings.

        They sharpen, and can leave an image further from the truth than it was.
        """
        return cls(threshold="edge-quality", sharpen=True, clamp=True)

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's half-widths along Z, Y and X."""
        return geometry.radii(1)

    def automatic(self, context: FilterContext) -> dict[str, Any]:
        """Return the threshold."""
        return {"threshold": context.automatic_level(_SIGMAS_PER_THRESHOLD)}

    def plan(self, context: FilterContext) -> Plan:
        """Resolve each plane's threshold, and return the plan for a tile."""
        operations = _MaskOperations(context, self.window_radii(context.geometry), self.sharpen)
        if isinstance(self.threshold, str):
            basis, sigmas = context.plane_levels(None, 1)
            ratio = _sweep_threshold(operations, basis, sigmas[0]) / sigmas[0] if sigmas[0] else 0.0
            thresholds = [ratio * sigma for sigma in sigmas]
        else:
            basis, thresholds = context.plane_levels(self.threshold, _SIGMAS_PER_THRESHOLD)
        needs_neighbours = self.clamp or not context.maps.isdisjoint(self.maps)

        def filter_plane(block: Block, plane: Floats, index: int) -> BlockResult:
            out = operations.smooth(block, plane, thresholds[index], with_margin=needs_neighbours)
            maps = {}
            if "edges" in context.maps and index == 0:
                maps["edges"] = operations.edges(block, out)
            if self.clamp or "noise_mask" in context.maps:
                clamped = operations.clamp(block, out) if thresholds[index] else out
                maps["noise_mask"] = clamped != out
                out = clamped if self.clamp else out
            return BlockResult(out, maps)

        def explain(block: Block) -> Explanation:
            return operations.explain(block, basis.split(block.pixels)[0], thresholds[0])

        run = plane_by_plane(basis, filter_plane)

        def run_and_clip_colours(block: Block) -> BlockResult:
            pixels, maps = run(block)
            return BlockResult(np.clip(pixels, *operations.limits), maps)

        return Plan(
            run_and_clip_colours if self.sharpen and context.channel.planes > 1 else run,
            explain,
            scaled(operations.radii, 1 + needs_neighbours),
            follows_noise=not isinstance(self.threshold, float),
        )


class _MaskOperations:
    """The filter's operations on a flat plane, set up for one channel."""

    def __init__(self, context: FilterContext, radii: Extent, sharpen: bool) -> None:
        self.channel = context.channel
        self.radii = radii
        self.shifts = neighbours(radii)
        self.max_push = self.channel.full_range if sharpen else 0.0
        self.limits = (-np.inf, np.inf)
        if sharpen and self.channel.dtype.kind != "f":
            units = self.channel.units
            low, high = integer_limits(self.channel.dtype)
            self.limits = (units.working(low), units.working(high))

    def smooth(self, block: Block, plane: Floats, threshold: float, *, with_margin: bool) -> Floats:
        """Filter the core and, ``with_margin``, the pixels next to it."""
        margin = scaled(self.radii, with_margin)
        out, starts = block.to_fill(margin=margin), block.starts(margin)
        offsets = unrolled(block.offsets(self.shifts))
        _smooth(plane, starts, offsets, block.levels(threshold), self.max_push, out)
        if self.max_push and self.channel.planes == 1:
            np.clip(out, *self.limits, out=out)
        if with_margin:
            block.mirror(out)
        return out

    def explain(self, block: Block, plane: Floats, threshold: float) -> Explanation:
        """Find each neighbour's weight, by running the kernel with that neighbour alone."""
        here, levels, out = block.centre, block.levels(threshold), block.blank()
        weights = []
        for offset in block.offsets(window(self.radii)):
            _smooth(plane, block.starts(), np.array([offset]), levels, self.max_push, out)
            difference = plane[here + offset] - plane[here]
            weights.append(
                (out[here] - plane[here]) / difference if difference else float(offset != 0)
            )
        pulling, pushing = np.greater(weights, 0.999).sum(), np.less(weights, 0).sum()
        level = block.level_at_centre(threshold) / self.channel.units.scale
        return Explanation(
            f"Of {len(self.shifts)} neighbours, {pulling} differ by less than {level:.3g} and "
            f"pull in full. {pushing} push the pixel away, and the rest count little or nothing.",
            weights=np.reshape(weights, [2 * half + 1 for half in self.radii]),
        )

    def clamp(self, block: Block, filtered: Floats) -> Floats:
        """Limit each pixel of the core to the range of its neighbours."""
        out = block.blank()
        _clamp(filtered, block.starts(), block.offsets(self.shifts), out)
        return out

    def edges(self, block: Block, filtered: Floats) -> Floats:
        """Return twice the largest difference from the previous pixel on any axis."""
        edges = block.blank()
        for offset in block.offsets(np.diag(self.radii)):
            if offset:
                difference = np.abs(filtered[offset:] - filtered[:-offset])
                np.maximum(edges[offset:], difference, out=edges[offset:])
        return 2 * edges


def _sweep_threshold(operations: _MaskOperations, basis: ColourBasis, sigma: float) -> float:
    """Return the threshold whose edge image has the highest quality Q (the paper's eqs. 10 to 12).

    Q is the variance over the mean of the edge image's values from 1 to 254, on an 8-bit scale.
    """
    channel = operations.channel
    grey_level = channel.full_range / 255
    if not grey_level:
        return 0.0
    shift = _SIGMAS_PER_THRESHOLD * max(0.0, sigma / grey_level - _SWEEP_SUITS_SIGMA_UP_TO)
    candidates = (_SWEEP + shift) * grey_level
    histograms = np.zeros((len(candidates), 256))
    for block, usable in channel.sampled_blocks(scaled(operations.radii, 2)):
        luminance = basis.split(block.pixels)[0]
        for histogram, threshold in zip(histograms, candidates, strict=True):
            edges = operations.edges(
                block, operations.smooth(block, luminance, threshold, with_margin=True)
            )
            rounded = np.minimum(block.crop(edges)[usable] / grey_level + 0.5, 255)
            histogram += np.bincount(rounded.astype(np.uint8), minlength=256)

    levels = np.arange(1, 255)
    shares = histograms[:, levels] / np.maximum(histograms[:, levels].sum(axis=1)[:, None], 1)
    mean = shares @ levels
    quality = (shares @ levels**2 - mean**2) / np.maximum(mean, 1)
    return float(candidates[np.argmax(quality)])


@kernel
def _smooth(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    thresholds: Floats,
    max_push: float,
    out: Floats,
) -> None:
    """Write p + the mean of E(q - p) over the neighbours q to ``out`` (Seo and Kim, 2007).

    E is odd. With a = |q - p| and t the threshold, it is a below t, and t - a/4 below 3t. Beyond
    that it is 0 if ``max_push`` is 0; otherwise 3t - a below 5t, then max(5 (5t - a), -max_push).

    ``pixels`` and ``out`` (n,) are flat planes of a ``Block``. ``offsets`` leaves out the centre,
    and ``thresholds`` is t as ``level_at`` reads it.
    """
    for start in starts:
        for here in range(start, start + LANES, NATIVE):
            centre, t = load_native(pixels, here), native_level_at(thresholds, here)
            total = splat_native(0)
            if max_push:
                for offset in offsets:
                    total += _with_push(load_native(pixels, here + offset) - centre, t, max_push)
            else:
                for offset in offsets:
                    total += _pull(load_native(pixels, here + offset) - centre, t)
            store(out, here, where(t > 0, centre + total / len(offsets), centre))


@inlined
def _pull(difference: Vector, t: Vector) -> Vector:
    """Return E below 3t, and 0 beyond."""
    a, fading = abs(difference), with_sign_of(t, difference) - difference * 0.25
    return where(a < t, difference, where(a < 3 * t, fading, 0))


@inlined
def _with_push(difference: Vector, t: Vector, max_push: float) -> Vector:
    a = abs(difference)
    push = where(a < 5 * t, 3 * t - a, maximum(5 * (5 * t - a), -max_push))
    return where(a < 3 * t, _pull(difference, t), where(difference < 0, -push, push))


@kernel
def _clamp(pixels: Floats, starts: Indices, offsets: Indices, out: Floats) -> None:
    """Write clip(p, min q, max q) over the neighbours q to ``out`` (n,): the paper's eq. 13."""
    for start in starts:
        lowest, highest = splat(np.inf), splat(-np.inf)
        for offset in offsets:
            value = load(pixels, start + offset)
            lowest, highest = minimum(lowest, value), maximum(highest, value)
        store(out, start, minimum(maximum(load(pixels, start), lowest), highest))
