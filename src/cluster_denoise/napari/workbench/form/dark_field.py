"""The control for dark frames."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QPushButton, QWidget

from ....patterns.dark import Dark
from ....recipe import read_dark
from ...controls.layout import text_label
from ...job import Job


class DarkField(QWidget):
    """A button that reads a file in the background, or forgets it, beside that file's name."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._on_change = on_change
        self._job: Job | None = None
        self.button, self.label = QPushButton(), text_label()
        self.button.setToolTip(
            "Frames of the same camera without light, with the same exposure. They give each "
            "pixel's offset and read noise, and the hot pixels."
        )
        self.button.clicked.connect(lambda: self.show_dark(None) if self.value else self._ask())
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.button)
        row.addWidget(self.label, 1)
        self._show(None)

    @property
    def is_busy(self) -> bool:
        """Whether a file is being read."""
        return self._job is not None

    def show_dark(self, dark: Dark | None) -> None:
        """Use these frames, or none."""
        self._show(dark)
        self._on_change()

    def _show(self, dark: Dark | None) -> None:
        self.value = dark
        self.button.setText("Remove" if dark else "Dark frames…")
        name = dark.path.name if dark and dark.path else ""
        self.label.setText(f"{name}: {dark.count} dark frames" if dark else "")

    def _ask(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Dark frames")[0]:
            self.button.setEnabled(False)
            self._job = Job("Reading dark frames", lambda _: read_dark(Path(name)), self._take)

    def _take(self, outcome: Any) -> None:
        self._job = None
        self.button.setEnabled(True)
        self.show_dark(outcome if isinstance(outcome, Dark) else None)
