"""Check the arguments of ``denoise``, before any pixel is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..arrays import checks
from ..arrays.axes import Joint, Layout
from ..arrays.channel import Channel
from ..arrays.geometry import Geometry
from ..errors import InvalidTypeError, InvalidValueError
from ..filters import FILTERS, resolve_filter
from ..filters.base import Filter, MapSpec, available_maps
from ..filters.patch import PatchCluster
from ..noise.estimate import requested_noise
from ..noise.model import Noise
from ..type_aliases import Array, Progress
from .threads import usable_cores


@dataclass(frozen=True, eq=False)
class AnnotatedImage:
    """An image with what its file says about the pixels. It may stand for ``image`` in a run."""

    pixels: Any
    no_data: float | None = None
    is_mri: bool = False


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of ``denoise``, checked and in one form."""

    #: A NumPy array, or a Dask array.
    image: Array
    layout: Layout
    geometry: Geometry
    spacing: tuple[float | None, ...] | None
    #: With the image's axes.
    region: Array | None
    method: Filter
    #: Whether the method may give way to one that suits the image better.
    is_auto: bool
    noise: Noise | None
    strength: float
    maps: Mapping[str, MapSpec]
    dtype: np.dtype[Any]
    threads: int
    progress: Progress
    #: The value that the image's file declares as no data.
    no_data: float | None = None
    notes: tuple[str, ...] = ()
    #: Whether the level is left to the estimate.
    is_blind: bool = False
    joint: Joint = field(default_factory=Joint)
    preserve_intensity: bool = False

    @classmethod
    def of(
        cls,
        image: Any,
        method: Any = "auto",
        *,
        sigma: Any = None,
        noise: Any = None,
        strength: Any = 1.0,
        axes: Any = None,
        spacing: Any = None,
        region: Any = None,
        maps: Any = (),
        dtype: Any = None,
        threads: Any = None,
        progress: Any = None,
        joint: Any = None,
        preserve_intensity: Any = False,
    ) -> Self:
        """Check the arguments of ``denoise``. ``image`` may also be an ``AnnotatedImage``."""
        source = (
            image
            if isinstance(image, AnnotatedImage)
            else AnnotatedImage(image, checks.declared_no_data(image))
        )
        chosen = resolve_filter(method)
        if progress is not None and not callable(progress):
            raise InvalidTypeError(
                f"progress must be a function of (done, total); got {progress!r}"
            )
        array = checks.image_array(source.pixels)
        layout = Layout.of(array.shape, axes)
        geometry = layout.geometry(spacing)
        chosen.window_radii(geometry)
        require_joint_support(chosen, joint)
        together = layout.joint(joint)
        model = requested_noise(sigma, noise, layout)
        # Who sets a level by hand expects that filter alone, with no further steps of our choosing.
        if model is None and chosen.has_given_level:
            model = Noise("gaussian")
        notes = []
        if model is None and source.is_mri:
            model = Noise("mri")
            notes.append("The file says that it is an MR image, so the noise was fitted as MRI's.")
        threads = usable_cores() if threads is None else threads
        return cls(
            image=array,
            layout=layout,
            geometry=geometry,
            spacing=None if spacing is None else tuple(spacing),
            region=layout.region(region),
            method=chosen,
            is_auto=method == "auto",
            noise=model,
            strength=checks.number("strength", strength),
            maps=resolve_maps(maps, chosen, checks.is_lazy(array)),
            dtype=array.dtype if dtype is None else checks.real_dtype(dtype),
            threads=checks.whole_number("threads", threads, low=1),
            progress=progress or (lambda done, total: None),
            no_data=source.no_data,
            notes=tuple(notes),
            is_blind=model is None or (model.sigma is None and model.gain is None),
            joint=together,
            preserve_intensity=checks.flag("preserve_intensity", preserve_intensity),
        )

    @property
    def has_course_map(self) -> bool:
        """Whether the map ``clusters`` is to group time courses, and so lacks the joint axes."""
        return (
            bool(self.joint) and "clusters" in self.maps and isinstance(self.method, PatchCluster)
        )

    def map_axes(self, name: str) -> str:
        """Return the letters of a map's axes."""
        lacks = "" if self.maps[name].has_samples else "S"
        lacks += self.joint.letters if name == "clusters" and self.has_course_map else ""
        return "".join(letter for letter in self.layout.axes if letter not in lacks)

    def channels(self) -> list[Channel]:
        """Sample each of the image's channels."""
        return Channel.all_of(self.image, self.layout, self.region, self.no_data)


def require_joint_support(method: Filter, joint: Any) -> None:
    """Refuse ``joint`` for a filter that works on single frames only."""
    if isinstance(joint, str) and joint and not method.takes_joint:
        names = ", ".join(repr(kind.name) for kind in FILTERS if kind.takes_joint)
        raise InvalidValueError(
            f"{method.name!r} filters one frame at a time, so it takes no joint; "
            f"leave joint out, or choose one of the methods 'auto', {names}"
        )


def resolve_maps(maps: Any, method: Filter, is_lazy: bool) -> dict[str, MapSpec]:
    """Check the argument ``maps``, and return the maps that it names."""
    offered = available_maps(method)
    choices = f"{', '.join(map(repr, offered))}, or 'all'"
    if not (maps is None or np.iterable(maps)):
        raise InvalidTypeError(
            f"maps must be a list of names from {choices}; got {checks.short_repr(maps)}"
        )
    names = [maps] if isinstance(maps, str) else [] if maps is None else list(maps)
    for name in names:
        if not isinstance(name, str) or name not in (*offered, "all"):
            raise InvalidValueError(
                f"maps: {method.name!r} has no map {name!r}; choose from {choices}"
            )
        if is_lazy and name != "all" and not offered[name].is_local:
            raise InvalidValueError(
                f"maps: {name!r} of {method.name!r} spans the whole image, so it cannot be made "
                "chunk by chunk; leave it out, or load the image with np.asarray first"
            )
    if "all" in names:
        return {name: spec for name, spec in offered.items() if spec.is_local or not is_lazy}
    return {name: offered[name] for name in names}
