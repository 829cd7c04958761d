"""The row of tabs. The pages that few people need share the last one."""

from collections.abc import Mapping

from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox, QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from ...controls.layout import scrolling


class Tabs(QTabWidget):
    """A tab for each of the ``usual`` pages, and then "More", with a menu of the ``rare`` ones."""

    #: Another page has come to the front.
    turned = Signal()

    def __init__(self, usual: Mapping[str, QWidget], rare: Mapping[str, QWidget]) -> None:
        super().__init__()
        self.pages, self._usual = {**usual, **rare}, len(usual)
        for title, page in usual.items():
            self.addTab(scrolling(page), title)
        more, self._menu, stack = QWidget(), QComboBox(), QStackedWidget()
        for title, page in rare.items():
            self._menu.addItem(title)
            stack.addWidget(scrolling(page))
        column = QVBoxLayout(more)
        column.setContentsMargins(0, 4, 0, 0)
        column.addWidget(self._menu)
        column.addWidget(stack)
        self.addTab(more, "More")
        self.setUsesScrollButtons(False)
        self._menu.currentIndexChanged.connect(stack.setCurrentIndex)
        for signal in (self._menu.currentIndexChanged, self.currentChanged):
            signal.connect(lambda _index: self.turned.emit())

    @property
    def page(self) -> QWidget:
        """The page in front."""
        index = self.currentIndex()
        return list(self.pages.values())[index + self._menu.currentIndex() * (index == self._usual)]

    def open(self, title: str) -> None:
        """Bring the page with this title to the front."""
        index = list(self.pages).index(title)
        if index >= self._usual:
            self._menu.setCurrentIndex(index - self._usual)
        self.setCurrentIndex(min(index, self._usual))
