"""A batch that is taken up again: nothing of the user's is lost, and nothing is mixed."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from cluster_denoise.batch import plan
from cluster_denoise.io.staging import hidden_beside
from cluster_denoise.recipe import load_recipe

QUICK = "--method mask --sigma 3"


def add(*names):
    Path("raw").mkdir(exist_ok=True)
    for name in names:
        pixels = np.random.default_rng(ord(name)).poisson(100, (24, 24)).astype("u2")
        tifffile.imwrite(f"raw/{name}.tif", pixels)


def test_results_are_no_inputs_and_their_raw_files_are_safe(command):
    add("a")
    raw = Path("raw/a.tif").read_bytes()
    command(f"run raw -o raw/one --recursive --maps residual {QUICK}")
    command(f"run raw -o raw/two --recursive {QUICK}")
    assert list(Path("raw/two").rglob("*.tif")) == [Path("raw/two/a.tif")]
    assert "overwrite the input" in command(f"run raw/one/a.tif -o raw --overwrite {QUICK}", 1)
    assert Path("raw/a.tif").read_bytes() == raw


def test_additions_to_a_sidecar_and_to_the_summary_stay(command):
    add("a")
    Path("raw/a.json").write_text('{"Stain": "DAPI"}')
    command(line := f"run raw -o out --maps residual --resume {QUICK}")
    Path("out/a.json").write_text(edited := '{"Stain": "DAPI", "QC": "good"}')
    head, row = (summary := Path("out/denoise-summary.csv")).read_text().splitlines()
    summary.write_bytes(f"{head},verdict\n{row},=1+1 fl\xf6u\nchecked on Monday\n".encode("cp1252"))
    Path("out/a_residual.tif").unlink()
    add("b")
    command(line)
    assert Path("out/a.json").read_text() == edited
    lines = summary.read_text("cp1252").splitlines()
    assert lines[0].endswith(",verdict")
    assert lines[1].endswith(",=1+1 fl\xf6u")
    assert "b.tif" in lines[2]
    assert lines[3].startswith("checked on Monday")


def test_contents_count_and_times_and_places_do_not(command, tmp_path, monkeypatch):
    add("a")
    command(f"run raw -o out {QUICK}")
    assert str(tmp_path) not in Path("out/a.tif.denoise.json").read_text()
    for name in ("raw", "out"):
        shutil.copytree(name, f"moved/{name}", copy_function=shutil.copyfile)
    monkeypatch.chdir("moved")
    assert "finished already" in command("run raw -o out --resume")
    before = (path := Path("raw/a.tif")).stat()
    path.write_bytes(path.read_bytes()[:-1] + b"\x07")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "not the same as then" in command("run raw -o out --resume", 1)


def test_other_code_does_not_finish_a_batch(command):
    add("a")
    command(f"run raw -o out {QUICK}")
    record = json.loads((path := Path("out/a.tif.denoise.json")).read_text())
    record["order"]["parts"] = record["order"]["parts"][::-1]  # there, a digest of sizes and times
    path.write_text(json.dumps(record | {"versions": {"napari-cluster-denoise": "0.2.0"}}))
    assert "finished already" in command("run raw -o out --resume")
    add("b")
    assert "another version" in command("run raw -o out --resume", 1)
    assert "finished already" not in command("run raw -o out --resume --overwrite")


def test_a_folder_has_one_recipe_and_one_report(command):
    add("a")
    command(f"run raw -o out {QUICK}")
    assert load_recipe(Path("out/a.tif.denoise.json")) == load_recipe(
        Path("out/denoise-recipe.toml")
    )
    add("b")
    for options in ("", "--overwrite"):
        assert "denoise-recipe.toml" in command(f"run raw/b.tif -o out --method fuels {options}", 1)
    assert not Path("out/b.tif").exists()
    command("run raw/b.tif -o out --recipe out/a.tif.denoise.json --report")
    assert "Denoised 2 of 2" in Path("out/denoise-report.html").read_text("utf-8")
    command("run raw -o out --method fuels --overwrite")
    assert load_recipe(Path("out/denoise-recipe.toml")).filter.name == "fuels"


def test_a_report_that_cannot_be_written_hides_no_failure(command, monkeypatch):
    def fail(*_arguments):
        raise OSError("the disk is full")

    add("a")
    Path("raw/broken.tif").write_text("no image")
    monkeypatch.setattr(plan, "write_report", fail)
    said = command(f"run raw -o out --report {QUICK}", 1)
    assert "broken.tif" in said
    assert "the disk is full" in said


@pytest.mark.parametrize("length", [5, 24, 25, 200])
def test_staging_adds_little_to_a_path(length):
    hidden = [hidden_beside(Path("x" * (length - 1) + end), "partial") for end in "ab"]
    assert len(hidden[0].name) < 35
    assert hidden[0] != hidden[1]


def test_edited_pages_a_spacing_and_a_renamed_folder(command):
    add("a")
    command(f"run raw -o out --spacing 2,1 {QUICK}")
    summary, recipe = Path("out/denoise-summary.csv"), Path("out/denoise-recipe.toml")
    head, row = summary.read_text().splitlines()
    summary.write_text(f"{head},,\n{row}seen,one,two\n", "utf-8-sig")
    recipe.write_text("# mine\n" + recipe.read_text())
    add("b")
    Path("raw").rename("moved")
    command("run moved -o out --resume")
    assert json.loads(Path("out/b.tif.denoise.json").read_text())["spacing"] == [2, 1]
    assert summary.read_text().splitlines()[1].endswith("seen,one,two")
    assert recipe.read_text().startswith("# mine")
    assert "overwrite the input" in command(f"run out/a.tif -o moved --overwrite {QUICK}", 1)
    assert "other settings" in command("run moved/a.tif -o out/z.tif --method fuels", 1)
