"""Trees, region templates, series, dry runs and BIDS derivatives."""

import csv
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from pictures import noisy
from sample_files import dicom_series, nifti

import cluster_denoise as cd
from cluster_denoise.batch.options import Options
from cluster_denoise.batch.plan import Batch
from cluster_denoise.settings import Settings

IMAGE = noisy((20, 22)).astype(np.uint8)
VOLUME = noisy((20, 22, 6)).astype(np.int16)
CHEAP = "--method mask --threshold 30 --sigma 10"


def files(folder="."):
    """Return the files below a folder. A store counts as one."""
    paths = Path(folder).rglob("*")
    paths = (p for p in paths if (p.is_file() or p.suffix == ".zarr") and ".zarr/" not in str(p))
    return {path.as_posix() for path in paths}


def results(folder):
    return {name.removesuffix(".denoise.json") for name in files(folder) if ".denoise." in name}


def listed(printed, verb):
    return {line[7:] for line in printed.splitlines() if line.startswith(f"{verb} ")}


def summary(folder="out"):
    with Path(folder, "denoise-summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run_as_listed(command, line):
    """Run a command, and assert that its dry run wrote nothing and listed all that changes."""
    before = {name: Path(name).stat() for name in files()}
    entries = set(Path().rglob("*"))
    plan = command(f"{line} --dry-run")
    assert set(Path().rglob("*")) == entries
    command(line)
    new = {n for n in files() if n not in before or Path(n).stat().st_ino != before[n].st_ino}
    assert listed(plan, "write") == new
    assert listed(plan, "remove") == before.keys() - files()
    return plan


def test_a_tree_is_mirrored_and_its_own_output_is_no_input(command):
    for name in ("a.tif", "x/a.tif", "x/y/a.png", "x/s.zarr", ".git/a.tif"):
        cd.write(f"in/{name}", IMAGE)
    dicom_series(Path("in/x/scan"), VOLUME.T)
    Path("in/x/y/loop").symlink_to("..")
    Path("in/x/twin.tif").symlink_to("a.tif")
    line = f"run in -o in/out --recursive --maps edges --report {CHEAP}"
    run_as_listed(command, line)
    names = ["a.tif", "x/a.tif", "x/s.zarr", "x/scan.nii.gz", "x/twin.tif", "x/y/a.png"]
    assert results("in") == {f"in/out/{name}" for name in names}
    assert [row["output"] for row in summary("in/out")] == names
    assert len(listed(run_as_listed(command, f"{line} --resume"), "skip")) == len(names)
    plan = run_as_listed(command, f"run in -o in/out --recursive --overwrite {CHEAP}")
    assert "in/out/x/y/a_edges.tif" in listed(plan, "remove")


def test_several_trees_keep_their_names(command):
    for name in ("day1/w/a.tif", "day2/w/a.tif"):
        cd.write(name, IMAGE)
    assert "--recursive" in command("run day1 -o out", 1)
    command(f"run day1 day2 -o out --recursive {CHEAP}")
    assert results("out") == {"out/day1/w/a.tif", "out/day2/w/a.tif"}


def test_each_image_gets_its_own_region_even_from_within_the_tree(command):
    masks = {"a": np.indices(IMAGE.shape)[0] < 9, "x/a": np.indices(IMAGE.shape)[1] > 9}
    for name, mask in masks.items():
        cd.write(f"in/{name}.tif", IMAGE)
        cd.write(f"in/{name}_mask.png", mask)
    cd.write("in/b.tif", IMAGE)
    line = f"run in -o out --recursive {CHEAP} --region 'in/{{folder}}/{{stem}}_mask.png'"
    for printed in (command(f"{line} --dry-run", 1), command(line, 1)):
        assert "in/b_mask.png does not exist" in printed
    assert results("out") == {"out/a.tif", "out/x/a.tif"}
    for name, mask in masks.items():
        expected = cd.denoise(IMAGE, cd.Mask(threshold=30), sigma=10, region=mask)
        assert_array_equal(cd.read(f"out/{name}.tif").data, expected.image)
    assert "unknown field {name}" in command("run in -o out --region '{name}.png'", 1)


def test_a_region_follows_its_affine_and_nan_is_outside(command):
    inside = np.indices(VOLUME.shape)[0] < 8
    mask = nibabel.load(nifti("mask.nii", np.where(inside, 1, np.nan)))
    mask.as_reoriented([[0, -1], [1, 1], [2, 1]]).to_filename("flipped.nii")
    command(f"run {nifti('a.nii', VOLUME)} -o b.nii --region flipped.nii {CHEAP}")
    changed = cd.read("b.nii").data != VOLUME
    assert (changed[inside].any(), changed[~inside].any()) == (True, False)


def test_series_are_all_done_or_named_as_left(command):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for number in range(4):
            file.write(IMAGE // (number + 1))
    assert "not denoised: 0, 2 to 3" in command(f"run a.ome.tif -o out --series 1 {CHEAP}")
    assert summary()[0]["left"] == "series 0, 2 to 3"
    assert "must be a folder" in command("run a.ome.tif -o b.tif --series all", 1)
    run_as_listed(command, f"run a.ome.tif -o all --series ALL {CHEAP}")
    assert [(row["output"], row["left"]) for row in summary("all")] == [
        (f"a_{number}.ome.tif", "") for number in range(4)
    ]
    expected = cd.denoise(IMAGE // 3, cd.Mask(threshold=30), sigma=10)
    assert_array_equal(cd.read("all/a_2.ome.tif").data, expected.image)


def test_each_well_of_a_plate_is_named(command):
    wells = ("A/1", "B/2")
    plate = zarr.open_group("plate.zarr")
    plate.attrs["ome"] = {"plate": {"wells": [{"path": well} for well in wells]}}
    for well in wells:
        plate.create_group(well).attrs["ome"] = {"well": {"images": [{"path": "0"}]}}
        cd.write(f"{well}.zarr", IMAGE).rename(f"plate.zarr/{well}/0")
    assert "1: B/2/0 -> out/plate_1.zarr" in command(f"run plate.zarr -o out --series all {CHEAP}")
    assert [row["series_name"] for row in summary()] == ["A/1/0", "B/2/0"]


def test_what_the_format_cannot_keep_gets_a_note(command):
    cd.write("a.tif", IMAGE, spacing=(2, 2))
    command(f"run a.tif -o out --format npy {CHEAP}")
    assert summary()[0]["notes"] == "a.npy cannot keep the source's pixel size."


def test_a_dicom_series_is_picked_by_index_or_description(command):
    for uid, name, depth in (("9.1", "T1 mprage", 4), ("9.2", "flair", 3)):
        dicom_series(Path("s"), VOLUME.T[:depth], SeriesInstanceUID=uid, SeriesDescription=name)
    assert "1: flair" in command("run s -o a.nii", 1)
    for series, depth in (("0", 4), ("1", 3), ("FLAIR", 3)):
        assert "not asked for" in command(f"run s -o {series}.nii --series {series} {CHEAP}")
        assert cd.read(f"{series}.nii").data.shape[2] == depth
    assert "0: T1 mprage" in command("run s -o a.nii --series T2", 1)
    assert "from 0 to 1" in command("run s -o a.nii --series 2", 1)


@pytest.fixture
def dataset(command):
    texts = {
        "dataset_description.json": '{"Name": "Study", "BIDSVersion": "1.9.0"}',
        "task-rest_bold.json": '{"RepetitionTime": 1.5, "TaskName": "rest", "EchoTime": 0.1}',
        "task-other_bold.json": '{"TaskName": "other"}',
        "dwi.bval": "0 1000",
        "sub-1/func/sub-1_task-rest_bold.json": '{"EchoTime": 0.03}',
        "sub-1/perf/sub-1_aslcontext.tsv": "volume_type\ncontrol\nlabel\n",
        "sub-1/perf/sub-1_m0scan.json": '{"IntendedFor": ["perf/sub-1_asl.nii"]}',
    }
    images = ["func/sub-1_task-rest_bold", "dwi/sub-1_desc-eddy_dwi", "perf/sub-1_asl"]
    images += ["perf/sub-1_m0scan", "anat/sub-1_mod-T1w_defacemask", "fmap/sub-1_phasediff"]
    for name in [f"sub-1/{image}.nii" for image in images] + ["derivatives/x/sub-1/sub-1_T1w.nii"]:
        cd.write(f"raw/{name}", VOLUME.T)
    for name, text in texts.items():
        Path("raw", name).write_text(text)


@pytest.mark.usefixtures("dataset")
def test_a_bids_data_set_gives_a_derivative(command):
    out = Path("raw/derivatives/denoised")
    plan = run_as_listed(command, f"run raw -o {out} --recursive --maps edges {CHEAP}")
    assert "raw/task-rest_bold.json" in listed(plan, "read")
    assert {Path(name).name for name in results(out)} == {
        "sub-1_task-rest_desc-denoised_bold.nii",
        "sub-1_desc-eddyDenoised_dwi.nii",
        "sub-1_desc-denoised_asl.nii",
        "sub-1_desc-denoised_m0scan.nii",
    }
    assert sum(bool(row["left"]) for row in summary(out)) == 2

    def fields(name):
        return json.loads((out / name).read_text())

    assert fields("sub-1/func/sub-1_task-rest_desc-denoised_bold.json") == {
        "RepetitionTime": 1.5,
        "TaskName": "rest",
        "EchoTime": 0.03,
        "SkullStripped": False,
        "Description": "Denoised with napari-cluster-denoise.",
        "Sources": ["bids:raw:sub-1/func/sub-1_task-rest_bold.nii"],
    }
    intended = fields("sub-1/perf/sub-1_desc-denoised_m0scan.json")["IntendedFor"]
    assert intended == ["bids:raw:sub-1/perf/sub-1_asl.nii"]
    assert (out / "sub-1/dwi/sub-1_desc-eddyDenoised_dwi.bval").read_text() == "0 1000"
    assert (out / "sub-1/perf/sub-1_aslcontext.tsv").exists()
    description = fields("dataset_description.json")
    assert (description["DatasetType"], description["DatasetLinks"]) == (
        "derivative",
        {"raw": "../.."},
    )
    patterns = (out / ".bidsignore").read_text().split()
    ignored = {name for name in files(out) if any(map(Path(name).match, patterns))}
    unnamed_in_bids = ("denoise.json", "edges.nii", ".csv", ".toml", ".bval")
    assert ignored == {name for name in files(out) if name.endswith(unnamed_in_bids)}


@pytest.mark.usefixtures("dataset")
def test_what_a_derivative_refuses(command):
    before = files()
    assert "another BIDS data set" in command("run raw -o raw --recursive --overwrite", 1)
    assert "does not allow" in command("run raw -o out --recursive --format tif", 1)
    assert files() == before
    Path("raw/task-rest_bold.json").write_text("{")
    printed = command(f"run raw -o out --recursive {CHEAP}", 1)
    assert "1 of 4 images failed" in printed
    assert "raw/task-rest_bold.json is not valid JSON" in printed


def test_from_python_a_batch_reports_each_file_cancels_and_names_no_flag(tmp_path):
    paths = [cd.write(tmp_path / f"{name}.tif", IMAGE) for name in "abc"]
    batch = Batch.plan(paths, tmp_path / "out", Options(Settings("mask", sigma=10)), suffix="npy")

    def cancel_the_second(number, _share):
        if number == 1:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        batch.run(cancel_the_second)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "a.npy",
        "a.npy.denoise.json",
        "denoise-recipe.toml",
    }
    seen = []
    result = batch.run(on_outcome=seen.append)
    assert seen == result.outcomes
    assert [outcome.error.endswith("with overwrite") for outcome in seen] == [True, False, False]


def test_sidecars_in_capitals_follow_and_a_faulty_one_gets_a_note(command):
    cd.write("A.NII", np.ones((6, 7, 8), "u2"))
    Path("A.BVAL").write_text("0\n")
    Path("A.JSON").write_text('{"Modality": "MR",}')
    assert "A.JSON is no valid JSON object" in command("run A.NII -o b.nii --method mask --sigma 1")
    assert Path("b.bval").read_text() == "0\n"
    assert Path("b.json").read_text() == '{"Modality": "MR",}'
    assert cd.read("A.NII").is_mri


def test_a_faulty_description_does_not_cost_the_derivative_its_licence(command):
    cd.write("study/sub-1/anat/sub-1_T1w.nii", np.ones((6, 7, 8), "u2"))
    Path("study/dataset_description.json").write_text('{"Name": "x",\n"License": "CC0",}')
    printed = command("run study -o out --recursive", 1)
    assert "dataset_description.json is not valid JSON" in printed
    assert "line 2" in printed
    assert not Path("out").exists()
