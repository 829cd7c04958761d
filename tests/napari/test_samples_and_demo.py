import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hatchling.builders.wheel import WheelBuilder
from PIL import Image
from typer.testing import CliRunner

from cluster_denoise import samples
from cluster_denoise.cli import app, demo
from cluster_denoise.napari.maps.display import summary_of

KEYS = ["mri", "mri-real", "nuclei", "photo", "impulses", "scan", "shapes", "star"]


@pytest.mark.parametrize("key", KEYS)
def test_samples_open_and_are_seeded(viewer, key):
    noisy, *clean = viewer.open_sample("napari-cluster-denoise", key)
    np.testing.assert_array_equal(noisy.data, getattr(samples, key.replace("-", "_"))().noisy)
    assert noisy.rgb == (key == "photo")
    assert len(clean) == (key != "mri-real")
    assert all((layer.data != noisy.data).any() and not layer.visible for layer in clean)


def test_without_a_display_the_demo_saves_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    (tmp_path / "cluster-denoise-demo").write_text("mine")
    outcome = CliRunner().invoke(app, ["demo"])
    folder = tmp_path / "cluster-denoise-demo-2"
    assert outcome.exit_code == 0
    assert str(folder / "before-after.png") in outcome.output
    assert float(re.search(r"PSNR gained: ([\d.]+)", outcome.output)[1]) > 1
    assert tifffile.imread(folder / "denoised.tif").shape == samples.mri().noisy.shape
    with Image.open(folder / "before-after.png") as picture:
        assert picture.width > 3 * picture.height / 2

    refused = CliRunner().invoke(app, ["demo", "--output", str(folder)])
    assert (refused.exit_code, "not empty" in refused.output) == (1, True)


def test_with_a_display_the_demo_shows_input_result_and_maps(viewer):
    demo.show(viewer, demo.demo_rows())
    assert len(viewer.layers) == 8
    assert [summary_of(x).sentence for x in viewer.layers if summary_of(x)] == [""] * 4
    assert all(layer.visible for layer in viewer.layers)
    assert len(viewer.window.dock_widgets) == 1


def test_the_wheel_holds_the_manifest_and_the_samples(tmp_path):
    builder = WheelBuilder(str(Path(__file__).parents[2]))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert names.count("cluster_denoise/napari.yaml") == 1
    assert "cluster_denoise/sample_data/mni152_t1.npz" in names
