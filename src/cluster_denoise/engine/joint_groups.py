"""Decide which channels a joint run filters together, and make their joint plans."""

import math
from collections.abc import Mapping, Sequence
from operator import mul
from typing import NamedTuple

from ..arrays.geometry import added
from ..arrays.mosaic import Lattice
from ..filters.base import Filter, FilterContext, JointPlan
from ..type_aliases import Extent
from .request import Request


class JointGroup(NamedTuple):
    """The channels whose frames are denoised together, on one lattice."""

    channels: tuple[int, ...]
    lattice: Lattice
    plan: JointPlan

    @property
    def halo(self) -> Extent:
        """How far a cell that touches a pixel reaches from it, along T, Z, Y and X."""
        halo = added(self.plan.cell, (self.plan.frame_halo - 1, *self.plan.halo))
        return tuple(map(mul, halo, (1, 1, self.lattice.step, self.lattice.step)))


def joint_groups(
    request: Request, method: Filter, channels: Sequence[Mapping[Lattice, FilterContext]]
) -> list[JointGroup]:
    """Return a group for each lattice, and for each channel unless ``joint`` names C."""
    members: dict[tuple[Lattice, int | None], dict[int, FilterContext]] = {}
    for number, lattices in enumerate(channels):
        for lattice, context in lattices.items():
            key = (lattice, None if request.joint.channels else number)
            members.setdefault(key, {})[number] = context
    frames, *others = [request.layout.series[axis] for axis in request.joint.series] or [1]
    groups = []
    for (lattice, _), contexts in members.items():
        plan = method.joint_plan(list(contexts.values()), frames, len(contexts) * math.prod(others))
        groups.append(JointGroup(tuple(contexts), lattice, plan))
    return groups
