"""The step that prepares a release."""

import runpy
import shutil
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_a_release_gets_its_links_and_needs_the_right_tag(tmp_path):
    prepare = runpy.run_path(ROOT / "scripts/prepare_release.py")["prepare"]
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    with pytest.raises(SystemExit, match="version is"):
        prepare(tmp_path, "owner/name", "v0.0.1")
    prepare(tmp_path, "owner/name", tag := f"v{version('napari-cluster-denoise')}")
    urls = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]["urls"]
    assert urls["Source Code"] == "https://github.com/owner/name"
    readme = (tmp_path / "README.md").read_text()
    assert f"/raw/{tag}/docs/pictures/" in readme
    assert "](docs" not in readme
