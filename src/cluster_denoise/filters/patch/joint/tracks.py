"""Turn a track's blocks into a stack, and its estimate into layers."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays.block import Block
from ....arrays.smoothing import box_filter
from ....type_aliases import Floats
from ...base import BlockResult, FilterContext, Layers, Plan
from ...explanation import Explanation
from ...stages.intensity import blur_residual
from ...stages.noise_model import with_noise_model
from ...stages.uncertainty import STEP, Uncertainty
from ..pipeline import plane_sigmas
from .hot_pixels import keep_what_lasts, replace_hot_pixels
from .stack import Stack

#: No pixel's variance is taken to be below this share of the typical one.
_LEAST_VARIANCE = 1e-6
#: With few photons a local mean is noisy itself, so variances are averaged along T, Z, Y and X.
_FEW_PHOTONS_RADII = (2, 0, 2, 2)


class Estimate(NamedTuple):
    """A filtered stack (planes, T, Z, Y, X), and how it came about."""

    values: Floats
    #: These broadcast to (T, Z, Y, X): how many pixels were in effect averaged, the share of the
    #: estimate that comes from components, and 1 where the rest is from patches that span frames.
    density: Floats
    components: Floats
    spanning: Floats


def preprocessing(context: FilterContext) -> Plan:
    """Return a plan that replaces specks and impulses, and has the map ``variance``."""

    def run(block: Block) -> BlockResult:
        return BlockResult(
            block.pixels, {} if block.variance is None else {"variance": block.variance}
        )

    plan = Plan(run, lambda _: Explanation(""), (0, 0, 0))
    return with_noise_model(plan, replace(context, maps=frozenset()), is_last=False)


class TrackStack:
    """One track without its impulses, as ``stack``: opponent planes, each divided by its sigma."""

    def __init__(self, context: FilterContext, stage: Plan, blocks: list[Block]) -> None:
        self.context = context
        self._blocks = blocks
        self._basis, sigmas = plane_sigmas(context)
        self._sigmas = np.array([each for each in sigmas if each], np.float32)
        self._noisy_planes = np.flatnonzero(sigmas)
        self.has_noise = any(sigmas)

        crop = blocks[0].crop
        results = [stage.run(block) for block in blocks]
        self._colours = np.stack([crop(each.pixels) for each in results], axis=1)
        variances = np.ones((1, 1, 1, 1), np.float32)
        if results[0].maps:
            variances = np.stack([crop(each.maps["variance"]) for each in results])
            if context.noise.is_photon_limited:
                variances = box_filter(variances, _FEW_PHOTONS_RADII)
        self._raw = np.stack([crop(block.pixels) for block in blocks], axis=1)
        if self.has_noise:
            absolute = variances * np.float32(context.sigma**2)
            keep_what_lasts(self._raw, self._colours, absolute)
            if not context.noise.is_biased:
                replace_hot_pixels(self._colours, absolute)
        self._planes = self._basis.split(self._colours.reshape(len(sigmas), -1))
        shape = (len(self._sigmas), *self._colours.shape[1:])
        values = (self._planes[self._noisy_planes] / self._sigmas[:, None]).reshape(shape)
        spectra = [context.noise.spectra[plane] for plane in self._noisy_planes]
        self.stack = Stack(
            values,
            self._per_plane(variances, shape),
            spectra,
            context.geometry.steps,
            context.noise.is_poisson,
        )

    def refine_variances(self, pilot: Floats) -> None:
        """Take each pixel's variance from an estimate, which is less noisy than local means."""
        if self.context.noise.is_uniform:
            return
        colours, variances = self._to_colours(pilot), []
        if self.context.noise.is_photon_limited:
            colours = box_filter(colours, (_FEW_PHOTONS_RADII[0], 0, 1, 1))
        for frame, block in enumerate(self._blocks):
            clean = block.pixels.copy()
            block.crop(clean)[...] = colours[:, frame]
            relative = self.context.noise.relative_variance(block, clean)
            assert relative is not None
            variances.append(block.crop(relative))
        self.stack = replace(
            self.stack, variances=self._per_plane(np.stack(variances), pilot.shape)
        )

    def layers(self, estimate: Estimate | None) -> Layers:
        """Return the layers for an estimate of ``stack``, or for None if there is no noise."""
        zero, one = np.zeros((), np.float32), np.ones((), np.float32)
        values, density, components, spanning = estimate or (self.stack.values, one, zero, zero)
        rest = (1 - components) * np.float32(estimate is not None)
        maps = {
            "components": components,
            "spanning": rest * spanning,
            "in_frame": rest * (1 - spanning),
        }
        if "density" in self.context.maps:
            maps["density"] = density
        if "noise_mask" in self.context.maps:
            maps["noise_mask"] = (self._raw != self._colours).any(axis=0).astype(np.float32)
        shape = self._colours.shape[1:]
        layers = {name: np.broadcast_to(each, shape)[:, None] for name, each in maps.items()}
        if "uncertainty" in self.context.maps:  # unless it is filtered, all its noise stays
            layers["uncertainty"] = np.broadcast_to(one, (shape[0], 2, *shape[1:]))
        return layers | {"estimate": self._result(values).swapaxes(0, 1)}

    def with_stack(self, stack: Stack) -> "TrackStack":
        """Return the same track with other values."""
        other = copy(self)
        other.stack = stack
        other._planes = self._to_planes(stack.values)
        other._colours = self._to_colours(stack.values)
        return other

    def uncertainty(self, values: Floats, probed: "TrackStack", probed_values: Floats) -> Floats:
        """Return the layer of u / s and √v, given this track's estimate and its twin's."""
        result, strength = self._result(values), self.context.strength
        change = probed._result(probed_values) - result
        probe = (probed._colours - self._colours) / np.float32(STEP)
        level = np.sqrt(self.stack.variances[0]) * np.float32(self.context.sigma / strength)
        terms = (probe, change, self._colours - result)
        return Uncertainty(self.context).relative(*terms, level, box_filter).swapaxes(0, 1)

    def _result(self, values: Floats) -> Floats:
        colours = self._to_colours(values)
        if self.context.preserves_intensity:  # as ``with_sums_preserved`` does for one frame
            return colours + blur_residual(self._colours - colours, box_filter, self.context)
        return colours

    def _to_planes(self, values: Floats) -> Floats:
        planes = self._planes.copy()
        change = (values - self.stack.values).reshape(len(values), planes.shape[1])
        planes[self._noisy_planes] += change * self._sigmas[:, None]
        return planes

    def _to_colours(self, values: Floats) -> Floats:
        planes = self._to_planes(values)
        colours = self._colours.reshape(planes.shape)
        return self._basis.merge(planes, self._planes, colours).reshape(self._colours.shape)

    @staticmethod
    def _per_plane(variances: Floats, shape: tuple[int, ...]) -> Floats:
        return np.broadcast_to(np.maximum(variances, np.float32(_LEAST_VARIANCE)), shape)
