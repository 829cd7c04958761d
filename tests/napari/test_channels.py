"""What a layer's axes are, and which layers are channels of one image. No window is needed."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from pictures import noisy

import cluster_denoise as cd
from cluster_denoise.engine.prepared_run import PreparedRun
from cluster_denoise.engine.request import Request
from cluster_denoise.errors import InvalidValueError
from cluster_denoise.napari import add_denoised, add_file
from cluster_denoise.napari.files.writer import write_layers
from cluster_denoise.napari.layers.as_image import axes_of, spacing_of
from cluster_denoise.napari.layers.axis_roles import find_axes, suggest_axes
from cluster_denoise.napari.layers.channels import channel_layers, channel_names
from cluster_denoise.settings import Settings

STACK = np.stack([noisy((30, 32), seed=seed) * (1 + seed) for seed in range(3)])


@pytest.fixture
def viewer(npe2pm):
    npe2pm.register("napari")
    return ViewerModel()


def hyperstack(path, shape, axes):
    metadata = {"axes": axes, "spacing": 2, "unit": "um"}
    tifffile.imwrite(path, np.zeros(shape, "u2"), imagej=True, resolution=(4, 4), metadata=metadata)
    return path


def test_axes_and_spacing_come_from_the_header_while_it_fits(viewer, tmp_path):
    path = hyperstack(tmp_path / "a.tif", (5, 2, 8, 9), "ZCYX")
    (layer,) = viewer.open(path, plugin="napari")
    assert (find_axes(layer), spacing_of(layer, "ZCYX")) == (("ZCYX", ()), [2, 0.25, 0.25])
    assert spacing_of(layer, "TCYX") == [0.25, 0.25]
    channels = viewer.open(path, plugin="napari", channel_axis=1)
    assert [find_axes(each) for each in channels] == [("ZYX", ())] * 2
    path.unlink()
    assert axes_of(layer) == "ZCYX"

    layer.scale = (3, 1, 1, 1)
    assert spacing_of(layer, "ZCYX") == [3, 1, 1]
    layer.data = layer.data[:4]
    assert find_axes(layer).unsure == (0, 1)


def test_plain_pages_are_not_taken_for_slices(viewer, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((7, 8, 9), "u2"))
    for layers in (
        viewer.open(tmp_path / "a.tif", plugin="napari"),
        add_file(viewer, tmp_path / "a.tif"),
    ):
        assert find_axes(layers[0]) == ("QYX", (0,))


def test_the_viewers_labels_count_unless_another_layer_lent_them(viewer, tmp_path):
    (layer,) = viewer.open(hyperstack(tmp_path / "a.tif", (5, 8, 9), "ZYX"), plugin="napari")
    viewer.dims.axis_labels = ("time", "y", "x")
    (result,) = add_denoised(viewer, layer, "mask", sigma=1)
    assert axes_of(result) == find_axes(layer, viewer).letters == "TYX"
    write_layers(str(tmp_path / "b.ome.tif"), [result.as_layer_data_tuple()])
    saved = cd.read(tmp_path / "b.ome.tif")
    assert (saved.axes, saved.spacing) == ("TYX", (0.25, 0.25))
    viewer.add_image(np.zeros((9, 8, 9)), axis_labels=("time", "y", "x"))
    assert find_axes(layer, viewer).letters == "ZYX"


@pytest.mark.parametrize(
    ("shape", "settings", "expected"),
    [
        ((20, 8, 9), {}, ("ZYX", (0,))),
        ((2, 8, 9), {}, ("CYX", (0,))),
        ((20, 2, 8, 9), {}, ("ZCYX", (0, 1))),
        ((8, 9, 2), {}, ("YXC", (2,))),
        ((1, 8, 9), {}, ("ZYX", ())),
        ((2, 8, 9), {"units": ("um",) * 3}, ("ZYX", ())),
        ((2, 8, 9), {"axis_labels": ("t", "y", "x")}, ("TYX", ())),
    ],
)
def test_what_a_widget_suggests_and_asks(viewer, shape, settings, expected):
    assert suggest_axes(viewer.add_image(np.zeros(shape), **settings), viewer) == expected


def test_which_layers_are_one_image(viewer, tmp_path):
    path = cd.write(tmp_path / "a.ome.tif", STACK, axes="CYX")
    plain = [viewer.add_image(frame) for frame in STACK.copy()]
    images = [
        *([layer] for layer in plain),
        add_file(viewer, path),
        add_file(viewer, path),
        viewer.open(path, plugin="napari", channel_axis=0),
        viewer.add_image(STACK.copy(), channel_axis=0),
        [viewer.add_image(STACK[0] + 1, colormap=c, blending="additive") for c in ("red", "cyan")],
    ]
    images.append(add_denoised(viewer, images[3][0], "mask", sigma=1))
    viewer.layers.move(viewer.layers.index(images[3][0]), len(viewer.layers))
    for layers in images:
        assert [channel_layers(viewer, layer) for layer in layers] == [layers] * len(layers)
    assert channel_names(images[3]) == ["channel 0", "channel 1", "channel 2"]


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_channel_of_a_layer_takes_its_own_strength(viewer, wrap):
    layer = viewer.add_image(wrap(STACK), axis_labels=tuple("cyx"))
    result, residual = add_denoised(viewer, layer, "mask", strength=[0.5, None, 2], maps="residual")
    whole = [cd.denoise(STACK, "mask", axes="CYX", strength=s, maps="residual") for s in (0.5, 2)]
    assert_array_equal(result.data, [whole[0].image[0], STACK[1], whole[1].image[2]])
    assert_array_equal(residual.data[1:], [0 * STACK[1], whole[1].maps["residual"][2]])
    for strengths in ([1, 2], [None] * 3):
        with pytest.raises(InvalidValueError, match="3 channel"):
            add_denoised(viewer, layer, "mask", strength=strengths)


@pytest.mark.parametrize("kind", [cd.Close, cd.Mask, cd.Density, cd.EMBilateral])
def test_the_values_shown_for_auto_are_those_that_are_used(kind):
    image = 1000 * STACK[0]
    image[::7, ::5] = 0
    (context,) = PreparedRun(Request(image, Settings(kind(), sigma=9000))).contexts
    given = kind(**kind().automatic(context))
    assert None not in vars(given).values()
    automatic, by_hand = (cd.denoise(image, each, sigma=9000).image for each in (kind(), given))
    np.testing.assert_allclose(by_hand, automatic, rtol=1e-4, atol=1)
