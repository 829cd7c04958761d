"""Driving the workbench."""


def settle(qtbot, bench):
    qtbot.waitUntil(lambda: not bench.is_busy, timeout=240_000)


def open_bench(viewer, qtbot, method="auto"):
    bench = viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Denoise")[1]
    qtbot.waitUntil(bench.isVisible)
    bench.form.method.value = method
    qtbot.wait(20)
    viewer.reset_view()
    settle(qtbot, bench)
    return bench


def point_at(qtbot, bench, layer, index):
    bench.tabs.setCurrentIndex(1)
    settle(qtbot, bench)
    bench._viewer.cursor.position = layer.data_to_world(index)
    settle(qtbot, bench)
    return bench.inspector.explanation
