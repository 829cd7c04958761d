"""The density filter, for impulses and specks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import Geometry
from ...type_aliases import Extent, Floats
from ..base import BlockResult, Filter, FilterContext, JointPlan, MapSpec, Plan, check_3d_limit
from ..explanation import Explanation
from ..parameters import IMAGE_UNITS, PIXELS, parameter
from . import kernels, support
from .explain import explain_climb

#: A limit on the climb, which bounds the halo.
_MAX_STEPS = 8
_TOLERANCE_IN_SIGMAS = 3.0
_TOLERANCE_IN_CONTRASTS = 0.22
#: The assumed probability that a given neighbour of an impulse is similar to it.
_CHANCE_MATCH, _CHANCE_MATCH_BINARY = 0.05, 0.02
_CHANCE_DEVIATIONS = 3.5


@dataclass(frozen=True, kw_only=True)
class Density(Filter):
    """Replace pixels that have too few similar neighbours, and leave all others exact.

    Use it for impulses, hot pixels and specks. In a two-valued image, such as a scan, the noise
    pixels are flipped, so the image stays two-valued.

    Notes
    -----
    Each pixel is a point in space and value. Two pixels that are ``dx`` apart, and whose values
    (or colour vectors) differ by ``dv``, have the distance::

        sqrt(|dx|² + (radius * |dv| / tolerance)²)

    A pixel's density is the number of points within ``radius`` of it, itself included. From each
    pixel the filter climbs, for at most 8 steps, to the neighbour towards which the density rises
    most steeply. If the climb ends below ``min_density``, the pixel is noise. It gets the mean of
    all the nearest pixels that are not noise, or stays if there is none within ``2 * radius``.

    There is no ``published`` preset, because the paper's radii have no unit.

    References
    ----------
    Li Cunhua and Sun Zhihui, "Image Denoising via Pixel Clustering" (in Chinese).

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> image = np.tile(np.arange(100, 109, dtype=np.uint8), (9, 1))
    >>> image[4, 4] = 255
    >>> result = cd.denoise(image, cd.Density(tolerance=20), maps=["noise_mask"])
    >>> int(result.image[4, 4]), int(result.maps["noise_mask"].sum())
    (104, 1)
    """

    name: ClassVar = "density"
    title: ClassVar = "Density filter"
    takes_joint: ClassVar = True
    maps: ClassVar = {
        "density": MapSpec(
            np.int16,
            "How many similar pixels lie within the radius: many in flat areas, few at specks.",
            "viridis",
            unit="pixels",
            when_constant="Every pixel has the same density: {}.",
        ),
        "noise_mask": MapSpec(
            np.bool_,
            "Impulses and specks: pixels with too few similar neighbours. No others are changed.",
            meanings=("kept", "noise"),
            when_empty="No impulses or specks were found.",
        ),
        "clusters": MapSpec(
            np.int32,
            "Connected groups of similar pixels, such as objects or letters. Noise is in none.",
            is_local=False,
            meanings=("noise", "cluster {}"),
            when_empty="Every pixel was taken for noise. Lower min_density.",
            when_constant="All pixels are in {}: no edge parts them.",
        ),
    }

    radius: float = parameter(
        float,
        2.0,
        "Radius of the ball, in space and value, within which pixels count as neighbours.",
        unit=PIXELS,
        low=1,
        high=50,
        tried=(1.5, 2, 2.5, 3),
        sets_window=True,
    )
    tolerance: float | None = parameter(
        float,
        None,
        "The difference in value that counts as a distance of one radius. "
        "Automatic: 22 % of the image's contrast, or 3 sigma if that is more.",
        unit=IMAGE_UNITS,
        tried=(1.5, 2, 3, 4, 6),
        contrast_floor=0.06,
    )
    min_density: int | None = parameter(
        int,
        None,
        "A pixel is noise unless it, or a denser pixel that it can climb to, has this many "
        "neighbours, itself included. Automatic: grows with the radius.",
        unit=PIXELS,
        low=1,
        tried=(2, 3, 4, 6, 8, 12),
    )

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the half-widths of the box around the ball."""
        return check_3d_limit(geometry.radii(self.radius), "radius", self.radius)

    def automatic(self, context: FilterContext) -> dict[str, Any]:
        """Return the tolerance, and for a single frame the minimum density."""
        channel = context.channel
        values = {"tolerance": max(self._tolerances(context)) / channel.units.scale}
        neighbours = len(context.geometry.ball(self.radius))
        least = _default_min_density(neighbours, is_binary=bool(channel.binary_levels))
        return values if context.is_joint else values | {"min_density": least}

    def plan(self, context: FilterContext) -> Plan:
        """Resolve the tolerance and the minimum density, and return the plan for a tile."""
        channel, geometry = context.channel, context.geometry
        radii = self.window_radii(geometry)
        binary = channel.binary_levels
        noise_tolerance, min_tolerance = self._tolerances(context)
        tolerance = max(noise_tolerance, min_tolerance)
        ball = geometry.ball(self.radius)
        squared_distances = geometry.squared_distances(ball)
        shares = kernels.tolerance_shares(squared_distances, self.radius)
        min_density = self.min_density or _default_min_density(len(ball), is_binary=bool(binary))
        min_density = min(min_density, len(ball) + 2)
        if not (binary or tolerance):
            min_density = 1  # the sample was blank: nothing is known to be noise
        # With more neighbours, more are similar by chance.
        nearby_in_time = sum(len(each) for each in support.neighbours(geometry, self.radius))
        min_joint_density = self.min_density or _default_min_density(
            len(ball) + 2 * nearby_in_time,
            is_binary=bool(binary),
            # Half of all impulses may have any one value; all, in a two-valued image.
            least_chance=max(context.noise.impulses) / (1 if binary else 2),
        )
        # Each step gains density, and a pixel that can step at all starts from 2.
        steps = min(_MAX_STEPS, max(min_density - 2, 0))

        # Donors are the pixels that may give a noise pixel its new value.
        donors = np.empty((0, 3), np.int64) if binary else geometry.ball(2 * self.radius)
        donor_distances = geometry.squared_distances(donors)
        nearest_first = np.argsort(donor_distances, kind="stable")
        donors, donor_distances = donors[nearest_first], donor_distances[nearest_first]
        steps_out = np.diff(donor_distances, append=np.inf)
        ring_ends = np.flatnonzero(steps_out > 1e-9 * donor_distances) + 1
        # Every donor must be classified, and its climb needs densities further out still.
        donor_halo = tuple(np.abs(donors).max(axis=0, initial=0).tolist())
        density_halo = tuple(
            far + steps * near for far, near in zip(donor_halo, radii, strict=True)
        )
        border_pad = tuple(map(max, donor_halo, radii))

        def count_density(block: Block) -> tuple[kernels.Neighbourhood, Floats]:
            offsets, density = block.offsets(ball), block.to_fill(margin=density_halo)
            tolerances = np.maximum(block.levels(noise_tolerance), np.float32(min_tolerance))
            starts = block.starts(density_halo)
            kernels.count_similar(block.pixels, starts, offsets, shares, tolerances, density)
            return (offsets, shares, squared_distances, tolerances, self.radius), density

        def explain(block: Block, in_other_frames: Floats | None = None) -> Explanation:
            neighbourhood, density = count_density(block)
            shown = tuple(map(min, density_halo, border_pad))
            found = explain_climb(block, neighbourhood, density, min_density, steps, shown)
            if in_other_frames is None:
                return found
            count = in_other_frames[block.centre]
            verdict = "enough" if density[block.centre] + count >= min_joint_density else "too few"
            text = (
                f"In its own frame: {found.text} The frames beside it add {count:.0f} similar "
                f"pixels, which is {verdict} to keep a pixel that would be noise."
            )
            return replace(found, text=text)

        def run(block: Block, in_other_frames: Floats | None = None) -> BlockResult:
            pixels, (neighbourhood, density) = block.pixels, count_density(block)
            noise = block.blank(dtype=np.bool_)
            starts = block.starts(donor_halo)
            kernels.mark_noise(pixels, starts, neighbourhood, density, min_density, steps, noise)
            if in_other_frames is not None:
                density = density + in_other_frames
                noise &= density < min_joint_density
            out = pixels.copy()
            if binary:
                kernels.flip_noise(pixels, block.starts(), binary[1], noise, out)
            else:
                nearby = (block.offsets(donors), ring_ends)
                kernels.replace_noise(pixels, block.starts(), *nearby, noise, out)
            maps = {"density": density, "noise_mask": noise}
            if "clusters" in context.maps:
                maps["clusters"] = ~noise
            return BlockResult(out, maps)

        finishers = {}
        if "clusters" in context.maps:
            from .clusters import label_basins, label_linked  # slow to import

            finishers["clusters"] = (
                partial(label_basins, geometry, tolerance)
                if self.tolerance is None and tolerance
                else partial(label_linked, ball, shares * tolerance**2)
            )
        return Plan(
            run,
            explain,
            halo=tuple(a + b for a, b in zip(density_halo, radii, strict=True)),
            border_pad=border_pad,
            nan_outside=True,
            follows_noise=noise_tolerance > 0,
            averages=False,
            finishers=finishers,
        )

    def joint_plan(self, contexts: Sequence[FilterContext], frames: int, tracks: int) -> JointPlan:
        """Return the plan that also counts each pixel's neighbours in the frames beside its own."""
        plans = {each.number: self.plan(each) for each in contexts}
        tolerances = {each.number: self._tolerances(each) for each in contexts}
        return support.joint_plan(contexts[0].geometry, self.radius, plans, tolerances)

    def _tolerances(self, context: FilterContext) -> tuple[float, float]:
        """Return a tolerance that scales with each pixel's noise, and a fixed one.

        The greater of the two applies. Both are in working units.
        """
        channel = context.channel
        if channel.binary_levels:
            return 0.0, 0.0
        if self.tolerance is not None:
            return 0.0, channel.units.length(self.tolerance)
        noise = context.sigma * math.sqrt(channel.planes)
        return _TOLERANCE_IN_SIGMAS * noise, _TOLERANCE_IN_CONTRASTS * channel.contrast


def _default_min_density(neighbours: int, *, is_binary: bool, least_chance: float = 0) -> int:
    """Return a density that an impulse is unlikely to reach by chance.

    Its similar neighbours are taken to be a Poisson count; the result lies
    ``_CHANCE_DEVIATIONS`` standard deviations above their mean, plus 1 for the pixel itself.
    """
    by_chance = neighbours * max(_CHANCE_MATCH_BINARY if is_binary else _CHANCE_MATCH, least_chance)
    return round(1 + by_chance + _CHANCE_DEVIATIONS * math.sqrt(by_chance))
