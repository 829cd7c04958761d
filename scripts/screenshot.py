"""Take the manual's screenshots. Needs a display: xvfb-run python scripts/screenshot.py"""

from pathlib import Path

import napari
from qtpy.QtTest import QTest

from cluster_denoise.cli import demo

PLUGIN = "napari-cluster-denoise"


def save_screenshot(viewer, name):
    """Save the window as docs/``name`` once the workbench is idle, and close the viewer."""
    workbench = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    QTest.qWait(1000)
    while workbench.is_busy:
        QTest.qWait(100)
    QTest.qWait(500)
    path = Path(__file__).parents[1] / "docs" / name
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()


viewer = napari.Viewer()
viewer.window.resize(1366, 768)
demo.show(viewer, demo.demo_layers())
QTest.qWait(1000)
viewer.reset_view()
save_screenshot(viewer, "demo.png")

viewer = napari.Viewer()
viewer.window.resize(1366, 768)
viewer.layers.remove(viewer.open_sample(PLUGIN, "nuclei")[1])
viewer.layers.selection.active = viewer.layers[0]
workbench = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
viewer.scene.camera.zoom *= 2
workbench.preview_box.setChecked(True)
workbench.tabs.setCurrentIndex(2)
save_screenshot(viewer, "workbench.png")
