"""The ``noise`` command."""

import json
import math
import traceback
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..batch.failures import describe_failure
from ..batch.settings import Settings, request_for
from ..batch.tasks import sources_in
from ..io.lazy_array import as_dask
from ..io.reading import load_pixels, open_image
from ..noise.estimate import estimate
from ..recipe import Recipe
from .errors import print_error

#: In pixels. Of a larger image, only the sample is read.
_LARGEST_LOADED = 1 << 27


def print_noise(
    inputs: Sequence[str],
    kind: str,
    axes: str | None,
    region: Path | None,
    series: int,
    as_json: bool,
) -> bool:
    """Print each image's noise model, and return whether there was no failure."""
    has_succeeded = True
    for source in sources_in(inputs, series):
        try:
            image = open_image(source.path, source.series)
            is_large = math.prod(image.data.shape) > _LARGEST_LOADED
            image = (
                replace(image, data=as_dask(image.data, image.axes))
                if is_large
                else load_pixels(image)
            )
            request = request_for(image, Settings(Recipe(axes=axes), region=region))
            is_mri = kind.lower() == "auto" and image.is_mri
            noise = estimate(request.channels(), "mri" if is_mri else kind.lower())
        except Exception as error:  # even a bug leaves the other files to be done
            print_error(describe_failure(error, source.path), traceback.format_exc())
            has_succeeded = False
            continue
        if as_json:
            fields = {"file": str(source.path), "axes": request.layout.axes, "text": str(noise)}
            print(json.dumps(fields | vars(noise)))
        else:
            print(f"{source.path} ({request.layout.axes}): {' '.join([str(noise), *image.notes])}")
    return has_succeeded
