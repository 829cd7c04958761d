"""A widget's line of messages."""

from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy


class StatusLine(QLabel):
    """Shows the last job's outcome, what the preview has to say, and whether kernels compile."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        # A long name without spaces must not widen the dock.
        self.setMinimumWidth(1)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self._job = self._preview = self._compiling = ""
        self._about: set[Any] = set()

    def say(self, text: str, about: Iterable[Any] = ()) -> None:
        """Show a job's message, until one of the layers that it is ``about`` is removed."""
        self._job, self._about = text, {layer.unique_id for layer in about}
        self._show()

    def say_of_preview(self, text: str) -> None:
        """Show the preview's message, in place of a job's while there is one."""
        self._preview = text
        self._show()

    def say_of_compiling(self, text: str) -> None:
        """Show a message below the others."""
        self._compiling = text
        self._show()

    def forget(self, layer: Any) -> None:
        """Drop the job's message if it is about ``layer``."""
        if layer.unique_id in self._about:
            self.say("")

    def _show(self) -> None:
        self.setText("\n".join(filter(None, [self._preview or self._job, self._compiling])))
