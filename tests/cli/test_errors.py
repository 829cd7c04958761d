"""``--version``, ``--debug``, and how refusals and bugs are reported."""

from pathlib import Path

import pytest
from sample_files import values

import cluster_denoise as cd
from cluster_denoise.batch.many_files import run_tasks
from cluster_denoise.batch.options import Options
from cluster_denoise.batch.sources import sources_in
from cluster_denoise.batch.tasks import tasks_for
from cluster_denoise.engine import request
from cluster_denoise.settings import Settings


@pytest.fixture
def bug_in_the_first_file(command, monkeypatch):
    for name in "ab":
        cd.write(f"in/{name}.tif", values((40, 44)))
    original = request.as_image

    def as_image(image, *arguments):
        if image.path.name == "a.tif":
            raise ValueError("a slip")
        return original(image, *arguments)

    monkeypatch.setattr(request, "as_image", as_image)


def test_version(command):
    assert command("--version") == f"cluster-denoise {cd.__version__}\n"


@pytest.mark.usefixtures("bug_in_the_first_file")
@pytest.mark.parametrize("line", ["run in/a.tif -o b.tif", "noise in/a.tif", "compare in/a.tif"])
def test_a_bug_is_called_one_and_debug_shows_where(command, line):
    (printed,) = command(line, 1).splitlines()
    assert "internal error (ValueError: a slip)" in printed
    for debugging in (f"--debug {line}", f"{line} --debug"):
        assert 'raise ValueError("a slip")' in command(debugging, 1)
    assert "Traceback" not in command(line, 1)


@pytest.mark.usefixtures("bug_in_the_first_file")
def test_a_bug_does_not_stop_a_batch(command):
    assert "1 of 2 images failed" in command("run in -o out --method mask", 1)
    assert Path("out/b.tif").exists()
    assert "a.tif: internal error" in Path("out/denoise-summary.csv").read_text()
    assert "b.tif (YX)" in command("noise in", 1)


@pytest.mark.parametrize("line", ["run a.tif -o b.tif", "run a.tif -o b.zarr", "noise a.tif"])
def test_a_damaged_file_is_named_once(command, line):
    content = cd.write("a.tif", values((5, 40, 44)), spacing=(2, 1, 1)).read_bytes()
    Path("a.tif").write_bytes(content[: len(content) // 2])
    (printed,) = command(line, 1).splitlines()
    assert (printed.count("a.tif"), "cut short" in printed) == (1, True)
    assert "Traceback" in command(f"{line} --debug", 1)


def test_a_refusal_that_names_no_file_gets_the_name(command):
    cd.write("a.tif", values((5, 6)))
    assert command("noise a.tif --axes ZYX", 1).startswith("Error: a.tif: axes must")


def test_an_exception_from_progress_cancels_the_batch(tmp_path):
    def cancel(_number, _share):
        raise InterruptedError

    path = cd.write(tmp_path / "a.tif", values((5, 6)))
    tasks, _ = tasks_for(sources_in([path]), tmp_path / "out", None)
    with pytest.raises(InterruptedError):
        list(run_tasks(tasks, Options(Settings()), cancel))
