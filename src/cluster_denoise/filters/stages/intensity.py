"""Giving back the intensity that averaging has taken, so that it can still be measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import added, scaled
from ...arrays.smoothing import box_mean
from ...type_aliases import Extent, Floats
from ..base import BlockResult, FilterContext, Plan


def with_mean_preserved(plan: Plan, context: FilterContext) -> Plan:
    """Filters give less weight to noisier pixels, and under photon noise those are the brighter.

    What that takes from an area goes back to its pixels, in proportion to their noise.
    """
    # What goes back holds noise too, which a wide area averages out.
    radii = _box_radii(context, 12 if context.noise.is_white else 24, 3)

    def correct(block: Block, result: Floats, removed: Floats) -> Floats:
        share = context.noise.relative_variance(block, result)
        assert share is not None
        share = np.sqrt(share)
        usual = np.maximum(box_mean(block, share, radii), np.float32(1e-20))
        return np.stack([share * box_mean(block, plane / usual, radii) for plane in removed])

    return _corrected(plan, scaled(radii, 2), correct)


def with_spots_preserved(plan: Plan, context: FilterContext) -> Plan:
    """Clusters wear down what is rare, such as a bead and its faint rim.

    Where the result varies by more than the noise, what was removed nearby goes back.
    """
    radii = _box_radii(context, 2, 1)
    variance = np.float32(context.sigma**2)

    def correct(block: Block, result: Floats, removed: Floats) -> Floats:
        grey = result.mean(axis=0)
        detail = box_mean(block, (grey - box_mean(block, grey, radii)) ** 2, radii) * 3
        noise = variance if block.variance is None else variance * block.variance
        share = detail / np.maximum(detail + noise, np.float32(1e-30))
        once = (box_mean(block, plane, radii) for plane in removed)
        return np.stack([share * box_mean(block, plane, radii) for plane in once])

    return _corrected(plan, scaled(radii, 2), correct)


def _box_radii(context: FilterContext, in_2d: int, in_3d: int) -> Extent:
    cube = context.geometry.radii(in_3d)
    return cube if all(cube) else tuple(in_2d * (half > 0) for half in cube)


def _corrected(
    plan: Plan, margin: Extent, correct: Callable[[Block, Floats, Floats], Floats]
) -> Plan:
    """``plan``, plus a correction that depends on its result within ``margin``."""

    def run(block: Block) -> BlockResult:
        result, maps = plan.run(
            replace(block, core=block.core.grown(margin).within(block.in_bounds))
        )
        result = result.copy()
        block.mirror(result)
        return BlockResult(result + correct(block, result, block.pixels - result), maps)

    border_pad = None if plan.border_pad is None else tuple(map(max, plan.border_pad, margin))
    return replace(plan, run=run, halo=added(plan.halo, margin), border_pad=border_pad)
