"""Fit a sample's noise from the best source: frames, their differences, or the object alone."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays.channel import Channel
from ...type_aliases import Array
from ..level_function import NoiseLevelFunction
from . import magnitude, series, silent_air
from .impulses import step_between, without_impulses
from .learned import Level
from .levels import Candidates
from .measure import Plane
from .planes import PlaneNoise, colour_noise, grey_noise
from .sample import Sample
from .second_opinion import Fitted, reconsidered, with_quiet_places
from .usable import usable_blocks

#: An image is clipped from below if this share of its pixels has its least value.
CLIPPED_SHARE = 0.01


def estimate_planes(
    channel: Channel, sample: Sample, kind: str, *, is_part: bool = False
) -> tuple[list[Fitted] | None, Array | None]:
    """Return each plane's noise, and each frame's factor on the variance.

    The first is None if no block is usable, and the second if all frames share one level.
    """
    blocks = usable_blocks(sample)
    if blocks is None:
        return None, None
    plane = single = series.luminance(blocks)
    candidates = [_candidates(channel, single, colour, kind) for colour in range(channel.planes)]
    factors = series.frame_factors(channel, single, candidates[0])
    if differences := series.differences(sample, channel.series, factors):
        paired = usable_blocks(differences)
        if paired and paired.size == blocks.size:
            difference = series.luminance(paired)
            if series.cancels_the_picture(single, difference):
                plane = difference
    if factors is not None and plane is not single and channel.planes == 1:
        plain = series.differences(sample, channel.series, None)
        coarse = Plane.of(replace(plane.blocks, sample=plain or sample), 0)
        if level := series.level_before_resampling(coarse, channel.series, factors, candidates[0]):
            return [Fitted(Level(level.function), is_raised=True)], None
    candidates = [replace(allowed, frame_factors=factors) for allowed in candidates]
    if channel.planes == 3:
        found = colour_noise(plane, candidates)
    else:
        found = [_grey_noise(plane, candidates[0], kind, is_single=plane is single)]
    fitted = list(map(_as_fitted, found))
    function, allowed = fitted[0].level.function, candidates[0]
    if function.gain and function.gain == allowed.step:  # pure counts
        return fitted, factors
    is_rician = function.kind == "rician"
    if (
        plane is single
        and not is_part
        and (alone := silent_air.object_alone(plane, fitted[0].level))
    ):
        own, _ = estimate_planes(channel, alone[0], kind, is_part=True)
        if own and not own[0].is_uncertain:
            return [
                x._replace(level=silent_air.fading(x.level, *alone[1:]), is_raised=True)
                for x in own
            ], factors
    allowed = replace(allowed, coils=(function.coils,) * is_rician)
    allowed = allowed if is_rician or kind == "poisson" else replace(allowed, gaussian=True)
    fitted = reconsidered(plane, fitted, allowed, partial(_as_scan, channel, plane, allowed))
    return with_quiet_places(plane, fitted, factors), factors


def _as_fitted(found: PlaneNoise) -> Fitted:
    """Return a plane's noise with a map whose mean square is 1."""
    own = found.estimate.level
    level = Level(own.function)
    if own.sigma_map is not None:
        typical = math.sqrt(np.mean(own.sigma_map**2))
        level = Level(own.function.scaled(typical), own.sigma_map / typical)
    facts = (found.opponent, found.across_slices, own.is_uncertain)
    return Fitted(level, found.estimate.spectrum, *facts)


def _as_scan(channel: Channel, plane: Plane, candidates: Candidates) -> Fitted | None:
    """Fit a grey volume as a magnitude, which allows for more grain. No bias is claimed."""
    if channel.planes > 1 or channel.shape[0] == 1 or plane.means.min() < candidates.zero:
        return None
    allowed = replace(candidates, gaussian=False, line=False, curve=False, coils=(1.0,))
    found = _as_fitted(grey_noise(plane, allowed))
    function = NoiseLevelFunction("gaussian", found.level.function.sigma)
    return found._replace(level=found.level._replace(function=function))


def _grey_noise(plane: Plane, allowed: Candidates, kind: str, *, is_single: bool) -> PlaneNoise:
    """Fit a grey plane. Rician noise must show some signal, and is refined by its air."""
    found = grey_noise(plane, allowed)
    level = found.estimate.level
    if level.function.kind != "rician":
        return found
    if kind == "auto" and not magnitude.shows_signal(level, plane):
        return grey_noise(plane, replace(allowed, gaussian=True, coils=()))
    # With "auto", Rician noise was a candidate only because single frames have passed this test.
    is_rayleigh = level.function.coils == 1 and (
        (kind == "auto" and is_single) or magnitude.shows_air(plane, allowed.zero, allowed.step)
    )
    level = magnitude.refine_with_air(level, plane, is_rayleigh=is_rayleigh)
    return replace(found, estimate=replace(found.estimate, level=level))


def _candidates(channel: Channel, plane: Plane, colour: int, kind: str) -> Candidates:
    """Return the models that may compete for one colour, given the requested ``kind``."""
    values, zero = channel.thinned_values[colour], channel.units.working(0)
    least = float(values.min())
    share = float(np.mean(values == least))
    floor = least if share > CLIPPED_SHARE else None
    default = Candidates(zero=zero, floor=floor, floor_share=share, step=step_between(values))
    spatial = replace(default, line=False, curve=False)
    if kind == "gaussian":
        return replace(default, line=False)
    if kind == "poisson":
        return replace(default, gaussian=False, curve=False)
    if kind == "rician":
        return replace(spatial, gaussian=False, coils=(1.0,))
    may_be_magnitude = channel.planes == 1 and least >= zero
    if kind == "mri":
        if not may_be_magnitude:
            return spatial
        coils = magnitude.coils_in_air(plane, zero)
        return replace(spatial, gaussian=False, coils=(1.0, coils) if coils > 1 else (1.0,))
    if kind == "auto" and may_be_magnitude and magnitude.shows_air(plane, zero, default.step):
        return replace(default, gaussian=False, coils=(1.0,))
    return default


def compare_with_whole_image(
    channel: Channel, kind: str, found: list[Fitted] | None, factors: Array | None
) -> tuple[list[Fitted] | None, Array | None]:
    """Return the region's estimate or the whole image's, whichever is lower in the region.

    A region without a flat block gives only an upper bound, and the rest may show a lower level.
    """
    whole = channel.without_region()
    if whole.planes != channel.planes or whole.binary_levels is not None:
        return found, factors
    whole_found, whole_factors = estimate_planes(
        whole, without_impulses(Sample.of(whole), whole.thinned_values)[0], kind
    )
    blocks = usable_blocks(Sample.of(channel))
    if found is None or whole_found is None or blocks is None:
        return (found, factors) if found else (whole_found, whole_factors)
    plane = Plane.of(blocks, 0)
    inside, outside = (
        np.median(planes[0].level.at(plane.means, blocks)) for planes in (found, whole_found)
    )
    return (whole_found, whole_factors) if outside < inside else (found, factors)
