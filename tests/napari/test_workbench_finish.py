"""The workbench's traces, its defaults and its manners."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, scene
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QLabel
from workbench_driver import denoise, open_workbench, point_at, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.filters import FILTERS
from cluster_denoise.napari.controls import progress_row
from cluster_denoise.napari.controls.status_line import StatusLine
from cluster_denoise.napari.driver import warm_up
from cluster_denoise.napari.preview.canvas import canvas_beside

IMAGE = noisy((40, 44))


def test_a_pixel_and_a_shape_are_traced_before_and_after(viewer, qtbot):
    movie = np.stack([noisy((30, 32), seed=seed) for seed in range(5)])
    layer = viewer.add_image(movie, axis_labels=tuple("tyx"), scale=(1, 2, 2))
    workbench = open_workbench(viewer, qtbot, "mask")
    expected, tab = cd.denoise(movie, "mask", axes="TYX").image, workbench.trace_tab
    workbench.open_tab("Trace")
    wait_until_idle(qtbot, workbench)
    viewer.cursor.position = layer.data_to_world((2, 7, 9))
    wait_until_idle(qtbot, workbench)
    assert_array_equal(np.vstack(tab.traces[:3]), [range(5), movie[:, 7, 9], expected[:, 7, 9]])

    (result,) = denoise(qtbot, workbench)
    tab.draw_button.click()
    wait_until_idle(qtbot, workbench)
    viewer.layers[-1].add_rectangles([[9.5, 19.5], [16.5, 28.5]])
    wait_until_idle(qtbot, workbench)
    means = [values[:, 5:9, 10:15].mean(axis=(1, 2)) for values in (movie, expected)]
    assert_allclose(np.vstack(tab.traces[1:3]), means)
    assert result.name in tab.message.text()


def test_dim_integers_become_float32_and_a_camera_can_be_typed_in(viewer, qtbot):
    dim = np.random.default_rng(0).poisson(scene((40, 44)) / 60).astype(np.uint16)
    viewer.add_image(dim)
    workbench = open_workbench(viewer, qtbot, "mask")
    assert "float32: the image is so dim" in workbench.noise_label.text()
    assert denoise(qtbot, workbench)[0].dtype == np.float32

    bright = viewer.add_image(20 * dim + 100)
    for field, text in zip(workbench.form.noise_fields.camera, ("20", "100", "10"), strict=True):
        field.value = text
    expected = cd.denoise(bright.data, "mask", noise=cd.Noise("poisson", gain=20, offset=95))
    assert_array_equal(denoise(qtbot, workbench)[0].data, expected.image, strict=True)
    assert not workbench.form.float32.value
    workbench.form.noise_fields.gain.value = "0,5"
    wait_until_idle(qtbot, workbench)
    assert workbench.noise_label.text().startswith("gain must be a number")


def test_the_button_stays_put_and_the_widget_follows_the_selection(viewer, qtbot, monkeypatch):
    monkeypatch.setattr(warm_up, "_ready", set())
    messages = []
    monkeypatch.setattr(StatusLine, "setText", lambda _, text: messages.append(text))
    workbench = open_workbench(viewer, qtbot, "mask")
    assert (warm_up.COMPILING in messages, messages[-1]) == (True, "")
    monkeypatch.undo()

    def place():
        wait_until_idle(qtbot, workbench)
        return workbench.button.mapTo(
            workbench, workbench.button.rect().center()
        ), workbench.width()

    empty = place()
    first = viewer.add_image(IMAGE, name="long" * 60)
    assert place() == empty
    tabs = workbench.tabs.tabBar()
    assert tabs.tabRect(tabs.count() - 1).right() < workbench.width()
    (result,) = denoise(qtbot, workbench)
    channels = viewer.add_image(np.stack([[IMAGE] * 3] * 4), channel_axis=0)
    assert (place(), workbench.form.layer.value) == (empty, channels[-1])
    viewer.layers.selection.active = result
    assert (place(), workbench.form.layer.value) == (empty, first)


def test_the_preview_follows_refresh_and_leaves_no_crash_behind(viewer, qtbot):
    layer = viewer.add_image(IMAGE.copy())
    workbench = open_workbench(viewer, qtbot, "mask")
    denoise(qtbot, workbench)
    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    layer.data[:20] += 300
    layer.refresh()
    wait_until_idle(qtbot, workbench)
    assert_array_equal(workbench.preview.layer.data, cd.denoise(layer.data, "mask").image)

    workbench.preview_box.setChecked(False)
    wait_until_idle(qtbot, workbench)
    canvas, contexts = canvas_beside(workbench), []
    workbench.parent().hide()
    qtbot.wait(50)
    canvas.doneCurrent()
    viewer.layers.events.removed.connect(lambda: contexts.append(QOpenGLContext.currentContext()))
    viewer.layers.remove(layer)  # hidden, since the result has its place
    workbench.parent().show()
    wait_until_idle(qtbot, workbench)
    assert (contexts, len(viewer.layers)) == ([canvas.context()], 1)


def test_outlines_and_compared_pictures_suit_the_room(viewer, qtbot):
    layer = viewer.add_image(IMAGE, scale=(0.1, 0.1))
    workbench = open_workbench(viewer, qtbot)
    point_at(qtbot, workbench, layer, (20, 20))
    for zoom in (5, 500):
        viewer.scene.camera.zoom = zoom
        wait_until_idle(qtbot, workbench)
        assert 1 < workbench.inspect_tab.outlines.edge_width * 0.1 * zoom < 3
    picture, *_, own = workbench.inspect_tab._close_up.getPlotItem().items
    left, top = np.nanmin(own.getData(), axis=1) + np.divide(picture.image.shape[::-1], 2)
    y, x = (workbench.inspect_tab.outlines.data[-4, 0] + 0.5).astype(int)
    assert picture.image[round(top), round(left)] == np.float32(IMAGE[y, x])

    workbench.open_tab("Compare")
    workbench.setMinimumSize(700, 950)
    wait_until_idle(qtbot, workbench)
    qtbot.wait(50)
    viewer.reset_view()
    wait_until_idle(qtbot, workbench)
    workbench.compare_tab.button.native.click()
    wait_until_idle(qtbot, workbench)
    plot = workbench.compare_tab.grid.slots[0][0]
    qtbot.waitUntil(lambda: min(plot.width(), plot.height()) > 250)
    workbench.compare_tab.enlarge_button.click()
    large = workbench.compare_tab.large.grid.slots[-1][0]
    qtbot.waitUntil(lambda: large.width() > plot.width())
    for each in (plot, large):  # the whole picture, with little room to spare
        qtbot.waitUntil(lambda view=each.viewRect: 40 <= round(view().height()) < 50)
    viewer.layers.clear()
    wait_until_idle(qtbot, workbench)
    assert (plot.isVisible(), large.isVisible()) == (False, False)


def test_the_time_left_leaves_out_the_preparation(qtbot, monkeypatch):
    row = progress_row.ProgressRow()
    qtbot.addWidget(row)
    row.begin("Denoising")
    for now, done in ((100, 1), (110, 3)):
        monkeypatch.setattr(progress_row, "monotonic", lambda now=now: now)
        row.advance(done, 10)
    assert row.bar.text() == "30 %, 35 s left"


def test_the_filters_widgets_are_aligned_and_preview(viewer, qtbot):
    layer = viewer.add_image(IMAGE)
    for kind in FILTERS:
        dock, widget = viewer.window.add_plugin_dock_widget("napari-cluster-denoise", kind.title)
        qtbot.waitUntil(widget.native.isVisible)
        wait_until_idle(qtbot, widget)
        controls = [each.native for each in widget if each.name != "call_button"]
        assert len({control.x() for control in controls if control.isVisible()}) == 1
        labels = [
            x for x in widget.native.findChildren(QLabel) if x.isVisible() and not x.wordWrap()
        ]
        assert all(label.width() >= label.sizeHint().width() for label in labels)
        if kind is cd.Close:
            assert (widget["size"].value, widget["size"][0].value) == (None, 5)
            assert float(widget.sigma[0].value) == pytest.approx(
                cd.estimate_noise(IMAGE).sigma, 0.01
            )
            viewer.reset_view()
            widget._bar.preview_box.click()
            wait_until_idle(qtbot, widget)
            assert_array_equal(viewer.layers[-1].data, cd.denoise(IMAGE, "close").image)
        viewer.window.remove_dock_widget(dock)
        assert list(viewer.layers) == [layer]
