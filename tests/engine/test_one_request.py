"""What ``read`` returns is followed everywhere, and each setting is declared once."""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import simulate
import tifffile
from numpy.testing import assert_array_equal
from pictures import noisy, scene

import cluster_denoise as cd
from cluster_denoise.settings import NAMES, Settings

CHANNELS = np.stack([simulate.gaussian(scene((48, 56)), 5 * n, n) for n in (1, 2, 4)])
FILE = cd.ImageFile(CHANNELS, "CYX")


def test_a_files_axes_and_spacing_are_followed_unless_they_are_given():
    assert_array_equal(cd.denoise(FILE), cd.denoise(CHANNELS, axes="CYX"))
    assert_array_equal(cd.denoise(FILE, axes="ZYX"), cd.denoise(CHANNELS))
    thick = cd.ImageFile(CHANNELS, "ZYX", (9, 1, 1))
    assert_array_equal(cd.denoise(thick, "fuels"), cd.denoise(CHANNELS, "fuels", spacing=(9, 1, 1)))
    assert_array_equal(cd.denoise(thick, "fuels", spacing=(1, 1, 1)), cd.denoise(CHANNELS, "fuels"))


def test_estimate_tune_and_compare_follow_them_too():
    assert cd.estimate_noise(FILE) == cd.estimate_noise(CHANNELS, axes="CYX")
    assert cd.tune(FILE, "mask") == cd.tune(CHANNELS, "mask", axes="CYX")
    clean = np.broadcast_to(scene((48, 56)), CHANNELS.shape)
    turned = cd.ImageFile(clean.T, "XYC")
    (row,) = cd.compare(FILE, ["mean"], reference=turned)
    assert row["psnr"] == cd.compare(CHANNELS, ["mean"], reference=clean, axes="CYX")[0]["psnr"]


def test_a_files_modality_is_followed_unless_the_noise_is_given():
    image = cd.ImageFile(simulate.rician(scene((96, 96)) - 40, 10), "YX", is_mri=True)
    assert_array_equal(result := cd.denoise(image), cd.denoise(image.data, noise="mri"))
    assert (result.noise, result.notes[0].code) == (cd.estimate_noise(image), "mri")
    assert cd.denoise(image, sigma=10).noise.kind == "gaussian"


def test_a_lazy_file_gives_a_lazy_result():
    assert isinstance(cd.denoise(cd.ImageFile(da.from_array(CHANNELS), "CYX")).image, da.Array)


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (2, 20, 30))])
def test_each_channel_has_its_own_strength(method, wrap):
    result = cd.denoise(
        wrap(CHANNELS), method, axes="CYX", strength=[0.5, None, 2], maps="residual"
    )
    first, last = (cd.denoise(FILE, method, strength=each).image for each in (0.5, 2))
    assert_array_equal(result, [first[0], CHANNELS[1], last[2]])
    assert not result.maps["residual"][1].any()
    assert [note.channel for note in result.notes if note.code == "channel-off"] == [1]


def test_the_flag_and_the_recipe_take_them_too(command):
    cd.write("in.ome.tif", FILE)
    Path("r.toml").write_text('format = 1\nmethod = "mask"\nstrength = [0.8, "off", 1]\n')
    expected = cd.denoise(FILE, "mask", strength=(0.8, None, 1))
    for name, flags in (("a", "--method mask --strength 0.8,off,1"), ("b", "--recipe r.toml")):
        command(f"run in.ome.tif -o {name}.ome.tif {flags}")
        assert_array_equal(cd.read(f"{name}.ome.tif"), expected)
        record = json.loads(Path(f"{name}.ome.tif.denoise.json").read_text())
        assert (record["strength"], record["noise"]["sigma"]) == (
            [0.8, None, 1],
            list(expected.noise.sigma),
        )
        assert record["note_details"] == [{"code": "channel-off", "channel": 1, "severity": "info"}]
        assert len(record["versions"]["code"]) == 64
    assert "3 channel" in command("run in.ome.tif -o c.ome.tif --strength 1,2", 1)


@pytest.mark.parametrize(
    ("axes", "name", "joint"),
    [("TYX", "density", "T"), ("ZYX", "density", None), ("TYX", "mask", None)],
)
def test_joint_auto_takes_the_frames_where_it_can(axes, name, joint):
    assert cd.denoise(noisy((4, 20, 20)), name, axes=axes, joint="auto").joint == joint


def test_notes_are_strings_and_data():
    (note,) = cd.denoise(FILE, "mask", sigma=[5, 10, 70]).notes
    for each in (note, pickle.loads(pickle.dumps(note))):
        assert (each.code, each.channel, each.severity) == ("model-too-strong", 2, "warning")
        assert json.loads(json.dumps(each)).startswith("Channel 2: The noise model")


def test_denoise_takes_every_setting_with_its_default():
    parameters = inspect.signature(cd.denoise).parameters
    assert {name: parameters[name].default for name in NAMES} == vars(Settings())
    assert all(f"\n{name} : " in inspect.getdoc(cd.denoise) for name in NAMES)


def test_a_file_whose_data_was_replaced_by_one_frame(tmp_path):
    movie = np.random.default_rng(0).normal(100, 5, (3, 32, 32)).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    frame = dataclasses.replace(cd.read(tmp_path / "a.tif"), data=movie[0])
    assert np.array_equal(cd.denoise(frame, "fuels").image, cd.denoise(movie[0], "fuels").image)
