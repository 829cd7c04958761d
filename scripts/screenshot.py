"""Take the manual's screenshots. Needs a display: xvfb-run python scripts/screenshot.py"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtTest import QTest

from cluster_denoise.cli import demo
from cluster_denoise.napari import add_denoised

PLUGIN = "napari-cluster-denoise"


def save_screenshot(viewer, name, *, palette=False):
    """Save the window as docs/``name`` once the workbench is idle, and close the viewer."""
    workbench = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    QTest.qWait(1000)
    while workbench.is_busy:
        QTest.qWait(100)
    QTest.qWait(500)
    path = Path(__file__).parents[1] / "docs" / name
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()
    if palette:  # a third of the bytes, for a picture with few colours
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)


viewer = napari.Viewer()
viewer.window.resize(1366, 768)
demo.show(viewer, demo.demo_rows())
for dock in viewer.window._qt_viewer.dockLayerControls, viewer.window._qt_viewer.dockLayerList:
    dock.hide()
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

viewer = napari.Viewer()
viewer.window.resize(1366, 768)
viewer.layers.remove(viewer.open_sample(PLUGIN, "nuclei")[1])
viewer.layers[0].contrast_limits = (0, 200)
add_denoised(viewer, viewer.layers[0], maps=["clusters"])
workbench = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
workbench.open_tab("Maps")
QTest.qWait(500)
workbench.maps_tab.choose("clusters")
workbench.maps_tab.legend.outlines.click()
viewer.reset_view()
save_screenshot(viewer, "maps.png", palette=True)
