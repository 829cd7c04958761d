import runpy
from pathlib import Path

import napari
import pytest

PRINTED = {
    "batch_screenshots": "Saved 3 pictures",
    "inspect_maps": "unchanged: True",
    "mri_volume": "rician",
}


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[2].glob("examples/*.py")))
def test_example(path, viewer, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
    assert PRINTED[path.stem] in capsys.readouterr().out
