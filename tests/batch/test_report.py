"""``--report``: what comes first, what the pictures show, and where the page goes."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from pictures import noisy, noisy_rgb
from PIL import Image

import cluster_denoise as cd

CHEAP = "--method mask --threshold 30 --sigma 10"


def flat(sigma, shape=(48, 48)):
    return np.random.default_rng(sigma).normal(500, sigma, shape).astype("f4")


def titles(page):
    return re.findall(r"<h[23][^>]*>(.*?)</h", Path(page).read_text("utf-8"))


def pictures(page):
    found = re.findall(r"base64,([^\"]*)", Path(page).read_text("utf-8"))
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(each))), float) for each in found]


@pytest.mark.parametrize("level", ["", "--sigma 10"])
def test_unlike_noise_comes_first_among_scans_of_its_kind(command, level):
    sigmas = {"sub-1_T1w": 10, "sub-1_bold": 50, "sub-2_T1w": 30, "sub-2_bold": 51}
    for name, sigma in sigmas.items():
        cd.write(f"in/{name}.tif", flat(sigma))
    command(f"run --report in -o out --method mask {level}")
    found = titles("out/denoise-report.html")
    assert found[:2] == ["Noise unlike the rest", "in/sub-2_T1w.tif"]
    assert not found[2].startswith("in/")


def test_failures_and_notes_precede_the_rest_and_names_stay_text(command):
    cd.write("in/a.tif", flat(10))
    cd.write("in/c.tif", flat(11))
    Path("in/c.json").write_text('{"Modality": "MR"}')
    Path("in/<i>.tif").write_text("no image")
    command("run in -o out --method mask", 1)
    command("run in -o out --method mask --resume --report page.html", 1)
    assert titles("page.html") == [
        "Failed",
        "With a note",
        "in/c.tif",
        "Nothing unusual",
        "in/a.tif",
    ]
    page = Path("page.html").read_text("utf-8")
    assert ("<i>" in page, "&lt;i&gt;" in page, "http:" in page) == (False, True, False)
    assert len(pictures("page.html")) == 6


@pytest.mark.parametrize(
    ("image", "options", "output"),
    [
        (noisy((12, 12, 12)), {"metadata": {"axes": "ZYX"}}, "b.nii"),
        (noisy((2, 3, 14, 12)), {"metadata": {"axes": "CTYX"}}, "b.npy"),
        (noisy_rgb((14, 12)), {"photometric": "rgb"}, "b.zarr"),
        (noisy((14, 12)), {"photometric": "miniswhite"}, "b.png"),
    ],
)
def test_before_and_after_show_the_same_pixels(command, image, options, output):
    tifffile.imwrite("a.tif", image.clip(0, 255).astype("u1"), **options)
    command(f"run a.tif -o {output} --method fuels --sigma 0 --report")
    shown = pictures("b_report.html")
    assert len(shown) == (6 if image.ndim == 4 else 3)
    for before, after, residual in zip(*[iter(shown)] * 3, strict=True):
        assert before.std() > 10
        assert (before == after).all()
        assert np.ptp(residual) == 0


def test_the_pictures_lie_in_the_region(command):
    cd.write("a.tif", noisy((9, 20, 300)), spacing=(1, 1, 1))
    region = np.zeros((9, 20, 300), bool)
    region[1, :, 285:] = True
    cd.write("mask.tif", region, spacing=(1, 1, 1))
    command(f"run a.tif -o b.tif --region mask.tif --report {CHEAP}")
    assert np.ptp(pictures("b_report.html")[2][:, -15:]) > 100


def test_only_an_earlier_report_or_summary_is_replaced(command):
    cd.write("a.tif", flat(10))
    for _ in range(2):
        command(f"run a.tif -o out --resume --report r.html {CHEAP}")
    for name in ("r.html", "out/denoise-summary.csv"):
        Path(name).write_text("mine")
        assert name in command(f"run a.tif -o out --overwrite --report r.html {CHEAP}", 1)
        assert Path(name).read_text() == "mine"
