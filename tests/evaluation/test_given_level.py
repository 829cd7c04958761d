"""``compare`` and ``tune`` judge a level that is set by hand as ``denoise`` will run it."""

import numpy as np
import pytest

import cluster_denoise as cd
from cluster_denoise.evaluation import crops

CLEAN = np.kron([[20.0, 200.0], [120.0, 60.0]], np.ones((32, 32)))
_RANDOM = np.random.default_rng(0)
PHOTONS = 2.0 * _RANDOM.poisson(CLEAN / 2)
IMPULSES = np.where(_RANDOM.random(CLEAN.shape) < 0.05, 255, _RANDOM.normal(CLEAN, 5))


@pytest.mark.parametrize(
    ("image", "noise"), [(PHOTONS, None), (IMPULSES, None), (IMPULSES, "impulse")]
)
def test_compare_scores_what_denoise_returns(image, noise):
    methods = [cd.Mask(threshold=20), cd.Mask()]
    rows = cd.compare(image, methods, reference=CLEAN, noise=noise)
    results = [cd.denoise(image, method, noise=noise).image for method in methods]
    errors = [np.mean((result - CLEAN) ** 2) for result in results]
    assert [row["mse"] for row in rows] == pytest.approx(errors)


def test_tune_tries_each_filter_with_the_model_that_denoise_gives_it(monkeypatch):
    tried = {}

    def recording(image, method, *, noise, **options):
        tried[method.has_given_level] = method, noise
        return cd.denoise(image, method, noise=noise, **options)

    monkeypatch.setattr(crops, "denoise", recording)
    cd.tune(PHOTONS, "mask", reference=CLEAN)
    assert [tried[is_given][1].kind for is_given in (False, True)] == ["poisson", "gaussian"]
    for method, noise in tried.values():
        assert noise == cd.denoise(PHOTONS, method).noise
