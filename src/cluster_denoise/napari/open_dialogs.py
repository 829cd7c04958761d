"""The commands in File > IO Utilities that open any supported format with its calibration.

They are menu entries because, as napari readers, they would change how every TIFF opens.
"""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog, QInputDialog

from .files import opened_layers
from .job import Job
from .layer_input import FILE

#: Keeps the jobs from being garbage-collected while they run.
_running: set[Job] = set()


def open_file() -> None:
    """Ask for a file, and open it."""
    if path := QFileDialog.getOpenFileName(None, "Open with calibration")[0]:
        open_path(Path(path))


def open_folder() -> None:
    """Ask for a DICOM folder or an OME-Zarr store, and open it."""
    if path := QFileDialog.getExistingDirectory(None, "Open a DICOM folder or an OME-Zarr store"):
        open_path(Path(path))


def open_path(path: Path, series: int | None = None) -> None:
    """Read ``path`` in the background, and add its layers to the current viewer.

    If it holds several series and ``series`` is None, ask which one to open.
    """
    viewer = napari.current_viewer()

    def show(layers: Any) -> None:
        _running.discard(job)
        if not isinstance(layers, list) or viewer is None:
            return
        image = layers[0][1]["metadata"][FILE]
        if series is None and (count := image.series_count) > 1:
            question = f"{path.name} holds {count} series. Open which one, counted from 0?"
            chosen, is_accepted = QInputDialog.getInt(None, "Series", question, 0, 0, count - 1)
            if chosen or not is_accepted:
                return open_path(path, chosen) if is_accepted else None
        for layer in layers:
            viewer.add_layer(Layer.create(*layer))
        if image.notes:
            show_info(f"{path.name}: {' '.join(image.notes)}")

    job = Job(f"Opening {path.name}", lambda _progress: opened_layers(path, series or 0), show)
    _running.add(job)
