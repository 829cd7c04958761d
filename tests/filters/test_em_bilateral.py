import warnings

import naive
import numpy as np
import pytest
from pictures import noisy, noisy_rgb
from sklearn import mixture
from sklearn.exceptions import ConvergenceWarning

import cluster_denoise as cd
from cluster_denoise.filters.em_bilateral import mixture as our_mixture

CASES = pytest.mark.parametrize(
    ("image", "steps", "radii"),
    [
        (noisy((25, 27)), (1, 1), (4, 4)),
        (noisy_rgb((19, 21)), (1, 1), (4, 4)),
        (noisy((7, 8, 9)), (1, 1, 1), (4, 4, 4)),
        (noisy((7, 8, 9)), (2, 1, 1), (2, 4, 4)),
    ],
)


@CASES
def test_without_adapting_it_is_the_plain_bilateral_filter(image, steps, radii, monkeypatch):
    monkeypatch.delattr(mixture, "GaussianMixture")
    result = cd.denoise(image, cd.EMBilateral(sigma_range=25, adapt_range=0), spacing=steps)
    expected = naive.bilateral(image, radii, 1.6, 25, steps, colour=image.ndim > len(radii))
    np.testing.assert_allclose(result.image, expected, atol=0.03)


def test_shared_weights_do_not_depend_on_where_a_tile_begins():
    image, method = noisy((60, 90)), cd.EMBilateral(sigma_range=25, adapt_range=0)
    whole, part = (cd.denoise(each, method).image for each in (image, image[7:, 13:]))
    np.testing.assert_array_equal(part[4:, 4:], whole[11:, 17:])


@CASES
def test_equals_naive(image, steps, radii):
    method = cd.EMBilateral(clusters=3, sigma_range=25, adapt_space=0.5, adapt_range=0.4, seed=1)
    result = cd.denoise(image, method, spacing=steps, maps="all")
    colour = image.ndim > len(radii)
    planes = np.moveaxis(image, -1, 0) if colour else image[None]

    points = planes.reshape(len(planes), -1).T.astype(float)
    points = (points - points.mean(axis=0)) / points.std(axis=0).max()
    fitted = mixture.GaussianMixture(3, random_state=1).fit(points)
    ranks = np.argsort(np.argsort(fitted.means_.sum(axis=1)))
    labels = 1 + ranks[fitted.predict(points)].reshape(planes.shape[1:])
    np.testing.assert_array_equal(result.maps["clusters"], labels)

    inner = (slice(1, -1),) * len(radii)
    squared = sum(
        slope[inner] ** 2
        for plane in planes
        for slope in np.gradient(np.pad(plane, 1, "symmetric"), *steps)
    )
    roughness = np.array([squared[labels == label].mean() for label in (1, 2, 3)])[labels - 1]
    etas = np.geomspace(0.1, 10, 20001)[:, None] / roughness.mean()
    for name, mean, adapt in (("sigma_range", 25, 0.4), ("sigma_space", 1.6, 0.5)):
        factors = np.clip(etas * roughness.ravel(), 1 - adapt, 1 + adapt)
        best = factors[np.argmin(abs(factors.mean(axis=1) - 1))]
        np.testing.assert_allclose(result.maps[name].ravel(), mean * best, rtol=1e-3)

    widths = result.maps["sigma_space"], result.maps["sigma_range"]
    expected = naive.bilateral(image, radii, *widths, steps, colour)
    np.testing.assert_allclose(result.image, expected, atol=0.03)


def test_fewer_values_than_clusters():
    image = np.tile(np.repeat([10, 50, 90], 6), (12, 1))
    result = cd.denoise(image, cd.EMBilateral(clusters=64), sigma=1, maps=["clusters"])
    np.testing.assert_array_equal(result.maps["clusters"], image // 40 + 1)


def test_the_range_width_follows_sigma():
    result = cd.denoise(noisy((30, 30)), cd.EMBilateral.published(), sigma=8, maps="all")
    assert result.maps["sigma_range"].mean() == pytest.approx(20, rel=1e-4)
    assert np.ptp(result.maps["sigma_space"]) > 0
    assert result.method.sigma_range is None


def test_a_fit_that_does_not_converge_stops_at_the_limit_without_a_warning(monkeypatch):
    points = np.random.default_rng(0).standard_t(2, (2000, 1))
    with pytest.warns(ConvergenceWarning):
        expected = mixture.GaussianMixture(4, max_iter=3, random_state=0).fit(points)
    monkeypatch.setattr(our_mixture, "_MAX_EM_STEPS", 3)
    with warnings.catch_warnings(action="error"):
        found = our_mixture._run_em(points, 4, 0)
    np.testing.assert_array_equal(found.means_, expected.means_)
    np.testing.assert_array_equal(found.precisions_cholesky_, expected.precisions_cholesky_)
