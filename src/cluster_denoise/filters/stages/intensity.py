"""Give back the intensity that averaging has removed, so that it can still be measured.

Below, y is the input, x the filter's result, r = y - x the residual and B a box mean.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import added, scaled
from ...arrays.smoothing import box_mean
from ...type_aliases import Extent, Floats
from ..base import BlockResult, FilterContext, Plan


def with_mean_preserved(plan: Plan, context: FilterContext) -> Plan:
    """Keep local means under Poisson noise.

    Filters give less weight to noisier pixels, which here are the brighter ones, so the result is
    too dark. The loss goes back in proportion to each pixel's noise level s:
    x + s · B(r / B(s)).
    """
    # What goes back holds noise too, which a wide area averages out.
    radii = context.geometry.box_radii(12 if context.noise.is_white else 24, 3)

    def correct(block: Block, result: Floats, removed: Floats) -> Floats:
        share = context.noise.relative_variance(block, result)
        assert share is not None
        share = np.sqrt(share)
        usual = np.maximum(box_mean(block, share, radii), np.float32(1e-20))
        return np.multiply(share, box_mean(block, np.divide(removed, usual), radii))

    return with_correction(plan, scaled(radii, 2), correct)


def with_detail_preserved(plan: Plan, context: FilterContext) -> Plan:
    """Keep the contrast of coarse detail under correlated noise, which removes some of it.

    The smoothed residual goes back where the result varies by more than the noise variance v:
    x + d / (d + v) · B(B(r)), with the local detail d = 3 B((x - B(x))²).
    """
    radii = context.geometry.box_radii(2, 1)
    variance = np.float32(context.sigma**2)

    def correct(block: Block, result: Floats, removed: Floats) -> Floats:
        grey = result.mean(axis=0)
        detail = box_mean(block, (grey - box_mean(block, grey, radii)) ** 2, radii) * 3
        noise = variance if block.variance is None else variance * block.variance
        share = detail / np.maximum(detail + noise, np.float32(1e-30))
        return np.asarray(share * box_mean(block, removed, radii, radii))

    return with_correction(plan, scaled(radii, 2), correct)


def with_sums_preserved(plan: Plan, context: FilterContext) -> Plan:
    """Keep every local sum, at the price of some noise: x + ``blur_residual(r)``."""

    def correct(block: Block, _result: Floats, removed: Floats) -> Floats:
        return blur_residual(removed, partial(box_mean, block), context)

    return with_correction(plan, scaled(context.geometry.box_radii(1, 1), 3), correct)


def blur_residual(residual: Floats, box: Callable[..., Floats], context: FilterContext) -> Floats:
    """Return (B²(r) + B³(r)) / 2 for a ``box`` mean of 3 pixels: a blur with a sigma of 1.3."""
    radii = context.geometry.box_radii(1, 1)
    twice = box(residual, radii, radii)
    blurred = twice + box(twice, radii)
    blurred *= np.float32(0.5)
    return blurred


def with_correction(
    plan: Plan, margin: Extent, correct: Callable[[Block, Floats, Floats], Floats]
) -> Plan:
    """Return ``plan`` plus ``correct(block, x, r)``, which may read within ``margin``."""

    def run(block: Block) -> BlockResult:
        result, maps = plan.run(
            replace(block, core=block.core.grown(margin).within(block.in_bounds))
        )
        near = block.around_core(margin)
        own = near.taken_from(block, result)
        change = correct(near, own, near.pixels - own)
        out = block.blank(len(own))
        np.add(near.crop(own), near.crop(change), out=block.crop(out))
        return BlockResult(out, maps)

    return replace(plan, run=run, halo=added(plan.halo, margin))
