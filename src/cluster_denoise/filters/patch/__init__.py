"""The patch-cluster filter, which is the default.

``schedules`` says which passes run, ``chain`` joins them into a plan, and ``passes`` lays
each out on a block. The kernels are ``dct`` (the first estimate), ``matching`` (the clusters)
and ``ridge`` (the estimator). ``joint`` filters a series as a whole.
The manual's page "How the patch filter works" has an overview.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...arrays.geometry import Geometry
from ...type_aliases import Extent
from ..base import Filter, FilterContext, JointPlan, MapSpec, Plan
from ..parameters import IMAGE_UNITS, parameter
from . import joint
from .chain import plans_for
from .schedules import QUALITIES


@dataclass(frozen=True, kw_only=True)
class PatchCluster(Filter):
    """Gather similar patches into clusters, and rebuild each patch from its cluster.

    This is the default filter. Patch sizes and passes follow from the noise level.

    Notes
    -----
    Thresholding a sliding DCT gives a first estimate, the guide. Each further pass finds the
    patches that are most like a reference patch, and replaces each by the linear combination of
    them all that would have the least error if the guide were the truth.

    References
    ----------
    Herbreteau and Kervrann, "Towards a Unified View of Unsupervised Non-Local Methods for Image
    Denoising: the NL-Ridge Approach", ICIP, 2022.

    Examples
    --------
    >>> import numpy as np, cluster_denoise as cd
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(cd.denoise(noisy, cd.PatchCluster(quality="fast")).image.std() < 4)
    True
    """

    name: ClassVar = "patch"
    title: ClassVar = "Patch cluster filter"
    takes_joint: ClassVar = True
    has_classes: ClassVar = True
    maps: ClassVar = {
        "clusters": MapSpec(
            np.uint16,
            "Classes of the denoised image by brightness or colour, darkest first. "
            "With neighbouring frames, pixels that rise and fall together.",
            when_constant="The image has only one class. Set clusters to ask for more.",
        ),
        "objects": MapSpec(
            np.int32,
            "A label for each connected thing in the brighter classes, with round ones that touch "
            "set apart. In a still movie, the cells that fire.",
            is_local=False,
            meanings=("background", "object {}"),
            when_empty="No object stands out of the noise.",
        ),
        "density": MapSpec(
            np.float32,
            "How many similar pixels were in effect averaged: many in flat areas, few on edges "
            "and rare detail.",
            "viridis",
            unit="pixels",
            when_empty="No noise was found, so nothing was averaged.",
        ),
    }

    quality: str = parameter(
        str,
        "balanced",
        "fast is for previews and huge volumes; best takes several times as long as balanced.",
        words=QUALITIES,
        tried=QUALITIES,
    )
    learned: bool = parameter(
        bool,
        True,
        "With balanced and best, a small network corrects the clusters' result. It was trained on "
        "generated scenes alone.",
    )
    clusters: int | None = parameter(
        int,
        None,
        "How many classes the map clusters has; by default, as many as stand out. "
        "It does not change the denoised image.",
        low=1,
        high=255,
    )
    thresholds: tuple[Any, ...] | None = parameter(
        tuple,
        None,
        "Fixed boundaries between the classes of the maps clusters and objects, so that images "
        "can be compared. They do not change the denoised image.",
        unit=IMAGE_UNITS,
    )

    def window_radii(self, geometry: Geometry) -> Extent:
        """Return a radius of 1 along each axis: patches follow the spacing by themselves."""
        return (1, 1, 1)  # unlike slices simply give no matches, so any spacing will do

    def plan(self, context: FilterContext) -> Plan:
        """Return the last pass's plan, with the earlier passes as its guides."""
        return plans_for(context, self.quality, self.learned)[-1]

    @property
    def class_count(self) -> int | None:
        """The parameter ``clusters``."""
        return self.clusters

    def thresholds_of(self, channel: int) -> tuple[float, ...]:
        """Return the parameter ``thresholds``, or that channel's part of it."""
        given = self.thresholds or ()
        return tuple(given[channel] if given and isinstance(given[0], tuple) else given)

    def quick_plan(self, context: FilterContext) -> Plan:
        """Return the plan of the first estimate."""
        return plans_for(context, "fast")[0]

    def joint_plan(self, contexts: Sequence[FilterContext], frames: int, tracks: int) -> JointPlan:
        """Return the plan that filters the frames together."""
        return joint.joint_plan(contexts, self.quality, self.learned, frames, tracks)
