"""A sentence with a button that acts on it."""

from typing import Any

from qtpy.QtCore import Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QWidget

from .layout import text_label


class Offer(QWidget):
    """It is hidden while there is nothing to offer."""

    #: The button was pressed. It carries what was offered.
    accepted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._value: Any = None
        self.sentence, self.button = text_label(), QPushButton()
        self.button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.button.clicked.connect(lambda: self.accepted.emit(self._value))
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.sentence, 1)
        row.addWidget(self.button)
        self.hide()

    def propose(self, sentence: str = "", button: str = "", value: Any = None) -> None:
        """Offer ``value`` in these words, or nothing."""
        self._value = value
        self.sentence.setText(sentence)
        self.button.setText(button)
        self.setVisible(bool(sentence))
