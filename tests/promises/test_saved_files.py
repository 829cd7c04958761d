"""Recipes, provenance records and noise models that release 0.1.0 saved still open whole.

``released/NAME.toml`` is a recipe, and ``NAME.npy.denoise.json`` the record of running it on
``input.npy``. ``write_released.py`` says how they were made.
"""

import dataclasses
import json
import os
import shutil
import tomllib
from pathlib import Path

import napari
import numpy as np
import pytest
from napari.components import ViewerModel

import cluster_denoise as cd

RELEASED = Path(__file__).parent / "released"
RECIPES = ("defaults", "refit", "sigma", "frozen", "close", "density", "em-bilateral")
MODELS = json.loads((RELEASED / "noise.json").read_text("utf-8"))


def load_record(folder, name):
    return json.loads((folder / f"{name}.npy.denoise.json").read_text("utf-8"))


def assert_contains(actual, expected):
    """Assert that ``actual`` has each key of ``expected`` with its value; it may have more."""
    for key, value in expected.items():
        if isinstance(value, dict):
            assert_contains(actual[key], value)
        else:
            assert actual[key] == value, key


@pytest.fixture
def folder(tmp_path):
    """The folder that ``command`` runs in, with the recipes and their input."""
    for path in (RELEASED / "input.npy", *RELEASED.glob("*.toml")):
        shutil.copy(path, tmp_path)
    return tmp_path


def restore_run(folder, name):
    """Lay out a finished run of the release, with zeros in place of its result and maps."""
    record = load_record(RELEASED, name)
    source = folder / "input.npy"
    record["order"]["input"][0] = str(source.resolve())
    modified = record["order"]["input"][2]
    os.utime(source, ns=(modified, modified))
    for file in record["files"].values():
        np.save(folder / file, np.zeros_like(np.load(source)))
    (folder / f"{name}.npy.denoise.json").write_text(json.dumps(record), "utf-8")
    return record


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_runs_with_all_its_settings(name, folder, command):
    command(f"run input.npy -o {name}.npy --recipe {name}.toml")
    record, released = load_record(folder, name), load_record(RELEASED, name)
    recipe = tomllib.loads((RELEASED / f"{name}.toml").read_text("utf-8"))
    assert_contains(record["order"]["recipe"], recipe)
    # What is estimated from the image may improve, so only the settings are compared.
    settings = ("format", "method", "parameters", "strength", "axes", "spacing", "dtype", "files")
    assert_contains(record, {key: released[key] for key in settings})
    given = {key: value for key, value in recipe["noise"].items() if value != "auto"}
    del given["mode"]
    assert_contains(record["noise"], given)
    assert record.keys() >= released.keys()
    assert record["noise"].keys() >= released["noise"].keys()
    assert all((folder / file).exists() for file in released["files"].values())


def test_a_record_repeats_the_run_of_its_frozen_recipe(folder, command):
    command("run input.npy -o frozen.npy --recipe frozen.toml")
    record, image = load_record(RELEASED, "frozen"), np.load(folder / "input.npy")
    result = cd.denoise(
        image,
        cd.PatchCluster(**record["parameters"]),
        noise=cd.Noise(**record["noise"]),
        **{key: record[key] for key in ("strength", "axes", "spacing", "dtype", "maps")},
    )
    assert (result.image != image).any()
    np.testing.assert_array_equal(result.image, np.load(folder / "frozen.npy"))


@pytest.mark.parametrize("name", RECIPES)
def test_resume_skips_what_a_record_says_is_finished(name, folder, command):
    record = restore_run(folder, name)
    command(f"run input.npy -o {name}.npy --recipe {name}.toml --resume")
    assert not np.load(folder / f"{name}.npy").any()
    assert load_record(folder, name) == record


def test_view_opens_the_files_that_a_record_names(folder, command, monkeypatch):
    restore_run(folder, "frozen")
    viewer = ViewerModel()  # stands in for the window
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    command("view frozen.npy")
    layers = [(layer.name, layer.visible) for layer in viewer.layers]
    assert layers == [("input", True), ("frozen", True), ("frozen_residual", False)]


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_noise_model_keeps_every_field_and_denoises(name):
    noise = cd.Noise(**MODELS[name])
    assert_contains(json.loads(json.dumps(dataclasses.asdict(noise))), MODELS[name])
    image = np.load(RELEASED / "input.npy")
    result = cd.denoise(image, noise=noise, axes="CZYX")
    assert result.noise == noise
    assert (result.image != image).any()


@pytest.mark.parametrize("name", ["joint", "plain"])
def test_the_next_releases_work_resumes_and_runs_again(name, tmp_path, command):
    shutil.copytree(RELEASED.with_name("released-0.2.0"), tmp_path, dirs_exist_ok=True)
    os.utime("input.npy", (1_700_000_000, 1_700_000_000))
    released = load_record(tmp_path, name)
    released["order"]["input"][0] = str(Path("input.npy").resolve())
    Path(f"{name}.npy.denoise.json").write_text(json.dumps(released), "utf-8")
    line = f"run input.npy -o {name}.npy --recipe {name}.toml"
    assert "finished already" in command(f"{line} --resume")

    command(f"{line} --overwrite")
    record = load_record(tmp_path, name)
    assert record.keys() >= released.keys()
    assert record["order"]["input"] == ["input.npy", *released["order"]["input"][1:]]
    assert_contains(record["order"], {key: released["order"][key] for key in ("series", "recipe")})
    assert_contains(record, {key: released[key] for key in ("method", "axes", "strength", "dtype")})
    if name == "joint":
        assert_contains(record, {key: released[key] for key in ("noise", "preserve_intensity")})
