import pytest
from qtpy.QtWidgets import QFileDialog

PLUGIN = "napari-cluster-denoise"


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    """A real viewer that knows this plugin. It needs a display; scripts/test provides one."""
    npe2pm.register(PLUGIN)
    return make_napari_viewer(show=True)


@pytest.fixture(autouse=True)
def _no_file_dialogs(monkeypatch):
    """A real dialog would wait for ever, so one that a test does not answer is an error."""

    def refuse(*_args, **_options):
        raise AssertionError("a file dialog was opened")

    for name in ("getOpenFileName", "getOpenFileNames", "getSaveFileName", "getExistingDirectory"):
        monkeypatch.setattr(QFileDialog, name, refuse)
