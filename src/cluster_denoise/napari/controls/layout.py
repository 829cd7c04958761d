"""Layout helpers that the widgets share: aligned rows, and lists that show long names."""

from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

#: The room that napari's style takes from a list's text, for its padding and its arrow.
_ARROW_PIXELS = 40


class Rows(QWidget):
    """Magicgui controls in one column, and their labels in another that fits the longest."""

    def __init__(self, *controls: Any) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setColumnStretch(1, 1)
        self._grid.setHorizontalSpacing(10)
        for control in controls:
            self.add(control)

    def add(self, control: Any) -> None:
        """Add a row. A check box has its own text, and so gets no label."""
        row, native = self._grid.rowCount(), control.native
        if not hasattr(control, "text") and control.label:
            label = QLabel(control.label)
            label.setToolTip(control.tooltip or "")
            is_tall = getattr(control, "layout", None) == "vertical"
            alignment = Qt.AlignmentFlag.AlignTop if is_tall else Qt.AlignmentFlag.AlignVCenter
            self._grid.addWidget(label, row, 0, alignment)
        self._grid.addWidget(native, row, 1)
        for box in [native] if isinstance(native, QComboBox) else native.findChildren(QComboBox):
            fit_to_dock(box)


def text_label(text: str = "") -> QLabel:
    """Return a label for plain text that wraps and can be selected."""
    label = QLabel(text)
    label.setWordWrap(True)
    label.setMinimumWidth(1)  # a long name without spaces must not widen the dock
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def collapsible(title: str) -> Any:
    """Return a collapsed section that opens without animation."""
    # Its own arrows are icons, which are black in every theme.
    section: Any = QCollapsible(f"▸ {title}", expandedIcon=" ", collapsedIcon=" ")
    section.toggleButton().setIconSize(QSize(0, 0))
    section.toggled.connect(lambda is_open: section.setText(f"{'▸▾'[is_open]} {title}"))
    section.setDuration(0)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.layout().setSpacing(0)
    return section


def side_by_side(*widgets: QWidget, stretch: int = 0) -> QWidget:
    """Return a row of widgets, in which the one at index ``stretch`` takes the spare room."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, int(index == stretch))
    return row


def in_columns(widgets: Iterable[QWidget], columns: int) -> QWidget:
    """Return a grid of widgets, which is filled row by row."""
    holder = QWidget()
    grid = QGridLayout(holder)
    grid.setContentsMargins(0, 0, 0, 0)
    for number, widget in enumerate(widgets):
        grid.addWidget(widget, *divmod(number, columns))
    return holder


def scrolling(*widgets: QWidget) -> QScrollArea:
    """Return an area in which a column of widgets scrolls up and down, but never sideways."""
    page = widgets[0]
    if len(widgets) > 1:
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in widgets:
            column.addWidget(widget)
        column.addStretch()
    area = QScrollArea()
    area.setWidget(page)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area


def fit_to_dock(box: QComboBox) -> None:
    """Keep a long name from widening the dock. It is shortened in the middle."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    box.installEventFilter(_LongNames(box))


class _LongNames(QObject):
    """Paints a list's text shortened, and opens the list wide enough for the whole names."""

    def eventFilter(self, box: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.MouseButtonPress:
            box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + _ARROW_PIXELS)
        if event.type() != QEvent.Type.Paint:
            return False
        option = QStyleOptionComboBox()
        box.initStyleOption(option)
        option.currentText = box.fontMetrics().elidedText(
            box.currentText() or box.placeholderText(),
            Qt.TextElideMode.ElideMiddle,
            box.width() - _ARROW_PIXELS,
        )
        painter = QStylePainter(box)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()
        return True
