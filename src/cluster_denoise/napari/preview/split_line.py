"""What is drawn over the canvas: the words "before" and "after", and the line between them."""

from typing import Any

from qtpy.QtCore import QPointF, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QLabel, QWidget

_WIDTH, _TOP = 26, 10
#: The line stays this share of the width away from the borders, where it could not be grabbed.
_MARGIN = 0.02
_BADGE = "background: rgba(0, 0, 0, 170); color: white; border-radius: 3px; padding: 2px 6px;"


class SplitLine(QWidget):
    """A vertical line with a handle. ``share`` is its place, from 0 (left) to 1 (right)."""

    moved = Signal()

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.share = 0.5
        self._canvas = canvas
        self._badges = {False: QLabel("before", canvas), True: QLabel("after", canvas)}
        for badge in self._badges.values():
            badge.setStyleSheet(_BADGE)
            badge.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            self.destroyed.connect(badge.deleteLater)
        self.setStyleSheet("background: transparent;")
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.show_side(None)

    def show_side(self, side: bool | float | None) -> None:
        """Label the canvas as after (True), as before (False), as split (a share), or not."""
        is_split = isinstance(side, float)
        at = round(self._canvas.width() * (self.share if is_split else 0.5))
        self.setGeometry(at - _WIDTH // 2, 0, _WIDTH, self._canvas.height())
        self.setVisible(is_split)
        for is_after, badge in self._badges.items():
            badge.adjustSize()
            beside = 6 if is_after else -6 - badge.width()
            badge.move(at + (beside if is_split else -badge.width() // 2), _TOP)
            badge.setVisible(is_split or side is is_after)

    def mousePressEvent(self, event: Any) -> None:
        """Keep the press from the canvas, which would pan."""
        event.accept()

    def mouseMoveEvent(self, event: Any) -> None:
        """Follow a drag."""
        share = self.mapToParent(event.pos()).x() / self._canvas.width()
        self.share = min(max(share, _MARGIN), 1 - _MARGIN)
        self.show_side(self.share)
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
