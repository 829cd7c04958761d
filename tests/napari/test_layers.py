"""Layers in and out, without a window."""

import inspect
import json
import threading

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, noisy_rgb

import cluster_denoise as cd
import cluster_denoise.napari as plugin
from cluster_denoise.errors import InvalidTypeError
from cluster_denoise.filters import resolve_filter
from cluster_denoise.filters.base import available_maps
from cluster_denoise.napari.layers.as_image import axes_of, spacing_of

VOLUME = noisy((8, 20, 22))


def test_results_lie_on_their_source_and_look_like_it(method):
    viewer = ViewerModel()
    source = viewer.add_image(
        VOLUME,
        scale=(-2, 0.5, 0.5),
        translate=(1, 2, 3),
        rotate=25,
        affine=np.array([[1, 0, 0, 4], [0, 1, 0.2, 5], [0, 0, 1, 6], [0, 0, 0, 1]]),
        units=("um",) * 3,
        axis_labels=("z", "y", "x"),
        colormap="green",
        contrast_limits=(20, 210),
        metadata={"lock": threading.Lock()},
    )
    result, *maps = plugin.add_denoised(viewer, source, method, maps="all")
    assert list(viewer.layers) == [source, result, *maps]
    assert_array_equal(result.data, cd.denoise(VOLUME, method, spacing=(2, 0.5, 0.5)).image)
    assert (result.colormap.name, result.contrast_limits) == ("green", [20, 210])
    assert json.loads(json.dumps(result.metadata["cluster_denoise"]))["method"] == method
    assert list(source.metadata) == ["lock"]
    for layer in (result, *maps):
        assert_allclose(layer.data_to_world((3, 5, 7)), source.data_to_world((3, 5, 7)))
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
        assert layer.metadata["lock"] is source.metadata["lock"]
    for name, layer in zip(available_maps(resolve_filter(method)), maps, strict=True):
        assert layer.name.endswith(name)
        assert isinstance(layer, Labels if name in ("clusters", "objects", "noise_mask") else Image)


def test_filter_functions_take_the_filters_fields(method):
    function = getattr(plugin, method.replace("-", "_"))
    parameters = inspect.signature(function).parameters
    assert {"layer", "sigma", "maps", *vars(resolve_filter(method))} <= set(parameters)
    rgba = np.dstack([noisy_rgb((20, 22)), np.full((20, 22), 255)]).astype(np.uint8)
    (image, settings, kind), residual = function(Image(rgba, rgb=True), sigma=9, maps=["residual"])
    assert (kind, settings["rgb"], residual[0].shape) == ("image", True, (20, 22, 3))
    assert_array_equal(image, cd.denoise(rgba, method, sigma=9).image)
    with pytest.raises(InvalidTypeError, match="sigam"):
        function(Image(VOLUME), sigam=3)


@pytest.mark.parametrize(
    ("shape", "settings", "axes"),
    [
        ((5, 6, 7), {}, "ZYX"),
        ((5, 6, 3), {"rgb": False}, "ZYX"),
        ((5, 6, 3), {"rgb": True}, "YXS"),
        ((2, 5, 6, 7), {}, "TZYX"),
        ((5, 6, 7), {"axis_labels": ("Time (s)", "y", "x")}, "TYX"),
        ((5, 6, 7), {"axis_labels": ("x", "y", "t")}, "XYT"),
        ((5, 6, 7), {"axis_labels": ("channel", "-2", "-1")}, "CYX"),
        ((5, 6, 7), {"axis_labels": ("LR", "AP", "SI")}, "ZYX"),
        ((5, 6, 7), {"units": ("s", "um", "um")}, "TYX"),
        ((5, 6, 7, 2), {"units": ("mm", "mm", "mm", "ms")}, "ZYXT"),
        ((5, 6), {"axis_labels": ("t", "x")}, "YX"),
    ],
)
def test_axes_come_from_labels_and_units(shape, settings, axes):
    assert axes_of(Image(np.zeros(shape), **settings)) == axes


def test_spacing_is_in_one_unit():
    layer = Image(VOLUME, scale=(2, -500, 500), units=("um", "nm", "nm"))
    assert spacing_of(layer, "ZYX") == pytest.approx([2, 0.5, 0.5])
    assert spacing_of(layer, "TYX") == [500, 500]
    assert spacing_of(Image(VOLUME, affine=np.diag([3, 1, 1, 1])), "ZYX") == [3, 1, 1]


def test_multiscale_layers_are_filtered_at_full_resolution():
    layer = Image([VOLUME, VOLUME[:, ::2, ::2]], multiscale=True)
    assert_array_equal(
        plugin.fuels(layer, size=5)[0][0], cd.denoise(VOLUME, cd.Fuels(size=5)).image
    )


def test_a_labels_layer_can_be_the_region_but_not_the_image():
    labels = Labels((VOLUME > 100) * 7)
    out = plugin.mask(Image(VOLUME), sigma=10, region=labels)[0][0]
    assert_array_equal(out, cd.denoise(VOLUME, "mask", sigma=10, region=VOLUME > 100).image)
    with pytest.raises(TypeError, match="Image layer"):
        plugin.mask(labels)
