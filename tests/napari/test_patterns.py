"""The workbench's offer to take shadows off, and its dark frames."""

import numpy as np
from numpy.testing import assert_array_equal
from patterned import blobs, shadows
from qtpy.QtWidgets import QFileDialog
from workbench_driver import denoise, open_workbench, wait_until_idle

import cluster_denoise as cd
from cluster_denoise.napari.maps.compute import map_job
from cluster_denoise.napari.script import as_python


def test_shadows_are_offered_and_dark_frames_are_read(viewer, qtbot, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    clean = 150 + 200 * blobs(rng, 192)
    viewer.add_image(rng.poisson(clean))
    workbench = open_workbench(viewer, qtbot, "mask")
    offer = workbench.form.image.stripes_offer
    assert offer.isHidden()
    layer = viewer.add_image(rng.poisson(clean * shadows(rng, 192, 90)))
    wait_until_idle(qtbot, workbench)
    assert "along Y" in offer.sentence.text()
    offer.button.click()

    path = cd.write(
        tmp_path / "dark.tif", rng.normal(rng.normal(0, 9, (192, 192)), 2, (9, 192, 192))
    )
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    workbench.form.dark.button.click()
    wait_until_idle(qtbot, workbench)
    assert offer.isHidden()
    (result,) = denoise(qtbot, workbench)
    expected = cd.denoise(layer.data, "mask", stripes="Y", dark=cd.read(path), maps="pattern")
    assert_array_equal(result.data, expected.image)
    assert_array_equal(
        map_job(viewer, result, "pattern")(lambda *_: None)[0], expected.maps["pattern"]
    )
    assert f"dark=cd.read({str(path)!r})" in as_python(result.metadata["cluster_denoise"])
