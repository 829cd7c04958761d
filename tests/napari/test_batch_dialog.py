"""The window for many files."""

import threading

import pytest
from numpy.testing import assert_array_equal
from pictures import noisy
from qtpy.QtCore import QThreadPool
from workbench_driver import open_workbench

import cluster_denoise as cd
from cluster_denoise.batch import many_files
from cluster_denoise.napari.files.batch_dialog import BatchDialog
from cluster_denoise.settings import Settings

IMAGE = noisy((20, 22))


@pytest.fixture
def dialog(qtbot, tmp_path):
    (tmp_path / "in" / "day 1").mkdir(parents=True)
    for name in ("a.tif", "day 1/b.tif"):
        cd.write(tmp_path / "in" / name, IMAGE)
    (tmp_path / "in" / "c.tif").write_text("no image")
    dialog = BatchDialog(None, lambda: lambda: Settings("mask", sigma=dialog.sigma))
    qtbot.addWidget(dialog)
    dialog.sigma, dialog.recursive.value, dialog.format.value = 10, True, "ome.tif"
    dialog.add([tmp_path / "in"])
    return dialog


def states(dialog):
    items = map(dialog.list.topLevelItem, range(dialog.list.topLevelItemCount()))
    return {item.text(0)[-1]: item.text(1) for item in items}


def run(qtbot, dialog):
    dialog.start_button.click()
    qtbot.waitUntil(lambda: not dialog.is_busy, timeout=240_000)
    return states(dialog)


def test_a_tree_is_denoised_resumed_and_replaced(qtbot, tmp_path, dialog):
    first, result = run(qtbot, dialog), tmp_path / "in denoised" / "day 1" / "b.ome.tif"
    assert (first["a"], first["b"], first["c"][:6]) == ("done", "done", "failed")
    assert dialog.message.text().startswith("2 of 3 images")
    assert dialog.report_button.isEnabled()
    assert_array_equal(cd.read(result).data, cd.denoise(IMAGE, "mask", sigma=10).image)
    assert run(qtbot, dialog)["b"] == "already done"

    dialog.sigma = 20
    assert set(run(qtbot, dialog).values()) == {""}  # a folder has one recipe
    assert "(see “existing results”)" in dialog.message.text()
    dialog.existing.value = (True, True)
    assert run(qtbot, dialog)["b"] == "done"
    assert_array_equal(cd.read(result).data, cd.denoise(IMAGE, "mask", sigma=20).image)


def test_a_batch_shows_each_files_progress_and_can_be_cancelled(qtbot, monkeypatch, dialog):
    def endless(_task, _settings, progress):
        while not threading.Event().wait(0.01):
            progress(1, 2)

    monkeypatch.setattr(many_files, "run_task", endless)
    dialog.start_button.click()
    qtbot.waitUntil(lambda: "50%" in states(dialog).values(), timeout=60_000)
    dialog.progress.cancel_button.click()
    qtbot.waitUntil(lambda: not QThreadPool.globalInstance().activeThreadCount())
    assert set(states(dialog).values()) == {"not done"}
    assert dialog.start_button.isEnabled()


def test_a_batch_needs_no_open_image_and_names_only_controls(viewer, qtbot, tmp_path):
    workbench = open_workbench(viewer, qtbot, "density")
    workbench.export_tab.batch_button.click()
    dialog = workbench.export_tab.batch
    dialog.add([cd.write(tmp_path / "a.tif", IMAGE)])
    assert run(qtbot, dialog) == {"a": "done"}
    expected = cd.denoise(IMAGE, "density").image
    assert_array_equal(cd.read(tmp_path / "denoised" / "a.tif").data, expected)

    viewer.add_image(noisy((3, 20, 22)), axis_labels=tuple("tyx"))
    dialog.existing.value = (False, True)
    assert run(qtbot, dialog) == {"a": "done"}  # a still has no frames to use
    workbench.form.joint.value = "T"  # as a recipe would, which insists
    assert "untick “Use neighbouring frames”" in run(qtbot, dialog)["a"]
