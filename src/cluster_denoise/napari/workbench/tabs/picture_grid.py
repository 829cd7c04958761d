"""Pictures side by side that zoom together, as large as their room allows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtWidgets import QDialog, QGridLayout, QVBoxLayout, QWidget

from ....type_aliases import Array
from ...controls.layout import scrolling, text_label
from .plots import Plot

_SMALLEST_TILE, _TITLE_PIXELS = 170, 34
_SHARE_OF_SCREEN = 0.9


class Tile(NamedTuple):
    """A picture of (rows, columns, colours), with the text above and below it."""

    title: str
    picture: Array
    caption: str


class PictureGrid(QWidget):
    """Shows tiles of one shape. Its owner tells it, through ``fit``, how much room there is."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.tiles: Sequence[Tile] = ()
        #: A plot and a caption for each tile. They are reused.
        self.slots: list[tuple[Plot, Any]] = []
        self._columns = 0

    def show_tiles(self, tiles: Sequence[Tile], limits: Any, theme: str) -> None:
        """Show these tiles, with these contrast limits."""
        self.tiles, self._columns = tiles, 0
        while len(self.slots) < len(tiles):
            self._add_slot(theme)
        for number, (plot, caption) in enumerate(self.slots):
            plot.setVisible(number < len(tiles))
            caption.setVisible(number < len(tiles) and bool(tiles[number].caption))
        for (plot, caption), tile in zip(self.slots, tiles, strict=False):
            plot.reset(tile.title, is_picture=True)
            plot.picture(tile.picture, limits)
            caption.setText(tile.caption)

    def fit(self, width: int, height: int) -> None:
        """Give the pictures the number of columns at which they are largest, and that size."""
        if not self.tiles:
            return
        aspect = float(np.clip(np.divide(*self.tiles[0].picture.shape[:2]), 0.3, 1.5))
        extra = _TITLE_PIXELS * (1 + bool(self.tiles[0].caption))

        def side(columns: int) -> float:
            lines = math.ceil(len(self.tiles) / columns)
            return min(width / columns, (height / lines - extra) / aspect)

        columns = max(range(1, len(self.tiles) + 1), key=side)
        if side(columns) < _SMALLEST_TILE:  # then it is better to scroll
            columns = max(width // _SMALLEST_TILE, 1)
        tile = min(width / columns, max(side(columns), _SMALLEST_TILE)) * aspect
        for number, (plot, caption) in enumerate(self.slots):
            plot.setFixedHeight(round(tile + _TITLE_PIXELS - 6))
            if columns != self._columns:
                row, column = divmod(number, columns)
                self._grid.addWidget(plot, 2 * row, column)
                self._grid.addWidget(caption, 2 * row + 1, column)
                self._grid.setColumnStretch(number, int(number < columns))
        self._columns = columns

    def _follow(self, leader: Plot) -> None:
        for plot, _ in self.slots:
            if plot is not leader:
                plot.setRange(leader.viewRect(), padding=0)

    def _add_slot(self, theme: str) -> None:
        plot, caption = Plot(theme, 160), text_label()
        plot.setMouseEnabled(True, True)
        # pyqtgraph's own links go by the plots' places on the screen, and upset the first view.
        plot.getViewBox().sigRangeChangedManually.connect(lambda _: self._follow(plot))
        self.slots.append((plot, caption))
        for widget in (plot, caption):
            widget.setParent(self)  # or showing it would open a window


class PictureWindow(QDialog):
    """A grid in a window of its own, which fills most of the screen."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.grid = PictureGrid()
        QVBoxLayout(self).addWidget(scrolling(self.grid))
        screen = parent.screen()
        assert screen is not None
        self.resize(screen.availableSize() * _SHARE_OF_SCREEN)

    def fit(self) -> None:
        """Fit the pictures to the window."""
        self.grid.fit(self.width() - _TITLE_PIXELS, self.height() - _TITLE_PIXELS)

    def resizeEvent(self, event: Any) -> None:
        """Fit the pictures to the new size."""
        super().resizeEvent(event)
        self.fit()
