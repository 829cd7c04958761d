"""A refusal shows as a message; any other exception reaches napari with its traceback."""

import traceback

import pytest
from napari.utils.notifications import ErrorNotification, notification_manager
from pictures import noisy, noisy_rgb
from qtpy.QtWidgets import QFileDialog
from workbench_driver import open_workbench, point_at, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.errors import InvalidValueError
from cluster_denoise.napari import functions
from cluster_denoise.napari.driver.run_cache import RunCache
from cluster_denoise.recipe import save_recipe
from cluster_denoise.settings import Settings

ERRORS = [
    (InvalidValueError, False),
    (OSError, False),
    (ValueError, True),
    (TypeError, True),
    (RuntimeError, True),
]


@pytest.fixture
def notifications(monkeypatch):
    """The notifications that napari is asked to show. None pops up."""
    received = []
    monkeypatch.setattr(notification_manager, "dispatch", received.append)
    monkeypatch.setattr(notification_manager, "catch_error", True)
    monkeypatch.setattr(notification_manager, "exit_on_error", False)
    return received


def raiser(error_class):
    def fail(*_args, **_options):
        raise error_class("the cause")

    return fail


def bugs_in(notifications):
    return [item.exception for item in notifications if isinstance(item, ErrorNotification)]


def assert_reported(notifications, status, error_class, is_bug):
    bugs = bugs_in(notifications)
    notifications.clear()
    if is_bug:
        assert f"Unexpected {error_class.__name__}" in status
        assert {traceback.extract_tb(bug.__traceback__)[-1].name for bug in bugs} == {"fail"}
    else:
        assert (status, bugs) == ("the cause", [])


@pytest.mark.parametrize(("error_class", "is_bug"), ERRORS)
def test_errors_on_workers(viewer, qtbot, monkeypatch, notifications, error_class, is_bug):
    layer = viewer.add_image(noisy((30, 32)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    monkeypatch.setattr(RunCache, "prepare", raiser(error_class))
    monkeypatch.setattr(functions, "denoise", raiser(error_class))

    def check(label):
        wait_until_idle(qtbot, workbench)
        assert_reported(notifications, label.text(), error_class, is_bug)

    workbench.form.strength.value = 2
    check(workbench.noise_label)
    workbench.preview_box.setChecked(True)
    check(workbench.status)
    workbench.preview_box.setChecked(False)
    point_at(qtbot, workbench, layer, (9, 9))
    check(workbench.inspect_tab.message)
    workbench.open_tab("Check")
    check(workbench.check_tab.message)
    workbench.open_tab("Compare")
    wait_until_idle(qtbot, workbench)
    workbench.compare_tab.button.native.click()
    check(workbench.compare_tab.message)

    workbench.button.click()
    wait_until_idle(qtbot, workbench)
    assert len(notifications) == 1
    check(workbench.status)


def test_a_bug_on_the_gui_thread_reaches_the_exception_hook(viewer, qtbot, monkeypatch):
    """napari turns what reaches ``sys.excepthook`` into a notification."""
    viewer.add_image(noisy((30, 32)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    monkeypatch.setattr(workbench.form, "states", raiser(ValueError))
    with qtbot.captureExceptions() as caught:
        workbench.button.click()
        workbench.export_tab.save_button.click()
        workbench.form.strength.value = 2
        wait_until_idle(qtbot, workbench)
    assert [error_class for error_class, _, _ in caught] == [ValueError] * 3


@pytest.mark.parametrize(
    ("recipe", "name"),
    [(Settings(cd.Fuels(spread=1000)), "spread"), (Settings(strength=1e12), "strength")],
)
def test_a_recipe_beyond_a_controls_range_is_refused(
    viewer, qtbot, monkeypatch, notifications, tmp_path, recipe, name
):
    save_recipe(recipe, tmp_path / "r.toml")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "r.toml"), ""))
    workbench = open_workbench(viewer, qtbot)
    workbench.export_tab.load_button.click()
    assert workbench.export_tab.message.text().startswith(f"{name} = ")
    assert (len(notifications), bugs_in(notifications)) == (1, [])


def test_a_preview_of_one_colour_of_three_is_refused(viewer, qtbot, notifications):
    viewer.add_image(noisy((3, 30, 32)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    workbench.form.axes.value = "SYX"
    workbench.preview_box.setChecked(True)
    wait_until_idle(qtbot, workbench)
    assert "only some of the colours" in workbench.status.text()
    assert bugs_in(notifications) == []


def test_the_check_tab_takes_colours_that_are_named_channels(viewer, qtbot):
    viewer.add_image(noisy_rgb((30, 32)), rgb=True)
    workbench = open_workbench(viewer, qtbot, "fuels")
    workbench.form.axes.value = "YXC"
    workbench.open_tab("Check")
    wait_until_idle(qtbot, workbench)
    assert workbench.check_tab.findings.residuals.size > 30 * 32


def test_the_inspect_tab_forgets_a_pixel_that_new_data_lacks(viewer, qtbot, notifications):
    layer = viewer.add_image(noisy((60, 70)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    point_at(qtbot, workbench, layer, (50, 60))
    layer.data = noisy((20, 22))
    workbench.form.strength.value = 2
    wait_until_idle(qtbot, workbench)
    assert (workbench.inspect_tab.explanation, bugs_in(notifications)) == (None, [])
