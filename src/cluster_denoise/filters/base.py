"""What a filter declares, what it is told, and what it hands back to the pipeline."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays.block import Block
from ..arrays.box import TILE_PIXELS
from ..arrays.channel import Channel
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry
from ..errors import InvalidValueError
from ..noise.field import NoiseField
from ..type_aliases import Array, Extent, Floats
from .explanation import Explanation
from .parameters import IMAGE_UNITS, parameters_of

_LARGEST_IN_3D = 15


class MapSpec(NamedTuple):
    """One of a filter's maps."""

    dtype: Any
    help: str
    #: The colormap to show it in. Maps without one are labels.
    colormap: str | None = None
    in_image_units: bool = False
    #: Whether it can be made for one part of the image at a time.
    is_local: bool = True
    #: Whether it has a value for each RGB(A) sample, and not one for the pixel.
    has_samples: bool = False


#: Every filter offers these.
_COMMON_MAPS = {
    "noise_mask": MapSpec(np.bool_, "Impulses that were taken out first."),
    "noise_level": MapSpec(np.float32, "The noise's standard deviation there.", "magma", True),
    "residual": MapSpec(
        np.float32, "What was removed: input minus result.", "coolwarm", True, has_samples=True
    ),
}


class BlockResult(NamedTuple):
    """A block's result and maps, flat like its pixels. Only the core needs to be right."""

    pixels: Floats
    maps: Mapping[str, Array]


@dataclass(frozen=True)
class FilterContext:
    """All that is known about a channel before its first tile is filtered."""

    channel: Channel
    geometry: Geometry
    noise: NoiseField
    #: Already part of ``noise.sigmas``; for levels that a filter estimates itself.
    strength: float
    maps: frozenset[str]

    @property
    def sigma(self) -> float:
        """The noise in a typical colour."""
        return math.sqrt(sum(sigma**2 for sigma in self.noise.sigmas) / self.channel.planes)

    def to_image_units(self, luminance: Any) -> Any:
        """The first of the planes in the image's units; for RGB, about the colours' mean."""
        gain = ColourBasis.balancing(self.noise.sigmas).matrix[0].sum()
        return self.channel.units.original(np.asarray(luminance, np.float64) / gain)

    def plane_levels(self, given: float | None, ratio: float) -> tuple[ColourBasis, list[float]]:
        """Planes to filter one by one, each with the level ``given``, or ``ratio`` sigmas."""
        if given is not None:
            planes = self.channel.planes
            return ColourBasis.balancing([1] * planes), [self.channel.units.length(given)] * planes
        basis = ColourBasis.balancing(self.noise.sigmas)
        return basis, [
            ratio * a * b for a, b in zip(basis.sigmas, self.noise.opponent, strict=True)
        ]


@dataclass(frozen=True)
class Plan:
    """A filter with every global quantity settled: any tile can now run on its own."""

    run: Callable[[Block], BlockResult]
    #: The reasoning for a block whose core is one pixel.
    explain: Callable[[Block], Explanation]
    #: How far a pixel's result depends on other pixels.
    halo: Extent
    #: See ``Channel.block``.
    border_pad: Extent | None = None
    nan_outside: bool = False
    tile_pixels: int = TILE_PIXELS
    #: Whether ``Block.levels`` is to follow each pixel's noise; not so for a level that is given.
    follows_noise: bool = True
    #: A filter that averages needs impulses taken out before it, and bias after it.
    averages: bool = True
    #: Runs over the whole frame first; its result reaches this plan as ``Block.guide``.
    guide: "Plan | None" = None
    #: Maps that are not local, each with the step that completes it from a whole frame.
    finishers: Mapping[str, Callable[[Floats, Array], None]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Filter(ABC):
    """A filter with its parameters."""

    name: ClassVar[str]
    title: ClassVar[str]
    maps: ClassVar[Mapping[str, MapSpec]]

    def __post_init__(self) -> None:
        for name, declared in parameters_of(self).items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @property
    def has_given_level(self) -> bool:
        fields = parameters_of(self).items()
        return any(p.unit == IMAGE_UNITS and type(getattr(self, n)) is float for n, p in fields)

    @abstractmethod
    def window_radii(self, geometry: Geometry) -> Extent:
        """The half-widths of the filter's window. Refuses one that is too large."""

    @abstractmethod
    def plan(self, context: FilterContext) -> Plan: ...


def available_maps(method: Filter | type[Filter]) -> dict[str, MapSpec]:
    common = {name: spec for name, spec in _COMMON_MAPS.items() if name not in method.maps}
    return {**method.maps, **common}


def check_3d_limit(radii: Extent, name: str, value: float) -> Extent:
    """``radii``, unless it is a 3D window and ``value`` is past the limit for those."""
    if all(radii) and value > _LARGEST_IN_3D:
        raise InvalidValueError(
            f"{name} must be at most {_LARGEST_IN_3D} in 3D; got {value:g}. "
            "Lower it, or filter slice by slice with axes='TYX'"
        )
    return radii


def plane_by_plane(
    basis: ColourBasis, filter_plane: Callable[[Block, Floats, int], BlockResult]
) -> Callable[[Block], BlockResult]:
    """Run a grey filter on each opponent plane. Maps describe luminance; noise is the union."""

    def run(block: Block) -> BlockResult:
        planes = basis.split(block.pixels)
        first, *rest = (filter_plane(block, plane, index) for index, plane in enumerate(planes))
        if not rest:
            return BlockResult(first.pixels[None], first.maps)
        maps = dict(first.maps)
        if "noise_mask" in maps:
            maps["noise_mask"] = np.any(
                [each.maps["noise_mask"] for each in (first, *rest)], axis=0
            )
        filtered = np.stack([each.pixels for each in (first, *rest)])
        return BlockResult(basis.merge(filtered, planes, block.pixels), maps)

    return run
