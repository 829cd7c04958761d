"""The ``noise`` command."""

import json
import traceback
from collections.abc import Sequence
from pathlib import Path

from ..api import noise_of
from ..batch.failures import describe_failure, setting_of
from ..batch.options import Options, open_to_sample, request_for
from ..batch.sources import sources_in
from ..settings import Settings
from .errors import print_error


def print_noise(
    inputs: Sequence[str],
    kind: str,
    axes: str | None,
    region: Path | None,
    series: int | str | None,
    as_json: bool,
) -> bool:
    """Print each image's noise model, and return whether there was no failure."""
    has_succeeded, options = True, Options(Settings(axes=axes), region=region)
    for source in (each for each in sources_in(inputs, series) if not each.left_out):
        try:
            image = open_to_sample(source.path, source.series)
            request = request_for(image, options.for_source(source))
            noise = noise_of(request, kind.lower())
        except Exception as error:  # even a bug leaves the other files to be done
            print_error(
                describe_failure(error, source.path), setting_of(error), traceback.format_exc()
            )
            has_succeeded = False
            continue
        if as_json:
            fields = {"file": str(source.path), "axes": request.layout.axes, "text": str(noise)}
            print(json.dumps(fields | {"series": source.series} | vars(noise)))
        else:
            print(f"{source} ({request.layout.axes}): {' '.join([str(noise), *image.notes])}")
    return has_succeeded
