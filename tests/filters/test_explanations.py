"""What the inspector is told agrees with what the filter does."""

import numpy as np
import pytest
from pictures import B, noisy, noisy_rgb

import cluster_denoise as cd
from cluster_denoise.arrays.chunk import Chunk
from cluster_denoise.engine.prepared_run import PreparedRun
from cluster_denoise.engine.request import Request
from cluster_denoise.settings import Settings


def explain(image, method, index, region=None, **options):
    request = Request(image, Settings(method, **options), region)
    prepared_run = PreparedRun(request)
    chunk = Chunk.around(request.layout.pixel(index), prepared_run.halo, image, request.region)
    return prepared_run.explain(chunk, lambda *_: None)


def test_close_shows_the_clusters_of_the_worked_example():
    image = np.reshape([10, 12, 13, 17, 21, 24, 25, 40, 43], (3, 3))
    found = explain(image, cd.Close(size=3, scatter=4), (1, 1)).histogram
    assert found.clusters.tolist() == [0, 0, 0, 1, 2, 2, 2, 3, 3]
    assert found.cuts.tolist() == [15, 19, 32.5]
    assert (found.own, found.mean) == (21, pytest.approx(70 / 3))


def test_fuels_shows_the_cut_of_the_pixels_own_window():
    window = B[1:4, 1:4]
    found = explain(B, "fuels", (2, 2), sigma=3).histogram
    assert found.cuts == pytest.approx([(2 * window.mean() + 3 * 9 + 3 * 32) / 8])
    assert found.mean == pytest.approx(window[window < 32].mean())


def test_the_weights_of_the_mask_and_bilateral_filters_give_the_result():
    image = noisy((30, 32))
    around = image[11:20, 11:20]
    weights = explain(image, "em-bilateral", (15, 15), sigma=10).weights[0]
    result = cd.denoise(image, "em-bilateral", sigma=10).image[15, 15]
    assert np.average(around, weights=weights) == pytest.approx(result)
    weights = explain(B, cd.Mask(threshold=5, sharpen=True), (2, 2)).weights[0]
    assert 13 + (weights * (B[1:4, 1:4] - 13)).sum() / 8 == pytest.approx(10.75)


def test_the_mixture_holds_the_pixels_own_cluster():
    image = noisy((40, 44))
    found = explain(image, "em-bilateral", (18, 20), sigma=10).components
    labels = cd.denoise(image, "em-bilateral", sigma=10, maps="clusters").maps["clusters"]
    assert found.own == labels[18, 20] - 1
    assert found.shares @ found.means == pytest.approx(image.mean(), rel=0.01)


def test_a_climb_ends_where_the_filter_decides():
    image, method = noisy((12, 14)), cd.Density(tolerance=25, min_density=7)
    maps = cd.denoise(image, method, maps="all").maps
    lengths = set()
    for index in np.ndindex(image.shape):
        path = explain(image, method, index).path[:, 1:]
        assert (maps["density"][*path[-1]] < 7) == maps["noise_mask"][index]
        lengths.add(len(path))
    assert max(lengths) > 2


@pytest.mark.parametrize("index", [(0, 0, 0), (19, 21, 0)])
def test_colour_at_the_corners_holes_and_regions(method, index):
    image = noisy_rgb((20, 22))
    assert "pixel" in explain(image, method, index).text
    region = np.ones((20, 22), bool)
    region[index[:2]] = False
    assert "outside the region" in explain(image, method, index, region=region).text
    image[index] = np.nan
    assert "no value" in explain(image, method, index).text
