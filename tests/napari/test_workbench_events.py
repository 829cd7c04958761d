"""How the workbench responds to changes in the form, the layers and the viewer."""

import threading

import numpy as np
import pytest
from napari.utils import progress
from numpy.testing import assert_array_equal
from pictures import noisy
from qtpy.QtCore import QThreadPool
from workbench_driver import denoise, open_workbench, point_at, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari import functions

IMAGE = noisy((60, 70))


@pytest.fixture
def endless_denoise(monkeypatch):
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
    workbench = open_workbench(viewer, qtbot, "fuels")
    workbench.form.axes.value = "TYX"
    workbench.preview_box.setChecked(True)
    for strength in np.linspace(0.2, 2, 10):
        workbench.form.strength.value = strength
        qtbot.wait(4)
    viewer.dims.set_point(0, 1)
    wait_until_idle(qtbot, workbench)
    preview = workbench.preview.layer
    assert_array_equal(preview.data, cd.denoise(stack, "fuels", axes="TYX", strength=2).image[1:])

    layer.data = stack[::-1] / 2
    workbench.form.noise.value, workbench.form.sigma.value = "poisson", 7
    layer.contrast_limits = (3, 90)
    wait_until_idle(qtbot, workbench)
    expected = cd.denoise(layer.data, "fuels", axes="TYX", strength=2, noise="poisson", sigma=7)
    assert_array_equal(preview.data, expected.image[1:])
    assert (workbench.noise_label.text(), preview.contrast_limits) == (str(expected.noise), [3, 90])

    (flip,) = viewer.keymap.values()
    flip(viewer)
    assert_array_equal(preview.data, layer.data[1:])


def test_closing_leaves_nothing_behind(viewer, qtbot):
    layer = viewer.add_image(IMAGE)
    emitters = [viewer.layers.events.inserted, viewer.dims.events.point, layer.events.data]
    emitters += [viewer.scene.camera.events.zoom, viewer.cursor.events.position]

    def workbench_callbacks():
        return [c for emitter in emitters for c in emitter.callbacks if "Watcher" in repr(c)]

    workbench = open_workbench(viewer, qtbot)
    workbench.preview_box.setChecked(True)
    point_at(qtbot, workbench, layer, (30, 30))
    assert (len(viewer.layers), len(workbench_callbacks())) == (3, len(emitters))
    workbench.form.strength.value = 2
    qtbot.wait(15)
    viewer.window.remove_dock_widget(workbench)
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount())
    wait_until_idle(qtbot, workbench)
    assert (list(viewer.layers), workbench_callbacks(), viewer.keymap) == ([layer], [], {})


def test_running_again_updates_the_result_unless_it_is_kept(viewer, qtbot):
    viewer.add_image(IMAGE, name="a")
    workbench = open_workbench(viewer, qtbot, "mask")
    workbench.form.maps["edges"].value = True
    denoise(qtbot, workbench)
    first = viewer.layers["a denoised"]
    workbench.form.method.value = "fuels"
    denoise(qtbot, workbench)
    assert list(viewer.layers)[1:] == [first]
    assert_array_equal(first.data, cd.denoise(IMAGE, "fuels").image)
    assert first.metadata["cluster_denoise"]["versions"]["numpy"] == np.__version__

    first.name = "mine"
    denoise(qtbot, workbench)
    workbench.form.keep.value = True
    denoise(qtbot, workbench)
    assert len(viewer.layers) == 4


def test_running_again_updates_the_maps_and_shows_a_hidden_result(viewer, qtbot):
    viewer.add_image(np.random.default_rng(0).normal(100, 10, (60, 70)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    workbench.form.maps["residual"].value = True
    denoise(qtbot, workbench)
    _, result, residual = viewer.layers
    result.visible, limit = False, residual.contrast_limits[1]
    workbench.form.strength.value = 0.3
    denoise(qtbot, workbench)
    assert list(viewer.layers)[1:] == [result, residual]
    assert (result.visible, residual.visible) == (True, False)
    assert residual.contrast_limits[1] < limit


def test_several_selected_layers(viewer, qtbot):
    layers = [viewer.add_image(item) for item in (IMAGE, noisy((5, 20, 22)), 9 * IMAGE)]
    workbench = open_workbench(viewer, qtbot, "close")
    viewer.layers.selection.update(layers)
    workbench.form.all_selected.value = True
    denoise(qtbot, workbench)
    for source in layers:
        result = viewer.layers[f"{source.name} denoised"]
        assert_array_equal(result.data, cd.denoise(source.data, "close").image)


def test_presets_and_tune_fill_in_the_parameters(viewer, qtbot):
    viewer.add_image(IMAGE)
    workbench = open_workbench(viewer, qtbot, "close")
    workbench.form.fields.widgets[0].value = cd.Close.published()
    assert workbench.form.state().settings.method == cd.Close.published()
    workbench.form.tune.native.click()
    wait_until_idle(qtbot, workbench)
    assert (
        workbench.form.state().settings.method
        == cd.tune(IMAGE, cd.Close.published())
        != cd.Close.published()
    )


@pytest.mark.parametrize("ending", ["button", "activity dock", "layer", "widget", "viewer"])
def test_a_run_can_be_cancelled(viewer, qtbot, endless_denoise, ending):
    viewer.add_image(IMAGE)
    workbench = open_workbench(viewer, qtbot, "mask")
    workbench.button.click()
    (bar,) = progress._all_instances
    qtbot.waitUntil(lambda: endless_denoise.is_set() and bar.n == 50)
    assert workbench.bar.progress.bar.text() == "50 %"
    assert not workbench.button.isEnabled()
    {
        "button": workbench.bar.progress.cancel_button.click,
        "activity dock": bar.cancel,
        "layer": viewer.layers.clear,
        "widget": lambda: viewer.window.remove_dock_widget(workbench),
        "viewer": viewer.close,
    }[ending]()
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount())
    qtbot.wait(150)
    assert len(progress._all_instances) == 0
    assert len(viewer.layers) == (ending not in ("layer", "viewer"))


def test_refusals_appear_in_the_noise_label(viewer, qtbot):
    workbench = open_workbench(viewer, qtbot)
    assert "Open Sample" in workbench.noise_label.text()
    viewer.add_image(IMAGE)
    workbench.form.axes.value = "ZYX"
    wait_until_idle(qtbot, workbench)
    assert "one letter per dimension" in workbench.noise_label.text()


@pytest.mark.parametrize("name", ["close", "fuels", "mask", "density", "em-bilateral"])
@pytest.mark.parametrize("shape", [(60, 70), (9, 30, 32)])
def test_the_inspector_draws_each_filter(viewer, qtbot, name, shape):
    layer = viewer.add_image(noisy(shape))
    workbench = open_workbench(viewer, qtbot, name)
    explanation = point_at(qtbot, workbench, layer, np.array(shape) // 2)
    assert explanation.text in workbench.inspect_tab.message.text()
    assert workbench.inspect_tab._main_plot.isVisible()
    dark = workbench.inspect_tab._main_plot.backgroundBrush().color()
    viewer.theme = "light"
    assert workbench.inspect_tab._main_plot.backgroundBrush().color().lightness() > dark.lightness()


def test_the_preview_comes_back_in_the_results_place(viewer, qtbot):
    layer = viewer.add_image(IMAGE)
    workbench = open_workbench(viewer, qtbot, "mask")
    for _ in range(2):
        workbench.preview_box.setChecked(True)
        wait_until_idle(qtbot, workbench)
        assert [each for each in viewer.layers if each.visible] == [layer, workbench.preview.layer]
        (result,) = denoise(qtbot, workbench)
        assert [(each, each.visible) for each in viewer.layers] == [(layer, False), (result, True)]
