"""Locks, kills, names, ``--overwrite`` and ``--resume``: nothing is lost, and nothing is faked."""

import io
import json
import os
import shutil
import sys
from itertools import count
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from pictures import noisy
from sample_files import nifti

import cluster_denoise as cd
from cluster_denoise.batch import file_job, one_file, streaming
from cluster_denoise.batch.options import Options
from cluster_denoise.batch.plan import Batch
from cluster_denoise.cli import app
from cluster_denoise.cli.view import layers_for
from cluster_denoise.engine import chunks
from cluster_denoise.settings import Settings

IMAGE = noisy((20, 22)).astype(np.uint8)
VOLUME = noisy((20, 22, 6)).astype(np.int16)
CHEAP = "--method mask --threshold 30 --sigma 10"
SETTINGS = Options(Settings(cd.Mask(threshold=30), sigma=(10.0,)))


def contents(folder=".", hidden=True):
    paths = [path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file()]
    return {str(p): (folder / p).read_bytes() for p in paths if hidden or str(p)[0] != "."}


def refused(command, line):
    """Return the one line with which a command fails, having changed no file."""
    before = contents()
    (printed,) = command(line, 1).splitlines()
    assert contents() == before
    return printed


@pytest.mark.parametrize("name", ["b.zarr", "b.tif"])
def test_a_second_writer_is_refused_and_the_first_undisturbed(command, name):
    cd.write("a.tif", IMAGE)
    command(f"run a.tif -o alone/{name} {CHEAP}")
    attempts = []

    def intrude(_number, share):
        if share == 1:
            attempts.append(command(f"run a.tif -o out/{name} --overwrite --resume {CHEAP}", 1))
            with pytest.raises(FileExistsError, match="another run"):
                cd.write(f"out/{name}", IMAGE, overwrite=True)

    assert not Batch.plan(["a.tif"], Path("out", name), SETTINGS).run(intrude).failures
    assert "another run is writing" in attempts[0]
    assert contents("out") == contents("alone")


def test_two_batches_that_share_the_work_leave_the_summary_of_one(command):
    for name in "ab":
        cd.write(f"in/{name}.tif", IMAGE)
    command(f"run in -o alone {CHEAP}")

    def intrude(number, share):
        if (number, share) == (0, 1):
            assert "another run is writing" in command(f"run in -o out {CHEAP}", 1)

    assert len(Batch.plan(["in"], Path("out"), SETTINGS).run(intrude).failures) == 1
    assert contents("out") == contents("alone")


@pytest.mark.parametrize("name", ["b.hdr", "b.zarr"])
def test_a_kill_before_any_move_leaves_one_whole_result_or_none(command, monkeypatch, name):
    for stem, volume in (("old", VOLUME), ("new", VOLUME[1:])):
        nifti(f"{stem}.nii", volume)
        Path(f"{stem}.bval").write_text(stem)
    command(f"run old.nii -o out/{name} --maps residual {CHEAP}")
    old, moves, replace = contents("out"), count(), Path.replace

    def keep_what_a_kill_would_leave(source, destination):
        if ".zarr/" not in str(source):
            shutil.copytree("out", f"kill{next(moves)}")
        return replace(source, destination)

    line = f"run new.nii --maps edges --overwrite {CHEAP} -o"
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", keep_what_a_kill_would_leave)
        command(f"{line} out/{name}")
    new, kills = contents("out"), sorted(Path().glob("kill*"))
    assert len(kills) >= 8
    monkeypatch.setattr(file_job.FileJob, "run", None)  # the work itself is done
    for folder in kills:
        seen = contents(folder, hidden=False)
        assert seen.items() <= old.items() or seen.items() <= new.items()
        if (folder / name).exists():
            assert seen == old or seen.keys() >= new.keys() - {f"{name}.denoise.json"}
        command(f"{line} {folder / name} --resume")
        assert contents(folder) == new


def test_an_error_among_the_moves_puts_the_earlier_result_back(command, monkeypatch):
    nifti("a.nii", VOLUME)
    command(f"run a.nii -o out/b.hdr {CHEAP}")
    old, replace = contents("out"), Path.replace

    def fail(source, destination):
        if source == Path("out/.b.hdr.partial/b.hdr"):
            raise OSError("it is open elsewhere")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", fail)
    command(f"run a.nii -o out/b.hdr {CHEAP} --dtype f4 --overwrite", 1)
    assert contents("out", hidden=False) == old


@pytest.fixture
def interrupted(command, monkeypatch):
    """Leaves a stage with three of six blocks, and returns the blocks that resuming then does."""
    cd.write("a.tif", VOLUME.T, axes="TYX")

    def stop(_number, share):
        if share == 0.5:
            raise InterruptedError

    monkeypatch.setattr(chunks, "_CHUNK_PIXELS", 1)
    with pytest.raises(InterruptedError):
        Batch.plan(["a.tif"], Path("b.zarr"), SETTINGS).run(stop)

    def resume():
        redone, original = [], chunks.ChunkWork._filter
        monkeypatch.setattr(
            chunks.ChunkWork, "_filter", lambda *a: redone.append(a[1].start[0]) or original(*a)
        )
        Batch.plan(["a.tif"], Path("b.zarr"), Options(SETTINGS.settings, resume=True)).run()
        expected = cd.denoise(VOLUME.T, cd.Mask(threshold=30), sigma=10, axes="TYX")
        assert_array_equal(cd.read("b.zarr").data, expected.image)
        return sorted(redone)

    return resume


def test_a_block_that_lost_its_chunk_is_done_again(interrupted):
    Path(".b.zarr.partial/b.zarr/0/c/1/0/0").unlink()
    assert interrupted() == [1, 3, 4, 5]


def test_blocks_of_another_version_are_not_kept(interrupted, monkeypatch):
    monkeypatch.setattr(one_file, "versions", lambda: {"code": "another"})
    assert interrupted() == [0, 1, 2, 3, 4, 5]


def test_chunks_are_on_disk_before_the_ledger_names_them(interrupted, monkeypatch):
    flushed = {}

    def flush(path):
        flushed[path] = Path(".b.zarr.partial/..done").read_text()

    monkeypatch.setattr(streaming, "flush_entry", flush)
    for block in interrupted():
        assert f"\n{block} " not in flushed[Path.cwd() / f".b.zarr.partial/b.zarr/0/c/{block}/0/0"]


def test_overwrite_spares_stores_and_files_with_more_than_one_image(command):
    cd.write("a.tif", IMAGE)
    zarr.open_group("group.zarr").create_array("raw", data=IMAGE)
    for store in ("labelled.zarr", "masked.zarr"):
        cd.write(store, IMAGE)
    zarr.open_group("labelled.zarr").create_array("labels/cells", data=IMAGE)
    cd.write("masked.zarr/0/mask.tif", IMAGE)
    with tifffile.TiffWriter("two.ome.tif") as file:
        file.write(IMAGE)
        file.write(IMAGE)
    line = f"run a.tif --overwrite {CHEAP} -o"
    assert "holds 'raw'" in refused(command, f"{line} group.zarr")
    assert "holds 'labels" in refused(command, f"{line} labelled.zarr")
    assert "the input" in refused(command, f"{line} masked.zarr --region masked.zarr/0/mask.tif")
    assert "holds '0/mask.tif'" in refused(command, f"{line} masked.zarr")
    assert "holds 2 images" in refused(command, f"{line} two.ome.tif")
    with pytest.raises(FileExistsError, match="would be lost"):
        cd.write("group.zarr", IMAGE, overwrite=True)
    zarr.create_array("plain.zarr", data=IMAGE, zarr_format=2)
    command(f"{line} plain.zarr")


def test_overwrite_spares_the_sidecars_of_others(command):
    for stem in "ab":
        nifti(f"{stem}.nii", VOLUME)
        Path(f"{stem}.json").write_text(json.dumps({"EchoTime": stem}))
    Path("c.json").write_text("[]")
    assert "belongs to b.nii" in refused(command, f"run a.nii -o b.tif --overwrite {CHEAP}")
    assert "c.json was not written" in refused(command, f"run a.nii -o c.tif --overwrite {CHEAP}")
    with pytest.raises(FileExistsError, match=r"belongs to b\.nii"):
        cd.write("b.tif", cd.read("a.nii"), overwrite=True)
    for _ in range(2):
        cd.write("b.tif", IMAGE, overwrite=True)
    assert Path("b.json").read_text() == '{"EchoTime": "b"}'


def test_overwrite_removes_what_belonged_to_the_earlier_result_alone(command):
    nifti("dwi.nii", VOLUME)
    Path("dwi.bval").write_text("0")
    nifti("t1.nii", VOLUME)
    command(f"run dwi.nii -o out/b.nii --maps edges,residual {CHEAP}")
    assert "the input" in refused(command, "run out/b_residual.nii -o out/b.nii --overwrite")
    cd.write("out/b_edges.nii", VOLUME, overwrite=True)
    Path("out/b.json").write_text("notes of mine")
    command(f"run t1.nii -o out/b.nii --overwrite {CHEAP}")
    assert contents("out").keys() == {"b.nii", "b.nii.denoise.json", "b_edges.nii", "b.json"}

    cd.write("out/b.nii", cd.read("dwi.nii"), overwrite=True)
    cd.write("out/b.nii", cd.read("t1.nii"), overwrite=True)
    assert contents("out").keys() == {"b.nii", "b_edges.nii", "b.json"}


@pytest.mark.parametrize(
    ("names", "clash"),
    [
        (["a.png", "a.jpg"], "a_residual.tif"),
        (["a.tif", "a_residual.tif"], "a_residual.tif"),
        (["x/a.tif", "y/A.tif"], "A.tif"),
    ],
)
def test_a_name_that_would_be_written_twice_stops_the_batch_unstarted(command, names, clash):
    for name in ("0.tif", *names):
        cd.write(name, IMAGE)
    printed = refused(command, f"run 0.tif {' '.join(names)} -o out --maps residual --overwrite")
    assert all(word in printed for word in (*names, f"out/{clash}"))


def test_no_map_replaces_an_input_or_a_region(command):
    for name in ("a.tif", "b_edges.tif"):
        cd.write(name, IMAGE)
    line = f"run a.tif -o b.tif --region b_edges.tif --maps edges --overwrite {CHEAP}"
    assert "overwrite the input b_edges.tif" in refused(command, line)


def test_resume_makes_lost_files_again_and_refuses_changed_ones(command):
    cd.write("a.hdr", VOLUME)
    line = f"run a.hdr -o out/b.hdr --maps edges --resume {CHEAP}"
    command(line)
    whole = contents("out")
    for damage in (Path("out/b_edges.img").unlink, lambda: Path("out/b.img").write_bytes(b"")):
        damage()
        assert "finished already" not in command(line)
        assert contents("out") == whole
    Path("out/b.img").write_bytes(whole["b.img"][::-1])
    assert "b.img has changed" in refused(command, line)
    Path("out/b.img").write_bytes(whole["b.img"])
    assert "finished already" in command(line)

    Path("a.img").write_bytes(Path("a.img").read_bytes()[::-1])
    os.utime("a.img", (1, 1))
    assert "not the same" in refused(command, line)
    command(f"{line} --overwrite")
    Path("a.bval").write_text("0")
    assert "not the same" in refused(command, line)


def test_an_input_that_changes_during_the_run_gives_no_result(command):
    cd.write("a.tif", IMAGE)
    batch = Batch.plan(["a.tif"], Path("b.tif"), SETTINGS)
    (failure,) = batch.run(lambda _, share: share == 1 and os.utime("a.tif", (1, 1))).failures
    assert "changed while" in failure.error
    assert contents().keys() == {"a.tif"}


@pytest.mark.parametrize(
    "broken",
    [
        "[" * 100_000,
        '{"order": 1}',
        {"noise": {"kind": "gaussian", "sigma": 10**400}},
        {"files": {"result": "a.tif", "edges": "../in/b.tif"}},
        {"contents": {"a.tif": 3}},
        {"notes": None},
    ],
    ids=range(6),
)
def test_a_broken_record_is_named(command, broken):
    for name in "ab":
        cd.write(f"in/{name}.tif", IMAGE)
    command(f"run in -o out {CHEAP}")
    path = Path("out/a.tif.denoise.json")
    record = json.loads(path.read_text())
    path.write_text(broken if isinstance(broken, str) else json.dumps(record | broken))
    assert "record is missing or damaged" in command(f"run in -o out --resume {CHEAP}", 1)
    assert f"{path} is damaged" in Path("out/denoise-summary.csv").read_text()
    with pytest.raises(ValueError, match="is damaged"):
        layers_for(Path("out/a.tif"), 0, Settings())
    command(f"run in -o out --overwrite {CHEAP}")
    assert json.loads(path.read_text()) == record


@pytest.mark.parametrize("name", ["..y.tif", "..order.zarr", "y" * 238 + ".tif"], ids=range(3))
def test_odd_names_are_written(command, name):
    cd.write(name, IMAGE)
    cd.write("a.tif", IMAGE)
    command(f"run {name} a.tif -o out {CHEAP}")
    assert_array_equal(cd.read(f"out/{name}").data, cd.read("out/a.tif").data)


def test_no_file_stops_a_batch(command, monkeypatch):
    odd = "\N{GREEK SMALL LETTER ALPHA}-tubulin.tif"
    for name in (odd, f"{odd}2.tif"):
        cd.write(f"in/{name}", IMAGE)
    tifffile.imwrite("whole.tif", VOLUME.T, compression="zlib")
    Path("in/cut.tif").write_bytes(Path("whole.tif").read_bytes()[:1000])
    Path("in/gone.nii").symlink_to("nowhere")
    Path("in/loop.nii").symlink_to("loop.nii")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert app(f"run in -o out --report {CHEAP}".split(), standalone_mode=False) == 1
    assert console.buffer.getvalue().count(b"-> out/\\u03b1-tubulin") == 2
    rows = Path("out/denoise-summary.csv").read_text("utf-8")
    assert all(name in rows for name in (odd, "cut.tif", "gone.nii", "loop.nii"))


def test_checking_names_beside_the_inputs_is_not_quadratic(command, monkeypatch):
    content, calls, stat = cd.write("a.tif", IMAGE).read_bytes(), [], os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: calls.append(1) or stat(*a, **k))

    def look_ups(files):
        Path(str(files)).mkdir()
        for number in range(files):
            Path(f"{files}/{number}.tif").write_bytes(content)
        calls.clear()
        command(f"run {files} -o {files} --format npy {CHEAP}")
        return len(calls)

    look_ups(1)  # imports
    assert look_ups(30) <= 3 * look_ups(10)


@pytest.mark.parametrize("others", [["b.img"], ["b.img", "b.hdr"]])
def test_overwrite_spares_other_formats_with_a_pairs_suffixes(command, others):
    nifti("a.nii", VOLUME)
    for name in others:
        Path(name).write_text("ENVI\nsamples = 3\n" * 40)
    assert "no half of a NIfTI pair" in refused(command, f"run a.nii -o b.hdr --overwrite {CHEAP}")
    nifti("c.hdr", VOLUME, nibabel.Nifti1Pair)
    command(f"run a.nii -o c.hdr --overwrite {CHEAP}")


def test_results_beside_their_inputs_are_no_inputs_of_the_next_run(command):
    cd.write("in/a.tif", IMAGE)
    line = f"run in -o in --format npy --maps residual {CHEAP}"
    command(line)
    cd.write("in/b.tif", IMAGE)
    assert command(f"{line} --resume").count("finished already") == 1
    names = sorted(path.stem for path in Path("in").glob("*.npy"))
    assert names == ["a", "a_residual", "b", "b_residual"]
