"""``--joint``, in recipes and records, and into a store."""

import json
from pathlib import Path

import pytest
from movies import panning, with_noise
from numpy.testing import assert_array_equal

import cluster_denoise as cd
from cluster_denoise.engine import chunks
from cluster_denoise.filters.patch import joint
from cluster_denoise.recipe import load_recipe, save_recipe
from cluster_denoise.settings import Settings

MOVIE = with_noise(panning(30, (24, 70)))


@pytest.fixture(autouse=True)
def movie(command, monkeypatch):
    monkeypatch.setattr(joint, "_WINDOW", 8)
    monkeypatch.setattr(joint, "_LONGEST_SIDE", 32)
    monkeypatch.setattr(chunks, "_CHUNK_PIXELS", 4000)
    cd.write("movie.ome.tif", MOVIE, axes="TYX")


@pytest.mark.parametrize("output", ["out.ome.tif", "out.ome.zarr"])
def test_the_flag_gives_what_python_gives(command, output):
    assert "denoised together" in command(f"run movie.ome.tif -o {output} --joint t")
    assert_array_equal(cd.read(output).data, cd.denoise(MOVIE, axes="TYX", joint="T").image)
    assert json.loads(Path(f"{output}.denoise.json").read_text())["joint"] == "T"


def test_a_recipe_holds_it_and_resume_notices_it(command):
    save_recipe(Settings(cd.Density(), joint="T"), Path("recipe.toml"))
    assert load_recipe(Path("recipe.toml")).joint == "T"
    command("run movie.ome.tif -o out.tif --method density")
    assert "exists" in command("run movie.ome.tif -o out.tif --recipe recipe.toml --resume", 1)


def test_other_filters_refuse_it(command):
    assert "'patch'" in command("run movie.ome.tif -o out.tif --joint T --method close", 1)


def test_compare(command):
    assert "joint" in command("compare movie.ome.tif --joint T --methods density,median")
