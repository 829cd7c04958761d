"""The workbench while things change around it."""

import threading

import numpy as np
import pytest
from napari.utils import progress
from numpy.testing import assert_array_equal
from pictures import noisy
from qtpy.QtCore import QThreadPool
from workbench_driver import open_bench, point_at, settle

import cluster_denoise as cd
from cluster_denoise.napari import functions

IMAGE = noisy((60, 70))


def denoise(qtbot, bench):
    bench.button.click()
    settle(qtbot, bench)


@pytest.fixture
def endless(monkeypatch):
    started = threading.Event()

    def run(_image, _method, *, progress, **_options):
        started.set()
        while not threading.Event().wait(0.01):
            progress(1, 2)

    monkeypatch.setattr(functions, "denoise", run)
    return started


def test_the_preview_follows_and_drops_stale_work(viewer, qtbot):
    stack = np.stack([IMAGE, IMAGE[::-1]])
    layer = viewer.add_image(stack)
    bench = open_bench(viewer, qtbot, "fuels")
    assert bench.form.stack.current_choice == "volume (ZYX)"
    bench.form.stack.value = "TYX"
    bench.preview_box.setChecked(True)
    for strength in np.linspace(0.2, 2, 10):
        bench.form.strength.value = strength
        qtbot.wait(4)
    viewer.dims.set_point(0, 1)
    settle(qtbot, bench)
    preview = bench.preview.layer
    assert_array_equal(preview.data, cd.denoise(stack, "fuels", axes="TYX", strength=2).image[1:])

    layer.data = stack[::-1] / 2
    bench.form.noise.value, bench.form.sigma.value = "rician", 7
    layer.contrast_limits = (3, 90)
    settle(qtbot, bench)
    expected = cd.denoise(layer.data, "fuels", axes="TYX", strength=2, noise="rician", sigma=7)
    assert_array_equal(preview.data, expected.image[1:])
    assert (bench.found.text(), preview.contrast_limits) == (str(expected.noise), [3, 90])

    (flip,) = viewer.keymap.values()
    flip(viewer)
    assert not preview.visible
    assert "before" in bench.status.text()


def test_closing_leaves_nothing_behind(viewer, qtbot):
    layer = viewer.add_image(IMAGE)
    emitters = [viewer.layers.events.inserted, viewer.dims.events.point, layer.events.data]
    emitters += [viewer.scene.camera.events.zoom, viewer.cursor.events.position]

    def ours():
        return [c for emitter in emitters for c in emitter.callbacks if "Workbench" in repr(c)]

    bench = open_bench(viewer, qtbot)
    bench.preview_box.setChecked(True)
    point_at(qtbot, bench, layer, (30, 30))
    assert (len(viewer.layers), len(ours())) == (3, len(emitters))
    bench.form.strength.value = 2
    qtbot.wait(15)
    viewer.window.remove_dock_widget(bench)
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount())
    settle(qtbot, bench)
    assert (list(viewer.layers), ours(), viewer.keymap) == ([layer], [], {})


def test_running_again_updates_the_result_unless_it_is_kept(viewer, qtbot):
    viewer.add_image(IMAGE, name="a")
    bench = open_bench(viewer, qtbot, "mask")
    bench.form.maps["edges"].value = True
    denoise(qtbot, bench)
    first = viewer.layers["a mask"]
    bench.form.method.value = "fuels"
    denoise(qtbot, bench)
    assert list(viewer.layers)[1:] == [first]
    assert_array_equal(first.data, cd.denoise(IMAGE, "fuels").image)
    assert first.metadata["cluster_denoise"]["versions"]["numpy"] == np.__version__

    first.name = "mine"
    denoise(qtbot, bench)
    bench.form.keep.value = True
    denoise(qtbot, bench)
    assert len(viewer.layers) == 4


def test_several_selected_layers(viewer, qtbot):
    layers = [viewer.add_image(each) for each in (IMAGE, noisy((5, 20, 22)), 9 * IMAGE)]
    bench = open_bench(viewer, qtbot, "close")
    viewer.layers.selection.update(layers)
    bench.form.all_selected.value = True
    denoise(qtbot, bench)
    for source, result in zip(layers, viewer.layers[3:], strict=True):
        assert_array_equal(result.data, cd.denoise(source.data, "close").image)


def test_presets_and_tune_fill_in_the_parameters(viewer, qtbot):
    viewer.add_image(IMAGE)
    bench = open_bench(viewer, qtbot, "close")
    bench.form.fields.widgets[0].value = cd.Close.published()
    assert bench.form.choices().method == cd.Close.published()
    bench.form.tune.native.click()
    settle(qtbot, bench)
    assert (
        bench.form.choices().method == cd.tune(IMAGE, cd.Close.published()) != cd.Close.published()
    )


@pytest.mark.parametrize("ending", ["button", "activity dock", "layer", "widget", "viewer"])
def test_a_run_can_be_ended(viewer, qtbot, endless, ending):
    viewer.add_image(IMAGE)
    bench = open_bench(viewer, qtbot, "mask")
    bench.button.click()
    (bar,) = progress._all_instances
    qtbot.waitUntil(lambda: endless.is_set() and bar.n == 50)
    assert bench.button.text() == "Cancel"
    {
        "button": bench.button.click,
        "activity dock": bar.cancel,
        "layer": viewer.layers.clear,
        "widget": lambda: viewer.window.remove_dock_widget(bench),
        "viewer": viewer.close,
    }[ending]()
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount())
    qtbot.wait(150)
    assert len(progress._all_instances) == 0
    assert len(viewer.layers) == (ending not in ("layer", "viewer"))


def test_it_says_what_is_wrong(viewer, qtbot):
    bench = open_bench(viewer, qtbot)
    assert "Open Sample" in bench.found.text()
    viewer.add_image(IMAGE)
    bench.form.axes.value = "ZYX"
    settle(qtbot, bench)
    assert "one letter per dimension" in bench.found.text()


@pytest.mark.parametrize("name", ["close", "fuels", "mask", "density", "em-bilateral"])
@pytest.mark.parametrize("shape", [(60, 70), (9, 30, 32)])
def test_the_inspector_draws_each_filter(viewer, qtbot, name, shape):
    layer = viewer.add_image(noisy(shape))
    bench = open_bench(viewer, qtbot, name)
    found = point_at(qtbot, bench, layer, np.array(shape) // 2)
    assert found.text in bench.inspector.message.text()
    assert bench.inspector._first.isVisible()
    dark = bench.inspector._first.backgroundBrush().color()
    viewer.theme = "light"
    assert bench.inspector._first.backgroundBrush().color().lightness() > dark.lightness()


def test_the_preview_comes_back_on_top_of_the_result(viewer, qtbot):
    viewer.add_image(IMAGE)
    bench = open_bench(viewer, qtbot, "mask")
    for _ in range(2):
        bench.preview_box.setChecked(True)
        settle(qtbot, bench)
        assert viewer.layers[-1] == bench.preview.layer
        assert bench.preview.layer.visible
        denoise(qtbot, bench)
        assert (len(viewer.layers), bench.preview.layer.visible) == (3, False)
