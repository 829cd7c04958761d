"""What every filter's plan needs around it, for noise that is more than white and Gaussian."""

from dataclasses import replace

import numpy as np

from ..core.block import Block
from ..core.geometry import added
from ..core.types import Array, Floats
from .base import Filtered, Plan, Scene
from .explanation import Explanation
from .impulses import ImpulseRemover
from .restoring import keeping_the_mean
from .specks import SpeckRemover

_NONE = (0, 0, 0)


def adapted(plan: Plan, scene: Scene, *, is_last: bool = True) -> Plan:
    """``plan`` with impulses taken out and each pixel's variance found first, and bias after."""
    noise = scene.noise
    remover = ImpulseRemover(scene) if plan.averages and any(noise.impulses) else None
    specks = SpeckRemover(scene) if noise.has_specks else None
    wants_level = is_last and "noise_level" in scene.maps
    needs_means = plan.guide is None and (plan.follows_noise or wants_level)
    if is_last and plan.averages and plan.follows_noise and noise.counts_photons:
        plan = keeping_the_mean(plan, scene)
    margin = added(plan.halo, noise.reach if needs_means else _NONE)
    mending = added(_NONE, *(each.reach for each in (remover, specks) if each))

    def prepared(block: Block) -> tuple[Block, Array, Floats | None]:
        impulses = block.blank(0, dtype=np.bool_)
        if specks:
            mended, impulses = specks.mend(block, plan.bare)
            block = replace(block, pixels=mended)
        if remover:
            mended, found = remover.mend(block, margin)
            block, impulses = replace(block, pixels=mended), np.concatenate([impulses, found])
        clean = noise.local_means(block, plan.bare) if needs_means else block.guide
        if plan.follows_noise and clean is not None:
            block = replace(block, variance=noise.relative_variance(block, clean))
        return block, impulses, clean

    def explain(block: Block) -> Explanation:
        block, impulses, _ = prepared(block)
        found = plan.explain(block)
        before = "An impulse was replaced here first. " * bool(impulses[:, block.centre].any())
        after = " The Rician bias is then taken off." * (plan.averages and noise.is_biased)
        return replace(found, text=before + found.text + after)

    def run(block: Block) -> Filtered:
        block, impulses, clean = prepared(block)
        pixels, maps = plan.run(block)
        if not is_last:
            return Filtered(pixels, maps)

        maps = dict(maps)
        if wants_level and clean is not None:
            maps["noise_level"] = noise.level(block, clean)
        if "noise_mask" in scene.maps:
            maps["noise_mask"] = np.logical_or(maps.get("noise_mask", False), impulses.any(axis=0))
        if plan.averages and noise.is_biased:
            pixels = noise.without_bias(block, pixels)
        return Filtered(pixels, maps)

    return replace(
        plan,
        run=run,
        explain=explain,
        halo=added(margin, mending),
        rim=None
        if plan.rim is None
        else added(plan.rim, noise.reach if needs_means else _NONE, mending),
        guide=None if plan.guide is None else adapted(plan.guide, scene, is_last=False),
    )
