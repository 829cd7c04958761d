"""The settings of a batch, and the request that they make for one image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..engine.request import AnnotatedImage, Request
from ..io.image_file import ImageFile, by_axis, spacing_for
from ..io.lazy_array import as_dask
from ..io.reading import load_pixels, open_image
from ..recipe import Recipe
from .regions import read_region, region_for
from .sources import Source

#: In pixels. Of a larger image, only what is looked at is read.
_LARGEST_LOADED = 1 << 27


@dataclass(frozen=True)
class Settings:
    """What applies to every file of a batch."""

    recipe: Recipe
    #: In place of each file's own.
    spacing: Sequence[float | None] | None = None
    #: An image that is not zero where pixels are to be denoised, or a template for its path.
    region: Path | None = None
    #: Replace earlier results. With ``resume``, only those that are not finished.
    overwrite: bool = False
    #: Skip results that were made from the same input with the same settings, and are whole.
    resume: bool = False
    threads: int | None = None
    #: A ``distributed.Client``, if the work is to go to a cluster.
    client: Any = None

    def for_source(self, source: Source) -> Self:
        """Return the settings with that image's own region."""
        return replace(self, region=self.region and region_for(self.region, source))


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
    region, notes = read_region(settings.region, image) if settings.region else (None, ())
    options = settings.recipe.options | {"axes": axes, "spacing": spacing, "region": region}
    request = Request.of(
        AnnotatedImage(image.data, image.no_data, image.is_mri),
        threads=settings.threads,
        **options,
        **more,
    )
    return replace(request, notes=(*notes, *request.notes))


def open_to_sample(path: Path, series: int = 0) -> ImageFile:
    """Open an image of which only a part is needed: in memory, or lazily if it is large."""
    image = open_image(path, series)
    if math.prod(image.data.shape) > _LARGEST_LOADED:
        return replace(image, data=as_dask(image.data, image.axes))
    return load_pixels(image)
