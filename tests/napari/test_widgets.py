"""The widgets, in a real viewer."""

import threading

import numpy as np
import pytest
from napari.layers import Image, Labels
from napari.utils import progress
from napari.utils.notifications import notification_manager
from pictures import noisy
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu
from workbench_driver import wait_until_idle

import cluster_denoise as cd
from cluster_denoise.filters import FILTERS, resolve_filter
from cluster_denoise.filters.base import available_maps
from cluster_denoise.napari import functions
from cluster_denoise.napari.script import as_python

PLUGIN = "napari-cluster-denoise"


def open_widget(viewer, method):
    return viewer.window.add_plugin_dock_widget(PLUGIN, resolve_filter(method).title)[1]


def press(qtbot, widget):
    qtbot.mouseClick(widget.call_button.native, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: widget.call_button.enabled, timeout=240_000)


def parameters(layer):
    return layer.metadata["cluster_denoise"]["parameters"]


def test_each_widget_denoises_the_mri_sample(viewer, qtbot, method):
    source, clean = viewer.open_sample(PLUGIN, "mri")
    source.data, clean.data = source.data[72:88], clean.data[72:88]
    viewer.dims.set_point(0, 8)
    widget = open_widget(viewer, method)
    assert all(control.tooltip for control in widget)
    for box in widget.maps:
        box.value = True
    press(qtbot, widget)

    result, *maps = viewer.layers[2:]
    assert parameters(result) == vars(resolve_filter(method))
    assert (result.data.dtype, result.data.shape) == (source.data.dtype, source.data.shape)
    assert result.units == source.units
    before, after = (np.std(layer.data - clean.data.astype(float)) for layer in (source, result))
    assert after < before or (method == "density" and after < 1.01 * before)
    specs = available_maps(resolve_filter(method)).values()
    assert [type(layer) for layer in maps] == [Image if s.colormap else Labels for s in specs]
    assert widget.layer.value == source
    assert viewer.screenshot(canvas_only=True, flash=False)[..., :3].std() > 10


def test_the_menus_list_every_widget(viewer):
    def entries(menu):
        menu.aboutToShow.emit()
        texts = [action.text() for action in menu.actions()]
        return " ".join(texts + [entries(child) for child in menu.findChildren(QMenu)])

    for menu in (viewer.window.plugins_menu, viewer.window.layers_menu):
        listed = entries(menu)
        assert all(kind.title in listed for kind in FILTERS)


def test_presets_and_levels_reach_the_filter(viewer, qtbot):
    image = noisy((40, 44)) * 1e-9
    viewer.add_image(image)
    widget = open_widget(viewer, "mask")
    widget.preset.value = cd.Mask.published()
    press(qtbot, widget)
    assert parameters(viewer.layers[-1]) == vars(cd.Mask.published())

    widget.preset.value = cd.Mask()
    widget.threshold.value = "2.5e-8"
    press(qtbot, widget)
    expected = cd.denoise(image, cd.Mask(threshold=2.5e-8)).image
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)


def test_the_guessed_axes_are_shown_and_can_be_changed(viewer, qtbot):
    stack = noisy((6, 20, 22))
    viewer.add_image(stack, scale=(9, 1, 1))
    widget = open_widget(viewer, "close")
    assert widget.axes.value == "ZYX"
    press(qtbot, widget)
    wait_until_idle(qtbot, widget)
    assert "too thick" in widget._noise_label.text()
    widget.axes.value = "CYX"
    press(qtbot, widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, cd.denoise(stack, "close", axes="CYX"))


@pytest.mark.parametrize(
    ("control", "value", "words"),
    [("axes", "Y", "one letter per"), ("size", 4, "odd"), ("sigma", "much", "must be a number")],
)
def test_bad_settings_become_a_notification(viewer, qtbot, control, value, words):
    viewer.add_image(noisy((20, 22)))
    widget = open_widget(viewer, "fuels")
    widget[control].value = value
    with notification_manager:
        press(qtbot, widget)
        assert words in notification_manager.records[-1].message
    assert len(viewer.layers) == 1


def test_work_runs_off_the_gui_thread_and_can_be_cancelled(viewer, qtbot, monkeypatch):
    threads = []

    def endless_denoise(_image, _method, *, progress, **_options):
        threads.append(threading.current_thread())
        while not threading.Event().wait(0.01):
            progress(1, 2)

    monkeypatch.setattr(functions, "denoise", endless_denoise)
    viewer.add_image(noisy((20, 22)))
    widget = open_widget(viewer, "fuels")
    qtbot.mouseClick(widget.call_button.native, Qt.MouseButton.LeftButton)
    (bar,) = progress._all_instances
    qtbot.waitUntil(lambda: bar.n == 50)
    bar.cancel()
    qtbot.waitUntil(lambda: widget.call_button.enabled)
    assert threads[0] is not threading.main_thread()
    assert (len(viewer.layers), len(progress._all_instances)) == (1, 0)


def test_the_box_preserves_intensity_and_the_script_repeats_it(viewer, qtbot):
    layer = viewer.add_image(noisy((40, 50)))
    widget = open_widget(viewer, "fuels")
    widget.preserve_intensity.value = True
    press(qtbot, widget)
    exec(as_python(viewer.layers[-1].metadata["cluster_denoise"]), {})
    expected = cd.denoise(layer.data, "fuels", preserve_intensity=True).image
    assert all(np.array_equal(each.data, expected) for each in viewer.layers[-2:])
