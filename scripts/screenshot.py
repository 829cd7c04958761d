"""Take the manual's screenshots: all, or those that are named. Needs a display.

xvfb-run -s '-screen 0 1366x768x24' python scripts/screenshot.py [workbench trace ...]
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtTest import QTest

import cluster_denoise as cd
from cluster_denoise import samples
from cluster_denoise.cli import demo as demo_command
from cluster_denoise.napari import add_denoised
from cluster_denoise.napari.figure import Figure

PLUGIN = "napari-cluster-denoise"
PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"
#: A palette takes a third of the bytes, but bands the colours of these.
FULL_COLOUR = ("demo", "workbench", "objects")


def settle(widget):
    """Wait until a widget of ours is idle and drawn."""
    QTest.qWait(1000)
    while widget.is_busy:
        QTest.qWait(100)
    QTest.qWait(500)


def dock(viewer, title="Denoise"):
    """Return the widget with this title, once it is docked and the image fills the canvas."""
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)[1]
    settle(widget)
    viewer.reset_view()
    return widget


def open_noisy(viewer, key):
    """Open a sample without its clean version."""
    noisy, clean = viewer.open_sample(PLUGIN, key)
    viewer.layers.remove(clean)
    viewer.layers.selection.active = noisy
    return noisy


def demo(viewer):
    demo_command.show(viewer, demo_command.demo_rows())
    viewer.window._qt_viewer.dockLayerControls.hide()
    viewer.window._qt_viewer.dockLayerList.hide()
    settle(dock(viewer))


def workbench(viewer):
    for layer in viewer.open_sample(PLUGIN, "cells"):
        layer.gamma = 0.5  # brings out the noise in the dark
    bench = dock(viewer)
    viewer.scene.camera.zoom *= 1.2
    bench.bar.split_box.click()
    settle(bench)


def objects(viewer):
    for layer in viewer.open_sample(PLUGIN, "cells"):
        layer.gamma = 0.5
    bench = dock(viewer)
    bench.button.click()
    settle(bench)
    pairs = [(x.layer, bench.driver.results.result_of(x.layer)) for x in bench.form.states()]
    Figure.of(viewer, pairs).save(PICTURES / "figure.png")
    Image.open(PICTURES / "figure.png").reduce(2).save(PICTURES / "figure.png")
    viewer.window._qt_viewer.dockLayerControls.hide()
    bench.form.layer.value = pairs[1][0]
    bench.open_tab("Objects")
    bench.bar.split_box.click()
    settle(bench)
    viewer.layers[-1].contour, viewer.layers[-1].opacity = 1, 0.8
    viewer.reset_view()
    settle(bench)


def trace(viewer):
    open_noisy(viewer, "calcium")
    bench = dock(viewer)
    bench.button.click()
    bench.open_tab("Trace")
    settle(bench)
    bench.trace_tab.objects_button.click()
    settle(bench)


def maps(viewer):
    layer = open_noisy(viewer, "nuclei")
    layer.contrast_limits = (0, 200)
    add_denoised(viewer, layer, maps=["clusters"])
    bench = dock(viewer)
    bench.open_tab("Maps")
    settle(bench)
    bench.maps_tab.choose("clusters")
    bench.maps_tab.legend.outlines.click()
    settle(bench)


def widget(viewer):
    open_noisy(viewer, "shapes")
    close = dock(viewer, "CLOSE cluster filter")
    close._bar.split_box.click()
    settle(close)


def batch(viewer):
    bench = dock(viewer)
    bench.export_tab.batch_button.click()
    dialog = bench.export_tab.batch
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for number, image in enumerate(samples.cells().noisy[1, :6]):
            group = Path("study", "treated" if number % 2 else "control")
            group.mkdir(parents=True, exist_ok=True)
            cd.write(group / f"well {number // 2 + 1}.tif", image)
        dialog.output.line_edit.value, dialog.recursive.value = "study denoised", True
        dialog.add(["study"])
        dialog.start_button.click()
        settle(bench)
    return dialog


SCENES = {scene.__name__: scene for scene in (demo, workbench, objects, trace, maps, widget, batch)}

for name in sys.argv[1:] or SCENES:
    path = PICTURES / f"{name}.png"
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    if window := SCENES[name](viewer):
        window.grab().save(str(path))
    else:
        viewer.screenshot(str(path), canvas_only=False, flash=False)
    viewer.close()
    if name not in FULL_COLOUR:
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)
