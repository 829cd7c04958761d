"""The legend of the map on show, with the controls for how it is drawn."""

import html
import math
from collections.abc import Mapping
from typing import Any

from napari.layers import Labels, Layer, Points
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from .style import colour_of
from .summary import MapSummary, number

_MOST_ROWS = 6
#: A residual with a smaller share of values other than 0 may look blank.
_FEW = 0.25
_HIGHLIGHT = "rgba(128, 128, 128, 0.2)"


class Legend(QWidget):
    """A table of labels or a line on values, and controls, which the owner connects."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.pointer = QLabel(), QLabel()
        self.text.setTextFormat(Qt.TextFormat.RichText)
        self.pointer.setTextFormat(Qt.TextFormat.PlainText)
        self.outlines, self.points = QCheckBox("Outlines"), QCheckBox("Points")
        self.outlines.setToolTip("Draw the borders only. napari does so in the 2D view.")
        self.points.setToolTip("Draw a ring around each marked pixel, which is seen at any zoom.")
        self.opacity = QSlider(Qt.Orientation.Horizontal)
        self.opacity.setRange(0, 100)
        self.opacity.setToolTip("The map's opacity.")
        self.measure, self.save = QPushButton("Measure it all"), QPushButton("Save table…")
        self.measure.setToolTip("Go through every chunk. This takes as long as a whole run.")
        self.save.setToolTip("Save each label's meaning, size, mean and spread as CSV.")

        drawing, buttons = QHBoxLayout(), QHBoxLayout()
        for widget in (self.outlines, self.points, QLabel("Opacity"), self.opacity):
            drawing.addWidget(widget)
        buttons.addWidget(self.measure)
        buttons.addWidget(self.save)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for label in (self.text, self.pointer):
            label.setWordWrap(True)
            column.addWidget(label)
        column.addLayout(drawing)
        column.addLayout(buttons)

    def describe(
        self, layer: Layer, summary: MapSummary, frame: Mapping[str, int], value: Any = None
    ) -> None:
        """Show the legend of ``frame``, and what the ``value`` under the pointer means."""
        has_labels = summary.table is not None
        self.outlines.setVisible(has_labels and not summary.is_mask)
        self.outlines.setChecked(isinstance(layer, Labels) and layer.contour > 0)
        self.points.setVisible(summary.is_mask)
        self.points.setChecked(isinstance(layer, Points))
        if not self.opacity.isSliderDown():
            self.opacity.setSliderPosition(round(100 * layer.opacity))
        self.measure.setVisible(not summary.is_whole)
        self.save.setVisible(has_labels)
        if has_labels:
            self.text.setText(_label_table(summary, frame, value))
        else:
            self.text.setText(html.escape(_value_line(summary, is_rgb=layer.rgb)))
        self.pointer.setText(_pointer_line(summary, frame, value))


def _value_line(summary: MapSummary, *, is_rgb: bool) -> str:
    assert summary.values is not None
    (least, most), (_, high), median, share = summary.values
    if is_rgb:
        line = f"Grey is no change, and full colour a change of {summary.with_unit(high)}."
    elif summary.is_signed:
        line = f"Red was lowered and blue raised, typically by {summary.with_unit(median)}."
    else:
        line = f"From {number(least)} to {summary.with_unit(most)}; typically {number(median)}."
    if summary.is_signed and share < _FEW:
        line = f"Only {number(100 * share)} % of the values changed. {line}"
    return line if summary.is_whole else f"{line} That is in one chunk."


def _pointer_line(summary: MapSummary, frame: Mapping[str, int], value: Any) -> str:
    if value is None:
        return "Point at the image to read the map."
    if summary.table is None:
        *first, last = value.tolist() if value.ndim else [value]
        return f"Here: {', '.join([*map(number, first), summary.with_unit(last)])}"
    return f"Here: {summary.meaning(int(value))}"


def _label_table(summary: MapSummary, frame: Mapping[str, int], value: Any) -> str:
    """Return HTML with a row for each label, or for the largest and the one pointed at."""
    if not summary.is_whole:
        rows = summary.features().rename(columns={"index": "label"})[:_MOST_ROWS]
        lines = [_row(summary, label, [], label == value) for label in rows["label"]]
        return f"<table>{''.join(lines)}</table>The layer is read in chunks, and not yet measured."
    rows = summary.rows_of_frame(frame)
    shown = rows
    if len(rows) > _MOST_ROWS:
        order = rows["size"].where(rows["label"] != value, rows["size"].max() + 1)
        shown = rows.loc[order.nlargest(_MOST_ROWS).index].sort_values("size", ascending=False)
    columns = {"percent": "%"} if summary.is_mask else {"mean": "Mean", "spread": "Spread"}
    titles = ("Voxels" if "Z" in summary.axes else "Pixels", *columns.values())
    where = ", ".join(f"{column} {at}" for column, at in frame.items()).capitalize()
    lines = [f"<tr><td>{where}</td>{''.join(map(_cell, titles))}</tr>"]
    for label, size, *rest in shown[["label", "size", *columns]].itertuples(index=False):
        figures = [f"{size:,}", *("" if math.isnan(each) else number(each) for each in rest)]
        lines.append(_row(summary, label, figures, label == value))
    note = "" if summary.is_mask else "Mean and standard deviation of the result."
    if len(shown) < len(rows):
        note = f"And {len(rows) - len(shown):,} more. {note}"
    return f'<table width="100%" cellspacing="0" cellpadding="2">{"".join(lines)}</table>{note}'


def _row(summary: MapSummary, label: int, figures: list[str], is_marked: bool) -> str:
    colour = colour_of(summary, label)
    swatch = "□" if colour == "transparent" else f'<span style="color: {colour}">■</span>'
    style = f' style="background-color: {_HIGHLIGHT}"' if is_marked else ""
    name = f"<td>{swatch}&nbsp;{html.escape(summary.meaning(label))}</td>"
    return f"<tr{style}>{name}{''.join(map(_cell, figures))}</tr>"


def _cell(text: str) -> str:
    return f'<td align="right" style="white-space: nowrap; padding-left: 6px">{text}</td>'
