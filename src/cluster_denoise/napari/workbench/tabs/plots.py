"""Small plots in the colours of napari's theme."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QRectF, Qt
from qtpy.QtWidgets import QSizePolicy

from ....type_aliases import Array

#: Okabe and Ito's colours, which stay apart for colour-blind readers and in both themes.
COLOURS = ("#3d9ddb", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#999999")


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """A pyqtgraph plot of fixed height. An integer ``colour`` is an index into ``COLOURS``."""

    def __init__(self, theme: str, height: int = 140) -> None:
        super().__init__(enableMenu=False)
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(44)
        self.getAxis("left").setStyle(hideOverlappingLabels=False)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)  # or each new range lays out a label
        self._title = ""
        self.set_theme(theme)

    def set_theme(self, theme: str) -> None:
        """Take the background and text colours from the napari theme of this name."""
        colours = get_theme(theme)
        self._text_colour = colours.text.as_hex()
        self.setBackground(colours.background.as_hex())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self._text_colour)
            self.getAxis(side).setTextPen(self._text_colour)
        self.setTitle(self._title, color=self._text_colour, size="9pt")

    def reset(self, title: str, *, is_picture: bool = False) -> None:
        """Clear the plot and show it under a new title. A picture has square pixels and no axes."""
        self.clear()
        if title != self._title:
            self._title = title
            self.setTitle(title, color=self._text_colour, size="9pt")
        self.showAxis("left", not is_picture)
        self.showAxis("bottom", not is_picture)
        self.setAspectLocked(is_picture)
        self.invertY(is_picture)
        self.getViewBox().setDefaultPadding(0 if is_picture else 0.02)
        self.enableAutoRange()
        self.show()

    def line(self, x: Any, y: Any, colour: int, width: float = 2) -> None:
        """Draw a line through the points. It is broken at NaN."""
        pen = pg.mkPen(COLOURS[colour % len(COLOURS)], width=width)
        self.plot(x, y, pen=pen, connect="finite")

    def dots(self, x: Any, y: Any, colour: int, size: int = 3) -> None:
        """Draw a scatter plot."""
        self.addItem(pg.ScatterPlotItem(x, y, size=size, pen=None, brush=COLOURS[colour]))

    def bars(self, edges: Array, heights: Array, colour: int, base: Any = 0) -> None:
        """Draw a histogram's bars, stacked on ``base``."""
        brush = COLOURS[colour % len(COLOURS)]
        bars = {"x0": edges[:-1], "x1": edges[1:], "y0": base, "height": heights}
        self.addItem(pg.BarGraphItem(**bars, brush=brush, pen=pg.mkPen(None)))

    def mark(self, x: float, label: str, height: float, *, dashed: bool = False) -> Any:
        """Draw a vertical line, with its label at ``height``, from 0 (bottom) to 1 (top)."""
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        options = {"position": height, "color": self._text_colour}
        pen = pg.mkPen(self._text_colour, style=style)
        line = pg.InfiniteLine(x, pen=pen, label=label, labelOpts=options)
        self.addItem(line)
        return line

    def picture(self, values: Array, limits: Any, colormap: str | None = None) -> None:
        """Draw a grey or RGB image, centred on the origin, with these contrast limits."""
        values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
        values = values[..., 0] if values.shape[2:] == (1,) else values
        item = pg.ImageItem(values, axisOrder="row-major", levels=tuple(map(float, limits)))
        if colormap:
            item.setColorMap(colormap)
        rows, columns = values.shape[:2]
        item.setRect(QRectF(-columns / 2, -rows / 2, columns, rows))
        self.addItem(item)

    def text(self, x: float, y: float, text: str, colour: str) -> None:
        """Write text, centred on (x, y)."""
        item = pg.TextItem(text, colour, anchor=(0.5, 0.5))
        item.setPos(x, y)
        self.addItem(item)
