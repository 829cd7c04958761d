"""Operate the workbench from a test."""


def wait_until_idle(qtbot, workbench):
    """Run the event loop until the workbench has finished all its work."""
    qtbot.waitUntil(lambda: not workbench.is_busy, timeout=240_000)


def open_workbench(viewer, qtbot, method="auto"):
    """Dock the workbench, choose a method, and return the widget once it is idle."""
    workbench = viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Denoise")[1]
    qtbot.waitUntil(workbench.isVisible)
    workbench.form.method.value = method
    qtbot.wait(20)
    viewer.reset_view()
    wait_until_idle(qtbot, workbench)
    return workbench


def denoise(qtbot, workbench):
    """Press Denoise, and return the layers that are then selected, from the lowest up."""
    workbench.button.click()
    wait_until_idle(qtbot, workbench)
    layers = workbench._viewer.layers
    return [layer for layer in layers if layer in layers.selection]


def brightness(viewer):
    """Return the mean of each colour on the canvas."""
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3].mean(axis=(0, 1))


def point_at(qtbot, workbench, layer, index):
    """Point at a pixel with the Inspect tab open, and return the explanation."""
    workbench.open_tab("Inspect")
    wait_until_idle(qtbot, workbench)
    workbench._viewer.cursor.position = layer.data_to_world(index)
    wait_until_idle(qtbot, workbench)
    return workbench.inspect_tab.explanation
