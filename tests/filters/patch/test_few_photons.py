"""The patch filter on counts of a few photons, whose noise has a long tail."""

import numpy as np
import pytest

import cluster_denoise as cd


@pytest.mark.parametrize(("quality", "share_left"), [("balanced", 0.072), ("best", 0.06)])
def test_single_photons_are_not_kept_as_detail(quality, share_left):
    y, x = np.indices((160, 160))
    filaments = 0.15 + 3 * np.exp(-((9 * np.sin((x + 20 * np.sin(y / 25)) / 9)) ** 2) / 2)
    counts = np.random.default_rng(0).poisson(filaments).astype(np.float32)
    method, noise = cd.PatchCluster(quality=quality), cd.Noise("poisson", gain=1)
    error = cd.denoise(counts, method, noise=noise).image - filaments
    assert np.mean(error**2) / np.mean((counts - filaments) ** 2) < share_left
