"""The widgets' style sheet, on top of napari's: one prominent button, and quiet explanations."""

from typing import TypeVar

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

_Widget = TypeVar("_Widget", bound=QWidget)

#: Quiet text is this far from the background's colour towards that of other text.
_QUIET = 0.75
_SHEET = """
QPushButton[prominent="true"] {{
    background: {accent}; font-weight: bold; min-height: 22px; border-radius: 3px;
}}
QPushButton[prominent="true"]:hover, QPushButton[prominent="true"]:focus {{
    background: {accent}; border: 1px solid {text};
}}
QPushButton[prominent="true"]:disabled {{ background: {muted}; color: {quiet}; border: none; }}
QLabel[quiet="true"] {{ color: {quiet}; font-size: {small}pt; }}
QLineEdit:disabled, QAbstractSpinBox:disabled {{ color: {quiet}; }}
QTabBar::tab {{ padding: 4px 3px; margin: 0; }}
QTreeView::item {{ padding: 2px; }}
"""


def prominent(button: _Widget) -> _Widget:
    """Mark a button as the main one of its window, and return it."""
    button.setProperty("prominent", True)
    return button


def quiet(label: _Widget) -> _Widget:
    """Mark a label as an explanation, which should not compete with the controls, and return it."""
    label.setProperty("quiet", True)
    return label


def apply_theme(host: QWidget, name: str) -> None:
    """Style ``host`` and all that is in it for the napari theme of this name."""
    theme = get_theme(name)
    text, back = (np.array(QColor(c.as_hex()).getRgb()) for c in (theme.text, theme.background))
    sheet = _SHEET.format(
        accent=theme.current.as_hex(),
        text=theme.text.as_hex(),
        muted=theme.foreground.as_hex(),
        quiet=QColor(*np.rint(back + _QUIET * (text - back)).astype(int).tolist()).name(),
        small=int(theme.font_size.removesuffix("pt")) - 1,
    )
    if host.styleSheet() != sheet:  # setting it styles every child anew
        host.setStyleSheet(sheet)
