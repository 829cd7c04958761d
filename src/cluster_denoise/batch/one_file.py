"""Denoising one file. All is made in a hidden folder beside the target, and then moved out."""

import json
import shutil
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api import execute
from ..engine.prepared_run import PreparedRun
from ..engine.request import AnnotatedImage, Request
from ..io import files, staging
from ..io.image_file import ImageFile, by_axis, in_order, rearranged
from ..io.lazy_array import lazily, require_memory
from ..provenance import record_of
from ..recipe import Recipe
from ..type_aliases import Progress
from .streaming import Stream, changed_pixels
from .tasks import Task

RECORD_SUFFIX = ".denoise.json"
_USE_A_STORE = "name a .zarr store as the output, which is made in pieces"


@dataclass(frozen=True)
class Settings:
    recipe: Recipe
    spacing: Sequence[float | None] | None = None
    region: Path | None = None
    overwrite: bool = False
    resume: bool = False
    threads: int | None = None
    #: A ``distributed.Client``, if the work is to go to a cluster.
    client: Any = None


def record_path(target: Path) -> Path:
    return target.with_name(target.name + RECORD_SUFFIX)


def load_record(path: Path) -> dict[str, Any]:
    """Empty if there is none."""
    try:
        record = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def process(
    task: Task, settings: Settings, inputs: Sequence[Path], progress: Progress
) -> tuple[dict[str, Any], bool]:
    """The provenance record, and whether the work had been finished before."""
    target, record = task.target, record_path(task.target)
    stage = target.with_name(f".{target.name}.partial")
    order = _order(task, settings)
    is_continued = settings.resume and load_record(stage / "..order") == order
    if settings.resume and target.exists() and load_record(record).get("order") == order:
        shutil.rmtree(stage, ignore_errors=True)
        return load_record(record), True

    with staging.explained(target):
        if not (is_continued and load_record(stage / record.name)):
            job = _Job(task, settings, progress)
            for path in (*job.written, record):
                overwrite = settings.overwrite or (path == record and not target.exists())
                staging.require_free(path, inputs, overwrite=overwrite)
            if not is_continued:
                shutil.rmtree(stage, ignore_errors=True)
                stage.mkdir(parents=True)
            try:
                if not is_continued:
                    (stage / "..order").write_text(json.dumps(order), "utf-8")
                made = job.run(stage) | {"order": order}
                files.copy_sidecars(task.source.path, target, stage)
                (stage / record.name).write_text(json.dumps(made, indent=1) + "\n", "utf-8")
            except BaseException:
                if not Stream.has_begun(stage):  # nothing there is worth resuming
                    shutil.rmtree(stage, ignore_errors=True)
                raise
        record.unlink(missing_ok=True)
        staging.publish(stage, target.parent, last=record.name)
        shutil.rmtree(stage)
    return load_record(record), False


def _order(task: Task, settings: Settings) -> Any:
    """All that decides the result. Only work for the same order is resumed."""

    def stamp(path: Path) -> list[Any]:
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist; check its name")
        entries = [path]
        if staging.is_store(path):
            entries = [each for each in path.rglob("*") if each.is_file()]
        elif path.is_dir():
            entries = list(filter(files.is_dicom, path.iterdir()))
        states = [each.stat() for each in entries]
        newest = max((each.st_mtime_ns for each in states), default=0)
        return [str(path.resolve()), sum(each.st_size for each in states), newest]

    order = {
        "input": stamp(task.source.path),
        "series": task.source.series,
        "recipe": settings.recipe.as_table(),
        "spacing": settings.spacing,
        "region": settings.region and stamp(settings.region),
    }
    return json.loads(json.dumps(order))


def request_for(image: ImageFile, settings: Settings, **more: Any) -> Request:
    """Axes that are given rename those of the file, and each keeps its spacing."""
    axes = (settings.recipe.axes or image.axes).upper()
    spacing = settings.spacing
    if spacing is None and len(axes) == len(image.axes):
        sizes = by_axis(image, image.spacing)
        spacing = in_order(
            axes, {new: sizes.get(old) for new, old in zip(axes, image.axes, strict=True)}
        )
    region = None
    if settings.region is not None:
        mask = files.read(settings.region, lazy=not isinstance(image.data, np.ndarray))
        if "S" in mask.axes:
            colours = mask.data[(slice(None),) * mask.axes.index("S") + (slice(3),)]
            mask = replace(
                mask, data=colours.any(mask.axes.index("S")), axes=mask.axes.replace("S", "")
            )
        if len(set(mask.axes)) == len(mask.axes) and set(mask.axes) <= set(image.axes):
            mask = rearranged(mask, "".join(a for a in image.axes if a in mask.axes))
        region = mask.data != 0
    options: dict[str, Any] = settings.recipe.options | {
        "axes": axes,
        "spacing": spacing,
        "region": region,
    }
    return Request.of(
        AnnotatedImage(image.data, image.no_data, image.is_mri),
        threads=settings.threads,
        **options,
        **more,
    )


class _Job:
    """Building it refuses whatever can be refused before the work starts."""

    def __init__(self, task: Task, settings: Settings, progress: Progress) -> None:
        self._settings = settings
        self._opened = image = files.open_image(task.source.path, task.source.series)
        if task.source.is_listed:  # its folder's other series have their own tasks
            image = replace(image, notes=image.notes[: -1 if image.series_count > 1 else None])
        self._is_streamed = files.format_of(task.target) == "omezarr"
        if self._is_streamed:
            image = replace(image, data=lazily(image.data, image.axes))
        else:
            try:
                require_memory(image.data.shape, image.data.dtype, _USE_A_STORE, 12)
            except ValueError as error:
                raise files.unreadable(image.path, error) from None
            image = files.load_pixels(image, _USE_A_STORE)
        self._request = request = request_for(image, settings, progress=progress)
        if image.metadata.get("scaled") and settings.recipe.dtype is None:
            self._request = replace(request, dtype=np.dtype(np.float32))
        self._image = replace(image, metadata=image.metadata | {"scaled": False})

        stem, suffix = files.split_name(task.target)
        self._paths = {"": task.target}
        files.conform_to_format(task.target, self._described("", self._blank("")))
        for name in request.maps:
            own = suffix if files.format_of(task.target) not in ("pictures", "netpbm") else ".tif"
            self._paths[name] = task.target.with_name(f"{stem}_{name}{own}")
            files.conform_to_format(self._paths[name], self._described(name, self._blank(name)))
        self.written = [
            path
            for name, each in self._paths.items()
            for path in files.companions(each, None if name else task.source.path)
        ]

    def _blank(self, name: str) -> Any:
        """An array like the result or a map, which takes no memory."""
        request = self._request
        shape = request.layout.shape if name in ("", "residual") else request.layout.map_shape
        dtype = request.maps[name].dtype if name else request.dtype
        return np.broadcast_to(np.zeros((), dtype), shape)

    def _described(self, name: str, data: Any) -> ImageFile:
        """Files keep their own axes, unless the user has named others."""
        image, axes = self._image, self._request.layout.axes
        if axes != image.axes or self._settings.spacing is not None:
            image = replace(image, axes=axes, spacing=self._request.spacing, origin=None)
        if name:
            kept = {
                key: value for key, value in image.metadata.items() if key not in ("omero", "cmyk")
            }
            image = replace(
                image, white_is_zero=False, icc_profile=None, no_data=None, metadata=kept
            )
        return files.with_metadata(data, image)

    def run(self, stage: Path) -> dict[str, Any]:
        request, client = self._request, self._settings.client
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as warned:
            prepared_run = PreparedRun.of(request)
            if self._is_streamed:
                images = {name: self._described(name, self._blank(name)) for name in self._paths}
                targets = {name: stage / path.name for name, path in self._paths.items()}
                stream = Stream(self._opened.data, request, prepared_run, images, targets, stage)
                changed = stream.run(client)
                result = prepared_run.result(self._blank(""), dict.fromkeys(request.maps))
            else:
                result = (
                    _on_cluster(request, prepared_run, client)
                    if client
                    else execute(request, prepared_run)
                )
                changed = changed_pixels(request.image, result.image, request.layout)
                for name, data in {"": result.image, **result.maps}.items():
                    path = stage / self._paths[name].name
                    files.write_unstaged(
                        path, files.conform_to_format(path, self._described(name, data))
                    )
        record = record_of(result, request.strength, self._request.spacing)
        told = [str(each.message) for each in warned or () if each.category is UserWarning]
        return record | {
            "notes": [*self._image.notes, *result.notes, *told],
            "files": {name or "result": path.name for name, path in self._paths.items()},
            "share_changed": changed / int(np.prod(request.layout.map_shape)),
        }


def _on_cluster(request: Request, prepared_run: PreparedRun, client: Any) -> Any:
    import dask.array  # slow to import

    if not all(spec.is_local for spec in request.maps.values()):
        return execute(request, prepared_run)
    chunked = replace(request, image=dask.array.from_array(request.image, "8 MiB", name=False))
    lazy = execute(chunked, prepared_run)
    with warnings.catch_warnings(action="ignore"):  # that the graph carries the image
        return prepared_run.result(*dask.compute(lazy.image, lazy.maps, scheduler=client))
