"""Read one image, denoise it, and write the result and its maps into a stage."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api import execute
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..io.errors import naming_file
from ..io.image_file import ImageFile
from ..io.lazy_array import as_dask, require_memory
from ..io.reading import load_pixels, open_image
from ..io.registry import has_store_suffix, split_name
from ..io.sidecars import fields_say_mri
from ..io.writing import conform_to_format, notes_on_losses, paths_written, write_unstaged
from ..provenance import record_of
from ..result import Result
from ..type_aliases import Progress
from .bids import derived_sidecars
from .fingerprints import sidecars_of
from .outputs import Output, plan_outputs
from .records import RESULT_KEY
from .settings import Settings, request_for
from .sources import Source
from .streaming import Stream, count_changed
from .tasks import Task

_USE_A_STORE = "name a .zarr store as the output, which is made in pieces"
#: The memory that a run needs for each pixel, beside the image itself.
_WORKING_BYTES = 12


class FileJob:
    """The work on one image. Creating it refuses all that can be refused before the work starts.

    Without ``progress`` it is not to be run, and reads no more pixels than its format must.
    """

    def __init__(self, task: Task, settings: Settings, progress: Progress | None) -> None:
        self._client, source = settings.client, task.source
        image = _with_sidecars(open_image(source.path, source.series), source)
        self._stored_pixels, self._notes = image.data, image.notes
        if source.is_listed and image.series_count > 1:
            self._notes = image.notes[:-1]  # the note on other series: they have their own tasks
        #: How many series the file holds. Those of a folder or a set of files were all listed.
        self.series_count = 1 if source.files and source.is_listed else image.series_count
        self._is_streamed = has_store_suffix(task.target)
        if self._is_streamed:
            image = replace(image, data=as_dask(image.data, image.axes))
        else:
            with naming_file(image.path):
                require_memory(image.data.shape, image.data.dtype, _USE_A_STORE, _WORKING_BYTES)
            blank = np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape)
            image = load_pixels(image if progress else replace(image, data=blank), _USE_A_STORE)
        request = request_for(image, settings, progress=progress)
        if image.is_rescaled and settings.recipe.dtype is None:
            request = replace(request, dtype=np.dtype(np.float32))
        self._request = request

        image = replace(image, is_rescaled=False)  # so that the request's dtype is what is written
        if request.layout.axes != image.axes or settings.spacing is not None:
            image = replace(image, axes=request.layout.axes, spacing=request.spacing, origin=None)
        self._image, self._maps = plan_outputs(task.target, image, request)
        self._notes += tuple(notes_on_losses(task.target, self._image.template))
        outputs: list[Output] = [self._image, *self._maps]
        #: The files and stores of the result and its maps, under their final names.
        self.images = [path for output in outputs for path in paths_written(output.path, None)]
        stem = split_name(task.target)[0]
        #: The content of its sidecars.
        self.sidecars = {
            task.target.with_name(stem + s): each for s, each in image.sidecars.items()
        }

    def run(self, stage: Path) -> dict[str, Any]:
        """Write all outputs into ``stage``, and return the provenance record."""
        request = self._request
        run = self._run_streamed if self._is_streamed else self._run_in_memory
        result, changed = run(PreparedRun.of(request), stage)
        for path, content in self.sidecars.items():
            (stage / path.name).write_bytes(content)
        name = self._image.template.series_name
        maps = {output.name: output.path.name for output in self._maps}
        return record_of(result, request.strength, request.spacing) | {
            "notes": [*self._notes, *result.notes],
            "files": {RESULT_KEY: self._image.path.name, **maps},
            "share_changed": changed / math.prod(request.layout.map_shape),
            **({"series_count": self.series_count} if self.series_count > 1 else {}),
            **({"series_name": name} if name else {}),
        }

    def _run_streamed(self, prepared_run: PreparedRun, stage: Path) -> tuple[Result, int]:
        """Return a result without pixels, and how many pixels changed."""
        request = self._request
        stream = Stream(self._stored_pixels, request, prepared_run, self._image, self._maps, stage)
        changed = stream.run(self._client)
        return prepared_run.result(self._image.template.data, dict.fromkeys(request.maps)), changed

    def _run_in_memory(self, prepared_run: PreparedRun, stage: Path) -> tuple[Result, int]:
        """Return the result, and how many pixels changed."""
        request = self._request
        if self._client and all(spec.is_local for spec in request.maps.values()):
            result = _execute_on_cluster(request, prepared_run, self._client)
        else:
            result = execute(request, prepared_run)
        outputs: list[Output] = [self._image, *self._maps]
        for output in outputs:
            path = stage / output.path.name
            image = replace(output.template, data=output.values_in(result))
            write_unstaged(path, conform_to_format(path, image))
        return result, count_changed(request.image, result.image, request.layout)


def _with_sidecars(image: ImageFile, source: Source) -> ImageFile:
    """Return the image with all the sidecars that its result gets."""
    if source.place is None:
        beside = {path.suffix.lower(): path.read_bytes() for path in sidecars_of(source)}
        return replace(image, sidecars=beside | image.sidecars)
    sidecars = derived_sidecars(source.path, source.place)
    is_mri = fields_say_mri(source.path, json.loads(sidecars[".json"]), ".bval" in sidecars)
    return replace(image, sidecars=sidecars, is_mri=is_mri)


def _execute_on_cluster(request: Request, prepared_run: PreparedRun, client: Any) -> Result:
    import dask.array  # slow to import

    chunked = replace(request, image=dask.array.from_array(request.image, "8 MiB", name=False))
    lazy = execute(chunked, prepared_run)
    return prepared_run.result(*dask.compute(lazy.image, lazy.maps, scheduler=client))
