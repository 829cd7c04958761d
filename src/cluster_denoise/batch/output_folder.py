"""A folder of results as a whole: it has one recipe, and nothing in it is an input by chance."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InvalidValueError
from ..io.sidecars import load_json
from ..io.writing import paths_written
from ..provenance import versions
from ..recipe import load_recipe
from ..settings import Settings
from .fingerprints import code_in, recipe_in, stored_recipe
from .many_files import Outcome
from .one_file import is_finished
from .options import Options
from .pictures import pictures_of
from .records import FINGERPRINT_KEY, input_of, load_record, record_path, results_in
from .sources import Source
from .tasks import Task

RECIPE = "denoise-recipe.toml"
#: Settings that may differ within a folder: they describe a file, or only add to its result.
_FREE = ("axes", "maps")


def require_one_recipe(
    folder: Path, tasks: Sequence[Task], options: Options, recursive: bool
) -> None:
    """Refuse a batch that would leave results of different settings or code in the folder."""
    wanted = _binding(
        stored_recipe(options.settings), (dark := options.settings.dark) and dark.digest
    )
    targets = {task.target for task in tasks}
    others = [x for x in results_in(folder, recursive) if not (options.overwrite and x in targets)]
    records = {path: record for path in others if (record := load_record(path))}
    unlike = [
        path
        for path, x in records.items()
        if _binding(recipe_in(x), x[FINGERPRINT_KEY].get("dark")) != wanted
    ]
    # If all the tasks have such a result, each is refused by itself, and nothing is added.
    if unlike and (options.overwrite or not all(map(os.path.lexists, targets))):
        recipe = folder / RECIPE if (folder / RECIPE).is_file() else record_path(unlike[0])
        raise InvalidValueError(
            f"{folder} holds results that were made with other settings, such as {unlike[0].name}; "
            f"use the recipe {recipe}, choose another folder, or overwrite them all"
        ).mended_by("overwrite")
    older = [path for path, record in records.items() if code_in(record) != versions()["code"]]
    if options.resume and older and not all(is_finished(task, options) for task in tasks):
        raise InvalidValueError(
            f"another version of napari-cluster-denoise has begun {folder}, as with "
            f"{older[0].name}, and its results differ; choose another folder, or overwrite them all"
        ).mended_by("overwrite")


def kept_settings(folder: Path) -> Settings:
    """Return the settings of a folder's recipe, with the spacing that all its results have."""
    records = filter(None, map(load_record, results_in(folder, True)))
    spacings = {json.dumps(each[FINGERPRINT_KEY].get("spacing")) for each in records}
    spacing = json.loads(spacings.pop()) if len(spacings) == 1 else None
    return replace(load_recipe(folder / RECIPE), spacing=spacing)


def _binding(recipe: dict[str, Any], dark: str | None) -> dict[str, Any]:
    return {key: value for key, value in recipe.items() if key not in _FREE} | {"dark": dark}


def without_results(sources: Sequence[Source]) -> list[Source]:
    """Drop the earlier results and maps that a search has found, unless it has found only such."""
    made = set()
    for folder in {source.path.parent for source in sources if source.folder is not None}:
        for result in results_in(folder, False):
            files = load_json(record_path(result)).get("files")
            names = map(str, files.values()) if isinstance(files, dict) else ()
            made |= {path for name in names for path in paths_written(folder / name, None)}
    raw = [source for source in sources if source.folder is None or source.path not in made]
    return raw if any(not source.left_out for source in raw) else list(sources)


def other_outcomes(
    folder: Path, tasks: Sequence[Task], options: Options, recursive: bool, side: int
) -> Iterator[Outcome]:
    """Yield what a report shows of the folder's results that none of the tasks has made."""
    targets, options = {task.target for task in tasks}, Options(options.settings)
    for target in results_in(folder, recursive):
        if target not in targets and (record := load_record(target)):
            task = Task(Source(input_of(record, target), record[FINGERPRINT_KEY]["series"]), target)
            own = replace(options, settings=replace(options.settings, axes=record["axes"]))
            pictures = pictures_of(task, own, record, side)
            yield Outcome(record, was_finished=True, task=task, pictures=pictures)
