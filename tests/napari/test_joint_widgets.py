"""Denoising frames together, in a real viewer."""

import numpy as np
from movies import panning, with_noise
from numpy.testing import assert_array_equal
from workbench_driver import open_workbench, point_at, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari import add_denoised
from cluster_denoise.napari.script import as_python

MOVIE = with_noise(panning(8))


def add_movie(viewer):
    return viewer.add_image(MOVIE, name="movie", axis_labels=tuple("tyx"))


def expected():
    return cd.denoise(MOVIE, axes="TYX", joint="T").image


def test_the_script_of_a_joint_result_repeats_it(viewer):
    (result,) = add_denoised(viewer, add_movie(viewer), joint="T")
    exec(as_python(result.metadata["cluster_denoise"]), {})
    assert_array_equal(result.data, expected())
    assert_array_equal(viewer.layers[-1].data, expected())


def test_a_filter_widget_uses_neighbouring_frames(viewer, qtbot):
    add_movie(viewer)
    widget = viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Patch cluster filter")[
        1
    ]
    assert widget.joint.value == "T"
    widget.call_button.native.click()
    qtbot.waitUntil(lambda: widget.call_button.enabled, timeout=240_000)
    assert_array_equal(viewer.layers[-1].data, expected())


def test_the_workbench_previews_inspects_and_compares_jointly(viewer, qtbot):
    layer = add_movie(viewer)
    workbench = open_workbench(viewer, qtbot)
    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    frame = viewer.dims.current_step[0]
    assert_array_equal(np.squeeze(workbench.preview.layer.data), expected()[frame])
    assert "with other frames" in point_at(qtbot, workbench, layer, (frame, 20, 20)).text

    workbench.open_tab("Compare")
    wait_until_idle(qtbot, workbench)
    workbench.compare_tab.button.native.click()
    wait_until_idle(qtbot, workbench)
    assert [row["method"] for row in workbench.compare_tab.rows if row.get("joint")] == ["patch"]

    workbench.form.method.value = "fuels"
    assert not workbench.form.joint.enabled
    assert workbench.form.state().settings.joint is None
