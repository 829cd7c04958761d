"""Find each image's region file, and read it onto the image's grid."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..errors import InvalidValueError
from ..image import ImageFile
from ..io.alignment import align_region
from ..io.image_file import with_axis_order
from ..io.reading import read
from ..io.registry import split_name
from .sources import Source

_FIELD = re.compile(r"\{(\w*)\}")


def is_template(region: Path | None) -> bool:
    """Return whether a region's path stands for a different file for each image."""
    return region is not None and bool(_FIELD.search(str(region))) and not os.path.lexists(region)


def region_for(region: Path, source: Source) -> Path:
    """Return a source's own region: the path with its fields filled in."""
    if not is_template(region):
        return region
    fields = {
        "folder": source.path.parent if source.folder is None else source.folder,
        "stem": source.stem if source.files else split_name(source.path)[0],
        "series": source.series,
    }
    for unknown in set(_FIELD.findall(str(region))) - fields.keys():
        raise InvalidValueError(
            f"the region {region} has the unknown field {{{unknown}}}; "
            "there are {folder}, {stem} and {series}"
        )
    return Path(_FIELD.sub(lambda match: str(fields[match[1]]), str(region)))


def read_region(path: Path, image: ImageFile) -> tuple[Any, tuple[str, ...]]:
    """Return where a mask file is not zero, in the image's order of axes, and notes on its fit.

    Alpha is ignored.
    """
    mask = replace(read(path, lazy=not isinstance(image.data, np.ndarray)), notes=())
    if (axis := Layout(mask.data.shape, mask.axes).sample_axis) is not None:
        colours = mask.data[(slice(None),) * axis + (slice(3),)]
        mask = replace(mask, data=colours.any(axis), axes=mask.axes[:axis] + mask.axes[axis + 1 :])
    mask = align_region(mask, image)
    if len(set(mask.axes)) == len(mask.axes) and set(mask.axes) <= set(image.axes):
        mask = with_axis_order(mask, "".join(a for a in image.axes if a in mask.axes))
    # Some programs store NaN outside a mask.
    return (mask.data != 0) & (mask.data == mask.data), mask.notes
