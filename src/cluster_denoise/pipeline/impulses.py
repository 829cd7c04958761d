"""Replace impulses before a filter runs.

Candidates are the pixels with few similar neighbours, by the density filter's count. Thin lines
and small spots are among them, so a candidate is replaced only if it is too far from its
neighbours' median for the noise, the local texture and the blur of any optics, and lies on no line.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays.block import Block
from ..arrays.geometry import neighbours, scaled
from ..filters.density.kernels import count_similar
from ..filters.track import Track
from ..noise.specks import LEAST_SIGMA
from ..simd.jit import inlined, kernel
from ..simd.routines import insert_in_order
from ..type_aliases import Array, Floats, Indices
from .stage import Setup, Stage

#: Above this share of the pixels, impulses often lie side by side.
_DENSE_SHARE = 0.005
#: A spot one pixel wide at half maximum lifts its side neighbours by over an eighth of its
#: height. Where impulses are rare, one must be higher than its neighbours imply.
OVER_SIDE_EXCESS = 8.0


class Impulses(Stage):
    """Finds impulses in a block, and interpolates over them."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        context = self.context
        self._min_sigma = LEAST_SIGMA * context.channel.contrast
        self._step = context.geometry.radii(1)
        self._ring = neighbours(self._step)
        self.halo = scaled(self._step, 3)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.needs.averages and any(setup.context.noise.impulses)

    def run(self, track: Track) -> None:
        track.blocks = [replace(block, pixels=self._remove(block)) for block in track.blocks]

    def _remove(self, block: Block) -> Floats:
        """Return the pixels without the impulses in and beside the core."""
        out, found = block.pixels.copy(), block.blank(len(block.pixels), dtype=np.bool_)
        ring = block.offsets(self._ring)
        starts = block.starts(self._step)
        for colour, share in enumerate(self.noise.impulses):
            if share:
                plane = block.with_nan_outside(block.pixels[colour])
                places, medians = self._find(block, colour, plane, starts, ring)
                plane[places], found[colour, places] = np.nan, True
                least = max(self.noise.sigmas[colour], self._min_sigma)
                _interpolate(plane, places, ring, least, medians)
                out[colour, places] = medians
                if block.guide is not None:
                    self._revise_with_guide(
                        block, colour, block.guide[colour], out[colour], found[colour]
                    )
        block.mirror(out)
        return out

    def _revise_with_guide(
        self, block: Block, colour: int, guide: Floats, out: Floats, found: Array
    ) -> None:
        """Replace impulses by the guide. Where they are dense, also find faint ones by it."""
        plane = block.pixels[colour]
        if self.noise.impulses[colour] > _DENSE_SHARE and not self.noise.stuck_at[colour]:
            sigmas = self.noise.sigmas_at(block, colour, np.arange(len(guide)), guide)
            distance = abs(plane - guide) / np.maximum(sigmas, self._min_sigma)
            found |= distance > 3
        out[:] = np.where(found, guide, plane)

    def _side_excess(self, block: Block, plane: Floats, places: Indices) -> Floats:
        """Return median(side neighbours) - median(diagonal ones), which a real spot raises."""
        distances = np.abs(self._ring).sum(axis=1)
        sides, diagonals = (
            np.median(plane[places[:, None] + block.offsets(self._ring[distances == each])], axis=1)
            for each in (1, distances.clip(max=2).max())
        )
        return np.asarray(sides - diagonals)

    def _find(
        self, block: Block, colour: int, plane: Floats, starts: Indices, ring: Indices
    ) -> tuple[Indices, Floats]:
        """Return the impulses' flat positions, and their neighbours' medians."""
        noise, share = self.noise, self.noise.impulses[colour]
        density = block.blank()
        tolerance = block.levels(1.5 * max(noise.sigmas[colour], self._min_sigma))
        count_similar(plane[None], starts, ring, np.ones(len(ring), np.float32), tolerance, density)
        sparse = np.flatnonzero((density > 0) & (density <= 1 + len(ring) * (0.25 + share)))
        findings = np.empty((4, len(sparse)), np.float32)
        _neighbour_statistics(plane, sparse, ring, findings)
        medians, spreads, glows, line_lengths = findings

        # The rarer impulses of a value are, the further a pixel must stand out to pass for one.
        values = plane[sparse]
        rarity = np.full(len(sparse), -math.log10(share), np.float32)
        if stuck_at := noise.stuck_at[colour]:
            rarity += np.where(np.isin(values, np.array(stuck_at, np.float32)), -2, 4)
        sigmas = np.maximum(noise.sigmas_at(block, colour, sparse, medians), self._min_sigma)
        limits = np.hypot((2.4 + 0.8 * rarity) * sigmas, np.maximum(0.85 * rarity, 0) * spreads)
        # Optics spread a real spot into its neighbours.
        limits = np.maximum(limits, 2.5 * np.clip(rarity, 0.15, 2) * (glows - sigmas / 2))
        if share < _DENSE_SHARE:
            excess = np.sign(values - medians) * self._side_excess(block, plane, sparse)
            limits = np.fmax(
                limits, OVER_SIDE_EXCESS * (excess + np.minimum(glows, excess) - 1.5 * sigmas)
            )
        is_line = line_lengths >= (2 if share < _DENSE_SHARE else 3 if share < 0.15 else 4)
        is_impulse = (abs(values - medians) > limits) & ~is_line
        return sparse[is_impulse], medians[is_impulse]


@kernel
def _neighbour_statistics(plane: Floats, places: Indices, ring: Indices, out: Floats) -> None:
    """Fill ``out`` (4, places) with statistics of the neighbours at the offsets ``ring``.

    The rows are: their median m; their interquartile range; the glow, which is how far m lies from
    the median at twice the distance, towards the pixel's own value; and the most pixels on a
    line of five through it that differ from it by under 0.4 |value - m|. NaN is left out.
    """
    ordered = np.empty(len(ring), np.float32)
    for index, here in enumerate(places):
        own = plane[here]
        count = _sort_ring(plane, here, ring, 1, ordered)
        median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2 if count > 1 else own
        out[0, index] = median
        out[1, index] = ordered[count - 1 - count // 4] - ordered[count // 4] if count > 1 else 0
        count = _sort_ring(plane, here, ring, 2, ordered)
        outer = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2 if count else median
        out[2, index] = median - outer if own > median else outer - median
        longest = 0
        for offset in ring[: len(ring) // 2]:
            alike = 0
            for steps in (-2, -1, 1, 2):
                alike += abs(plane[here + steps * offset] - own) < 0.4 * abs(own - median)
            longest = max(longest, alike)
        out[3, index] = longest


@inlined
def _sort_ring(plane: Floats, here: int, ring: Indices, times: int, out: Floats) -> int:
    count = 0
    for offset in ring:
        count = insert_in_order(out, count, plane[here + times * offset])
    return count


@kernel
def _interpolate(plane: Floats, places: Indices, ring: Indices, least: float, out: Floats) -> None:
    """Set ``out`` to a weighted mean of opposite neighbours a and b, for each place.

    The weight of (a + b) / 2 is 1 / ((a - b)² + 4 least²), so pairs along an edge count most. If
    no pair has two values, the plain mean of the neighbours is taken.
    """
    for index, here in enumerate(places):
        total = weights = 0.0
        for offset in ring[: len(ring) // 2]:
            first, second = np.float64(plane[here + offset]), np.float64(plane[here - offset])
            if not np.isnan(first + second):
                weight = 1 / ((first - second) ** 2 + 4 * least**2 + 1e-60)
                total, weights = total + weight * (first + second) / 2, weights + weight
        if not weights:
            for offset in ring:
                if not np.isnan(plane[here + offset]):
                    total, weights = total + plane[here + offset], weights + 1
        if weights:
            out[index] = total / weights
