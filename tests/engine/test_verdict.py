"""The verdict on a result, its blank control, and what it says about itself."""

import dask.array as da
import numpy as np
import pytest
from patterned import blobs

import cluster_denoise as cd
from cluster_denoise.engine.prepared_run import PreparedRun
from cluster_denoise.engine.request import Request
from cluster_denoise.evaluation.blank import blank_control
from cluster_denoise.provenance import methods_of, record_of
from cluster_denoise.settings import Settings

RNG = np.random.default_rng(0)
CLEAN = 100 + 150 * blobs(RNG, 96)
MOVIE = RNG.poisson(CLEAN, (3, 20, 96, 96)).astype("u2")


def verdict(noisy, result, axes):
    return PreparedRun(Request(noisy, Settings("mask", axes=axes))).verdict(result)


@pytest.mark.parametrize(
    "ruin", [lambda x: 0 * x, np.mean, lambda x: x + 12, lambda x: np.roll(x, 5, -1)]
)
def test_a_ruined_channel_and_its_frames_are_named(ruin):
    result = np.broadcast_to(CLEAN, MOVIE.shape).copy()
    assert not verdict(MOVIE, result, "CTYX")
    result[1, 7:13] = ruin(result[1, 7:13])
    (note,) = verdict(MOVIE, result, "CTYX")
    assert note.startswith("Channel 1: More than noise was removed in frames 7 to 12.")
    assert (note.code, note.severity) == ("structure-removed", "warning")


def test_a_ruined_part_of_a_still_is_named_also_in_lazy_data():
    result = CLEAN.copy()
    result[64:, :32] = 0
    for wrap in (np.asarray, da.from_array):
        (note,) = verdict(wrap(MOVIE[0, 0]), wrap(result), "YX")
        assert "around row 72, column 8" in note


def test_a_run_carries_its_verdict():
    def codes(**options):
        return [note.code for note in cd.denoise(MOVIE[0, 0], **options).notes]

    assert codes() == []
    assert codes(strength=12) == ["structure-removed"]
    assert codes(method="mask", strength=0.1) == ["little-removed"]


def test_a_blank_control_says_what_chance_can_do():
    request = Request(MOVIE[0, 0], Settings())
    blank = blank_control(request, PreparedRun(request), lambda *_: None)
    sigma = np.median(MOVIE[0, 0]) ** 0.5
    assert blank.image.shape == (96, 96)
    assert abs(blank.grounds[0] - np.median(MOVIE[0, 0])) < 1
    assert blank.left[0] < 0.6 * sigma < 1.4 * sigma < blank.clumps[0] < 2.6 * sigma
    assert "Believe a single small spot only" in blank.sentence()


def test_the_methods_paragraph_follows_the_record():
    options = {"sigma": 11, "strength": 0.8, "stripes": "Y", "region": CLEAN > 0}
    result = cd.denoise(MOVIE[0, 0], cd.Fuels(size=5), **options)
    for words in (
        "FUELS",
        "size = 5",
        "deviation of 11",
        "was 0.8",
        "along Y",
        "region",
        "Seemann",
    ):
        assert words in result.methods
    assert "network" not in result.methods
    assert methods_of(record_of(result, region=True)) == result.methods
    assert "generated scenes" in cd.denoise(MOVIE[0, 0]).methods
    assert "network" not in cd.denoise(MOVIE[0, 0], cd.PatchCluster(learned=False)).methods


def test_a_notebook_shows_pictures_noise_and_notes():
    page = cd.denoise(MOVIE[:2, 0], "mask", axes="CYX", strength=0.1)._repr_html_()
    assert page.count("<img") == 6
    assert "Photon (Poisson) noise" in page
    assert "Next to nothing was removed" in page
