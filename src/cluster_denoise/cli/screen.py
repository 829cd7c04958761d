"""Find out whether a window can open."""

import os
import sys
from importlib.util import find_spec


def why_no_window() -> str | None:
    """Return a sentence that says why no window can open, or None if one can."""
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    is_offscreen = os.environ.get("QT_QPA_PLATFORM") == "offscreen"
    if is_offscreen or not (has_screen or sys.platform in ("win32", "darwin")):
        return "There is no display."
    if not any(find_spec(binding) for binding in ("PyQt6", "PySide6", "PyQt5")):
        return 'Qt is missing; pip install "napari[pyqt6]" brings it.'
    return None
