"""The bilateral filter whose widths adapt to clusters found by expectation maximisation."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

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
from .mixture import Mixture, width_factors

_RADIUS_IN_SIGMAS = 2.5
_RANGE_IN_SIGMAS = {1: 2.5, 3: 3.0}  # noise sets colour vectors further apart than grey values


@dataclass(frozen=True, kw_only=True)
class EMBilateral(Filter):
    """Apply a bilateral filter whose two widths adapt to each cluster of values.

    With ``adapt_space`` and ``adapt_range`` both 0, it is the plain bilateral filter.

    Notes
    -----
    Pixel p becomes the mean of the pixels q in its window, with values v, weighted by::

        exp(-|p - q|² / (2 s²) - |v(p) - v(q)|² / (2 r²))

    A Gaussian mixture is fitted to the values, or colours, by expectation maximisation (EM), and
    p belongs to its most likely component. With G the mean squared gradient in that cluster::

        r = sigma_range * clip(eta * G, 1 - adapt_range, 1 + adapt_range)

    where eta makes the image's mean of r equal to ``sigma_range``. The spatial width s follows
    from ``sigma_space`` and ``adapt_space`` in the same way.

    References
    ----------
    The EM-clustering bilateral filter (EMBF), after Tomasi and Manduchi's bilateral filter.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> clean = np.kron([[50.0, 150.0], [150.0, 50.0]], np.ones((32, 32)))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> result = cd.denoise(noisy, cd.EMBilateral(clusters=2), sigma=10, maps=["clusters"])
    >>> bool(np.std(result.image - clean) < 4)
    True
    >>> result.maps["clusters"][0, [0, -1]].tolist()
    [1, 2]
    """

    name: ClassVar = "em-bilateral"
    title: ClassVar = "EM bilateral filter"
    maps: ClassVar = {
        "clusters": MapSpec(
            np.uint8,
            "Classes of the noisy values or colours, darkest first. Each is smoothed with widths "
            "of its own.",
            when_constant="Every pixel is in {}.",
        ),
        "sigma_range": MapSpec(
            np.float32,
            "How far a neighbour's value may differ and still be averaged. It is wider in rough "
            "classes and in strong noise.",
            "magma",
            in_image_units=True,
            title="Range width",
            when_empty="No noise was found, so no neighbours are averaged.",
            when_constant="It is {} everywhere. With adapt_range above 0, classes may differ.",
        ),
        "sigma_space": MapSpec(
            np.float32,
            "How far away a neighbour may be and still be averaged.",
            "magma",
            title="Spatial width",
            unit="pixels",
            when_constant="It is {} everywhere. With adapt_space above 0, classes may differ.",
        ),
    }

    clusters: int = parameter(
        int, 4, "How many clusters of values get widths of their own.", low=1, high=64
    )
    sigma_space: float = parameter(
        float,
        1.6,
        "Standard deviation of the spatial Gaussian, averaged over the image.",
        unit=PIXELS,
        tried=(0.8, 1.0, 1.3, 2.0, 2.5),
    )
    sigma_range: float | None = parameter(
        float,
        None,
        "Standard deviation of the Gaussian over differences in value, averaged over the image. "
        "Automatic: 2.5 sigma, or 3 sigma for RGB.",
        unit=IMAGE_UNITS,
        tried=(1.5, 2, 3, 3.6, 4.5),
    )
    adapt_space: float = parameter(
        float,
        0.0,
        "The fraction by which a cluster's spatial width may differ from sigma_space.",
        low=0,
        high=1,
        tried=(0.25,),
    )
    adapt_range: float = parameter(
        float,
        0.25,
        "The fraction by which a cluster's range width may differ from sigma_range.",
        low=0,
        high=1,
        tried=(0, 0.5),
    )
    radius: int | None = parameter(
        int,
        None,
        "Half-width of the window. Automatic: 2.5 times sigma_space.",
        unit=PIXELS,
        low=1,
        high=50,
    )
    seed: int = parameter(
        int, 0, "Random seed for fitting the Gaussian mixture.", low=0, high=2**32 - 1
    )

    def __post_init__(self) -> None:
        """Check the parameters, and the radius that follows from ``sigma_space``."""
        super().__post_init__()
        if self.radius is None and self._radius > 50:
            raise InvalidValueError(
                f"sigma_space must be at most 20, for a radius of at most 50; "
                f"got {self.sigma_space:g}. Lower it, or set radius"
            )

    @classmethod
    def published(cls) -> Self:
        """Return the filter with the paper's settings."""
        return cls(adapt_space=0.25)

    @property
    def _radius(self) -> int:
        return self.radius or math.ceil(_RADIUS_IN_SIGMAS * self.sigma_space - 1e-9) or 1

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's half-widths along Z, Y and X."""
        name = "radius" if self.radius else "radius (2.5 times sigma_space)"
        return check_3d_limit(geometry.radii(self._radius), name, self._radius)

    def automatic(self, context: FilterContext) -> dict[str, Any]:
        """Return the width in value, and the radius."""
        width = _RANGE_IN_SIGMAS[context.channel.planes] * context.sigma
        return {"sigma_range": width / context.channel.units.scale, "radius": self._radius}

    def plan(self, context: FilterContext) -> Plan:
        """Fit the mixture if it is needed, and return the plan for a tile."""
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
            shares, roughness = mixture.cluster_statistics(channel, context.geometry)
            range_factors = width_factors(shares, roughness, self.adapt_range)
            space_factors = width_factors(shares, roughness, self.adapt_space)
        elif "clusters" in context.maps:
            mixture = Mixture.fit(channel, self.clusters, self.seed)

        def widths(block: Block) -> tuple[Floats, Floats, Floats]:
            labels = np.zeros(LANES, np.float32) if mixture is None else mixture.label(block)
            ranges, spaces = block.levels(sigma_range), np.full(LANES, self.sigma_space, np.float32)
            if self.adapt_range:
                ranges = kernels.scale_by_label(labels, block.starts(), range_factors, ranges)
            if self.adapt_space:
                spaces = kernels.scale_by_label(labels, block.starts(), space_factors, spaces)
            return labels, ranges, spaces

        def explain(block: Block) -> Explanation:
            here = block.centre
            label, width, space = (plane[min(here, len(plane) - 1)] for plane in widths(block))
            differences = block.pixels[:, here + block.offsets(shifts)] - block.pixels[:, [here]]
            weights = kernels.neighbour_weights(
                (differences**2).sum(axis=0), squared_distances, space, width
            )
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
                out,
                {name: np.resize(maps[name], out.shape[1]) for name in context.maps & set(maps)},
            )

        tile_pixels = TILE_PIXELS // max(1, len(shifts) // 1000)
        return Plan(
            run, explain, radii, tile_pixels=tile_pixels, follows_noise=self.sigma_range is None
        )
