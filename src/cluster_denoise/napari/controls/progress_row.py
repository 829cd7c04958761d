"""A progress bar that tells the time left, beside a Cancel button."""

from time import monotonic

from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

_STEPS = 1000
#: A shorter stretch of work says too little about the rest.
_SHORTEST_SECONDS = 1.0


class ProgressRow(QWidget):
    """Shows how far a job is. Connect ``cancel_button`` to the job."""

    def __init__(self) -> None:
        super().__init__()
        self.bar, self.cancel_button = QProgressBar(), QPushButton("Cancel")
        self.bar.setRange(0, _STEPS)
        self.bar.setStyleSheet("QProgressBar { border-radius: 2px; text-align: center; }")
        self.cancel_button.setToolTip("Stop the work.")
        #: The time and the share of the first step. What went before was preparation.
        self._first: tuple[float, float] | None = None
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.bar, 1)
        row.addWidget(self.cancel_button)

    def begin(self, title: str) -> None:
        """Start again from nothing."""
        self._first = None
        self.bar.setValue(0)
        self.bar.setFormat(f"{title}…")

    def advance(self, done: int, total: int) -> None:
        """Show that ``done`` of ``total`` steps are done."""
        now, share = monotonic(), done / total
        self._first = started, first_share = self._first or (now, share)
        text = f"{100 * share:.0f} %"
        if share > first_share and now - started >= _SHORTEST_SECONDS:
            text += f", {_in_words((now - started) * (1 - share) / (share - first_share))} left"
        self.bar.setValue(round(_STEPS * share))
        self.bar.setFormat(text)


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
