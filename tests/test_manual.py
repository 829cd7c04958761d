"""The manual's examples run, and its API reference is complete.

Examples that need a compute cluster are fenced as ``py`` in place of ``python``, and are not run.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from pictures import noisy

import cluster_denoise as cd
import cluster_denoise.napari as cdn
from cluster_denoise.recipe import load_recipe
from cluster_denoise.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def code_blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    return [
        pytest.param(code, id=name)
        for name in sorted(PAGES)
        for code in re.findall(pattern, PAGES[name], re.S)
    ]


@pytest.mark.parametrize("code", code_blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code, {"cd": cd, "np": np, "image": noisy((48, 56)), "volume": noisy((12, 32, 32))})


@pytest.mark.parametrize("code", code_blocks("toml"))
def test_recipe_examples_load(code, tmp_path):
    (tmp_path / "recipe.toml").write_text(code, "utf-8")
    assert load_recipe(tmp_path / "recipe.toml") != Settings()


def test_the_api_reference_lists_exactly_the_public_names():
    public = {f"{module.__name__}.{name}" for module in (cd, cdn) for name in module.__all__}
    listed = set(re.findall(r"^::: (\S+)", PAGES["docs/reference/api.md"], re.M))
    assert listed == public - {"cluster_denoise.__version__"}  # which the page's text covers
