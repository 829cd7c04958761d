"""The options of a batch, and the request that they make for one image."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..engine.request import Request
from ..image import ImageFile
from ..io.lazy_array import as_dask
from ..io.reading import load_pixels, open_image
from ..settings import Settings
from ..type_aliases import Progress
from .regions import read_region, region_for
from .sources import Source

#: In pixels. Of a larger image, only what is looked at is read.
_LARGEST_LOADED = 1 << 27


@dataclass(frozen=True)
class Options:
    """What applies to every file of a batch."""

    settings: Settings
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
        """Return the options with that image's own region."""
        return replace(self, region=self.region and region_for(self.region, source))


def request_for(image: ImageFile, options: Options, progress: Progress | None = None) -> Request:
    """Return the request to denoise an image. The notes on its region join the image's."""
    region, notes = read_region(options.region, image) if options.region else (None, ())
    image = replace(image, notes=(*image.notes, *notes))
    return Request(image, options.settings, region, options.threads, progress)


def open_to_sample(path: Path, series: int = 0) -> ImageFile:
    """Open an image of which only a part is needed: in memory, or lazily if it is large."""
    image = open_image(path, series)
    if math.prod(image.data.shape) > _LARGEST_LOADED:
        return replace(image, data=as_dask(image.data, image.axes))
    return load_pixels(image)
