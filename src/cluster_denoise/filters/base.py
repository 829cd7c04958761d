"""The interface between a filter and the engine.

A ``Filter`` declares its parameters and maps. Given a channel's ``FilterContext``, it makes a
``Plan``. The engine then calls the plan on each ``Block``, and gets a ``BlockResult``.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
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
from .parameters import IMAGE_UNITS, declared_in, parameters_of, with_parameters_section

_LARGEST_IN_3D = 15


class MapSpec(NamedTuple):
    """The description of a map, which is a further output with one value for each pixel."""

    dtype: Any
    help: str
    #: The colormap to show it in. Maps without one are labels.
    colormap: str | None = None
    in_image_units: bool = False
    #: Whether it can be made for one part of the image at a time.
    is_local: bool = True
    #: Whether it has a value for each RGB(A) sample, and not one for the pixel.
    has_samples: bool = False
    #: What menus and legends call it. By default, its name.
    title: str = ""
    #: The unit of values that are not in image units, such as "pixels".
    unit: str = ""
    #: What the labels 0, 1, ... mean. The last serves all higher ones, with the label for ``{}``.
    meanings: tuple[str, ...] = ("no value", "class {}")
    #: The label that marks nothing of note, and is not drawn.
    background: int = 0
    #: The sentence that stands for the map if it is all background, or all 0.
    when_empty: str = ""
    #: The sentence that stands for it if it has one value, with that value for ``{}``.
    when_constant: str = "It is {} everywhere."


#: Every filter offers these.
_COMMON_MAPS = {
    "noise_mask": MapSpec(
        np.bool_,
        "Impulses, such as hot or dead pixels, that were taken out before filtering.",
        meanings=("not an impulse", "impulse"),
        when_empty="No impulses were found.",
    ),
    "noise_level": MapSpec(
        np.float32,
        "The standard deviation of the noise in the input, at each pixel.",
        "magma",
        in_image_units=True,
        when_empty="No noise was found, apart from any impulses.",
        when_constant="The noise has the same standard deviation everywhere: {}.",
    ),
    "residual": MapSpec(
        np.float32,
        "What was removed: input minus result. It should look like noise, with no structure "
        "but the bias of an MR image.",
        "coolwarm",
        in_image_units=True,
        has_samples=True,
        when_empty="Nothing was removed.",
    ),
    "uncertainty": MapSpec(
        np.float32,
        "The standard error of each denoised pixel. The truth mostly lies within twice this.",
        "inferno",
        in_image_units=True,
        when_empty="No noise is left that would give the pixels an error bar.",
        when_constant="Every pixel has the same standard error: {}.",
    ),
}


class BlockResult(NamedTuple):
    """A filtered block (planes, length) and its maps (length,), flat like ``Block.pixels``.

    Only the values in the block's core need to be right.
    """

    pixels: Floats
    maps: Mapping[str, Array]


@dataclass(frozen=True)
class FilterContext:
    """All that is known about a channel before its first tile is filtered."""

    channel: Channel
    geometry: Geometry
    noise: NoiseField
    #: ``noise.sigmas`` include it already; it is for levels that a filter estimates itself.
    strength: float
    #: The names of the maps that were asked for.
    maps: frozenset[str]
    #: Whether the filter's ``JointPlan`` runs first, and hands its layers to the blocks.
    is_joint: bool = False
    preserves_intensity: bool = False

    @property
    def sigma(self) -> float:
        """The root mean square of the colours' noise levels, in working units."""
        return math.sqrt(sum(sigma**2 for sigma in self.noise.sigmas) / self.channel.planes)

    def to_image_units(self, luminance: Any) -> Any:
        """Convert luminance values to the image's units; for RGB, about the colours' mean."""
        gain = ColourBasis.balancing(self.noise.sigmas).matrix[0].sum()
        return self.channel.units.original(np.asarray(luminance, np.float64) / gain)

    def plane_levels(self, given: float | None, ratio: float) -> tuple[ColourBasis, list[float]]:
        """Return a basis of planes to filter one by one, and a level for each in working units.

        The level is ``given`` (in image units), or else ``ratio`` times the plane's sigma.
        """
        if given is not None:
            planes = self.channel.planes
            return ColourBasis.balancing([1] * planes), [self.channel.units.length(given)] * planes
        basis = ColourBasis.balancing(self.noise.sigmas)
        return basis, [
            ratio * a * b for a, b in zip(basis.sigmas, self.noise.opponent, strict=True)
        ]


@dataclass(frozen=True)
class Plan:
    """A filter with every global quantity fixed, so that any tile can run on its own."""

    #: Filters one block. Threads call it at once, so it must not change shared state.
    run: Callable[[Block], BlockResult]
    #: Gives the inspector the reasoning at a block whose core is one pixel.
    explain: Callable[[Block], Explanation]
    #: Along Z, Y and X, how far a pixel's result depends on other pixels.
    halo: Extent
    #: How blocks are filled beyond the frame's borders; see ``ChannelReader.block``.
    border_pad: Extent | None = None
    nan_outside: bool = False
    #: About how many pixels a tile should have.
    tile_pixels: int = TILE_PIXELS
    #: Whether ``Block.levels`` is to follow each pixel's noise; not so for a level that is given.
    follows_noise: bool = True
    #: A filter that averages needs impulses taken out before it, and bias after it.
    averages: bool = True
    #: Whether the plan's joint step has already dealt with impulses and local means.
    is_preprocessed: bool = False
    #: Runs over the whole frame first; its result reaches this plan as ``Block.guide``.
    guide: "Plan | None" = None
    #: Whether a guide's result goes on with the planes of a second run; see ``stages.uncertainty``.
    is_probed: bool = False
    #: Maps that also have values at missing pixels, each given those pixels (colours, n) as stored.
    of_missing: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    #: Maps that are not local, each with the step that completes it from a whole frame.
    finishers: Mapping[str, Callable[[Floats, Array], None]] = field(default_factory=dict)


class Track(NamedTuple):
    """One box in consecutive frames of one channel."""

    #: The index of the channel's context.
    channel: int
    blocks: list[Block]


#: A track's results by name, each (frames, planes or 1, Z, Y, X) over the blocks' core.
Layers = dict[str, Floats]


@dataclass(frozen=True)
class JointPlan:
    """The step that works on several frames at once, before each frame's own ``Plan``."""

    #: Given one cell of all tracks that are denoised together, returns each one's layers.
    run: Callable[[list[Track]], list[Layers]]
    #: Along T, Z, Y and X: the largest cell, and by how much cells overlap.
    cell: Extent
    overlap: Extent
    #: How far the blocks reach beyond the cell, and how many more frames are read on each side.
    halo: Extent
    frame_halo: int = 0
    nan_outside: bool = False
    #: Layers that say by which method each pixel was filtered, with those methods in words.
    #: They are summed up for the notes, and kept only for the inspector.
    shares: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Filter(ABC):
    """The base class of all filters. An instance holds a filter's parameters, and is frozen.

    Use it for type hints and ``isinstance``. The hooks that a subclass implements are internal and
    may change; the manual's page "Adding a filter" describes them.

    Attributes
    ----------
    name : str
        What `denoise`, recipes and the command line call the filter.
    title : str
        Its name in napari's menus.
    maps : mapping
        Its own maps by name, beside those that every filter offers.

    Examples
    --------
    >>> import cluster_denoise as cd
    >>> isinstance(cd.Fuels(size=5), cd.Filter), cd.Fuels.name
    (True, 'fuels')
    """

    name: ClassVar[str]
    title: ClassVar[str]
    maps: ClassVar[Mapping[str, MapSpec]] = {}

    #: Whether it has a ``joint_plan``.
    takes_joint: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Put the declared parameters into the subclass's docstring."""
        cls.__doc__ = with_parameters_section(cls.__doc__ or "", declared_in(cls))

    def __post_init__(self) -> None:
        """Check each parameter, and store it as a plain Python value."""
        for name, declared in parameters_of(self).items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @property
    def has_given_level(self) -> bool:
        """Whether a parameter in image units is set, and so takes the place of the noise level."""
        fields = parameters_of(self).items()
        return any(p.unit == IMAGE_UNITS and type(getattr(self, n)) is float for n, p in fields)

    @abstractmethod
    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's radius along Z, Y and X, or refuse one that is too large."""

    @abstractmethod
    def plan(self, context: FilterContext) -> Plan:
        """Return the plan that filters the channel of ``context``."""

    def describe(self, plan: Plan, context: FilterContext) -> Plan:
        """Add the maps that describe the finished result of ``plan``, with all its stages."""
        return plan

    def joint_plan(self, contexts: Sequence[FilterContext], frames: int, tracks: int) -> JointPlan:
        """Return the step that filters ``tracks`` tracks of ``frames`` frames together."""
        raise NotImplementedError


def available_maps(method: Filter | type[Filter]) -> dict[str, MapSpec]:
    """Return a filter's own maps and those that every filter offers."""
    common = {name: spec for name, spec in _COMMON_MAPS.items() if name not in method.maps}
    return {**method.maps, **common}


def check_3d_limit(radii: Extent, name: str, value: float) -> Extent:
    """Return ``radii``, or refuse a 3D window whose parameter ``name`` is too large."""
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
