"""What a map's layer says of itself, without a window."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.colormaps.standardize_color import transform_color
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, noisy_rgb

import cluster_denoise as cd
from cluster_denoise.filters import resolve_filter
from cluster_denoise.filters.base import available_maps
from cluster_denoise.napari import add_denoised
from cluster_denoise.napari.layers.results import map_values, result_layers
from cluster_denoise.napari.maps import table
from cluster_denoise.napari.maps.display import summary_of
from cluster_denoise.napari.maps.style import colour_of

MOVIE = noisy((4, 20, 22))


def denoised(image, name, method="fuels", options=None, **settings):
    viewer = ViewerModel()
    source = viewer.add_image(image, **{"rgb": False, **settings})
    return add_denoised(viewer, source, method, maps=[name], **{"sigma": 4, **(options or {})})


def assert_measures(rows, labels, image):
    """The rows have the size, mean and spread that NumPy finds under each label."""
    present = np.unique(labels)
    assert rows["size"].tolist() == [(labels == label).sum() for label in present]
    assert_allclose(rows["mean"], [np.nanmean(image[labels == label]) for label in present], 1e-6)
    assert_allclose(rows["spread"], [np.nanstd(image[labels == label]) for label in present], 1e-5)


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "YXT"])
def test_features_measure_the_result_in_any_number_of_blocks(axes, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_PIXELS", 300)
    image = MOVIE.astype(float) + 1e9
    image[0, :2] = np.nan
    result, labels = denoised(image, "clusters", options={"axes": axes})
    assert labels.features["meaning"].tolist() == ["not split", "dark side", "bright side"]
    assert_measures(labels.features, labels.data, result.data)
    assert labels.features["percent"].sum() == pytest.approx(100)


def test_hovering_tells_what_a_label_means():
    _, labels = denoised(MOVIE[0], "clusters")
    labels.visible = True
    status = labels.get_status(np.argwhere(labels.data == 2)[0], world=True)["value"]
    assert f"meaning: bright side, size: {(labels.data == 2).sum()}" in status


def test_colours_are_measured_one_by_one_and_alpha_is_not():
    rgba = np.dstack([noisy_rgb((20, 22)), np.full((20, 22), 255)])
    result, labels = denoised(rgba, "clusters", rgb=True)
    assert_measures(labels.features, labels.data, result.data[..., :3].mean(axis=-1))
    assert labels.features["mean blue"][1] == pytest.approx(result.data[labels.data == 1, 2].mean())


def test_sizes_are_calibrated_if_the_layer_is():
    features = denoised(MOVIE, "clusters", scale=(2, -500, 500), units=("um", "nm", "nm"))[
        1
    ].features
    assert_allclose(features["volume (nm^3)"], features["size"] * 2000 * 500**2)
    features = denoised(MOVIE, "clusters", scale=(9, 2, 2), units=("s", "um", "um"))[1].features
    assert_allclose(features["area (um^2)"], features["size"] * 4)


@pytest.mark.parametrize(("method", "axes"), [("density", "TYX"), ("fuels", "CYX")])
def test_labels_that_differ_between_frames_are_measured_frame_by_frame(method, axes):
    result, labels = denoised(MOVIE, "clusters", method, {"axes": axes})
    assert list(labels.features) == ["index", "meaning"]
    rows = summary_of(labels).rows()
    assert_measures(rows[rows.iloc[:, 0] == 2], labels.data[2], result.data[2])


@pytest.mark.parametrize(
    ("axes", "drift", "ndim"), [("TYX", 0, 2), ("TYX", 0.5, 3), ("YXT", 0, 3), ("YTX", 0, 3)]
)
@pytest.mark.filterwarnings("ignore:Non-orthogonal")
def test_a_map_without_the_time_axis_lies_on_every_frame(axes, drift, ndim):
    time = axes.index("T")
    affine = np.array([[1, 0, 0, 4], [drift, 1, 0.2, 5], [0, 0, 1, 6], [0, 0, 0, 1]])
    source = Image(MOVIE, scale=(2, 3, -4), translate=(1, 2, 3), rotate=20, affine=affine)
    source.shear = (0, 0, 0.3)
    result = cd.denoise(MOVIE, "fuels", sigma=4, axes=axes, maps="clusters")
    classes = result.maps["clusters"].take(1, time)
    result = replace(result, maps={"clusters": classes}, map_axes={"clusters": "YX"})
    labels = Layer.create(*result_layers(source, result, {"method": "fuels"})[1])

    assert labels.ndim == ndim
    assert_array_equal(map_values(labels), classes)
    assert_allclose(
        labels.data_to_world((3, 5, 7)[-ndim:]), source.data_to_world((3, 5, 7))[-ndim:]
    )
    assert labels.features["size"].sum() == classes.size
    rows = summary_of(labels).rows()
    assert_measures(rows[rows["frame"] == 3], classes, result.image.take(3, time))


def test_a_lazy_map_claims_nothing_of_the_chunks_that_it_has_not_seen():
    image = np.full((4, 20, 22), 50.0)
    image[0, :, 11:] = 200
    read = []

    def watch(block, block_id):
        read.append(block_id[0])
        return block

    lazy = da.from_array(image, (1, -1, -1)).map_blocks(watch, meta=np.empty((0, 0, 0)))
    run = cd.denoise(lazy, "fuels", sigma=4, axes="TYX", maps="clusters")
    source = Image(lazy, contrast_limits=(0, 255))
    read.clear()
    _, (values, settings, _) = result_layers(source, run, {"method": "fuels"})
    assert (read, list(settings["features"])) == ([2], ["index", "meaning"])
    summary = settings["metadata"]["cluster_denoise_map"]
    assert not summary.sentence  # though that chunk is blank
    whole = summary.measured(values, run.image)
    assert_measures(whole.features(), np.asarray(values), np.asarray(run.image))


@pytest.mark.parametrize(
    ("name", "method", "sentence"),
    [
        ("noise_mask", "fuels", "No impulses were found."),
        ("noise_level", "fuels", "everywhere: 4 image units."),
        ("clusters", cd.Close(scatter=999), "No window was split"),
        ("density", cd.Close(scatter=999), "the same size: 25 pixels."),
        ("residual", cd.Density(min_density=1), "Nothing was removed."),
    ],
)
def test_a_blank_map_is_a_sentence_and_scripts_still_get_its_layer(name, method, sentence):
    _, layer = denoised(MOVIE[0], name, method)
    assert layer.name.endswith(name)
    assert sentence in summary_of(layer).caption


def test_limits_show_the_bulk_of_the_values_despite_outliers_and_zeros():
    image = noisy((60, 60), 2)
    image[:, :20] = np.nan
    spiked = image.copy()
    spiked[5, 25] = 1e6
    low, high = denoised(spiked, "residual", cd.Mask(clamp=True), {"sigma": 2})[1].contrast_limits
    assert 2 < -low == high < 1000
    options = {"sigma": None, "noise": cd.Noise("poisson", gain=2)}
    low, high = denoised(image + 1000, "noise_level", "close", options)[1].contrast_limits
    assert 40 < low < high < 60


def test_no_label_hides_in_the_colour_of_the_first():
    colours = denoised(MOVIE[0], "clusters", "density")[1].colormap.map(np.arange(1, 501))
    assert not (colours[1:] == colours[0]).all(axis=1).any()


def test_the_legend_has_the_canvass_colours(method):
    viewer = ViewerModel()
    for layer in add_denoised(viewer, viewer.add_image(MOVIE[0]), method, sigma=1, maps="all")[1:]:
        summary = summary_of(layer)
        assert summary.spec.dtype == available_maps(resolve_filter(method))[summary.name].dtype
        for label in [] if isinstance(layer, Image) else layer.features["index"]:
            assert_allclose(
                layer.colormap.map(label), transform_color(colour_of(summary, label))[0], atol=0.01
            )
