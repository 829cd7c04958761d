"""The Maps tab: in the workbench of a real viewer, and on its own where no canvas is needed."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from napari.layers import Labels, Points
from numpy.testing import assert_array_equal
from pictures import noisy
from qtpy.QtWidgets import QFileDialog
from workbench_driver import denoise, open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari import add_denoised
from cluster_denoise.napari.maps.display import CAPTION, results_in, summary_of
from cluster_denoise.napari.script import as_python
from cluster_denoise.napari.workbench.tabs.maps import MapsTab

IMAGE = noisy((40, 44))


class Driver:
    """Opens the tab, and clicks in it."""

    def __init__(self, viewer, qtbot, workbench=None):
        self.viewer, self.qtbot = viewer, qtbot
        self.tab = workbench.maps_tab if workbench else MapsTab(viewer, lambda _: None)
        self.widget = workbench or self.tab
        if workbench:
            workbench.open_tab("Maps")
        else:
            qtbot.addWidget(self.tab)
            self.tab.show()
        self.wait()

    def wait(self):
        wait_until_idle(self.qtbot, self.widget)

    def click(self, button):
        """Click a button or a map's name, and return the map layers that are then visible."""
        (self.tab.list.buttons[button] if isinstance(button, str) else button).click()
        self.wait()
        return [layer for layer in self.viewer.layers if layer.visible and summary_of(layer)]

    @property
    def status(self):
        return self.tab.list.status.text()


@pytest.fixture
def saved_to(tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    return path


def test_a_click_makes_a_map_and_shows_it_alone(qtbot, saved_to):
    viewer = ViewerModel()
    source = viewer.add_image(IMAGE, name="cells")
    options = {"strength": 0.5, "region": viewer.add_labels((IMAGE > 40) * 1, visible=False)}
    (result,) = add_denoised(viewer, source, cd.Close(size=3), **options)
    source.name = "renamed"
    options["region"] = IMAGE > 40
    expected = cd.denoise(IMAGE, cd.Close(size=3), maps="all", **options).maps
    driver = Driver(viewer, qtbot)
    legend, caption = driver.tab.legend, lambda: viewer.canvas.overlays[CAPTION]
    assert list(driver.tab.list.buttons) == ["", *expected]

    (density,) = driver.click("density")
    assert_array_equal(density.data, expected["density"])
    assert (density.colorbar.visible, caption().text) == (True, "Density (pixels)")
    assert viewer.layers.selection.active == result

    (clusters,) = driver.click("clusters")
    assert_array_equal(clusters.data, expected["clusters"])
    viewer.cursor.position = np.argwhere(clusters.data == 2)[0]
    driver.click(legend.outlines)
    assert (legend.pointer.text(), clusters.contour) == ("Here: 2 clusters", 1)
    assert f"{(clusters.data == 2).sum():,}" in legend.text.text()

    clusters.data[:5] = 77  # the table is of the layer as it is now
    driver.click(legend.save)
    row = pd.read_csv(saved_to).set_index("label").loc[77]
    assert (row["meaning"], row["size"]) == ("77 clusters", 5 * 44)
    assert row["mean"] == pytest.approx(result.data[:5].mean())

    assert (driver.click(""), caption().visible) == ([], False)
    density.visible = True  # as with its eye icon
    driver.wait()
    assert driver.tab.list.buttons["density"].isChecked()

    clusters.name = "mine"
    viewer.layers.remove(result)
    assert (density in viewer.layers, clusters in viewer.layers) == (False, True)


def test_blank_maps_are_sentences_and_a_new_run_leaves_no_old_map(viewer, qtbot):
    viewer.add_image(flat := np.random.default_rng(0).normal(100, 10, (40, 44)))
    workbench = open_workbench(viewer, qtbot, "fuels")
    driver = Driver(viewer, qtbot, workbench)
    assert "Press Denoise" in driver.tab.message.text()
    driver.click(workbench.button)
    assert (driver.click("noise_mask"), driver.status) == ([], "No impulses were found.")
    assert len(viewer.layers) == 2
    (residual,) = driver.click("residual")
    picture = viewer.screenshot(flash=False).astype(int)
    assert (picture[..., 0] - picture[..., 2] > 30).mean() > 0.05  # red, where values were lowered

    workbench.form.strength.value = 2
    driver.click(workbench.button)
    assert residual not in viewer.layers
    (residual,) = driver.click("residual")
    np.testing.assert_allclose(residual.data, flat - results_in(viewer)[0].data, atol=1e-4)


def test_a_map_that_would_not_belong_to_the_result_is_refused(qtbot):
    viewer = ViewerModel()
    source = viewer.add_image(IMAGE.copy(), name="cells")
    add_denoised(viewer, source, "fuels")
    driver = Driver(viewer, qtbot)
    source.data[20:] += 5
    assert (driver.click("residual"), "has changed" in driver.status) == ([], True)
    viewer.layers.remove(source)
    assert (driver.click("clusters"), "“cells”, which is closed" in driver.status) == ([], True)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_impulses_in_a_movie_are_points_in_their_frames(qtbot, saved_to, is_lazy):
    viewer = ViewerModel()
    movie, places = noisy((3, 40, 44), 1), [[0, 5, 6], [2, 30, 7]]
    movie[*np.transpose(places)] = 999
    source = viewer.add_image(
        da.from_array(movie, (1, 20, 44)) if is_lazy else movie,
        axis_labels=("t", "y", "x"),
        scale=(1, 2, 2),
    )
    add_denoised(viewer, source, cd.Density(tolerance=300))
    driver = Driver(viewer, qtbot)
    (shown,) = driver.click("noise_mask")
    if is_lazy:  # finding the points takes a whole run, so it waits to be asked
        assert "not yet measured" in driver.tab.legend.text.text()
        (shown,) = driver.click(driver.tab.legend.points)
    assert isinstance(shown, Points)
    assert (shown.data.tolist(), shown.scale.tolist()) == (places, [1, 2, 2])

    driver.click(driver.tab.legend.save)
    assert pd.read_csv(saved_to).query("label == 1")["frame"].tolist() == [0, 2]
    viewer.dims.set_point(0, 1)
    (shown,) = driver.click(driver.tab.legend.points)
    assert isinstance(shown, Labels)
    assert "Frame 1" in driver.tab.legend.text.text()
    if is_lazy:
        assert (driver.click("clusters"), "read in chunks" in driver.status) == ([], True)


def test_each_channel_has_its_own_maps_and_none_tints_them(viewer, qtbot):
    channels = viewer.add_image(np.stack([IMAGE, 2 * IMAGE[::-1]]), channel_axis=0, name=["a", "b"])
    workbench = open_workbench(viewer, qtbot, "fuels")
    workbench.form.maps.tick(["residual"])
    results = denoise(qtbot, workbench)
    driver = Driver(viewer, qtbot, workbench)
    driver.click("residual")
    for raw, result in zip(channels, results, strict=True):
        driver.tab.results.textActivated.emit(result.name)
        driver.wait()
        shown = [layer for layer in viewer.layers if layer.visible]
        assert shown[:-1] == results
        np.testing.assert_allclose(shown[-1].data, raw.data - result.data, atol=1e-3)
        assert viewer.canvas.overlays[CAPTION].text.endswith(f"of {result.name}")
    (clusters,) = driver.click("clusters")
    assert (clusters.name, driver.tab.results.currentText()) == (
        f"{result.name} clusters",
        result.name,
    )


@pytest.mark.parametrize("maps", [[], "all"])
def test_a_scan_has_the_maps_that_auto_gives_it(qtbot, maps):
    page = np.kron([[255, 0, 255, 0]], np.ones((40, 12))).astype(np.uint8)
    page[np.random.default_rng(0).random(page.shape) < 0.01] ^= 255
    viewer = ViewerModel()
    result, *_ = add_denoised(viewer, viewer.add_image(page), maps=maps)
    driver = Driver(viewer, qtbot)
    (clusters,) = driver.click("clusters")
    assert_array_equal(clusters.data, 1 + (result.data > 0))
    assert clusters.features["meaning"].tolist() == ["dark", "bright"]
    assert (driver.click("uncertainty"), "no error bars" in driver.status) == ([], True)
    (residual,) = driver.click("residual")
    assert residual.colorbar.visible
    assert viewer.canvas.overlays[CAPTION].text == "Residual (image units)"
    share = 100 * (result.data != page).mean()
    assert f"Only {share:.3g} % of the values changed" in driver.tab.legend.text.text()
    assert '"auto",' in as_python(result.metadata["cluster_denoise"])


def test_a_joint_movie_has_one_cluster_map_with_a_time_course(qtbot, saved_to):
    movie = np.random.default_rng(0).normal(100, 5, (12, 32, 32))
    movie[4:7, 8:16, 8:16] += 60
    viewer = ViewerModel()
    add_denoised(viewer, viewer.add_image(movie), axes="TYX", joint="T")
    driver = Driver(viewer, qtbot)
    (clusters,) = driver.click("clusters")
    driver.click(driver.tab.legend.save)
    course = pd.read_csv(saved_to).query(f"label == {clusters.data[12, 12]}")["mean"]
    assert np.flatnonzero(course > 130).tolist() == [4, 5, 6]
