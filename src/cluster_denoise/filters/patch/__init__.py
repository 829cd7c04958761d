"""The patch-cluster filter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays.geometry import Geometry
from ...type_aliases import Extent
from ..base import Filter, FilterContext, MapSpec, Plan
from ..parameters import parameter
from .pipeline import PatchPipeline
from .schedules import QUALITIES


@dataclass(frozen=True, kw_only=True)
class PatchCluster(Filter):
    """Gather similar patches into clusters, and rebuild each patch from its cluster.

    References
    ----------
    The estimator is that of NL-Ridge: Herbreteau and Kervrann, "Towards a Unified View of
    Unsupervised Non-Local Methods for Image Denoising", ICIP, 2022.
    """

    name: ClassVar = "patch"
    title: ClassVar = "Patch cluster filter"
    maps: ClassVar = {
        "density": MapSpec(
            np.float32, "The weight that each pixel received; low where it is unusual.", "viridis"
        )
    }

    quality: str = parameter(
        str,
        "balanced",
        "fast is for previews and huge volumes; best takes several times as long as balanced.",
        words=QUALITIES,
        tried=QUALITIES,
    )

    def window_radii(self, geometry: Geometry) -> Extent:
        return (1, 1, 1)  # a match checks itself, so slices are searched at any spacing

    def plan(self, context: FilterContext) -> Plan:
        return PatchPipeline(context, self.quality).plan()
