"""The files that a task writes: the denoised image, and one for each map."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.request import Request
from ..io.image_file import ImageFile
from ..io.registry import require_writer, split_name
from ..io.writing import conform_to_format, with_metadata
from ..result import Result


@dataclass(frozen=True)
class ImageOutput:
    """The file of the denoised image."""

    path: Path
    #: The metadata to write, with blank pixels of the right shape and dtype that take no memory.
    template: ImageFile

    def values_in(self, result: Result) -> Any:
        """Return the array of a result that goes into this file."""
        return result.image


@dataclass(frozen=True)
class MapOutput:
    """The file of one map. The fields are as in ``ImageOutput``."""

    path: Path
    template: ImageFile
    name: str

    def values_in(self, result: Result) -> Any:
        """Return the array of a result that goes into this file."""
        return result.maps[self.name]


Output = ImageOutput | MapOutput


def plan_outputs(
    target: Path, source: ImageFile, request: Request
) -> tuple[ImageOutput, list[MapOutput]]:
    """Return the outputs of a request, or refuse them if their format cannot hold them."""
    layout = request.layout

    def template(like: ImageFile, axes: str, dtype: Any) -> ImageFile:
        shape = [n for n, letter in zip(layout.shape, layout.axes, strict=True) if letter in axes]
        return with_metadata(np.broadcast_to(np.zeros((), dtype), shape), like, axes)

    image = ImageOutput(target, template(source, layout.axes, request.dtype))
    # How the image's values are to be shown does not apply to a map.
    metadata = {
        key: value for key, value in source.metadata.items() if key not in ("omero", "cmyk")
    }
    plain = replace(source, white_is_zero=False, icc_profile=None, no_data=None, metadata=metadata)
    maps = [
        MapOutput(map_path(target, name), template(plain, request.map_axes(name), spec.dtype), name)
        for name, spec in request.maps.items()
    ]
    outputs: list[Output] = [image, *maps]
    for output in outputs:
        conform_to_format(output.path, output.template)
    return image, maps


def map_path(target: Path, name: str) -> Path:
    """Return where a result's map goes."""
    stem, suffix = split_name(target)
    suffix = suffix if require_writer(target).holds_maps else ".tif"
    return target.with_name(f"{stem}_{name}{suffix}")
