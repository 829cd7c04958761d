"""The interface between a filter and the engine.

A ``Filter`` declares its parameters and maps. Given a channel's ``FilterContext``, it makes a
``Plan``. The pipeline then calls the plan on each ``Block``, and gets a ``BlockResult``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays.block import Block
from ..arrays.box import TILE_PIXELS, Box
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry
from ..errors import InvalidValueError
from ..type_aliases import Array, Extent, Floats
from .context import FilterContext as FilterContext
from .explanation import Explanation
from .parameters import parameters_of, with_parameters_section
from .track import Track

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
    "pattern": MapSpec(
        np.float32,
        "What was taken off as a pattern: stripes, ripple, shadows and the sensor's offsets. "
        "It should show nothing of the specimen, but shadows follow its brightness.",
        "coolwarm",
        in_image_units=True,
        has_samples=True,
        when_empty="No pattern was taken off.",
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


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a filter needs from the engine, and from the stages around it."""

    #: How blocks are filled beyond the frame's borders; see ``ChannelReader.block``.
    border_pad: Extent | None = None
    nan_outside: bool = False
    #: Whether ``Block.levels`` is to follow each pixel's noise; not so for a level that is given.
    follows_noise: bool = True
    #: A filter that averages needs impulses taken out before it, and bias after it.
    averages: bool = True
    #: Whether spots and events that it has worn down are to be given back.
    gives_back: bool = False
    #: Whether its result has been through the learned step, which keeps contrast under grain.
    is_refined: bool = False
    #: Maps that are not local, each with the step that completes it from a whole frame.
    finishers: Mapping[str, Callable[[Floats, Array], None]] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan(Needs):
    """A filter with every global quantity fixed, so that any tile can run on its own."""

    #: Filters one block. Threads call it at once, so it must not change shared state.
    run: Callable[[Block], BlockResult]
    #: Gives the inspector the reasoning at a block whose core is one pixel.
    explain: Callable[[Block], Explanation]
    #: Along Z, Y and X, how far a pixel's result depends on other pixels.
    halo: Extent
    #: About how many pixels a tile should have.
    tile_pixels: int = TILE_PIXELS
    #: Runs over the whole frame first; its result reaches this plan as ``Block.guide``.
    guide: "Plan | None" = None


@dataclass(frozen=True)
class JointPlan:
    """What takes the place of a ``Plan`` where frames are filtered together, cell by cell."""

    #: Gives each track of one cell its ``estimate`` and its ``maps``.
    run: Callable[[list[Track]], None]
    #: Gives the reasoning for a cell's tracks, at the track, the frame and the box of one pixel.
    explain: Callable[[list[Track], Track, int, Box], Explanation]
    #: One for each channel.
    needs: Sequence[Needs]
    #: Along T, Z, Y and X: the largest cell, and by how much cells overlap.
    cell: Extent
    overlap: Extent = (0, 0, 0, 0)
    #: How far it reads beyond the cell, and how many more frames on each side.
    halo: Extent = (0, 0, 0)
    frame_halo: int = 0
    #: Maps that say by which method each pixel was filtered, with those methods in words.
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
    #: Whether its map ``clusters`` holds classes of the finished result, which a stage makes.
    has_classes: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Put the declared parameters into the subclass's docstring."""
        cls.__doc__ = with_parameters_section(cls.__doc__ or "", parameters_of(cls))

    def __post_init__(self) -> None:
        """Check each parameter, and store it as a plain Python value."""
        for name, declared in parameters_of(self).items():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @property
    def has_given_level(self) -> bool:
        """Whether a parameter in image units is set, and so takes the place of the noise level."""
        fields = parameters_of(self).items()
        return any(p.is_level and type(getattr(self, n)) is float for n, p in fields)

    @abstractmethod
    def window_radii(self, geometry: Geometry) -> Extent:
        """Return the window's radius along Z, Y and X, or refuse one that is too large."""

    @abstractmethod
    def plan(self, context: FilterContext) -> Plan:
        """Return the plan that filters the channel of ``context``."""

    def automatic(self, context: FilterContext) -> dict[str, Any]:
        """Return the values that the parameters stand for while they are None, for the widgets."""
        return {}

    @property
    def class_count(self) -> int | None:
        """If it ``has_classes``: how many are asked for, or None to find that out."""
        return None

    def thresholds_of(self, channel: int) -> tuple[float, ...]:
        """If it ``has_classes``: return the boundaries between a channel's, if those are fixed."""
        return ()

    def quick_plan(self, context: FilterContext) -> Plan:
        """If it ``has_classes``: return a plan without guides, from whose result they are found."""
        return self.plan(context)

    def joint_plan(self, contexts: Sequence[FilterContext], frames: int, tracks: int) -> JointPlan:
        """Return the plan that filters ``tracks`` tracks of ``frames`` frames together."""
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
