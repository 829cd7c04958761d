"""The CLOSE cluster filter."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays.block import Block
from ...arrays.box import TILE_PIXELS
from ...arrays.geometry import Geometry, window
from ...type_aliases import Extent, Floats
from ..base import BlockResult, Filter, FilterContext, MapSpec, Plan, check_3d_limit, plane_by_plane
from ..explanation import Explanation
from ..parameters import IMAGE_UNITS, PIXELS, parameter
from .breakdown import default_ratio
from .explain import explain_window
from .kernel import average_own_cluster

#: For the maps of an image without noise, as a share of its full range.
_LEAST_SCATTER = 2**-16


@dataclass(frozen=True, kw_only=True)
class Close(Filter):
    """Cluster the values in each window, and average the centre pixel's cluster.

    It never averages across a gap in the values, so it keeps steps and one-pixel lines between flat
    regions.

    Notes
    -----
    CLOSE splits a window's sorted values with one parameter, the scatter d. The *separation* at a
    cut t is::

        mean of the values in (t, t + d]  -  mean of the values in (t - d, t]

    and is infinite if either side is empty. The values are split at the first cut with the largest
    separation, provided that it reaches d, and both parts are treated in the same way.

    The automatic scatter is the smallest for which `breakdown_probability` is below 5 %:
    3.15 sigma for a 5x5 window. RGB is filtered in opponent colour planes.

    References
    ----------
    Atae-Allah and Martínez Aroza, "A Filter to Remove Gaussian Noise by Clustering the Gray
    Scale", Journal of Mathematical Imaging and Vision, 2002.

    Examples
    --------
    >>> import numpy as np
    >>> import cluster_denoise as cd
    >>> image = np.array([[10, 12, 13], [17, 21, 24], [25, 40, 43]], dtype=float)
    >>> result = cd.denoise(image, cd.Close(size=3, scatter=6), maps=["clusters"])
    >>> int(result.maps["clusters"][1, 1])  # 10 to 17, 21 to 25, and 40 to 43
    3
    >>> round(float(result.image[1, 1]), 2)  # the mean of 21, 24 and 25
    23.33
    """

    name: ClassVar = "close"
    title: ClassVar = "CLOSE cluster filter"
    maps: ClassVar = {
        "clusters": MapSpec(
            np.int16,
            "How many clusters the values around a pixel form: one where it is flat, more at "
            "edges and stray pixels.",
            title="Clusters per window",
            meanings=("no value", "1 cluster", "{} clusters"),
            background=1,
            when_empty="No window was split, so each pixel is the mean of its whole window.",
            when_constant="Every window holds {}.",
        ),
        "density": MapSpec(
            np.int16,
            "The size of the pixel's own cluster, which is averaged: the whole window where it "
            "is flat, fewer at edges.",
            "I Forest",
            unit="pixels",
            when_constant="Every pixel's cluster has the same size: {}.",
        ),
        "noise_mask": MapSpec(
            np.bool_,
            "Impulses, and stray pixels whose cluster was too small, which got the median.",
            meanings=("not stray", "stray"),
            when_empty="No impulses or stray pixels were found.",
        ),
    }

    size: int | None = parameter(
        int,
        None,
        "Side of the square or cubic window whose values are clustered. "
        "Automatic: 5 in 2D, 3 in 3D.",
        unit=PIXELS,
        low=1,
        high=31,
        odd=True,
        tried=(3, 5, 7),
        sets_window=True,
    )
    scatter: float | None = parameter(
        float,
        None,
        "Groups of values whose means are this far apart are separate clusters; a larger value "
        "smooths more. Automatic: about 3 sigma.",
        unit=IMAGE_UNITS,
        tried=(2.2, 2.6, 3.0, 3.4, 3.8, 4.5, 5.5),
    )
    min_cluster: int = parameter(
        int,
        3,
        "A pixel whose cluster has fewer members gets the window's median, if that lies within "
        "1.5 times scatter of it. 1 turns this off.",
        unit=PIXELS,
        low=1,
        tried=(1, 2, 5, 8),
    )

    @classmethod
    def published(cls) -> Self:
        """Return the filter with the paper's settings."""
        return cls(size=5, min_cluster=1)

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's half-widths along Z, Y and X."""
        if self.size is not None:
            return check_3d_limit(geometry.radii(self.size // 2), "size", self.size)
        cube = geometry.radii(1)
        return cube if all(cube) else tuple(2 * half for half in cube)

    def automatic(self, context: FilterContext) -> dict[str, Any]:
        """Return the size and the scatter."""
        radii = self.window_radii(context.geometry)
        scatter = context.automatic_level(default_ratio(len(window(radii))))
        return {"size": 2 * max(radii) + 1, "scatter": scatter}

    def plan(self, context: FilterContext) -> Plan:
        """Resolve each plane's scatter, and return the plan for a tile."""
        radii = self.window_radii(context.geometry)
        shifts = window(radii)
        basis, scatters = context.plane_levels(self.scatter, default_ratio(len(shifts)))
        wants_maps = not context.maps.isdisjoint(self.maps)

        def filter_plane(block: Block, plane: Floats, index: int) -> BlockResult:
            out, maps = average(block, plane, index, scatters[index], self.min_cluster)
            if wants_maps and not scatters[index]:  # 0 parts equal values, and calls them stray
                least = _LEAST_SCATTER * (context.channel.full_range or 1)
                maps = average(block, plane, index, least, 1).maps
            return BlockResult(out, maps)

        def average(
            block: Block, plane: Floats, index: int, scatter: float, min_cluster: int
        ) -> BlockResult:
            out = block.blank()
            maps = block.blank(3 if wants_maps else 0, dtype=np.int16)
            average_own_cluster(
                plane,
                block.starts(),
                block.offsets(shifts),
                block.levels(scatter),
                min(min_cluster, len(shifts) + 1),
                "clusters" in context.maps and index == 0,
                out,
                maps,
            )
            return BlockResult(out, dict(zip(self.maps, maps, strict=False)))

        def explain(block: Block) -> Explanation:
            plane = basis.split(block.pixels)[0]
            return explain_window(context, block, plane, shifts, scatters[0], self.min_cluster)

        tile_pixels = TILE_PIXELS // max(1, len(shifts) // 50)
        run = plane_by_plane(basis, filter_plane)
        return Plan(
            run, explain, radii, tile_pixels=tile_pixels, follows_noise=self.scatter is None
        )
