"""Shapes, dtypes, axes, noise models and parameters, in combinations that nobody chose."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import cluster_denoise as cd
from cluster_denoise.filters import FILTERS
from cluster_denoise.filters.parameters import parameters_of


@st.composite
def images(draw):
    letters = [*draw(st.sets(st.sampled_from("TCZS"), max_size=2)), "Y", "X"]
    axes = "".join(draw(st.permutations(sorted(letters))))
    shape = [draw(st.integers(1, 40 if letter in "YX" else 4)) for letter in axes]
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    image = rng.poisson(draw(st.sampled_from([0.1, 3, 60])), shape)
    image = image.astype(draw(st.sampled_from(["?", "u1", "i1", ">i2", "u8", "f2", "f4", "f8"])))
    if image.dtype.kind == "f" and image.size > 1:
        image.flat[1 :: draw(st.sampled_from([2, 97]))] = draw(st.sampled_from([np.nan, np.inf, 0]))
    return image, axes


@st.composite
def filters(draw):
    kind = draw(st.sampled_from(FILTERS))
    fields = parameters_of(kind).items()
    return kind(
        **{name: draw(st.sampled_from([each.default, *each.tried])) for name, each in fields}
    )


@settings(max_examples=200)
@example((np.array([[True, False, True]]), "XY"), cd.PatchCluster(), None)
@given(images(), filters(), st.sampled_from([None, "gaussian", "poisson", "rician", "impulse"]))
def test_the_contract_holds(case, method, noise):
    image, axes = case
    image.flags.writeable = False
    result = cd.denoise(image, method, noise=noise, axes=axes, dtype="f8", maps="all")
    finite = np.isfinite(image)
    assert_array_equal(result.image[~finite], image[~finite])
    assert all(np.isfinite(each).all() for each in [result.image[finite], *result.maps.values()])
    assert abs(result.image[finite]).max() <= 2 * float(image[finite].max()) + 1
    again = cd.denoise(image, result.method, noise=result.noise, axes=axes, dtype="f8", threads=1)
    assert_array_equal(again.image, result.image)
