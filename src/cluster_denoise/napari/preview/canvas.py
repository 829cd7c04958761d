"""Reach napari's canvas as a Qt widget, and keep the removal of a layer from crashing it."""

from typing import Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QMainWindow, QOpenGLWidget, QWidget  # type: ignore[attr-defined]

_GUARDED = "cluster_denoise_guards_removals"


def canvas_beside(widget: QWidget) -> Any:
    """Return the canvas of the window in which ``widget`` is docked, or None."""
    window = widget.parent()
    while window is not None and not isinstance(window, QMainWindow):
        window = window.parent()
    centre = window and window.centralWidget()
    return centre.findChild(QOpenGLWidget) if centre else None


def guard_removals(viewer: ViewerModel, canvas: Any) -> None:
    """Make the canvas's OpenGL context the current one whenever a layer is removed.

    napari frees a layer's buffers in whichever context is current. If that is the window's own, a
    later redraw crashes; hidden layers make it likely. We leave raw layers hidden, so the guard
    outlives our widgets.
    """
    if not canvas.property(_GUARDED):
        canvas.setProperty(_GUARDED, True)
        emitter = viewer.layers.events.removing

        def make_current(_event: Any) -> None:
            canvas.makeCurrent()

        emitter.connect(make_current)
        canvas.destroyed.connect(lambda: emitter.disconnect(make_current))
