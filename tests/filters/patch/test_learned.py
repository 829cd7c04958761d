"""The learned step: its kernels, its weights, and the bounds that the data sets it."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.arrays.box import Box
from cluster_denoise.filters.patch.learned import Refiner, convolution, network
from cluster_denoise.noise.noise_psd import NoisePSD

CLUSTERS_ALONE = cd.PatchCluster(learned=False)


def with_rim(values):
    out = convolution.zeros((len(values), *np.add(values.shape[1:3], 2), values.shape[3]))
    out[:, 1:-1, 1:-1] = values
    return out


def naive_convolution(values, kernels):
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
    return np.einsum("nyxiab,oiab->nyxo", windows, kernels)


def naive_network(weights, packed, bands):
    """Take and return (Y, X, channels)."""

    def linear(name, x):
        return weights[f"{name}.weight"] @ x + weights[f"{name}.bias"]

    def layer(name, x):
        return naive_convolution(x[None], weights[f"{name}.weight"])[0] + weights.get(
            f"{name}.bias", 0
        )

    def block(number, x):
        tuning = linear(f"blocks.{number}.tuning", np.maximum(linear("spectrum", bands), 0))
        gain, bias = np.split(tuning, 2)
        hidden = np.maximum((1 + gain) * layer(f"blocks.{number}.first", x) + bias, 0)
        return x + layer(f"blocks.{number}.second", hidden)

    def down(name, x):
        squares = x.reshape(len(x) // 2, 2, -1, 2, x.shape[2])
        return (
            np.einsum("yaxbi,oiab->yxo", squares, weights[f"{name}.weight"])
            + weights[f"{name}.bias"]
        )

    def up(name, x):
        squares = np.einsum("yxi,ioab->yaxbo", x, weights[f"{name}.weight"])
        return squares.reshape(2 * len(x), 2 * x.shape[1], -1) + weights[f"{name}.bias"]

    top = block(0, layer("head", packed))
    middle = block(1, down("down.0", top))
    middle = block(3, middle + up("up.0", block(2, down("down.1", middle))))
    return layer("tail", block(4, top + up("up.1", middle)))


def filaments(shape, seed=0):
    lines = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4)
    return 10 + 60 * ndimage.gaussian_filter(np.exp(-((lines / lines.std() / 0.15) ** 2)), 1.2)


def noisy(clean, sigma=10):
    return (clean + np.random.default_rng(1).normal(0, sigma, clean.shape)).astype(np.float32)


@pytest.mark.parametrize("adds", [False, True])
def test_a_convolution_matches_its_twin_and_keeps_to_its_window(adds):
    rng = np.random.default_rng(0)
    values, kernels = rng.normal(size=(2, 10, 14, 16)), rng.normal(size=(48, 16, 3, 3))
    gains, biases = rng.normal(size=(2, 48)).astype(np.float32)
    expected, out = np.ones((2, 10, 14, 48)), with_rim(np.ones((2, 10, 14, 48)))
    whole = np.maximum(gains * naive_convolution(values, kernels) + biases, -3) + adds
    expected[:, 2:8, 4:] = whole[:, 2:8, 4:]
    weights = convolution.transformed(kernels)
    convolution.convolve(with_rim(values), weights, gains, biases, -3.0, adds, (2, 8, 4, 14), out)
    assert_allclose(out, with_rim(expected), atol=1e-4)


@pytest.mark.parametrize("kind", network.WEIGHTS)
def test_the_network_gives_what_its_twin_gives_and_what_it_gave_in_training(kind):
    with np.load(network.WEIGHTS[kind]) as stored:
        weights = {name: x.astype(float) for name, x in stored.items()}
    packed, bands = np.moveaxis(weights["test_input"], 0, 2), weights["test_bands"]
    window = (0, len(packed), 0, packed.shape[1])
    found = network.Network(kind, bands.astype("f4"))(with_rim(packed[None]), window)[0, 1:-1, 1:-1]
    assert_allclose(found, naive_network(weights, packed, bands), atol=1e-4)
    assert_allclose(found, np.moveaxis(weights["test_output"], 0, 2), atol=1e-4)


@pytest.mark.parametrize("depth", [1, 5])
def test_no_pixel_moves_further_than_noise_could_explain(depth):
    rng = np.random.default_rng(0)
    shape = (depth, 40, 50)
    given, estimate = (rng.standard_cauchy((2, *shape)) * 20).astype(np.float32)
    sigmas = rng.uniform(0.5, 2, shape).astype(np.float32)
    refiner = Refiner(NoisePSD(cd.Noise("gaussian", sigma=1), shape), 0, depth > 1)
    out = refiner(given, estimate, sigmas**2, None, (0, 0), Box.whole(shape))
    assert 1 < (abs(out - estimate) / sigmas).max() < 3.01
    assert (abs(out - given) <= np.maximum(abs(estimate - given), 4.5 * sigmas) + 0.02).all()


@pytest.mark.parametrize("shape", [(128, 128), (10, 48, 48)])
def test_it_lowers_the_error_on_faint_filaments(shape):
    clean = filaments(shape)
    errors = [
        np.mean((cd.denoise(noisy(clean), method, sigma=10).image - clean) ** 2)
        for method in (cd.PatchCluster(), CLUSTERS_ALONE)
    ]
    assert errors[0] < 0.92 * errors[1]


def test_sharp_detail_of_a_kind_that_it_never_saw_stays():
    clean = 100.0 * np.random.default_rng(0).integers(0, 2, (96, 96))
    error = cd.denoise(noisy(clean, 3), sigma=3).image - clean
    assert error.std() < 3.1
    assert abs(error).max() < 15


def test_neither_scale_nor_offset_matters():
    image = noisy(filaments((64, 64)))
    plain, scaled = cd.denoise(image, sigma=10), cd.denoise(64 * image + 512, sigma=640)
    assert np.std((scaled.image - 512) / 64 - plain.image) < 0.05


def test_chunks_off_the_networks_grid_agree_bit_for_bit():
    image = noisy(filaments((37, 700)))
    lazy = cd.denoise(da.from_array(image, (37, 231)), sigma=10).image
    assert_array_equal(lazy.compute(), cd.denoise(image, sigma=10, threads=2).image)


def test_nothing_learned_runs_where_it_is_not_wanted(monkeypatch):
    monkeypatch.delattr(network.Network, "__call__")
    image = noisy(np.stack([filaments((32, 32))] * 40))
    for method in (CLUSTERS_ALONE, cd.PatchCluster(quality="fast")):
        for options in ({"axes": "TYX", "joint": "T"}, {"axes": "TYX"}, {"axes": "ZYX"}):
            assert "network" not in cd.denoise(image, method, sigma=10, **options).methods
    with pytest.raises(TypeError, match="not callable"):
        cd.denoise(image, sigma=10, axes="TYX", joint="T")
