"""Numbers, tables and recipes that no user means are refused, with no traceback or black image."""

import numpy as np
import pytest

import cluster_denoise as cd
from cluster_denoise.errors import RefusalError
from cluster_denoise.recipe import load_recipe

IMAGE = np.random.default_rng(0).normal(100, 10, (16, 16))


@pytest.mark.parametrize("digits", [400, 5000])
@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("sigma", lambda huge: cd.denoise(IMAGE, sigma=huge)),
        ("strength", lambda huge: cd.denoise(IMAGE, strength=-huge)),
        ("threads", lambda huge: cd.denoise(IMAGE, threads=huge)),
        ("spacing", lambda huge: cd.denoise(IMAGE, spacing=(1, huge))),
        ("size", lambda huge: cd.Close(size=huge + 1)),
        ("stuck_at", lambda huge: cd.Noise("impulse", stuck_at=[huge])),
        ("by_frame", lambda huge: cd.Noise("gaussian", by_frame=[[huge]])),
    ],
)
def test_a_huge_integer_is_refused(name, use, digits):
    with pytest.raises(RefusalError, match=name):
        use(10**digits)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("spectrum", [np.zeros((8, 8))]),
        ("spectrum", [np.full((8, 8), 1e308)]),
        ("across_slices", [[5]]),
        ("curve", [[[1, 2, 3]]]),
        ("curve", [[[0, -5]]]),
        ("profile", [[[[1e30]]]]),
        ("by_frame", [[1e300]]),
        ("opponent", 1e300),
        ("kinds", 5),
        ("stuck_by_channel", 5),
    ],
)
def test_a_table_that_describes_no_noise_is_refused(name, value):
    with pytest.raises(RefusalError, match=f"{name} must"):
        cd.Noise("gaussian", sigma=10, **{name: value})


def test_the_largest_factor_that_is_allowed_gives_an_image():
    noise = cd.Noise("gaussian", sigma=10, profile=[[[[1e12, 1]]]])
    assert cd.denoise(IMAGE, noise=noise).image.mean() == pytest.approx(100, abs=3)


RECIPES = {
    "lists": ("maps = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
    "fewer lists": ("maps = " + "[" * 300 + "]" * 300, "nested too deeply"),
    "sections": ("[" + ".".join("a" * 1500) + "]", "nested too deeply"),
    "decimal": ("strength = " + "9" * 5000, "far too large"),
    "hexadecimal": ("[noise]\nmode = 0x" + "f" * 5000, "mode is far too large"),
    "parameter": ("[parameters]\nclusters = " + "9" * 400, "clusters is far too large"),
    "spectrum": ('[noise]\nmode = "frozen"\nkind = "gaussian"\nspectrum = [[[0]]]', "spectrum"),
}


@pytest.mark.parametrize("name", RECIPES)
def test_an_absurd_recipe_is_refused_by_name(tmp_path, name):
    text, words = RECIPES[name]
    (tmp_path / "a.toml").write_text(f"format = 1\n{text}\n")
    with pytest.raises(RefusalError, match=rf"a\.toml: .*{words}"):
        load_recipe(tmp_path / "a.toml")
