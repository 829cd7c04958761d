"""The Denoise button, with the switches of the preview or, during a job, its progress."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QPushButton, QStackedWidget, QVBoxLayout, QWidget

from .layout import side_by_side
from .progress_row import ProgressRow
from .theme import prominent


class ActionBar(QWidget):
    """Two rows of fixed height, so that nothing in them moves. ``beside`` follow the button."""

    def __init__(self, button: QPushButton, *beside: QWidget) -> None:
        super().__init__()
        self.button = prominent(button)
        self.preview_box, self.split_box = QCheckBox("Live preview"), QCheckBox("Split view")
        self.preview_box.setToolTip("Denoise what is in view as you pan, zoom and change settings.")
        self.split_box.setToolTip("Show before and after side by side. Drag the line between them.")
        self.flip_button = QPushButton("Flip (B)")
        self.flip_button.setToolTip("Switch between before and after. The key B does the same.")
        self.progress = ProgressRow()
        self._second_row = QStackedWidget()
        switches = (self.preview_box, self.split_box, self.flip_button)
        self._second_row.addWidget(side_by_side(*switches, stretch=1))
        self._second_row.addWidget(self.progress)
        # A click leaves the keyboard where it was, or it might pass to a list that swallows B.
        for widget in (button, *beside, *switches, self.progress.cancel_button):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetMinimumSize)
        column.addWidget(side_by_side(button, *beside))
        column.addWidget(self._second_row)
        self.setSizePolicy(
            self.sizePolicy().horizontalPolicy(), button.sizePolicy().verticalPolicy()
        )

    def show_job(self, title: str | None) -> None:
        """Show the progress of the job with this title, or the switches if there is none."""
        self.button.setEnabled(title is None)
        self._second_row.setCurrentIndex(int(title is not None))
        if title is not None:
            self.progress.begin(title)
