"""What is drawn over the canvas: the words "before" and "after", and the line between them."""

from typing import Any

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay, ZoomOverlay
from qtpy.QtCore import QPointF, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

_WIDTH = 26
#: The line stays this share of the width away from the borders, where it could not be grabbed.
_MARGIN = 0.02
#: The keys among the canvas's overlays: of the line, and of the words for before and after.
LINE, WORDS = (
    "cluster_denoise_line",
    {False: "cluster_denoise_before", True: "cluster_denoise_after"},
)


class SplitLine(QWidget):
    """The line's handle. ``share`` is its place, from 0 (left) to 1 (right).

    The line and the words are overlays of napari's own, so that a screenshot has them too.
    """

    moved = Signal()

    def __init__(self, viewer: ViewerModel, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.share, self._is_outdated = 0.5, False
        self._overlays, self._canvas = viewer.canvas.overlays, canvas
        self._side: bool | float | None = None
        self.setStyleSheet("background: transparent;")
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.hide()

    def show_side(self, side: bool | float | None, *, is_outdated: bool = False) -> None:
        """Label the canvas as after (True), as before (False), as split (a share), or not."""
        if side is None and self._side is None:  # another widget of ours may be using the overlays
            return
        self._side, self._is_outdated, is_split = side, is_outdated, isinstance(side, float)
        at, height = round(self._canvas.width() * self.share), self._canvas.height()
        self.setGeometry(at - _WIDTH // 2, 0, _WIDTH, height)
        self.setVisible(is_split)
        if LINE not in self._overlays:
            self._overlays[LINE] = ZoomOverlay()  # a box without width
            for key, corner in zip(WORDS.values(), ("top_left", "top_right"), strict=True):
                self._overlays[key] = TextOverlay(position=corner, font_size=13)
        self._overlays[LINE].position = ((-_WIDTH, at), (height + _WIDTH, at))
        self._overlays[LINE].visible = is_split
        for is_after, key in WORDS.items():
            self._overlays[key].text = (
                "after" + " (out of date)" * is_outdated if is_after else "before"
            )
            self._overlays[key].visible = is_split or side is is_after

    def mousePressEvent(self, event: Any) -> None:
        """Keep the press from the canvas, which would pan."""
        event.accept()

    def mouseMoveEvent(self, event: Any) -> None:
        """Follow a drag."""
        share = self.mapToParent(event.pos()).x() / self._canvas.width()
        self.share = min(max(share, _MARGIN), 1 - _MARGIN)
        self.show_side(self.share, is_outdated=self._is_outdated)
        self.moved.emit()

    def mouseReleaseEvent(self, event: Any) -> None:
        """Keep the release from the canvas too."""
        event.accept()

    def paintEvent(self, _event: Any) -> None:
        """Draw a white line with a dark edge, which shows on any picture, and its handle."""
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        x, y, dark = _WIDTH / 2, self.height() / 2, QColor(0, 0, 0, 170)
        for colour, width in ((dark, 4), (QColor("white"), 2)):
            painter.setPen(QPen(colour, width))
            painter.drawLine(QPointF(x, 0), QPointF(x, self.height()))
        painter.setPen(QPen(dark, 1))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(QPointF(x, y), x - 2, x - 2)
        painter.setPen(QPen(dark, 2))
        for sign in (-1, 1):
            for end in (-4, 4):
                painter.drawLine(QPointF(x + 7 * sign, y), QPointF(x + 3 * sign, y + end))
        painter.end()
