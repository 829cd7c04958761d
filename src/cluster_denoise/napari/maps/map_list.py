"""A list of maps to choose one from, with room for details under the chosen one."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import (
    QButtonGroup,
    QProgressBar,
    QRadioButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...filters.base import MapSpec
from ..controls.layout import text_label
from .summary import title_of

_INDENT = 22


class MapList(QWidget):
    """A radio button and a sentence for each map. The name "" stands for no map."""

    #: The name of the map that was clicked.
    chosen = Signal(str)

    def __init__(self, legend: QWidget) -> None:
        super().__init__()
        self.buttons: dict[str, QRadioButton] = {}
        self._rows: dict[str, QWidget] = {}
        self._selected: str | None = None
        self._group = QButtonGroup(self)
        self.status, self._bar = text_label(""), QProgressBar()
        self.status.setStyleSheet("font-weight: bold")
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(6)
        self._scroll_timer = QTimer(self)
        self._scroll_timer.setSingleShot(True)
        self._scroll_timer.timeout.connect(self._scroll_to_details)
        self._details = QWidget(self)
        details = QVBoxLayout(self._details)
        details.setContentsMargins(_INDENT, 0, 0, 4)
        for widget in (self.status, self._bar, legend):
            details.addWidget(widget)
        self._details.installEventFilter(self)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(5)
        self.offer({})

    def offer(self, maps: Mapping[str, MapSpec]) -> None:
        """List these maps, in place of the present ones."""
        for row in self._rows.values():
            row.hide()
            row.deleteLater()
        self.buttons, self._rows, self._selected = {}, {}, None
        if maps:
            self._add_row("", "The result alone", "")
        for name, spec in maps.items():
            self._add_row(name, title_of(name, spec), spec.help)
        self.select("")

    def select(self, name: str) -> None:
        """Mark a map as the chosen one, and move the details under it."""
        if name in self.buttons:
            self.buttons[name].setChecked(True)
        if name != self._selected:
            self._selected = name
            self._column.removeWidget(self._details)
            self._details.setVisible(bool(name))
            if name:
                self._column.insertWidget(self._column.indexOf(self._rows[name]) + 1, self._details)

    def say(self, text: str, *, is_working: bool = False) -> None:
        """Show a sentence under the chosen map, with a progress bar while work goes on."""
        self.status.setText(text)
        self.status.setVisible(bool(text))
        self._bar.setRange(0, 0)
        self._bar.setVisible(is_working)

    def show_progress(self, done: int, total: int) -> None:
        """Fill the progress bar."""
        self._bar.setRange(0, total if done else 0)
        self._bar.setValue(done)

    def eventFilter(self, _watched: Any, event: Any) -> bool:
        """Keep the details in view when they move or grow."""
        if event.type() in (event.Type.Move, event.Type.Resize, event.Type.Show):
            self._scroll_timer.start()  # once the scroll area knows its new height
        return False

    def _scroll_to_details(self) -> None:
        area = self.parentWidget()
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if area is not None and self._selected:
            for widget in (self._details, self.buttons[self._selected]):
                area.ensureWidgetVisible(widget, 0, 0)

    def _add_row(self, name: str, title: str, sentence: str) -> None:
        row, button = QWidget(), QRadioButton(title)
        button.setStyleSheet("font-weight: bold")
        button.clicked.connect(lambda: self.chosen.emit(name))
        self._group.addButton(button)
        column = QVBoxLayout(row)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(button)
        if sentence:
            label = text_label(sentence)
            label.setContentsMargins(_INDENT, 0, 0, 0)
            column.addWidget(label)
        self._column.addWidget(row)
        self.buttons[name], self._rows[name] = button, row
