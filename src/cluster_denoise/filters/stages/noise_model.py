"""Wrap a filter's plan in the stages that its noise model needs."""

from dataclasses import replace

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import added
from ...type_aliases import Array, Floats
from ..base import BlockResult, FilterContext, Plan
from ..explanation import Explanation
from .impulses import ImpulseRemover
from .intensity import with_mean_preserved, with_sums_preserved
from .specks import SpeckRemover
from .uncertainty import Uncertainty

_NONE = (0, 0, 0)


def with_noise_model(plan: Plan, context: FilterContext, *, is_last: bool = True) -> Plan:
    """Return ``plan``, and each of its guides, between the stages for real noise.

    In order, and each only where the noise model calls for it:

    1. Specks and impulses are replaced.
    2. Each pixel's noise variance is found, from the guide or else from local means.
    3. The plan runs; for the map ``uncertainty``, twice.
    4. Under Poisson noise, local means are restored. On request, so are all local sums.
    5. Under Rician noise, the bias is subtracted.

    Guides, for which ``is_last`` is false, stop after step 3.
    """
    noise = context.noise
    averages_here = plan.averages and not plan.is_preprocessed
    remover = ImpulseRemover(context) if averages_here and any(noise.impulses) else None
    specks = SpeckRemover(context) if noise.has_specks and not plan.is_preprocessed else None
    wants_level = is_last and "noise_level" in context.maps
    uncertainty = Uncertainty(context) if "uncertainty" in context.maps else None
    needs_variance = plan.follows_noise or uncertainty is not None
    needs_means = plan.guide is None and (
        wants_level or (needs_variance and not plan.is_preprocessed)
    )
    if is_last and averages_here and plan.follows_noise and noise.is_poisson:
        plan = with_mean_preserved(plan, context)
    if is_last and averages_here and context.preserves_intensity:
        plan = with_sums_preserved(plan, context)
    if is_last and uncertainty and not plan.is_preprocessed:
        plan = uncertainty.widened(plan)
    margin = added(plan.halo, noise.radii if needs_means else _NONE)
    removal_halo = added(_NONE, *(each.halo for each in (remover, specks) if each))

    def preprocess(block: Block) -> tuple[Block, Array, Floats | None]:
        impulses = block.blank(0, dtype=np.bool_)
        if specks:
            inpainted, impulses = specks.remove(block, plan.nan_outside)
            block = replace(block, pixels=inpainted)
        if remover:
            inpainted, found = remover.remove(block, margin)
            block, impulses = replace(block, pixels=inpainted), np.concatenate([impulses, found])
        clean = noise.local_means(block, plan.nan_outside) if needs_means else block.guide
        if plan.follows_noise and clean is not None:
            block = replace(block, variance=noise.relative_variance(block, clean))
        return block, impulses, clean

    def explain(block: Block) -> Explanation:
        block, impulses, _ = preprocess(block)
        found = plan.explain(block)
        before = "An impulse was replaced here first. " * bool(impulses[:, block.centre].any())
        after = " The Rician bias is then taken off." * (plan.averages and noise.is_biased)
        return replace(found, text=before + found.text + after)

    def run(block: Block) -> BlockResult:
        block, impulses, clean = preprocess(block)
        means = block.pixels if clean is None else clean
        if not is_last:
            return uncertainty.run_guide(plan, block, means) if uncertainty else plan.run(block)

        pixels, maps = (
            uncertainty.run(plan, block, means, impulses) if uncertainty else plan.run(block)
        )
        maps = dict(maps)
        if wants_level and clean is not None:
            maps["noise_level"] = noise.level(block, clean)
        if "noise_mask" in context.maps:
            maps["noise_mask"] = np.logical_or(maps.get("noise_mask", False), impulses.any(axis=0))
        if plan.averages and noise.is_biased:
            pixels = noise.without_bias(block, pixels)
        return BlockResult(pixels, maps)

    return replace(
        plan,
        run=run,
        explain=explain,
        is_probed=uncertainty is not None,
        halo=added(margin, removal_halo),
        border_pad=None
        if plan.border_pad is None
        else added(plan.border_pad, noise.radii if needs_means else _NONE, removal_halo),
        guide=None if plan.guide is None else with_noise_model(plan.guide, context, is_last=False),
    )
