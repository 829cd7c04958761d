"""The settings of a batch, and the request that they make for one image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..engine.request import AnnotatedImage, Request
from ..io.image_file import ImageFile, by_axis, spacing_for, with_axis_order
from ..io.reading import read
from ..recipe import Recipe


@dataclass(frozen=True)
class Settings:
    """What applies to every file of a batch."""

    recipe: Recipe
    #: In place of each file's own.
    spacing: Sequence[float | None] | None = None
    #: An image that is not zero where pixels are to be denoised.
    region: Path | None = None
    overwrite: bool = False
    resume: bool = False
    threads: int | None = None
    #: A ``distributed.Client``, if the work is to go to a cluster.
    client: Any = None


def request_for(image: ImageFile, settings: Settings, **more: Any) -> Request:
    """Return the request to denoise an image.

    The recipe's axes, if it has any, rename those of the file, and each keeps its spacing.
    """
    axes = (settings.recipe.axes or image.axes).upper()
    spacing = settings.spacing
    if spacing is None and len(axes) == len(image.axes):
        sizes = by_axis(image, image.spacing)
        spacing = spacing_for(
            axes, {new: sizes.get(old) for new, old in zip(axes, image.axes, strict=True)}
        )
    region = None if settings.region is None else _read_region(settings.region, image)
    options = settings.recipe.options | {"axes": axes, "spacing": spacing, "region": region}
    return Request.of(
        AnnotatedImage(image.data, image.no_data, image.is_mri),
        threads=settings.threads,
        **options,
        **more,
    )


def _read_region(path: Path, image: ImageFile) -> Any:
    """Return where a mask file is not zero, in the image's order of axes. Alpha is ignored."""
    mask = read(path, lazy=not isinstance(image.data, np.ndarray))
    if (axis := Layout(mask.data.shape, mask.axes).sample_axis) is not None:
        colours = mask.data[(slice(None),) * axis + (slice(3),)]
        mask = replace(mask, data=colours.any(axis), axes=mask.axes[:axis] + mask.axes[axis + 1 :])
    if len(set(mask.axes)) == len(mask.axes) and set(mask.axes) <= set(image.axes):
        mask = with_axis_order(mask, "".join(a for a in image.axes if a in mask.axes))
    return mask.data != 0
