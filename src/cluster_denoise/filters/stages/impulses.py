"""Taking out impulses before another filter runs.

The density filter's count finds the pixels with few like neighbours. Those include thin lines
and small spots, so each must pass a second look.
"""

import math

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import added, neighbours, scaled
from ...noise.specks import LEAST_SIGMA
from ...simd.jit import inlined, kernel
from ...simd.routines import insert_in_order
from ...type_aliases import Array, Extent, Floats, Indices
from ..base import FilterContext
from ..density.kernels import count_similar

#: Above this share of the pixels, impulses often lie side by side.
_COMMON = 0.005
#: A spot one pixel wide at half maximum lifts its side neighbours by over an eighth of its
#: height. Where impulses are rare, one must be higher than its neighbours imply.
OVER_LEAN = 8.0


class ImpulseRemover:
    def __init__(self, context: FilterContext) -> None:
        self._noise = context.noise
        self._least = LEAST_SIGMA * context.channel.contrast
        self._step = context.geometry.radii(1)
        self._ring = neighbours(self._step)
        #: How far a mended pixel depends on others.
        self.radii = scaled(self._step, 3)

    def mend(self, block: Block, margin: Extent) -> tuple[Floats, Array]:
        """The pixels with those impulses replaced that lie within ``margin`` of the core.

        Also where they were, in each colour.
        """
        out, found = block.pixels.copy(), block.blank(len(block.pixels), dtype=np.bool_)
        ring = block.offsets(self._ring)
        starts = block.starts(added(margin, self._step))
        for colour, share in enumerate(self._noise.impulses):
            if share:
                plane = block.with_nan_outside(block.pixels[colour])
                places, medians = self._find(block, colour, plane, starts, ring)
                plane[places], found[colour, places] = np.nan, True
                least = max(self._noise.sigmas[colour], self._least)
                _interpolate(plane, places, ring, least, medians)
                out[colour, places] = medians
                if block.guide is not None:
                    self._revise(block, colour, block.guide[colour], out[colour], found[colour])
        block.mirror(out)
        return out, found

    def _revise(self, block: Block, colour: int, guide: Floats, out: Floats, found: Array) -> None:
        """An estimate is a better stand-in, and a better judge of faint impulses."""
        plane = block.pixels[colour]
        if self._noise.impulses[colour] > _COMMON and not self._noise.stuck_at[colour]:
            sigmas = self._noise.sigmas_at(block, colour, np.arange(len(guide)), guide)
            distance = abs(plane - guide) / np.maximum(sigmas, self._least)
            found |= distance > 3
        out[:] = np.where(found, guide, plane)

    def _lean(self, block: Block, plane: Floats, places: Indices) -> Floats:
        """The side neighbours over the diagonal ones. A sharp spot lifts the first far more."""
        distances = np.abs(self._ring).sum(axis=1)
        sides, diagonals = (
            np.median(plane[places[:, None] + block.offsets(self._ring[distances == each])], axis=1)
            for each in (1, distances.clip(max=2).max())
        )
        return np.asarray(sides - diagonals)

    def _find(
        self, block: Block, colour: int, plane: Floats, starts: Indices, ring: Indices
    ) -> tuple[Indices, Floats]:
        """The impulses' positions, and their neighbours' medians."""
        noise, share = self._noise, self._noise.impulses[colour]
        density = block.blank()
        tolerance = block.levels(1.5 * max(noise.sigmas[colour], self._least))
        count_similar(plane[None], starts, ring, np.ones(len(ring), np.float32), tolerance, density)
        sparse = np.flatnonzero((density > 0) & (density <= 1 + len(ring) * (0.25 + share)))
        findings = np.empty((4, len(sparse)), np.float32)
        _examine(plane, sparse, ring, findings)
        medians, spreads, glows, line_lengths = findings

        # The rarer impulses of a value are, the further a pixel must stand out to pass for one.
        values = plane[sparse]
        rarity = np.full(len(sparse), -math.log10(share), np.float32)
        if stuck_at := noise.stuck_at[colour]:
            rarity += np.where(np.isin(values, np.array(stuck_at, np.float32)), -2, 4)
        sigmas = np.maximum(noise.sigmas_at(block, colour, sparse, medians), self._least)
        limits = np.hypot((2.4 + 0.8 * rarity) * sigmas, np.maximum(0.85 * rarity, 0) * spreads)
        # Optics spread a real spot into its neighbours.
        limits = np.maximum(limits, 2.5 * np.clip(rarity, 0.15, 2) * (glows - sigmas / 2))
        if share < _COMMON:
            lean = np.sign(values - medians) * self._lean(block, plane, sparse)
            limits = np.fmax(limits, OVER_LEAN * (lean + np.minimum(glows, lean) - 1.5 * sigmas))
        is_line = line_lengths >= (2 if share < _COMMON else 3 if share < 0.15 else 4)
        is_impulse = (abs(values - medians) > limits) & ~is_line
        return sparse[is_impulse], medians[is_impulse]


@kernel
def _examine(plane: Floats, places: Indices, ring: Indices, out: Floats) -> None:
    """For each place: its neighbours' median and spread, how far they lean its way from those
    further out, and the most pixels like it on a line through it."""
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
    """Average opposite neighbours, most of all the pairs that agree: those run along an edge."""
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
