"""Chain a schedule's passes, so that each one's result is the guide of the next.

For single frames, each pass is a ``Plan``, and the engine hands the guides on from tile to tile.
A stack of frames is one block, with T as a fourth axis, which goes through the same passes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ...arrays.block import Block
from ...arrays.box import Box
from ...arrays.geometry import largest
from ...cancelling import checkpoint
from ...noise.noise_psd import NoisePSD
from ...type_aliases import Extent, Floats
from ..base import BlockResult, FilterContext, Plan
from ..explanation import Explanation
from ..stack import Stack
from .learned import Refiner, suits
from .passes import LONGEST_STEP, ClusterPass, DctPass, correlation_table
from .schedules import Schedule, schedule_for
from .shapes import patch_shape, strides

NO_CLUSTERS = Explanation("There is no noise to average out, so no patches are matched.")
# Large enough for the halo to cost little, and small enough to cancel within a second.
_TILE_PIXELS = 1 << 19
#: In a cluster's patch, a step to the next frame counts as this many pixels. Thin patches find
#: more matches where the scene moves.
_FRAME_STEP = 2.5
#: For ``SEARCHING``: the candidates in the frames that are 1, 2, ... away, on each side.
#: Volumes search fewer in their own frame too.
_IN_OTHER_PLANES, _IN_OTHER_VOLUMES = (384, 256, 128), (256, 128)


class Frames(Enum):
    """How patches relate to the frames."""

    #: They span frames, and are matched in space and time alike.
    SPANNING = auto()
    #: They lie in one frame. Beside their own frame's full search, they are matched in others.
    SEARCHING = auto()
    #: Each frame is filtered on its own.
    SEPARATE = auto()


class _Passes:
    """A schedule's passes for images of ``shape``, which is (Z, Y, X) or (T, Z, Y, X).

    They work on opponent planes with the levels ``sigmas``, and match patches on the luminance.
    """

    def __init__(
        self,
        schedule: Schedule,
        shape: Extent,
        steps: tuple[float, ...],
        noise: tuple[Sequence[float], Sequence[NoisePSD], bool],
        time: Frames = Frames.SEPARATE,
        photon: float = 0.0,
    ) -> None:
        self._schedule, (self._sigmas, self._spectra, self._is_poisson) = schedule, noise
        self.is_white = all(spectrum.is_white for spectrum in self._spectra)
        is_spanning, own = time is Frames.SPANNING, slice(-len(shape), None)
        room = (shape[0] if is_spanning else 1, *shape[-3:])

        def patch(pixels: int, room: Extent = room, frame_step: float = _FRAME_STEP) -> Extent:
            return patch_shape(pixels, room, (frame_step, *steps))[own]

        # The kernel transforms three axes, so a patch that spans frames lies in one slice.
        flat = (shape[0], 1, *shape[-2:]) if is_spanning else room
        self.dcts = []
        for pixels, stride in schedule.dct_passes:
            size = patch(pixels, flat, 1.0 if self.is_white else _FRAME_STEP)
            self.dcts.append(DctPass(size, strides(size, stride)))

        distances = (1.0 if is_spanning else math.inf, *(min(s, LONGEST_STEP) for s in steps))[own]
        others = (_IN_OTHER_VOLUMES if shape[-3] > 1 else _IN_OTHER_PLANES)[: shape[0] - 1]
        self.clusters = [
            replace(
                ClusterPass.of(each, index, shape, patch(each.pixels), distances, self.is_white),
                in_other_frames=others if time is Frames.SEARCHING else (),
            )
            for index, each in enumerate(schedule.clusters)
        ]
        #: For each plane, its learned step. Only the luminance's noise is skewed.
        self.refiners = [
            Refiner(spectrum, photon * (index == 0), shape[-3] > 1)
            for index, spectrum in enumerate(self._spectra if schedule.refined_after else ())
        ]

    def threshold(self, block: Block, planes: Floats) -> Floats:
        """Return the first estimate: the mean of the DCT passes."""
        out = planes.copy()
        for index, sigma in enumerate(self._sigmas):
            for each in self.dcts if sigma else ():
                checkpoint()
                power = self._spectra[index].power(each.patch[-3:]).ravel()
                power = np.tile(power, math.prod(each.patch[:-3]))  # frames never share noise
                change = each.run(block, planes[index], block.variances(sigma), power)
                out[index] += change / len(self.dcts)
        return out

    def refine(self, block: Block, planes: Floats, guide: Floats) -> Floats:
        """Return the guide after the learned step, which is right in the block's core."""
        inside, out = block.in_bounds, guide.copy()
        noisy, estimates = block.crop(planes, inside), block.crop(guide, inside)
        relative = np.float32(1) if block.variance is None else block.crop(block.variance, inside)
        relative = np.broadcast_to(np.maximum(relative, np.float32(1e-6)), noisy.shape[1:])
        place = (
            np.add(block.box.start, inside.start)[-2:].tolist(),
            block.core.relative_to(inside),
        )
        for index, (sigma, refiner) in enumerate(zip(self._sigmas, self.refiners, strict=True)):
            if sigma:
                images = (noisy[index], estimates[index], relative * np.float32(sigma**2))
                block.crop(out)[index] = refiner(*images, estimates[0] if index else None, *place)
        return out

    def matched(self, number: int, planes: Floats, guide: Floats) -> Floats:
        """Return the image on which a clustering pass matches its patches."""
        share = self._schedule.clusters[number].matching(self._is_poisson)
        return _between(guide[0], planes[0], share)

    def cluster(
        self, number: int, block: Block, planes: Floats, guide: Floats, wants_density: bool
    ) -> tuple[Floats, dict[str, Floats]]:
        """Run one clustering pass on x + feedback · (y - x), with x the guide and y the input."""
        each, settings = self.clusters[number], self._schedule.clusters[number]
        checkpoint()
        clusters = each.clusters(block, self.matched(number, planes, guide))
        out = _between(planes, guide, 1 - settings.feedback)
        maps: dict[str, Floats] = {}
        for index, sigma in enumerate(self._sigmas):
            if sigma:
                checkpoint()
                variances = block.variances(settings.level * sigma)
                correlation = correlation_table(block, self._spectra[index], each.search)
                is_counted = wants_density and not maps and each is self.clusters[-1]
                inputs = (clusters, out[index], guide[index], variances, correlation)
                change, density = each.run(block, *inputs, is_counted)
                out[index] += change
                if is_counted:
                    maps["density"] = density
        return _between(out, guide, settings.guide_share) if settings.guide_share else out, maps


def plans_for(context: FilterContext, quality: str, is_learned: bool = False) -> list[Plan]:
    """Return a plan for each pass on single frames. Each has the one before as its guide."""
    (basis, sigmas), noise, frame = context.planes, context.noise, context.channel.shape
    if not any(sigmas):
        return [Plan(_copy, lambda _: NO_CLUSTERS, (0, 0, 0))]
    contrast, steps = context.channel.contrast or np.inf, context.geometry.steps
    schedule = schedule_for(
        quality,
        context.sigma / contrast,
        is_volume=min(patch_shape(64, frame, steps)) > 1,
        is_white=noise.is_white,
        is_learned=is_learned and suits(context),
        photons=contrast / noise.largest_gain if noise.largest_gain > 0 else np.inf,
    )
    photon = noise.largest_gain / math.sqrt(len(sigmas))
    passes = _Passes(
        schedule, frame, steps, (sigmas, noise.spectra, noise.is_poisson), photon=photon
    )

    def threshold(block: Block) -> BlockResult:
        planes = basis.split(block.pixels)
        return BlockResult(basis.merge(passes.threshold(block, planes), planes, block.pixels), {})

    def inputs(block: Block) -> tuple[Floats, Floats]:
        assert block.guide is not None
        return basis.split(block.pixels), basis.split(block.guide)

    def cluster(number: int, block: Block) -> BlockResult:
        planes, guide = inputs(block)
        out, maps = passes.cluster(number, block, planes, guide, "density" in context.maps)
        return BlockResult(basis.merge(out, planes, block.pixels), maps)

    def refine(block: Block) -> BlockResult:
        planes, guide = inputs(block)
        return BlockResult(
            basis.merge(passes.refine(block, planes, guide), planes, block.pixels), {}
        )

    def explain(block: Block) -> Explanation:
        last = passes.clusters[-1]
        members, holding = last.cluster_around(block, passes.matched(-1, *inputs(block)))
        size = " by ".join(str(side) for side in last.patch if side > 1) or "1"
        return Explanation(
            f"In the last pass, the {size} patch around this pixel was rebuilt from its "
            f"{len(members) - 1} nearest matches. In all, {holding} estimates of the pixel "
            "were averaged.",
            patches=block.places(members),
            patch=last.patch,
        )

    pixels, halo = _TILE_PIXELS * (1 + (frame[0] > 1)), largest(x.halo for x in passes.dcts)
    plans = [Plan(threshold, explain, halo, pixels, border_pad=(0, 0, 0))]
    for number, each in enumerate(passes.clusters):
        run, pad = partial(cluster, number), each.border_pad(passes.is_white)
        plans.append(Plan(run, explain, each.halo, pixels, plans[-1], border_pad=pad))
        if number + 1 == schedule.refined_after:
            halo = passes.refiners[0].halo
            plans.append(Plan(refine, explain, halo, pixels, plans[-1], border_pad=(0, 0, 0)))
    return [*plans[:-1], replace(plans[-1], gives_back=True, is_refined=bool(passes.refiners))]


def filter_stack(
    stack: Stack, schedule: Schedule, time: Frames, guide: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return a stack's estimate, and the last pass's ``density`` (T, Z, Y, X).

    A ``guide`` takes the place of the DCT passes. A schedule may also have those alone.
    """
    noise = ([1.0] * len(stack.values), stack.spectra, stack.is_poisson)
    passes, box = _Passes(schedule, stack.shape, stack.steps, noise, time), Box.whole(stack.shape)
    pad = largest([(0, 0, 0, 0), *(each.border_pad(stack.is_white) for each in passes.clusters)])
    block = Block.around(box, box.grown(pad), box, 1)

    def flat(values: Floats) -> Floats:
        out = block.blank(*values.shape[:-4])
        block.crop(out)[...] = values
        return out

    planes, block.variance = flat(stack.values), flat(stack.variances[0])
    guide = passes.threshold(block, planes) if guide is None else flat(guide)
    maps = {"density": block.variance}
    for number in range(len(passes.clusters)):
        guide, maps = passes.cluster(number, block, planes, guide, True)
        if number + 1 == schedule.refined_after:
            guide = passes.refine(block, planes, guide)
    return np.ascontiguousarray(block.crop(guide)), block.crop(maps["density"])


def _copy(block: Block) -> BlockResult:
    return BlockResult(block.pixels, {"density": block.blank() + 1})


def _between(start: Floats, end: Floats, share: float) -> Floats:
    """Return start + share · (end - start), without temporary arrays."""
    out = end - start
    out *= np.float32(share)
    out += start
    return out
