import csv
import json
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_array_equal
from pictures import noisy, scene
from sample_files import dicom, dicom_series, nifti

import cluster_denoise as cd
from cluster_denoise.recipe import load_recipe, save_recipe
from cluster_denoise.settings import Settings

IMAGE = noisy((40, 44)).astype(np.uint8)


def names(folder):
    return sorted(entry.name for entry in Path(folder).iterdir())


def test_flags_reach_the_filter_and_maps_lie_beside_the_result(command):
    cd.write("a.png", IMAGE)
    cd.write("mask.png", scene(IMAGE.shape) > 100)
    command(
        "run a.png -o b.png --method Mask --threshold 2e1 --clamp"
        " --maps edges,residual --region mask.png"
    )
    expected = cd.denoise(
        IMAGE, cd.Mask(threshold=20, clamp=True), maps="all", region=scene(IMAGE.shape) > 100
    )
    assert_array_equal(cd.read("b.png").data, expected.image)
    assert_array_equal(cd.read("b_edges.tif").data, expected.maps["edges"])
    record = json.loads(Path("b.png.denoise.json").read_text())
    assert (record["format"], cd.Noise(**record["noise"])) == (1, expected.noise)
    assert record["share_changed"] == (expected.image != IMAGE).mean()


def test_axes_spacing_strength_and_dtype(command):
    volume = noisy((6, 20, 22)).astype(np.int16)
    cd.write("a.tif", volume, spacing=(9, 1, 1))
    assert "too thick" in command("run a.tif -o b.tif --method close --published")
    command("run a.tif -o c.nii --method fuels --axes tyx --sigma 8 --strength 2 --dtype float32")
    expected = cd.denoise(volume, "fuels", axes="TYX", sigma=16, dtype="float32").image
    assert_array_equal(cd.read("c.nii").data[:, :, 0].T, expected, strict=True)


def test_a_batch_goes_on_lists_its_failures_and_resumes(command):
    cd.write("in/=a.tif", IMAGE)
    nifti(Path("in/b.nii"), noisy((20, 22, 6)))
    dicom_series(Path("in/scan"), noisy((6, 20, 22)).astype(np.int16))
    for name in ("b.json", "Thumbs.db", "._b.nii", "broken.png"):
        Path("in", name).write_text("{}")
    printed = command("run in -o out --method fuels", 1)
    assert "1 of 4 images failed" in printed
    assert "broken.png" in printed.splitlines()[-2] + printed.splitlines()[-1]
    results = ["=a.tif", "b.nii", "scan.nii.gz"]
    assert names("out") == sorted(
        [
            *results,
            *(f"{r}.denoise.json" for r in results),
            "b.json",
            "denoise-summary.csv",
            "denoise-recipe.toml",
        ]
    )
    with Path("out/denoise-summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["output"] for row in rows] == ["'=a.tif", *results[1:], ""]
    assert float(rows[0]["sigma"]) == pytest.approx(cd.estimate_noise(IMAGE).sigma, rel=1e-4)

    cd.write("in/broken.png", IMAGE, overwrite=True)
    assert command("run in -o out --method fuels --resume").count("finished already") == 3
    assert command("run 'in/*.tif' -o out --method mask --resume", 1).count("--overwrite") == 1
    assert "other settings" in command("run 'in/*.tif' -o out --method mask --overwrite", 1)
    command("run in -o out --method mask --overwrite")
    assert_array_equal(cd.read("out/=a.tif").data, cd.denoise(IMAGE, "mask").image)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run nope.tif -o b.tif", "nope.tif does not exist"),
        ("run a.tif -o a.tif --overwrite", "overwrite the input"),
        ("run a.tif -o . --overwrite", "overwrite the input"),
        ("run a.tif -o b.jpg --dtype float32", "not float32"),
        ("run a.tif -o b.gif", "suffix must be"),
        ("run a.tif -o b.tif --method blur", "'fuels'"),
        ("run a.tif -o b.tif --size 3", "--method close or fuels"),
        ("run a.tif -o b.tif --method close --size 4", "odd"),
        ("run a.tif -o b.tif --sigma much", "sigma must be"),
        ("run a.tif -o b.tif --maps edges", "no map 'edges'"),
        ("run a.tif -o b.tif --axes ZYX", "one letter per"),
        ("run a.tif -o b.tif --recipe r.toml", "r.toml does not exist"),
        ("run a.tif -o a.tif/b.tif", "a.tif"),
        ("noise nope.tif", "does not exist"),
        ("compare a.tif --methods blur", "'median'"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(command, line, words):
    cd.write("a.tif", IMAGE)
    (printed,) = command(line, 1).splitlines()
    assert words in printed
    assert names(".") == ["a.tif"]
    assert_array_equal(cd.read("a.tif").data, IMAGE)


def test_a_folder_that_cannot_be_written_is_named(command, monkeypatch):
    cd.write("a.tif", IMAGE)

    def refuse(*_arguments, **_options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert "b.tif: the folder is read-only" in command("run a.tif -o b.tif", 1)


def test_noise(command):
    cd.write("a.tif", IMAGE)
    found = cd.estimate_noise(IMAGE)
    assert command("noise a.tif") == f"a.tif (YX): {found}\n"
    assert json.loads(command("noise a.tif --json"))["sigma"] == found.sigma


def test_compare(command):
    cd.write("<b>.tif", IMAGE)
    cd.write("clean.tif", scene(IMAGE.shape))
    line = (
        "compare '<b>.tif' --reference clean.tif --methods close,median --csv t.csv --html t.html"
    )
    assert [row.split()[0] for row in command(line).splitlines()] == ["method", "close", "median"]
    with Path("t.csv").open() as file:
        psnr = float(next(csv.DictReader(file))["psnr"])
    assert psnr == pytest.approx(
        cd.compare(IMAGE, ["close"], reference=scene(IMAGE.shape))[0]["psnr"]
    )
    page = Path("t.html").read_text()
    assert ("<b>" in page, "http" in page, "clusters, 1 to" in page) == (False, False, True)
    assert "exists" in command(line, 1)


@pytest.mark.parametrize(
    "noise", [cd.Noise("poisson", sigma=9, gain=1, spectrum=[[[2, 1], [1, 1]]]), "rician", None]
)
def test_a_recipe_freezes_or_refits_the_noise(command, noise):
    recipe = Settings(cd.Fuels(spread=5), noise, strength=1.5, maps=("residual",))
    save_recipe(recipe, Path("r.toml"))
    assert load_recipe(Path("r.toml")) == recipe
    cd.write("a.tif", IMAGE)
    command("run a.tif -o b.tif --recipe r.toml --size 5")
    expected = cd.denoise(IMAGE, cd.Fuels(spread=5, size=5), noise=noise, strength=1.5)
    assert_array_equal(cd.read("b.tif").data, expected.image)


#: As the first version of the format wrote it.
RECIPE_1 = """format = 1
method = "mask"
axes = "ZYX"
maps = ["edges"]
[parameters]
threshold = "edge-quality"
[noise]
mode = "frozen"
kind = "rician"
sigma = 2.5
"""


@pytest.mark.parametrize(
    "content",
    [
        RECIPE_1.encode(),
        RECIPE_1.replace("\n", "\r\n").encode("utf-8-sig"),
        RECIPE_1.encode("utf-16"),
        RECIPE_1.upper().encode(),
        ("# Größe\n" + RECIPE_1).encode("cp1252"),
    ],
)
def test_a_recipe_as_editors_save_it(tmp_path, content):
    (tmp_path / "r.toml").write_bytes(content)
    expected = Settings(
        cd.Mask(threshold="edge-quality"),
        cd.Noise("rician", sigma=2.5),
        axes="ZYX",
        maps=("edges",),
    )
    assert load_recipe(tmp_path / "r.toml") == expected


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("threshold", "treshold", "'treshold' in .parameters.; did you mean 'threshold'"),
        ("method", "metod", "'metod'; did you mean 'method'"),
        ("format = 1", "format = 2", "upgrade"),
        ("format = 1", "", "add format = 1"),
        ("2.5", "2,5", "line 10"),
        ('mode = "frozen"', "", '"frozen" or "refit"'),
        ("sigma = 2.5", "", "needs its sigma"),
        ("sigma = 2.5", "sigma = 2.5\nspectrum = 1", "spectrum must be a list"),
        ("sigma = 2.5", "sigma = 2.5\ncoils = []", "coils is an empty list"),
    ],
)
def test_a_faulty_recipe_names_the_cause(tmp_path, old, new, words):
    (tmp_path / "r.toml").write_text(RECIPE_1.replace(old, new))
    with pytest.raises(ValueError, match=f"r.toml.*{words}"):
        load_recipe(tmp_path / "r.toml")


MAGNITUDE = np.hypot(*np.random.default_rng(0).normal(scene((8, 40, 44)), 10, (2, 8, 40, 44)))


def kind_in(path):
    return json.loads(Path(f"{path}.denoise.json").read_text())["noise"]["kind"]


@pytest.mark.parametrize(
    ("name", "sidecar", "text", "kind"),
    [
        ("a", "a.json", '{"Modality": "MR"}', "rician"),
        ("a", "a.json", '\ufeff{"RepetitionTime": 2}', "rician"),
        ("a", "a.bval", "0", "rician"),
        ("a", "a.json", '{"Modality": "CT"}', "gaussian"),
        ("a", "a.json", '{"Modality": "MR", "ImageType": ["ORIGINAL", "P"]}', "gaussian"),
        ("a_FA", "a_FA.json", '{"Modality": "MR"}', "gaussian"),
        ("a_T1map", "a_T1map.json", '{"EchoTime": 0.1}', "gaussian"),
        ("a", "a.json", '{"Modality": "MR", "ImageType": ["DERIVED", "ADC"]}', "gaussian"),
        ("a_part-phase", "a_part-phase.json", '{"Modality": "MR"}', "gaussian"),
        ("a", "a.json", "[not json", "gaussian"),
    ],
)
def test_a_sidecar_says_whether_it_is_mri(command, name, sidecar, text, kind):
    nifti(f"{name}.nii", MAGNITUDE.T)
    Path(sidecar).write_text(text, "utf-8")
    printed = command(f"run {name}.nii -o b.nii --method fuels")
    assert (kind_in("b.nii"), "MR image" in printed) == (kind, kind == "rician")
    assert ("Rician" in command(f"noise {name}.nii")) == (kind == "rician")


def test_dicom_says_so_too_unless_the_user_says_otherwise(command):
    dicom_series(Path("scan"), MAGNITUDE.astype("u2"), Modality="MR")
    command("run scan -o a.nii --method fuels")
    command("run scan -o b.nii --method fuels --noise gaussian")
    command("run scan -o c.nii --method mask --threshold 30")
    assert [kind_in(f"{name}.nii") for name in "abc"] == ["rician", "gaussian", "gaussian"]


@pytest.mark.parametrize("name", ["a.tif", "a.dcm"])
def test_a_declared_no_data_value_is_as_nan(command, name):
    heights = noisy((40, 44)).astype("i2") + 500
    missing = np.random.default_rng(1).random(heights.shape) < 0.02
    stored = np.where(missing, -9999, heights).astype("i2")
    tifffile.imwrite("a.tif", stored, extratags=[(42113, "s", 0, "-9999")])
    dataset = pydicom.dcmread(dicom("a.dcm", stored))
    dataset.add_new("PixelPaddingValue", "SS", -9999)
    dataset.save_as("a.dcm")
    command(f"run {name} -o b.tif --method fuels --dtype float32 --spacing 1,1")
    expected = cd.denoise(np.where(missing, np.nan, heights), "fuels", dtype="f4").image
    written = cd.read("b.tif")
    assert_array_equal(written.data, np.where(missing, -9999, expected))
    assert written.no_data == -9999
    assert_array_equal(cd.denoise(cd.read(name), "fuels", dtype="f4").image, written.data)


def test_notes_are_printed_once(command):
    cd.write("a.tif", np.full((64, 64), 7, "u2"))
    assert command("run a.tif -o b.tif --method fuels").count("Nothing was changed") == 1
    assert command("run a.tif -o b.zarr --method fuels").count("Nothing was changed") == 1
