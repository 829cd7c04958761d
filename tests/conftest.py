import gc
import shlex

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from cluster_denoise.cli import app
from cluster_denoise.filters import FILTERS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def _quick_collections():
    """napari collects garbage for each viewer and removed layer; spare it all that is older."""
    gc.collect()
    gc.freeze()


@pytest.fixture(params=[kind.name for kind in FILTERS])
def method(request):
    """The name of each filter in turn."""
    return request.param


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run
