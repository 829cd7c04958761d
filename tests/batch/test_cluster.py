"""Many small files on a Dask cluster."""

import threading
from pathlib import Path

import pytest
from dask.distributed import Client
from pictures import noisy

import cluster_denoise as cd
from cluster_denoise.batch import many_files
from cluster_denoise.batch.options import Options
from cluster_denoise.batch.plan import Batch
from cluster_denoise.settings import Settings

SETTINGS = Options(Settings(cd.Mask(threshold=30), sigma=10, maps=("edges",)))


@pytest.fixture(scope="module")
def client():
    with Client(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        set_as_default=False,
    ) as client:
        yield client


@pytest.fixture(autouse=True)
def inputs(command, monkeypatch):
    monkeypatch.setattr(many_files, "_LARGEST_SMALL_FILE", 5000)
    for number, side in enumerate((20, 21, 90, 22)):
        cd.write(f"in/{number}.tif", noisy((side, 30)).astype("f4"))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_small_files_go_to_workers_whole_and_give_the_same_bytes(client, monkeypatch):
    Batch.plan(["in"], Path("here"), SETTINGS).run()
    on_worker, run_task = {}, many_files.run_task

    def note_the_thread(task, *arguments):
        on_worker[task.source.stem] = threading.current_thread() is not threading.main_thread()
        return run_task(task, *arguments)

    monkeypatch.setattr(many_files, "run_task", note_the_thread)
    batch = Batch.plan(["in"], Path("there"), SETTINGS)
    assert [outcome.task for outcome in batch.run(client=client).outcomes] == batch.tasks
    assert on_worker == {"0": True, "1": True, "2": False, "3": True}
    assert contents("there") == contents("here")
    assert len(batch.run(client=client).failures) == 4


def test_a_file_that_is_run_twice_succeeds_and_a_bad_one_fails_alone(client, monkeypatch):
    Path("in/1.tif").write_text("no image")
    run_task = many_files.run_task

    def as_if_the_first_worker_died(task, settings, progress):
        if settings.client is None:
            run_task(task, settings, progress)
        return run_task(task, settings, progress)

    monkeypatch.setattr(many_files, "run_task", as_if_the_first_worker_died)
    (failure,) = Batch.plan(["in"], Path("out"), SETTINGS).run(client=client).failures
    assert "1.tif" in failure.error
