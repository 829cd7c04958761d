"""The window in which the workbench's settings are applied to many files."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit
from qtpy.QtCore import QUrl, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import (
    QDialog,
    QFileDialog,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...batch.failures import setting_of
from ...batch.many_files import Outcome
from ...batch.options import Options
from ...batch.output_folder import RECIPE, kept_settings
from ...batch.plan import Batch, BatchResult
from ...batch.tasks import Task
from ...errors import USER_ERRORS, InvalidValueError, RefusalError
from ...settings import Settings
from ...type_aliases import Progress
from ..controls.layout import Rows, side_by_side, text_label
from ..controls.progress_row import ProgressRow
from ..controls.theme import prominent
from ..job import Job, failure_status
from .open_dialogs import dropped_paths

_FORMATS = [
    ("as each file is", None),
    ("OME-TIFF", "ome.tif"),
    ("TIFF", "tif"),
    ("NIfTI", "nii.gz"),
    ("OME-Zarr", "ome.zarr"),
    ("MRC", "mrc"),
    ("PNG", "png"),
]
#: The settings ``resume`` and ``overwrite``.
_EXISTING = [
    ("keep them, and do the rest", (True, False)),
    ("replace those that are out of date", (True, True)),
    ("replace them all", (False, True)),
]
#: Where the option is, in this window or in the workbench, that an error names as its remedy.
_CONTROLS = {
    "overwrite": " (see “existing results”)",
    "recursive": " (tick “include subfolders”)",
    "joint": " (or untick “Use neighbouring frames”)",
}
_WAITING = "waiting"
_HINT = "Add or drop files and folders. They get the workbench's settings, but not its region."


class BatchDialog(QDialog):
    """Lists the inputs, and during a run each image with what has become of it.

    ``recipe_factory()`` reads the workbench, and returns a function that makes the recipe.
    """

    #: These pass from the job's thread to the GUI's.
    _planned, _advanced, _ended = Signal(object), Signal(int, float), Signal(int, str)

    def __init__(
        self, parent: QWidget, recipe_factory: Callable[[], Callable[[], Settings]]
    ) -> None:
        super().__init__(parent)
        self._recipe_factory = recipe_factory
        self._job: Job | None = None
        self._inputs: list[Path] = []
        self._report: Path | None = None
        self.list = QTreeWidget()
        self.list.setHeaderLabels(["image", "state"])
        self.list.setRootIsDecorated(False)
        self.list.setColumnWidth(0, 300)
        self.files_button, self.folder_button = (
            QPushButton("Add files…"),
            QPushButton("Add a folder…"),
        )
        self.clear_button = QPushButton("Empty the list")
        self.recursive = CheckBox(text="include subfolders", tooltip="The results mirror the tree.")
        self.all_series = CheckBox(
            text="all series of each file", value=True, tooltip="Otherwise only the first."
        )
        self.output = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            label="results go to",
            tooltip="It is made if need be.",
        )
        self.format = ComboBox(
            label="format",
            choices=_FORMATS,
            tooltip="Of formats that can only be read, DICOM becomes NIfTI, and others OME-TIFF.",
        )
        self.existing = ComboBox(
            label="existing results",
            choices=_EXISTING,
            tooltip="Out of date are those made from another input or with other settings.",
        )
        self.folders_recipe = CheckBox(
            text="use that folder's settings",
            tooltip="It holds results and their recipe. Untick to use the workbench's settings.",
        )
        self.start_button = prominent(QPushButton("Start"))
        self.report_button = QPushButton("Open the report")
        self.progress, self.message = ProgressRow(), text_label(_HINT)
        self._lay_out()

        self.files_button.clicked.connect(self._ask_for_files)
        self.folder_button.clicked.connect(self._ask_for_folder)
        self.clear_button.clicked.connect(self._clear)
        self.start_button.clicked.connect(self._start)
        self.report_button.clicked.connect(self._open_report)
        self.progress.cancel_button.clicked.connect(self.cancel)
        self.output.changed.connect(self._offer_recipe)
        self._offer_recipe()
        self.finished.connect(self.cancel)
        self._planned.connect(self._show_rows)
        self._advanced.connect(lambda number, share: self._set_state(number, f"{share:.0%}"))
        self._ended.connect(self._set_state)

    @property
    def is_busy(self) -> bool:
        """Whether a batch is running."""
        return self._job is not None

    def add(self, paths: Iterable[str | Path]) -> None:
        """Add files and folders to the list. The first suggests a folder for the results."""
        self._inputs = list(dict.fromkeys([*self._inputs, *map(Path, paths)]))
        if self._inputs and not self.output.line_edit.value:
            first = self._inputs[0].absolute()
            name = f"{first.name} denoised" if first.is_dir() else "denoised"
            self.output.value = first.parent / name
        self._show_rows([(path.name, str(path)) for path in self._inputs], "")

    def cancel(self) -> None:
        """Stop the batch. Results that are finished stay."""
        if self._job is not None:
            self._job.cancel()

    def dragEnterEvent(self, event: Any) -> None:
        """Accept files and folders."""
        event.setAccepted(bool(dropped_paths(event)) and not self.is_busy)

    def dropEvent(self, event: Any) -> None:
        """Add what was dropped."""
        self.add(dropped_paths(event))

    def _lay_out(self) -> None:
        self.setWindowTitle("Denoise many files")
        self.setAcceptDrops(True)
        self._choices = (
            side_by_side(
                self.files_button, self.folder_button, QWidget(), self.clear_button, stretch=2
            ),
            Rows(
                self.output,
                self.folders_recipe,
                self.format,
                self.existing,
                self.recursive,
                self.all_series,
            ),
        )
        buttons = side_by_side(self.start_button, self.report_button)
        column = QVBoxLayout(self)
        for widget in (self._choices[0], self.list, self._choices[1], self.message):
            column.addWidget(widget, int(widget is self.list))
        column.addWidget(self.progress)
        column.addWidget(buttons)
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)  # or Enter in the folder's field would press one
        self._show_running(False)
        self.resize(680, 520)

    @property
    def _folder(self) -> Path:
        return Path(self.output.line_edit.value.strip()).expanduser()

    def _offer_recipe(self) -> None:
        has_one = bool(self.output.line_edit.value) and os.path.isfile(self._folder / RECIPE)  # noqa: PTH113
        self.folders_recipe.value = self.folders_recipe.enabled = has_one

    def _ask_for_files(self) -> None:
        self.add(QFileDialog.getOpenFileNames(self, "The images to denoise")[0])

    def _ask_for_folder(self) -> None:
        self.add(filter(None, [QFileDialog.getExistingDirectory(self, "A folder of images")]))

    def _clear(self) -> None:
        self._inputs = []
        self.list.clear()
        self.output.line_edit.value = ""  # the next list is another experiment
        self.message.setText(_HINT)

    def _start(self) -> None:
        try:
            if not self._inputs or not self.output.line_edit.value.strip():
                raise InvalidValueError("Add some images, and name a folder for the results.")
            kept = partial(kept_settings, self._folder)
            make_recipe = kept if self.folders_recipe.value else self._recipe_factory()
        except RefusalError as error:
            return self.message.setText(str(error))
        inputs, output = list(self._inputs), self._folder
        resume, overwrite = self.existing.value
        search: dict[str, Any] = {"recursive": self.recursive.value, "suffix": self.format.value}
        search["series"] = "all" if self.all_series.value else None

        def work(progress: Progress) -> BatchResult:
            options = Options(make_recipe(), resume=resume, overwrite=overwrite)
            try:
                batch = Batch.plan(inputs, output, options, report=True, **search)
            except USER_ERRORS as error:
                raise InvalidValueError(f"{error}{_CONTROLS.get(setting_of(error), '')}") from None
            numbers = {task: number for number, task in enumerate(batch.tasks)}
            progress(0, 1)
            self._planned.emit([(_name_of(t), f"{t.source} to {t.target}") for t in batch.tasks])

            def advance(number: int, share: float) -> None:
                progress(round(100 * (number + share)), 100 * len(numbers))
                self._advanced.emit(number, share)

            return batch.run(advance, lambda x: self._ended.emit(numbers[x.task], _state_of(x)))

        self._report = None
        self.add([])  # the last run's states would stand beside a refusal of this one
        self._job = Job("Denoising files", work, self._finish, self.progress.advance)
        self.progress.begin("Looking for images")
        self.message.setText("")
        self._show_running(True)

    def _finish(self, outcome: Any) -> None:
        self._job = None
        if isinstance(outcome, BatchResult):
            self._report = outcome.report
            self.message.setText(_summary(outcome))
        elif outcome is None:
            self.message.setText("Cancelled. Finished results stay; Start goes on from there.")
            for item in map(self.list.topLevelItem, range(self.list.topLevelItemCount())):
                if item is not None and item.text(1).endswith(("%", _WAITING)):
                    item.setText(1, "not done")
        else:
            self.message.setText(failure_status(outcome))
        self._show_running(False)

    def _show_running(self, is_running: bool) -> None:
        for widget in (*self._choices, self.start_button):
            widget.setEnabled(not is_running)
        self.progress.setVisible(is_running)
        self.report_button.setEnabled(self._report is not None)

    def _show_rows(self, rows: list[tuple[str, str]], state: str = _WAITING) -> None:
        self.list.clear()
        for name, tooltip in rows:
            item = QTreeWidgetItem([name, state])
            item.setToolTip(0, f"<p>{escape(tooltip)}</p>")
            self.list.addTopLevelItem(item)

    def _set_state(self, number: int, text: str) -> None:
        if (item := self.list.topLevelItem(number)) is not None and self.is_busy:
            item.setText(1, text)
            item.setToolTip(1, f"<p>{escape(text)}</p>")
            self.list.scrollToItem(item)

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report)))


def _name_of(task: Task) -> str:
    return str((task.source.folder or Path()) / task.source.stem)


def _failure(outcome: Outcome) -> str:
    return outcome.error + _CONTROLS.get(outcome.setting, "")


def _state_of(outcome: Outcome) -> str:
    if outcome.error:
        return f"failed: {_failure(outcome)}"
    return "already done" if outcome.was_finished else "done"


def _summary(result: BatchResult) -> str:
    count, failures = len(result.outcomes), result.failures
    sentences = [f"{count - len(failures)} of {count} images are denoised."]
    if failures:
        sentences.append(f"The first failure: {_failure(failures[0])}.")
    if result.left:
        sentences.append(f"{len(result.left)} more were left out, such as: {result.left[0]}")
    return " ".join([*sentences, *(f"{error}." for error in result.errors)])
