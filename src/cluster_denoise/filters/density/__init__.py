"""The density filter, for impulses and specks."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import Geometry
from ...type_aliases import Array, Extent, Floats, Indices
from ..base import BlockResult, Filter, FilterContext, MapSpec, Plan, check_3d_limit
from ..explanation import Explanation
from ..parameters import IMAGE_UNITS, PIXELS, parameter
from . import kernels
from .explain import explain_climb

_MOST_STEPS = 8
_TOLERANCE_IN_SIGMAS = 3.0
_TOLERANCE_IN_CONTRASTS = 0.22


@dataclass(frozen=True, kw_only=True)
class Density(Filter):
    """Replace pixels that have too few similar neighbours. All others keep their exact value.

    In a two-valued image, such as a scan, those pixels are flipped.

    References
    ----------
    Li Cunhua and Sun Zhihui, "Image Denoising via Pixel Clustering".
    """

    name: ClassVar = "density"
    title: ClassVar = "Density filter"
    maps: ClassVar = {
        "density": MapSpec(np.int16, "Similar pixels within the radius, with itself.", "viridis"),
        "noise_mask": MapSpec(np.bool_, "Pixels judged to be noise."),
        "clusters": MapSpec(
            np.int32, "Connected groups of similar pixels; noise is 0.", is_local=False
        ),
    }

    radius: float = parameter(
        float,
        2.0,
        "How far to look for similar pixels.",
        unit=PIXELS,
        low=1,
        high=50,
        tried=(1.5, 2, 2.5, 3),
    )
    tolerance: float | None = parameter(
        float,
        None,
        "The difference in value that counts as one radius. Automatic: from contrast and sigma.",
        unit=IMAGE_UNITS,
        tried=(1.5, 2, 3, 4, 6),
    )
    min_density: int | None = parameter(
        int,
        None,
        "A pixel that cannot climb to this density is noise. Automatic: grows with the radius.",
        unit=PIXELS,
        low=1,
        tried=(2, 3, 4, 6, 8, 12),
    )

    def window_radii(self, geometry: Geometry) -> Extent:
        return check_3d_limit(geometry.radii(self.radius), "radius", self.radius)

    def plan(self, context: FilterContext) -> Plan:
        channel, geometry = context.channel, context.geometry
        radii = self.window_radii(geometry)
        binary = channel.binary_levels
        for_noise, least = (0.0, 0.0) if binary else self._tolerances(context)
        tolerance = max(for_noise, least)
        ball = geometry.ball(self.radius)
        squared = geometry.squared_distances(ball)
        # What the spatial distance leaves of the radius, as a share of tolerance squared.
        room = (np.maximum(1 - squared / self.radius**2, 0) * (1 + 2e-7)).astype(np.float32)
        min_density = self.min_density or _default_min_density(len(ball), is_binary=bool(binary))
        min_density = min(min_density, len(ball) + 2)
        if not (binary or tolerance):
            min_density = 1  # the sample was blank: nothing is known to be noise
        # Each step gains density, and a pixel that can step at all starts from 2.
        steps = min(_MOST_STEPS, max(min_density - 2, 0))

        donors = np.empty((0, 3), np.int64) if binary else geometry.ball(2 * self.radius)
        donor_distances = geometry.squared_distances(donors)
        nearest_first = np.argsort(donor_distances, kind="stable")
        donors, donor_distances = donors[nearest_first], donor_distances[nearest_first]
        judged = tuple(np.abs(donors).max(axis=0, initial=0).tolist())
        counted = tuple(far + steps * near for far, near in zip(judged, radii, strict=True))

        border_pad = tuple(map(max, judged, radii))

        def densities(block: Block) -> tuple[kernels.Neighbourhood, Floats]:
            offsets, density = block.offsets(ball), block.blank()
            tolerances = np.maximum(block.levels(for_noise), np.float32(least))
            starts = block.starts(counted)
            kernels.count_similar(block.pixels, starts, offsets, room, tolerances, density)
            return (offsets, room, squared, tolerances, self.radius), density

        def explain(block: Block) -> Explanation:
            return explain_climb(
                block, *densities(block), min_density, steps, tuple(map(min, counted, border_pad))
            )

        def run(block: Block) -> BlockResult:
            pixels, (around, density) = block.pixels, densities(block)
            noise = block.blank(dtype=np.bool_)
            starts = block.starts(judged)
            kernels.mark_noise(pixels, starts, around, density, min_density, steps, noise)
            out = pixels.copy()
            if binary:
                kernels.flip(pixels, block.starts(), binary[1], noise, out)
            else:
                nearby = (block.offsets(donors), donor_distances)
                kernels.replace(pixels, block.starts(), *nearby, noise, out)
            maps = {"density": density, "noise_mask": noise}
            if "clusters" in context.maps:
                maps["clusters"] = ~noise
            return BlockResult(out, maps)

        return Plan(
            run,
            explain,
            halo=tuple(a + b for a, b in zip(counted, radii, strict=True)),
            border_pad=border_pad,
            nan_outside=True,
            follows_noise=for_noise > 0,
            averages=False,
            finishers={"clusters": partial(_number_clusters, ball, room * tolerance**2)},
        )

    def _tolerances(self, context: FilterContext) -> tuple[float, float]:
        """One that follows the noise and one that is fixed. The greater holds."""
        channel = context.channel
        if self.tolerance is not None:
            return 0.0, channel.units.length(self.tolerance)
        noise = context.sigma * math.sqrt(channel.planes)
        return _TOLERANCE_IN_SIGMAS * noise, _TOLERANCE_IN_CONTRASTS * channel.contrast


def _default_min_density(neighbours: int, *, is_binary: bool) -> int:
    """More than impulses reach by chance, if each neighbour is a like one with this share."""
    by_chance = neighbours * (0.02 if is_binary else 0.05)
    return round(1 + by_chance + 3.5 * math.sqrt(by_chance))


def _number_clusters(ball: Indices, limits: Array, pixels: Floats, members: Array) -> None:
    """Turn the 1s in ``members`` into the numbers of their connected groups."""
    earlier = slice(len(ball) // 2)
    labels = np.ascontiguousarray(members)
    kernels.link(pixels, ball[earlier], limits[earlier], labels)
    members[...] = labels
