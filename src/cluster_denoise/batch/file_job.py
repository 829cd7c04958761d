"""Read one image, denoise it, and write the result and its maps into a staging folder."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api import execute
from ..image import ImageFile
from ..io.errors import naming_file
from ..io.lazy_array import as_dask, require_memory
from ..io.reading import load_pixels, open_image
from ..io.registry import has_store_suffix, split_name
from ..io.sidecars import fields_say_mri
from ..io.writing import conform_to_format, marked, notes_on_losses, paths_written, write_unstaged
from ..provenance import record_of, with_notes
from ..type_aliases import Progress
from .bids import derived_sidecars
from .fingerprints import seen_from, sidecars_of
from .object_tables import table_path, write_table
from .options import Options, request_for
from .outputs import plan_outputs
from .records import RESULT_KEY, TABLE_KEY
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

    def __init__(self, task: Task, options: Options, progress: Progress | None) -> None:
        self._client, source = options.client, task.source
        image = _with_sidecars(open_image(source.path, source.series), source)
        self._stored_pixels = image.data
        if source.is_listed:  # the other series have their own tasks
            image = replace(image, notes=tuple(n for n in image.notes if n.code != "other-series"))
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
        request = request_for(image, options, progress)
        if image.is_rescaled and request.settings.dtype is None:  # as ``write`` stores it
            request = request.changed(dtype="float32")
        self._request = request

        # So that the request's dtype is what is written.
        like = marked(replace(request.image, is_rescaled=False), request.settings.filter.name)
        self._outputs = plan_outputs(task.target, like, request)
        losses = notes_on_losses(task.target, self._outputs[0].template)
        self._notes = (*like.notes, *losses)
        #: The files and stores of the result and its maps, under their final names.
        self.images = [path for each in self._outputs for path in paths_written(each.path, None)]
        self._tables = {TABLE_KEY: table_path(task.target)} if "objects" in request.maps else {}
        self.images += self._tables.values()
        stem = split_name(task.target)[0]
        #: The content of its sidecars.
        self.sidecars = {
            task.target.with_name(stem + s): each for s, each in image.sidecars.items()
        }

    def run(self, folder: Path) -> dict[str, Any]:
        """Write all outputs into the staging folder, and return the provenance record."""
        request, outputs = self._request, self._outputs
        if self._is_streamed:
            result, changed = Stream(self._stored_pixels, request, outputs, folder).run(
                self._client
            )
        else:
            result = execute(request, self._client)
            changed = count_changed(request.pixels, result.image, request.layout)
            for output in outputs:
                path = folder / output.path.name
                image = replace(output.template, data=output.values_in(result))
                write_unstaged(path, conform_to_format(path, image))
            for path in self._tables.values():
                write_table(folder / path.name, result.objects)
        for path, content in self.sidecars.items():
            (folder / path.name).write_bytes(content)
        name = request.image.series_name
        record = with_notes(record_of(result), before=self._notes)
        if (dark := request.settings.dark) and dark.path:
            record["dark"]["path"] = seen_from(outputs[0].path, dark.path)
        return record | {
            "files": {each.map_name or RESULT_KEY: each.path.name for each in outputs}
            | {key: path.name for key, path in self._tables.items()},
            "share_changed": changed / math.prod(request.layout.map_shape),
            **({"series_count": self.series_count} if self.series_count > 1 else {}),
            **({"series_name": name} if name else {}),
        }


def _with_sidecars(image: ImageFile, source: Source) -> ImageFile:
    """Return the image with all the sidecars that its result gets."""
    if source.place is None:
        beside = {path.suffix.lower(): path.read_bytes() for path in sidecars_of(source)}
        return replace(image, sidecars=beside | image.sidecars)
    sidecars = derived_sidecars(source.path, source.place)
    is_mri = fields_say_mri(source.path, json.loads(sidecars[".json"]), ".bval" in sidecars)
    return replace(image, sidecars=sidecars, is_mri=is_mri)
