"""The files that a task writes: the denoised image, and one for each map."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.request import Request
from ..image import ImageFile
from ..io.registry import require_writer, split_name
from ..io.writing import conform_to_format, with_metadata
from ..result import Result


@dataclass(frozen=True)
class Output:
    """The file of the denoised image, or of one map."""

    path: Path
    #: The metadata to write, with blank pixels of the right shape and dtype that take no memory.
    template: ImageFile
    map_name: str | None = None

    def values_in(self, result: Result) -> Any:
        """Return the array of a result that goes into this file."""
        return result.image if self.map_name is None else result.maps[self.map_name]


def plan_outputs(target: Path, source: ImageFile, request: Request) -> list[Output]:
    """Return the image's output and then the maps', or refuse a format that cannot hold them."""
    layout = request.layout

    def template(like: ImageFile, axes: str, dtype: Any) -> ImageFile:
        shape = [n for n, letter in zip(layout.shape, layout.axes, strict=True) if letter in axes]
        return with_metadata(np.broadcast_to(np.zeros((), dtype), shape), like, axes)

    image = Output(target, template(source, layout.axes, request.dtype))
    # How the image's values are to be shown does not apply to a map.
    metadata = {
        key: value for key, value in source.metadata.items() if key not in ("omero", "cmyk")
    }
    plain = replace(source, white_is_zero=False, icc_profile=None, no_data=None, metadata=metadata)
    maps = [
        Output(map_path(target, name), template(plain, request.map_axes(name), spec.dtype), name)
        for name, spec in request.maps.items()
    ]
    for output in (image, *maps):
        conform_to_format(output.path, output.template)
    return [image, *maps]


def map_path(target: Path, name: str) -> Path:
    """Return where a result's map goes."""
    stem, suffix = split_name(target)
    suffix = suffix if require_writer(target).holds_maps else ".tif"
    return target.with_name(f"{stem}_{name}{suffix}")
