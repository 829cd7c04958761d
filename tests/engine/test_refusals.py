"""Bad input gets an error that names the argument and what would do."""

import dataclasses

import dask.array
import numpy as np
import pytest

import cluster_denoise as cd
from cluster_denoise.errors import RefusalError
from cluster_denoise.filters import resolve_filter
from cluster_denoise.filters.parameters import parameters_of

IMAGE = np.random.default_rng(0).random((8, 9))
VOLUME = np.random.default_rng(0).random((5, 8, 9))
REFUSAL = (TypeError, ValueError)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (np.zeros((0, 5)), "empty"),
        (3.0, "2 dimensions"),
        (np.zeros(5), "2 dimensions"),
        (IMAGE * 1j, "np.abs"),
        ([["a", "b"]], "real numbers"),
        (IMAGE.astype(object), "real numbers"),
        ("photo.png", "real numbers"),
        ([[1, 2], [3]], "rectangular"),
        (np.full((4, 4), np.nan), "no finite pixel"),
        (np.ma.masked_less(IMAGE, 0.5), "masked"),
        (dask.array.full((4, 4), np.nan), "no finite pixel"),
        (dask.array.ones((4, 4)) * 1j, "np.abs"),
    ],
)
def test_images(method, image, words):
    with pytest.raises(REFUSAL, match=f"image.*{words}"):
        cd.denoise(image, method)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": -1}, "sigma.*-1"),
        ({"sigma": np.nan}, "sigma.*nan"),
        ({"sigma": "3"}, "sigma.*'3'"),
        ({"sigma": (1, 2)}, "sigma.*1 channel"),
        ({"sigma": 1, "noise": cd.Noise("gaussian", sigma=1)}, "sigma and a Noise"),
        ({"noise": "pink"}, "gaussian.*'pink'"),
        ({"noise": 3}, "noise.*3"),
        ({"sigma": np.ones((9, 8))}, r"sigma.*\(8, 9\)"),
        ({"sigma": -np.ones((8, 9))}, "sigma.*0 or more"),
        ({"strength": -1}, "strength"),
        ({"spacing": (1, 0)}, "spacing.*above 0"),
        ({"spacing": (1, 1, 1)}, "spacing.*'YX'"),
        ({"spacing": 2}, "spacing.*'YX'"),
        ({"axes": "ZYX"}, r"axes.*\(8, 9\)"),
        ({"axes": "XX"}, "axes.*once"),
        ({"axes": "TX"}, "axes.*two or three"),
        ({"axes": 2}, "axes.*string"),
        ({"maps": ["nope"]}, "'nope'.*'residual'"),
        ({"region": np.ones((8, 9))}, "region.*boolean"),
        ({"region": np.ones((9, 8), bool)}, r"region.*\(8, 9\)"),
        ({"region": np.zeros((8, 9), bool)}, "region is False"),
        ({"dtype": complex}, "dtype"),
        ({"dtype": "nope"}, "dtype"),
        ({"threads": 0}, "threads"),
        ({"progress": 1}, "progress"),
    ],
)
def test_options(method, options, words):
    with pytest.raises(REFUSAL, match=words):
        cd.denoise(IMAGE, method, **options)


@pytest.mark.parametrize("unknown", ["blur", cd.Close, None])
def test_an_unknown_method_lists_those_that_exist(unknown):
    with pytest.raises(REFUSAL, match=r"method.*'close'.*'em-bilateral'"):
        cd.denoise(IMAGE, unknown)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (cd.Close, "size", 4),
        (cd.Close, "size", -3),
        (cd.Close, "size", 33),
        (cd.Close, "size", 3.5),
        (cd.Close, "scatter", np.inf),
        (cd.Fuels, "size", None),
        (cd.Fuels, "iterations", True),
        (cd.Fuels, "combine", "mode"),
        (cd.Mask, "threshold", "best"),
        (cd.Mask, "threshold", 0),
        (cd.Mask, "clamp", "no"),
        (cd.Density, "radius", 51),
        (cd.EMBilateral, "clusters", 65),
        (cd.EMBilateral, "sigma_space", 21),
        (cd.EMBilateral, "adapt_range", 1.5),
    ],
)
def test_parameters(kind, name, value):
    with pytest.raises(REFUSAL, match=f"{name} must be .*; got"):
        kind(**{name: value})


@pytest.mark.parametrize(
    "wide", [cd.Close(size=17), cd.Fuels(size=17), cd.Density(radius=16), cd.EMBilateral(radius=16)]
)
def test_3d_has_lower_limits(wide):
    with pytest.raises(ValueError, match="at most 15 in 3D"):
        cd.denoise(VOLUME, wide)
    assert cd.denoise(VOLUME, wide, axes="TYX").image.shape == VOLUME.shape


def test_nan_cannot_become_an_integer():
    with pytest.raises(ValueError, match=r"dtype uint8.*NaN"):
        cd.denoise(np.where(IMAGE > 0.9, np.nan, IMAGE), dtype="uint8")


def test_filters_are_frozen_and_take_keywords_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        cd.Close().size = 3
    with pytest.raises(TypeError):
        cd.Close(3)
    assert type(cd.Close(size=np.int64(3)).size) is int


def test_a_refusal_is_an_exception_of_our_own():
    for options, kind in [({"sigma": -1}, ValueError), ({"axes": 3}, TypeError)]:
        with pytest.raises(kind) as caught:
            cd.denoise(np.ones((8, 8)), **options)
        assert isinstance(caught.value, RefusalError)


def test_help_explains_each_parameter(method):
    kind = type(resolve_filter(method))
    for name, declared in parameters_of(kind).items():
        assert f"\n{name} : " in kind.__doc__
        assert declared.help in " ".join(kind.__doc__.split())
