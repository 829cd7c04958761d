from dataclasses import dataclass

import numpy as np
import pytest
import simulate
from pictures import camera, grainy, noisy_rgb, psnr, scene

import cluster_denoise as cd
from cluster_denoise.filters.parameters import IMAGE_UNITS, parameter

CLEAN = camera()[60:220, 160:320]


def score(image, method):
    return psnr(cd.denoise(image, method), CLEAN)


def test_without_a_reference_it_ends_close_to_the_search_with_one(method):
    image = simulate.gaussian(CLEAN, 15)
    guided = score(image, cd.tune(image, method, reference=CLEAN))
    assert guided >= score(image, method)
    assert score(image, cd.tune(image, method)) > guided - 0.3


@pytest.mark.parametrize(
    "image",
    [simulate.poisson(CLEAN, 12), simulate.rician(CLEAN, 25), grainy(CLEAN, 20, 0.7)],
    ids=["poisson", "rician", "correlated"],
)
def test_the_risk_respects_the_noise_model(image):
    poor = cd.Fuels(size=7, spread=2)
    tuned = score(image, cd.tune(image, poor))
    assert tuned > score(image, poor) + 0.5
    assert tuned > score(image, cd.tune(image, poor, reference=CLEAN)) - 0.4


def test_colour_series_with_holes_and_a_varying_level():
    movie = np.stack([noisy_rgb((40, 44))] * 2)
    movie[0, :4] = np.nan
    calls = []
    tuned = cd.tune(
        movie,
        cd.Mask(threshold=1),
        sigma=scene((40, 44)) / 10,
        axes="TYXS",
        progress=lambda *c: calls.append(c),
    )
    assert tuned.threshold != 1
    assert calls[-1] == (len(calls) - 1,) * 2


def test_a_large_image_is_tuned_on_crops_that_show_something():
    image = np.zeros((2000, 2000), np.float32)
    image[1500:1660, 300:460] = simulate.gaussian(CLEAN, 15)
    assert cd.tune(image, cd.Mask(threshold=1)).threshold != 1


def test_a_reference_of_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"reference.*\(160, 160\)"):
        cd.tune(CLEAN, "mask", reference=CLEAN[1:])


def test_without_noise_it_changes_nothing():
    assert cd.tune(np.full((64, 64), 100.0), "fuels") == cd.Fuels()


def test_the_search_follows_a_new_filters_declarations():
    seen = set()

    @dataclass(frozen=True, kw_only=True)
    class Recording(cd.Mask):
        side: int = parameter(int, 3, "", tried=(3, 5), sets_window=True)
        level: float | None = parameter(
            float, None, "", unit=IMAGE_UNITS, tried=(1, 2), contrast_floor=0.1
        )

        def plan(self, context):
            seen.add((self.side, self.level))
            return super().plan(context)

    step = np.repeat([0.0, 200.0], 512).reshape(32, 32)
    cd.tune(step, Recording(), reference=step, sigma=1)
    assert seen == {(side, level) for side in (3, 5) for level in (None, 20, 40)}
