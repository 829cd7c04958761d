"""The manual's examples run. Those that need a cluster's queue are marked ``py`` and left out."""

import re
from pathlib import Path

import numpy as np
import pytest
from pictures import noisy

import cluster_denoise as cd
from cluster_denoise.recipe import Recipe

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    return [
        pytest.param(code, id=name)
        for name in sorted(PAGES)
        for code in re.findall(pattern, PAGES[name], re.S)
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {"cd": cd, "np": np, "image": noisy((48, 56)), "volume": noisy((12, 32, 32))})


@pytest.mark.parametrize("code", blocks("toml"))
def test_recipes(code, tmp_path):
    (tmp_path / "recipe.toml").write_text(code)
    assert Recipe.load(tmp_path / "recipe.toml") != Recipe()
