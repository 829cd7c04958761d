import runpy
from pathlib import Path

import napari
import pytest

PRINTED = {
    "batch_screenshots": "Saved 3 pictures",
    "count_photons": "The truth is within two errors",
    "gallery": "scan: impulse noise",
    "inspect_maps": "unchanged: True",
    "mri_volume": "rician",
}
ARGUMENTS = {"gallery": ["scan"]}  # all five scenes take a minute


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("examples/*.py")), ids=lambda path: path.stem
)
def test_example(path, viewer, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr("sys.argv", [str(path), *ARGUMENTS.get(path.stem, [])])
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(path))
    assert PRINTED[path.stem] in capsys.readouterr().out
    if path.stem == "count_photons":
        assert found["covered"] > 0.85 * found["count"] > 50
