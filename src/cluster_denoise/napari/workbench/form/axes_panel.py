"""Say what an image's axes are, and ask with one plain choice for each where that is unknown."""

from typing import Any

from napari.layers import Image
from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from ....image import by_axis
from ...controls.layout import side_by_side, text_label
from ...layers.as_image import is_calibrated
from ...layers.headers import header_of, pixels_of

#: For each letter: its button, what is counted along it, and the button's tooltip.
_MEANINGS = {
    "Z": ("depth", "slices", "The slices of a volume, which are filtered together."),
    "T": ("time", "frames", "The frames of a movie, or the volumes of a diffusion series."),
    "C": ("channels", "channels", "Stains or bands, each with its own noise. They are kept apart."),
    "Q": ("separate", "separate images", "Unrelated pictures, which are filtered one by one."),
}


class AxesPanel(QWidget):
    """A sentence on the axes, and a row of choices for each. ``chosen`` carries all the letters."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.sentence = text_label()
        self.change_button = QPushButton("Change")
        self.change_button.setCheckable(True)
        self.change_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.change_button.setToolTip("Say what each axis is.")
        self._choices = QWidget()
        self._grid = QGridLayout(self._choices)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        #: Each row's label, and its buttons by letter. Rows are reused.
        self._rows: list[tuple[QLabel, dict[str, QPushButton]]] = []
        self._axes: list[int] = []
        self._letters, self._is_asking = "", False
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(side_by_side(self.sentence, self.change_button))
        column.addWidget(self._choices)
        self.change_button.toggled.connect(self._choices.setVisible)
        self._choices.hide()

    @property
    def is_asking(self) -> bool:
        """Whether the letters on show are a guess that the user has not confirmed."""
        return self._is_asking

    def button(self, axis: int, letter: str) -> QPushButton:
        """Return the button that gives one of the layer's axes this meaning."""
        return self._rows[self._axes.index(axis)][1][letter]

    def show_axes(self, layer: Image | None, letters: str, *, is_guess: bool, is_new: bool) -> None:
        """Describe the layer's axes. The choices are open for a new layer only if it is a guess."""
        shape = () if layer is None else pixels_of(layer).shape
        self._letters, self._is_asking = letters, is_guess
        self._axes = [
            axis
            for axis, letter in enumerate(letters if len(letters) == len(shape) else "")
            if letter not in "YXS" and shape[axis] > 1
        ]
        self.setVisible(bool(self._axes))
        if layer is None or not self._axes:
            return
        counts = [f"{shape[axis]} {_MEANINGS[_plain(letters[axis])][1]}" for axis in self._axes]
        summary = " \N{MULTIPLICATION SIGN} ".join(counts)
        question = "is this axis" if len(counts) == 1 else "are these axes"
        self.sentence.setText(
            f"What {question}? The guess is {summary}."
            if is_guess
            else f"{summary}{_pixel_size(layer)}"
        )
        self.sentence.setStyleSheet("font-weight: bold;" * is_guess)
        self.change_button.setVisible(not is_guess)
        if is_new or is_guess:
            self.change_button.setChecked(is_guess)
        while len(self._rows) < len(self._axes):
            self._add_row()
        for number, (label, buttons) in enumerate(self._rows):
            for widget in (label, *buttons.values()):
                widget.setVisible(number < len(self._axes))
        for axis, (label, buttons) in zip(self._axes, self._rows, strict=False):
            is_told_by_length = [shape[other] for other in self._axes].count(shape[axis]) == 1
            slider = "" if is_told_by_length else f" ({layer.axis_labels[axis]})"
            label.setText(f"axis of {shape[axis]}{slider}")
            buttons[_plain(letters[axis])].setChecked(True)

    def _add_row(self) -> None:
        row, label, group, buttons = len(self._rows), text_label(), QButtonGroup(self), {}
        label.setWordWrap(False)
        label.setToolTip("The axis's length. If two are alike, also the label of its slider.")
        self._grid.addWidget(label, row, 0)
        for column, (letter, (text, _, tooltip)) in enumerate(_MEANINGS.items(), 1):
            button = buttons[letter] = QPushButton(text)
            button.setCheckable(True)
            button.setToolTip(tooltip)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(lambda _=False, a=letter: self._choose(self._axes[row], a))
            group.addButton(button)
            self._grid.addWidget(button, row, column)
            self._grid.setColumnStretch(column, 1)
        self._rows.append((label, buttons))

    def _choose(self, axis: int, letter: str) -> None:
        letters = list(self._letters)
        if letter != "Q" and (other := self._letters.find(letter)) not in (-1, axis):
            letters[other] = letters[axis]  # only one axis can be time, so the two swap
        letters[axis] = letter
        self.chosen.emit("".join(letters))


def _plain(letter: str) -> str:
    return letter if letter in _MEANINGS else "Q"


def _pixel_size(layer: Any) -> str:
    """Return the calibration that is taken from the file, since napari itself does not show it."""
    header = header_of(layer)
    if header is None or is_calibrated(layer) or not header.image.unit:
        return ""
    sizes, unit = by_axis(header.image, header.image.spacing), header.image.unit
    parts = [f"{sizes[a]:.3g}" for a in "XYZ" if a in sizes]
    size = " \N{MULTIPLICATION SIGN} ".join(parts)
    return f"\nPixel size: {size} {unit.replace('um', 'µm')}" if parts else ""
