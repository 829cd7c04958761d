"""Chain a schedule's passes into plans, each of which is the guide of the next."""

from functools import partial

import numpy as np

from ...arrays.block import Block
from ...arrays.colour import ColourBasis
from ...type_aliases import Floats
from ..base import BlockResult, FilterContext, Plan
from ..explanation import Explanation
from ..stages.intensity import with_detail_preserved
from ..stages.spots import with_spots_preserved
from .passes import LONGEST_STEP, ClusterPass, DctPass, correlation_table
from .schedules import ClusterSettings, DctSettings, schedule_for
from .shapes import patch_shape, strides

# Correlated chroma noise varies more than the model knows, and chroma has little detail to
# lose, so it is filtered as if it were this much stronger.
_CORRELATED_CHROMA_FACTOR = 1.3
# Large enough for the halo to cost little, and small enough to cancel within a second.
_TILE_PIXELS = 1 << 19


def _copy(block: Block) -> BlockResult:
    return BlockResult(block.pixels, {"density": block.blank() + 1})


def _no_clusters(_block: Block) -> Explanation:
    return Explanation("There is no noise to average out, so no patches are matched.")


def _between(start: Floats, end: Floats, share: float) -> Floats:
    """Return start + share · (end - start), without temporary arrays."""
    out = end - start
    out *= np.float32(share)
    out += start
    return out


def plane_sigmas(context: FilterContext) -> tuple[ColourBasis, list[float]]:
    """Return the basis of the planes that are filtered, and the noise level in each."""
    basis, sigmas = context.plane_levels(None, 1)
    for plane in range(1, len(sigmas)):
        sigmas[plane] *= 1 if context.noise.spectra[plane].is_white else _CORRELATED_CHROMA_FACTOR
    return basis, sigmas


class PatchPipeline:
    """The passes of one channel. RGB is filtered in opponent planes, and matched on luminance."""

    def __init__(self, context: FilterContext, quality: str) -> None:
        self._context = context
        self._frame = context.channel.shape
        self._steps = context.geometry.steps
        self._basis, self._sigmas = plane_sigmas(context)
        self._spectra = context.noise.spectra
        contrast, gain = context.channel.contrast or np.inf, context.noise.largest_gain
        self._schedule = schedule_for(
            quality,
            context.sigma / contrast,
            is_volume=min(patch_shape(64, self._frame, self._steps)) > 1,
            is_white=context.noise.is_white,
            is_poisson=context.noise.is_poisson,
            photons=contrast / gain if gain > 0 else np.inf,
        )

    def first_estimate(self) -> Plan:
        """Return the plan of the DCT passes, which is quick and reads little around a tile."""
        if not any(self._sigmas):
            return Plan(_copy, _no_clusters, (0, 0, 0))
        pixels = _TILE_PIXELS * (2 if self._frame[0] > 1 else 1)
        dct_passes = [self._dct_pass(each) for each in self._schedule.dct_passes]
        halo = tuple(map(max, (0, 0, 0), *(each.halo for each in dct_passes)))
        run = partial(self._threshold, dct_passes)
        return Plan(run, _no_clusters, halo, (0, 0, 0), tile_pixels=pixels)

    def plan(self) -> Plan:
        """Return the last pass's plan, with the earlier passes as its chain of guides."""
        plan = self.first_estimate()
        if not any(self._sigmas):
            return plan
        pixels = plan.tile_pixels
        for index, settings in enumerate(self._schedule.clusters):
            each = self._cluster_pass(settings, index)
            run = partial(self._cluster, each, settings)
            explain = partial(self._explain, each, settings)
            pad = each.border_pad(self._context.noise.is_white)
            plan = Plan(run, explain, each.halo, pad, tile_pixels=pixels, guide=plan)
        if not self._context.noise.is_white:
            plan = with_detail_preserved(plan, self._context)
        return with_spots_preserved(plan, self._context, self._basis, self._sigmas)

    def _dct_pass(self, settings: DctSettings) -> DctPass:
        patch = patch_shape(settings.pixels, self._frame, self._steps)
        return DctPass(patch, strides(patch, settings.stride))

    def _cluster_pass(self, settings: ClusterSettings, index: int) -> ClusterPass:
        patch = patch_shape(settings.pixels, self._frame, self._steps)
        distances = tuple(min(step, LONGEST_STEP) for step in self._steps)
        return ClusterPass.of(
            settings, index, self._frame, patch, distances, self._context.noise.is_white
        )

    def _threshold(self, dct_passes: list[DctPass], block: Block) -> BlockResult:
        """Return the first estimate: the mean of the DCT passes."""
        planes = self._basis.split(block.pixels)
        out = planes.copy()
        for index, sigma in enumerate(self._sigmas):
            for each in dct_passes if sigma else ():
                power = self._spectra[index].power(each.patch).ravel()
                change = each.run(block, planes[index], block.variances(sigma), power)
                out[index] += change / len(dct_passes)
        return BlockResult(self._basis.merge(out, planes, block.pixels), {})

    def _inputs(self, settings: ClusterSettings, block: Block) -> tuple[Floats, Floats, Floats]:
        """Return the noisy planes, the guide's planes, and the image for block matching."""
        assert block.guide is not None
        planes, guide = self._basis.split(block.pixels), self._basis.split(block.guide)
        matching = settings.matching(self._context.noise.is_poisson)
        return planes, guide, _between(guide[0], planes[0], matching)

    def _explain(self, each: ClusterPass, settings: ClusterSettings, block: Block) -> Explanation:
        members, holding = each.cluster_around(block, self._inputs(settings, block)[2])
        size = " by ".join(str(side) for side in each.patch if side > 1) or "1"
        return Explanation(
            f"In the last pass, the {size} patch around this pixel was rebuilt from its "
            f"{len(members) - 1} nearest matches. In all, {holding} estimates of the pixel "
            "were averaged.",
            patches=block.places(members),
            patch=each.patch,
        )

    def _cluster(self, each: ClusterPass, settings: ClusterSettings, block: Block) -> BlockResult:
        """Run one clustering pass on x + feedback · (y - x), with x the guide and y the input."""
        planes, guide, matched = self._inputs(settings, block)
        clusters = each.clusters(block, matched)
        out = _between(planes, guide, 1 - settings.feedback)
        maps: dict[str, Floats] = {}
        last = self._schedule.clusters[-1]
        for index, sigma in enumerate(self._sigmas):
            if sigma:
                variances = block.variances(settings.level * sigma)
                correlation = correlation_table(block, self._spectra[index], each.search)
                wants_density = not maps and settings is last and "density" in self._context.maps
                inputs = (clusters, out[index], guide[index], variances, correlation)
                change, density = each.run(block, *inputs, wants_density)
                out[index] += change
                if wants_density:
                    maps["density"] = density
        if settings.guide_share:
            out = _between(out, guide, settings.guide_share)
        return BlockResult(self._basis.merge(out, planes, block.pixels), maps)
