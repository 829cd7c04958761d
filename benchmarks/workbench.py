"""How quickly the workbench answers, on 2048x2048 pixels with about 512x512 in view."""

import time

import napari
import numpy as np
import simulate
from common import arguments, images, row, table
from napari._vispy.canvas import VispyCanvas
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QApplication
from series_cases import calcium
from vispy.scene import SceneCanvas

import cluster_denoise as cd
from cluster_denoise.napari.preview.view import view_of


class Driver:
    """Runs the event loop and records its longest stall, without napari's own work on layers."""

    def __init__(self, viewer):
        self.viewer = viewer
        self.bench = viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Denoise")[1]
        self.stall = self._napari_time = 0.0
        for owner, name in ((napari.layers.Layer, "create"), (type(viewer.layers), "insert")):
            self._leave_out(owner, name)
        for kind in (napari.layers.Image, napari.layers.Vectors):
            self._leave_out(kind, "__init__")
        self._leave_out(SceneCanvas, "on_draw")
        #: After removing layers, napari collects all of Python's garbage.
        self.removals = self._leave_out(VispyCanvas, "_clean_and_update_scenegraph")

    def _leave_out(self, owner, name):
        """Keep a method of napari from counting as a stall, and return a list of its times."""
        original, times = getattr(owner, name), []

        def timed(*args, **options):
            before, started = self._napari_time, time.perf_counter()
            try:
                return original(*args, **options)
            finally:
                times.append(time.perf_counter() - started)
                self._napari_time = before + times[-1]

        setattr(owner, name, timed)
        return times

    def run(self, action, until=None):
        """Return the milliseconds from ``action`` until the workbench is idle, or ``until()``."""
        started = time.perf_counter()
        self._step(action)
        while not (until() if until else not self.bench.is_busy):
            self._step(lambda: time.sleep(0.001))
            self._step(QApplication.processEvents)
        return 1000 * (time.perf_counter() - started)

    def _step(self, action):
        started, before = time.perf_counter(), self._napari_time
        action()
        self.stall = max(self.stall, time.perf_counter() - started - self._napari_time + before)

    def take_stall(self):
        stall, self.stall = self.stall, 0.0
        return round(1000 * stall)


def latency(data):
    viewer = napari.Viewer()
    picture = np.tile(list(images(data / "set12").values())[-1], (4, 4))
    layer = viewer.add_image(simulate.gaussian(picture, 15))
    driver = Driver(viewer)
    bench, form = driver.bench, driver.bench.form
    deadline = time.perf_counter() + 1
    driver.run(lambda: None, lambda: time.perf_counter() > deadline)
    viewer.scene.camera.zoom = np.sqrt(np.prod(viewer.canvas.size)) / 512
    driver.run(lambda: None)
    driver.take_stall()

    columns = ["slider move, median", "longest stall at first use", "and later"]
    table(f"Preview of {view_of(viewer, layer).window.shape} pixels, in ms", "filter", *columns)
    for method in (cd.Fuels(), cd.Mask(), cd.Density(), cd.PatchCluster(quality="fast")):
        driver.run(lambda m=method: (form.show_method(m), bench.preview_box.setChecked(True)))
        first = driver.take_stall()
        moves = [
            driver.run(lambda s=strength: setattr(form.strength, "value", s))
            for strength in np.linspace(0.6, 1.5, 10)
        ]
        row(method.name, round(np.median(moves)), first, driver.take_stall())

    table("Longest stall, in ms", "action", "at first use", "later")
    actions = {
        "Inspect": lambda: setattr(
            viewer.cursor, "position", 1000 + np.random.default_rng().random(2) * 99
        ),
        "Check": lambda: setattr(form.strength, "value", form.strength.value - 0.1),
        "Compare": bench.compare_tab.button.native.click,
        "Denoise": bench.button.click,
    }
    for name, action in actions.items():
        driver.run(lambda tab=name: bench.open_tab("Settings" if tab == "Denoise" else tab))
        stalls = [(driver.run(action), driver.take_stall())[1] for _ in range(4)]
        row(name, stalls[0], max(stalls[1:]))

    form.show_method(cd.PatchCluster(quality="best"))
    deadline = time.perf_counter() + 3
    driver.run(bench.button.click, lambda: time.perf_counter() > deadline)
    pool = QThreadPool.globalInstance()
    waited = driver.run(
        bench.bar.progress.cancel_button.click, lambda: not pool.activeThreadCount()
    )
    print(f"\nCancelling the best quality ends its threads in {waited:.0f} ms.")
    removal = 1000 * np.median(driver.removals)
    print(f"Not counted above: napari takes {removal:.0f} ms to remove a temporary layer.")
    viewer.close()


def movie(data):
    viewer = napari.Viewer()
    viewer.add_image(calcium(data, side=256)[0], axis_labels=("t", "y", "x"))
    cd.denoise(calcium(data, frames=80)[0], axes="TYX", joint="T")  # loads the kernels
    driver, pool = Driver(viewer), QThreadPool.globalInstance()
    bench = driver.bench
    deadline = time.perf_counter() + 1
    driver.run(lambda: viewer.dims.set_point(0, 110), lambda: time.perf_counter() > deadline)
    driver.run(lambda: None)
    first = driver.run(lambda: bench.preview_box.setChecked(True))
    deadline = time.perf_counter() + 2
    driver.run(bench.button.click, lambda: time.perf_counter() > deadline)
    waited = driver.run(
        bench.bar.progress.cancel_button.click, lambda: not pool.activeThreadCount()
    )
    table("A movie of 256x256 pixels, in ms", "first preview", "cancelling")
    row(round(first), round(waited))
    viewer.close()


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"latency": latency, "movie": movie})
    for section in sections:
        section(folder)
