"""A whole batch: plan it, look at what it would do, and run it."""

import codecs
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ..errors import USER_ERRORS
from ..io.errors import one_line
from ..io.registry import split_name
from ..io.staging import staged
from ..recipe import HEADER, load_recipe, recipe_text
from . import bids
from .many_files import Outcome, preview_tasks, run_tasks
from .names import check_names
from .object_tables import ALL_OBJECTS, ALL_OBJECTS_START, write_all_objects
from .one_file import is_finished
from .options import Options
from .output_folder import RECIPE, other_outcomes, require_one_recipe, without_results
from .pictures import picture_side
from .records import input_of, load_record, results_in
from .regions import is_template
from .report import REPORT_START, write_report
from .sources import Source, sources_in
from .summary import SUMMARY, SUMMARY_START, series_left, write_summary
from .tasks import Task, tasks_for

_REPORT = "denoise-report.html"


@dataclass(frozen=True)
class BatchResult:
    """What came of a batch."""

    #: In the order of the tasks.
    outcomes: Sequence[Outcome]
    #: A sentence on each image or series that was found and not denoised. None is a failure.
    left: Sequence[str]
    summary: Path | None = None
    report: Path | None = None
    #: Why the summary or the report could not be written.
    errors: Sequence[str] = ()

    @property
    def failures(self) -> list[Outcome]:
        """The outcomes that have an ``error``."""
        return [outcome for outcome in self.outcomes if outcome.error]


@dataclass(frozen=True)
class Batch:
    """Images, their outputs and the settings for all. Make one with ``plan``."""

    tasks: Sequence[Task]
    options: Options
    #: The folder of the results, unless the output is one file or store.
    folder: Path | None
    recursive: bool
    report: Path | None
    #: Images that were found and are not to be denoised.
    left_out: Sequence[Source]
    #: The content of the files that make the output a BIDS derivative.
    dataset_files: Mapping[Path, bytes]
    #: The tasks that will fail without being tried.
    refusals: Mapping[Task, Exception]

    @classmethod
    def plan(
        cls,
        inputs: Sequence[str | Path],
        output: Path,
        options: Options,
        *,
        recursive: bool = False,
        series: int | str | None = None,
        suffix: str | None = None,
        report: Path | bool = False,
    ) -> Self:
        """Find the images and check every name that would be written. Nothing is written yet.

        Parameters
        ----------
        inputs : sequence of str or Path
            Files, patterns and folders.
        output : Path
            A file or store for one image, or else a folder.
        options : Options
            The settings, the region, and what becomes of earlier results.
        recursive : bool
            Search all subfolders, and mirror them. A BIDS data set gives a BIDS derivative.
        series : int or str, optional
            An index, a description, or ``"all"``. By default the first series of a file, and all
            of a DICOM folder.
        suffix : str, optional
            The format of the results in a folder, such as ``"ome.tif"``. By default each its own.
        report : Path or bool
            Where to write the HTML report. True puts it beside the results.

        Raises
        ------
        RefusalError, OSError
            If the batch as a whole cannot run. What is wrong with one file is in its outcome.
        """
        sources = sources_in(inputs, series, recursive=recursive, output=output)
        sources, masks = without_results(sources), set()
        if is_template(options.region):  # they may lie among the images
            regions = (options.for_source(each).region for each in sources if not each.left_out)
            masks = {os.path.abspath(region) for region in regions if region}  # noqa: PTH100
        if (dark := options.settings.dark) and dark.path:  # and so may the dark frames
            masks.add(os.path.abspath(dark.path))  # noqa: PTH100
        images = [each for each in sources if os.path.abspath(each.path) not in masks]  # noqa: PTH100
        sources = images if any(not each.left_out for each in images) else sources
        tasks, is_folder = tasks_for(sources, output, suffix, recursive=recursive)
        tasks = _without_own_results(tasks)

        beside = (
            output / _REPORT
            if is_folder
            else output.with_name(f"{split_name(output)[0]}_report.html")
        )
        page = report if isinstance(report, Path) else beside if report else None
        pages = {output / SUMMARY: SUMMARY_START, output / RECIPE: HEADER} if is_folder else {}
        if is_folder and "objects" in options.settings.map_specs():
            pages[output / ALL_OBJECTS] = ALL_OBJECTS_START
        if is_folder:
            require_one_recipe(output, tasks, options, recursive)
        elif (output.parent / RECIPE).is_file():
            require_one_recipe(output.parent, tasks, options, False)
        pages |= {page: REPORT_START} if page else {}
        for path, start in pages.items():
            _require_own(path, start)
        files = _dataset_files(tasks, options) if is_folder else {}
        left_out = [source for source in sources if source.left_out]
        refusals = check_names(tasks, options, [*pages, *files], [s.path for s in left_out])
        folder = output if is_folder else None
        return cls(tasks, options, folder, recursive, page, left_out, files, refusals)

    @property
    def new_recipe(self) -> Path | None:
        """Where the settings will be kept, unless they are there already."""
        path = self.folder and self.folder / RECIPE
        return path if path and not _holds_recipe(path, self.options) else None

    def preview(self) -> Iterator[Outcome]:
        """Yield what each task would write and remove, or why it would fail. Nothing is written."""
        return preview_tasks(self.tasks, self.options, self.refusals)

    def run(
        self,
        progress: Callable[[int, float], object] = lambda number, share: None,
        on_outcome: Callable[[Outcome], object] = lambda outcome: None,
        client: Any = None,
    ) -> BatchResult:
        """Denoise the images, whatever goes wrong with one, and write the summary and the report.

        ``progress`` gets a task's number and the share of it that is done, and ``on_outcome`` what
        came of it. An exception in either cancels the batch and is passed on; finished results
        stay. ``client`` is a ``distributed.Client`` to do the work.
        """
        options = replace(self.options, client=client or self.options.client)
        earlier = results_in(self.folder, self.recursive) if self.folder and self.report else ()
        side = picture_side(len({*earlier, *(x.target for x in self.tasks)})) if self.report else 0
        outcomes: list[Outcome] = []
        unwritten = dict(self.dataset_files)
        if recipe := self.new_recipe:
            unwritten[recipe] = recipe_text(options.settings).encode()
        with closing(run_tasks(self.tasks, options, progress, self.refusals, side)) as running:
            for outcome in running:
                while unwritten and not outcome.error:
                    path, content = unwritten.popitem()
                    with staged(path, wait=True) as staging:
                        (staging / path.name).write_bytes(content)
                outcomes.append(outcome)
                on_outcome(outcome)
        result = self.result_of(outcomes)
        for name, write in (("summary", self._write_summary), ("report", self._write_report)):
            try:
                if getattr(result, name):
                    write(result, side)
            except OSError as error:  # the failed images must still be named
                lost: dict[str, Any] = {name: None, "errors": (*result.errors, one_line(error))}
                result = replace(result, **lost)
        return result

    def _write_summary(self, result: BatchResult, _side: int) -> None:
        assert self.folder
        # Another run may have made what this one was refused.
        unmade = [each for each in result.failures if not is_finished(each.task, self.options)]
        write_summary(self.folder, unmade, self.left_out, recursive=self.recursive)
        if "objects" in self.options.settings.map_specs():
            write_all_objects(self.folder, self.recursive)

    def _write_report(self, result: BatchResult, side: int) -> None:
        assert result.report
        outcomes = list(result.outcomes)
        if self.folder:
            outcomes += other_outcomes(self.folder, self.tasks, self.options, self.recursive, side)
        write_report(result.report, outcomes, result.left)

    def result_of(self, outcomes: Sequence[Outcome]) -> BatchResult:
        """Sum up the outcomes of a run or a preview. If all failed, nothing more is written."""
        left = [f"{source} {source.left_out}." for source in self.left_out]
        done: dict[Path, set[int]] = defaultdict(set)
        for task in self.tasks:
            done[task.source.path].add(task.source.series)
        counts = {
            each.task.source.path: each.series_count for each in outcomes if each.series_count > 1
        }
        for path, count in counts.items():
            if others := series_left(count, done[path]):
                left.append(f"{path} holds {count} series; not denoised: {others}.")
        if all(outcome.error for outcome in outcomes):
            return BatchResult(outcomes, left)
        return BatchResult(outcomes, left, self.folder and self.folder / SUMMARY, self.report)


def _without_own_results(tasks: Sequence[Task]) -> list[Task]:
    """Drop what an earlier run of these tasks has written beside their inputs."""
    own = set()
    for task in tasks:
        record = load_record(task.target)
        if record and input_of(record, task.target) == task.source.path.resolve():
            own |= {os.path.abspath(task.target.with_name(n)) for n in record["files"].values()}  # noqa: PTH100
    return [task for task in tasks if os.path.abspath(task.source.path) not in own] or list(tasks)  # noqa: PTH100


def _holds_recipe(path: Path, options: Options) -> bool:
    """Return whether the file has these settings already, perhaps with the user's comments."""
    with suppress(*USER_ERRORS):
        return recipe_text(load_recipe(path)) == recipe_text(options.settings)
    return False


def _require_own(path: Path, start: str) -> None:
    """Refuse to replace a file with a summary, recipe or report, unless it is an earlier one."""
    if path.is_file():
        with path.open("rb") as file:
            # A spreadsheet may have added a byte-order mark, and the user a comment to a recipe.
            head = file.read(1 << 12).removeprefix(codecs.BOM_UTF8)
            if start.encode().startswith(head[: len(start)]) or HEADER.strip().encode() in head:
                return
    if os.path.lexists(path):
        raise FileExistsError(f"{path} exists, and no batch has written it; move it away")


def _dataset_files(tasks: Sequence[Task], options: Options) -> dict[Path, bytes]:
    places: dict[tuple[Path, Path], list[bids.BidsFile]] = defaultdict(list)
    for task in tasks:
        if place := task.source.place:
            depth = len(task.source.path.relative_to(place.root).parts)
            places[place.root, task.target.parents[depth - 1]].append(place)
    maps = options.settings.map_specs()
    files: dict[Path, bytes] = {}
    for (root, output), found in places.items():
        files |= bids.dataset_files(root, output, found, maps, overwrite=options.overwrite)
    return files
