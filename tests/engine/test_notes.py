"""Every run checks itself, and says what it finds."""

import dask.array as da
import numpy as np
import pytest
import simulate
from pictures import camera, grainy

import cluster_denoise as cd

CLEAN = camera()[::2, ::2]
NOISY = simulate.gaussian(CLEAN, 15)


@pytest.mark.parametrize("sigma", [None, 12, 15, 19])
def test_a_model_that_fits_gets_no_note(method, sigma):
    assert cd.denoise(NOISY, method, sigma=sigma).notes == ()


@pytest.mark.parametrize(
    ("image", "sigma", "words"),
    [
        (NOISY, 45, "times stronger than the noise in the image"),
        (simulate.poisson(CLEAN**2 / 255, 4), 22, "in parts of the image"),
        (NOISY, 0.06, "little is removed"),
        (grainy(CLEAN, 15, 0.9), 15, "neighbouring pixels share"),
    ],
)
def test_a_given_model_that_does_not_fit_gets_one(image, sigma, words):
    assert words in cd.denoise(image, "fuels", sigma=sigma).notes[0]
    assert words in cd.denoise(da.from_array(image), "fuels", sigma=sigma).notes[0]


def test_the_note_names_its_channel():
    notes = cd.denoise(np.stack([NOISY] * 2), "mask", axes="CYX", sigma=[15, 60]).notes
    assert [note[:10] for note in notes] == ["Channel 1:"]


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_run_that_changes_nothing_says_so(wrap):
    assert "Nothing was changed" in cd.denoise(wrap(np.full((40, 40), 7.0))).notes[0]
    assert "Nothing was changed" in cd.denoise(wrap(NOISY), sigma=0).notes[0]
