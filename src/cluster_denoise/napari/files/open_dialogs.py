"""Open any supported file or folder with its calibration: by a button, or from File > IO Utilities.

They are no napari readers because, as such, they would change how every TIFF and folder opens.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.notifications import show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QMenu,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from ...io.reading import list_series
from ...io.series import Series
from ...type_aliases import Progress
from ..functions import add_layers, series_layers
from ..job import Job
from ..layers.headers import FILE
from ..layers.results import remove_layers

_COUNTED = {"T": "frames", "C": "channels", "Z": "slices"}
#: Keeps the jobs and the lists of series from being garbage-collected while they are needed.
_pending: set[Any] = set()


class OpenButton(QPushButton):
    """A button with a menu of the two commands."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__("Open")
        self.setToolTip("Open a file, a DICOM folder or an OME-Zarr store, with its calibration.")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        menu = QMenu(self)
        menu.addAction("A DICOM or OME-Zarr folder…", lambda: _ask_for_folder(viewer))
        menu.addAction("A file…", lambda: _ask_for_file(viewer))
        self.setMenu(menu)

    @property
    def is_busy(self) -> bool:
        """Whether something is being read."""
        return any(isinstance(each, Job) for each in _pending)


class SeriesDialog(QDialog):
    """A list of series with their names and sizes. One or several can be chosen."""

    def __init__(self, title: str, series: Sequence[Series]) -> None:
        super().__init__(QApplication.activeWindow())
        self.setWindowTitle(f"The series in {title}")
        self.list = QTreeWidget()
        self.list.setHeaderLabels(["name", "size"])
        self.list.setStyleSheet("QTreeView::item { padding: 3px; }")
        self.list.setRootIsDecorated(False)
        self.list.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        for one in series:
            number = "" if one.number is None else f"{one.number}: "
            self.list.addTopLevelItem(
                QTreeWidgetItem([number + _name_of(one), _size_in_words(one)])
            )
        self.list.setCurrentItem(self.list.topLevelItem(0))
        self.list.resizeColumnToContents(0)
        self.list.setColumnWidth(0, self.list.columnWidth(0) + 20)
        self.list.itemDoubleClicked.connect(self.accept)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Open | kinds.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        column.addWidget(self.list)
        column.addWidget(buttons)
        self.resize(600, 320)

    @property
    def chosen(self) -> list[int]:
        """The indices of the selected series."""
        return sorted(map(self.list.indexOfTopLevelItem, self.list.selectedItems()))


def open_file() -> None:
    """Ask for a file, and open it in the current viewer."""
    _ask_for_file(napari.current_viewer())


def open_folder() -> None:
    """Ask for a DICOM folder or an OME-Zarr store, and open it in the current viewer."""
    _ask_for_folder(napari.current_viewer())


def dropped_paths(event: Any) -> list[Path]:
    """Return the files and folders of a drag or a drop."""
    return [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]


def open_path(viewer: ViewerModel, path: Path, replaced: Sequence[Layer] = ()) -> None:
    """Read ``path`` in the background and add its layers. Of several series, ask which.

    The ``replaced`` layers are removed once that has succeeded.
    """

    def choose(series: list[Series]) -> None:
        if len(series) < 2:
            return _open_series(viewer, path, series, [0], replaced)
        dialog = SeriesDialog(path.name, series)
        dialog.accepted.connect(lambda: _open_series(viewer, path, series, dialog.chosen, replaced))
        dialog.finished.connect(lambda _: _pending.discard(dialog))
        dialog.finished.connect(dialog.deleteLater)
        _pending.add(dialog)
        dialog.open()

    _start(path, lambda _progress: list_series(path), choose)


def open_dicom_series(viewer: ViewerModel, file: Path) -> None:
    """Open the series that ``file`` belongs to, in place of the layers of its single files."""

    def choose(series: list[Series]) -> None:
        own = [one for one in series if file in one.files]
        files = {str(path) for one in own for path in one.files}
        if len(files) < 2:
            show_info(f"{file.name}: No other file in its folder belongs to its series.")
            return
        replaced = [layer for layer in viewer.layers if layer.source.path in files]
        _open_series(viewer, file.parent, series, [own[0].index], replaced)

    _start(file.parent, lambda _progress: list_series(file.parent), choose)


def _ask_for_file(viewer: ViewerModel) -> None:
    parent = QApplication.activeWindow()
    if path := QFileDialog.getOpenFileName(parent, "Open with calibration")[0]:
        open_path(viewer, Path(path))


def _ask_for_folder(viewer: ViewerModel) -> None:
    parent = QApplication.activeWindow()
    if path := QFileDialog.getExistingDirectory(parent, "Open a DICOM folder or an OME-Zarr store"):
        open_path(viewer, Path(path))


def _open_series(
    viewer: ViewerModel,
    path: Path,
    series: Sequence[Series],
    indices: Sequence[int],
    replaced: Sequence[Layer],
) -> None:
    def show(images: list[Any]) -> None:
        if images:
            remove_layers(viewer, replaced)
        for layers in images:
            image = add_layers(viewer, layers)[0].metadata[FILE]
            # The user has just seen the list, so the note on the other series is no news.
            if notes := [note for note in image.notes if not note.startswith("It holds")]:
                show_info(f"{path.name}: {' '.join(notes)}")

    def read(_progress: Progress) -> list[Any]:
        names = {one.index: _name_of(one) for one in series if len(series) > 1}
        return [series_layers(path, index, names.get(index, "")) for index in indices]

    _start(path, read, show)


def _name_of(series: Series) -> str:
    return series.name or f"series {series.index + 1}"


def _start(path: Path, work: Callable[[Progress], list[Any]], on_done: Any) -> None:
    def end(outcome: Any) -> None:
        _pending.discard(job)
        if isinstance(outcome, list):
            on_done(outcome)

    job = Job(f"Opening {path.name}", work, end)
    _pending.add(job)


def _size_in_words(series: Series) -> str:
    if not series.axes:
        return "cannot be read"
    lengths = dict(zip(series.axes, series.shape, strict=True))
    plane = " \N{MULTIPLICATION SIGN} ".join(str(lengths[a]) for a in "XY" if a in lengths)
    others = [
        f"{length} {_COUNTED.get(letter, 'images')}"
        for letter, length in zip(series.axes, series.shape, strict=True)
        if letter not in "XYS" and length > 1
    ]
    return ", ".join([f"{plane} pixels", *others])
