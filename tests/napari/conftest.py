import pytest

PLUGIN = "napari-cluster-denoise"


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    """A real viewer that knows this plugin. It needs a display; scripts/test provides one."""
    npe2pm.register(PLUGIN)
    return make_napari_viewer(show=True)
