"""The ``noise`` command."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..batch.one_file import Settings, request_for
from ..batch.tasks import sources_in
from ..io import files
from ..io.lazy_array import lazily
from ..noise.estimate import estimate
from ..recipe import Recipe
from .errors import complain

_LARGEST_LOADED = 1 << 27


def print_noise(
    inputs: Sequence[str],
    kind: str,
    axes: str | None,
    region: Path | None,
    series: int,
    as_json: bool,
) -> bool:
    """Whether all could be read."""
    is_well = True
    for source in sources_in(inputs, series):
        try:
            image = files.open_image(source.path, source.series)
            is_large = math.prod(image.data.shape) > _LARGEST_LOADED
            image = (
                replace(image, data=lazily(image.data, image.axes))
                if is_large
                else files.load_pixels(image)
            )
            request = request_for(image, Settings(Recipe(axes=axes), region=region))
            is_mri = kind.lower() == "auto" and image.is_mri
            noise = estimate(request.channels(), "mri" if is_mri else kind.lower())
        except (ValueError, TypeError, OSError) as error:
            complain(error if str(source.path) in str(error) else f"{source.path}: {error}")
            is_well = False
            continue
        if as_json:
            facts = {"file": str(source.path), "axes": request.layout.axes, "text": str(noise)}
            print(json.dumps(facts | vars(noise)))
        else:
            print(f"{source.path} ({request.layout.axes}): {' '.join([str(noise), *image.notes])}")
    return is_well
