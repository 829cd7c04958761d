"""The bilateral filter whose widths adapt to clusters found by expectation maximisation."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...arrays.block import Block
from ...arrays.box import TILE_PIXELS
from ...arrays.geometry import Geometry, neighbours
from ...errors import InvalidValueError
from ...simd.vector import LANES
from ...type_aliases import Extent, Floats
from ..base import BlockResult, Filter, FilterContext, MapSpec, Plan, check_3d_limit
from ..explanation import Explanation
from ..parameters import IMAGE_UNITS, PIXELS, parameter
from . import kernels
from .mixture import Mixture, adapted_widths

_RADIUS_IN_SIGMAS = 2.5
_RANGE_IN_SIGMAS = {1: 2.5, 3: 3.0}  # noise sets colour vectors further apart than grey values


@dataclass(frozen=True, kw_only=True)
class EMBilateral(Filter):
    """A bilateral filter whose two widths follow the roughness of each cluster of values.

    With both ``adapt`` values 0 it is the plain bilateral filter.

    References
    ----------
    The EM-clustering bilateral filter (EMBF), after Tomasi and Manduchi's bilateral filter.
    """

    name: ClassVar = "em-bilateral"
    title: ClassVar = "EM bilateral filter"
    maps: ClassVar = {
        "clusters": MapSpec(np.uint8, "The pixel's cluster in the mixture, darkest first."),
        "sigma_range": MapSpec(np.float32, "The range width at each pixel.", "magma", True),
        "sigma_space": MapSpec(np.float32, "The spatial width at each pixel.", "magma"),
    }

    clusters: int = parameter(int, 4, "Components of the Gaussian mixture.", low=1, high=64)
    sigma_space: float = parameter(
        float,
        1.6,
        "Mean width of the spatial Gaussian.",
        unit=PIXELS,
        tried=(0.8, 1.0, 1.3, 2.0, 2.5),
    )
    sigma_range: float | None = parameter(
        float,
        None,
        "Mean width of the Gaussian over differences in value. Automatic: from sigma.",
        unit=IMAGE_UNITS,
        tried=(1.5, 2, 3, 3.6, 4.5),
    )
    adapt_space: float = parameter(
        float,
        0.0,
        "The share by which a cluster's spatial width may differ.",
        low=0,
        high=1,
        tried=(0.25,),
    )
    adapt_range: float = parameter(
        float,
        0.25,
        "The share by which a cluster's range width may differ.",
        low=0,
        high=1,
        tried=(0, 0.5),
    )
    radius: int | None = parameter(
        int,
        None,
        "Half-width of the window. Automatic: 2.5 times the spatial width.",
        unit=PIXELS,
        low=1,
        high=50,
    )
    seed: int = parameter(int, 0, "Seeds the fit of the mixture.", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is None and self._radius > 50:
            raise InvalidValueError(
                f"sigma_space must be at most 20, for a radius of at most 50; "
                f"got {self.sigma_space:g}. Lower it, or set radius"
            )

    @classmethod
    def published(cls) -> Self:
        """The paper's settings."""
        return cls(adapt_space=0.25)

    @property
    def _radius(self) -> int:
        return self.radius or math.ceil(_RADIUS_IN_SIGMAS * self.sigma_space - 1e-9) or 1

    def window_radii(self, geometry: Geometry) -> Extent:
        name = "radius" if self.radius else "radius (2.5 times sigma_space)"
        return check_3d_limit(geometry.radii(self._radius), name, self._radius)

    def plan(self, context: FilterContext) -> Plan:
        channel = context.channel
        radii = self.window_radii(context.geometry)
        shifts = neighbours(radii)
        squared_distances = context.geometry.squared_distances(shifts).astype(np.float32)
        if self.sigma_range is None:
            sigma_range = _RANGE_IN_SIGMAS[channel.planes] * context.sigma
        else:
            sigma_range = channel.units.length(self.sigma_range)

        mixture = None
        if self.adapt_range or self.adapt_space:
            mixture = Mixture.fit(channel, self.clusters, self.seed)
            shares, roughness = mixture.census(channel, context.geometry)
            range_factors = adapted_widths(shares, roughness, self.adapt_range)
            space_factors = adapted_widths(shares, roughness, self.adapt_space)
        elif "clusters" in context.maps:
            mixture = Mixture.fit(channel, self.clusters, self.seed)

        def widths(block: Block) -> tuple[Floats, Floats, Floats]:
            labels = block.blank() if mixture is None else mixture.label(block)
            ranges, spaces = block.levels(sigma_range), np.full(LANES, self.sigma_space, np.float32)
            if self.adapt_range:
                ranges = kernels.scaled_by_label(labels, block.starts(), range_factors, ranges)
            if self.adapt_space:
                spaces = kernels.scaled_by_label(labels, block.starts(), space_factors, spaces)
            return labels, ranges, spaces

        def explain(block: Block) -> Explanation:
            here = block.centre
            label, width, space = (each[min(here, len(each) - 1)] for each in widths(block))
            steps = block.pixels[:, here + block.offsets(shifts)] - block.pixels[:, [here]]
            weights = kernels.weights_of((steps**2).sum(axis=0), squared_distances, space, width)
            own = f"is in cluster {label:.0f} of the mixture, which has" if mixture else "has"
            return Explanation(
                f"The pixel {own} widths of {space:.3g} pixels in space and "
                f"{width / channel.units.scale:.3g} in value. "
                f"Its neighbours weigh {weights.sum():.3g} times as much as itself.",
                weights=np.insert(weights, len(weights) // 2, 1).reshape(2 * np.array(radii) + 1),
                components=mixture.components(channel, int(label) - 1) if mixture else None,
            )

        def run(block: Block) -> BlockResult:
            (labels, ranges, spaces), out = widths(block), block.blank(channel.planes)
            average = kernels.average_grey if channel.planes == 1 else kernels.average_colour
            if channel.planes == 1 and not radii[0] and len(ranges) == len(spaces) == LANES:
                average = kernels.average_grey_by_pairs  # in 3D, the halo would cost too much
            window = (block.offsets(shifts), squared_distances)
            average(block.pixels, block.starts(), *window, spaces, ranges, out)
            maps = {"clusters": labels, "sigma_range": ranges, "sigma_space": spaces}
            return BlockResult(
                out, {name: np.resize(maps[name], len(labels)) for name in context.maps & set(maps)}
            )

        tile_pixels = TILE_PIXELS // max(1, len(shifts) // 1000)
        return Plan(
            run, explain, radii, tile_pixels=tile_pixels, follows_noise=self.sigma_range is None
        )
