"""Make the examples: what the learned step is given in a real run, and what it should answer."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import cluster_denoise as cd
from cluster_denoise.arrays.block import Block
from cluster_denoise.filters.base import BlockResult, FilterContext, Plan
from cluster_denoise.filters.patch.chain import plans_for
from cluster_denoise.filters.patch.learned import inputs
from cluster_denoise.type_aliases import Array

from ..fields import log_uniform
from . import exposures, scenes, volumes
from .exposures import Exposure

_SIDE, _VOLUME = 192, (14, 96, 96)
_COLOUR_SHARE = 0.13
#: An error below this share of the noise's variance is not worth much more to lower.
_SMALL_ERROR = 0.004


class Examples(NamedTuple):
    """The first axis of each array runs over the planes."""

    #: (planes, inputs, side, side), and (planes, inputs, side / 2, side / 2).
    fine: Array
    coarse: Array
    #: (planes, 3, side, side): the blurred residual, the right correction, and the weight that
    #: makes the mean square of that correction about 1.
    answers: Array
    bands: Array


@dataclass(frozen=True, kw_only=True)
class _Listener(cd.PatchCluster):
    """Runs the clusters, and keeps what the learned step would get from them."""

    heard: list[Any] = field(default_factory=list, compare=False)
    passes: int | None = None

    def plan(self, context: FilterContext) -> Plan:
        def listen(block: Block) -> BlockResult:
            self.heard.append((context, block))
            return BlockResult(block.pixels, {})

        guide = replace(plans_for(context, self.quality)[: self.passes][-1], gives_back=False)
        return Plan(listen, guide.explain, (0, 0, 0), 1 << 24, guide, border_pad=(0, 0, 0))


def _planes(
    rng: Generator, exposure: Exposure, blind_share: float, step: float | None = None
) -> Iterator[tuple[Array, ...]]:
    """Yield the example of each plane or slice of an exposure, whose slices are ``step`` apart."""
    pick = rng.random()
    # The step follows more or fewer passes, by the quality and the kind of noise.
    is_long, is_short = (True, pick > 0.25) if step else (pick < 0.12, pick > 0.88)
    method = _Listener(quality="balanced" if is_long else "fast", passes=2 if is_short else None)
    model = exposures.roughly(rng, exposure, blind_share)
    cd.denoise(
        exposures.as_image(exposure.noisy),
        method,
        noise=model,
        spacing=step and (step, 1, 1),
        threads=1,
    )
    ((context, block),) = method.heard
    basis, sigmas = context.planes
    truth = context.channel.units.working(exposure.clean[: len(sigmas)]).astype("f4")
    truth = truth.reshape(len(sigmas), *block.core.shape)
    noisy, estimate = (basis.split(block.crop(each)) for each in (block.pixels, block.guide))
    relative = np.ones_like(noisy[0]) if block.variance is None else block.crop(block.variance)
    for plane, (sigma, clean) in enumerate(zip(sigmas, basis.split(truth), strict=True)):
        photon = context.noise.largest_gain / len(sigmas) ** 0.5 * (plane == 0)
        variances = relative.clip(1e-6) * np.float32(sigma**2)
        luminance = estimate[0] if plane else None
        seen = inputs.describe(
            noisy[plane], estimate[plane], variances, photon, luminance, bool(step)
        )
        error = clean - estimate[plane]
        weight = seen.scale / np.sqrt(np.mean(error**2 + _SMALL_ERROR * seen.scale**2))
        answers = [seen.terms[1], (error / seen.scale).clip(-30, 30), weight]
        depth, half = len(error), error.shape[-1] // 2
        coarse = np.stack(seen.coarse, 1).reshape(depth, -1, half, 2, half, 2).mean(axis=(3, 5))
        bands = [inputs.bands(context.noise.spectra[plane])] * depth
        yield from zip(np.stack(seen.fine, 1), coarse, np.stack(answers, 1), bands, strict=True)


def _exposures(rng: Generator) -> Iterator[tuple[Exposure, float]]:
    """Yield exposures of one scene, each with the chance of a blind estimate."""
    if rng.random() < _COLOUR_SHARE:
        picture, pick = scenes.coloured(rng, _SIDE), rng.random()
        if pick < 0.6:
            yield exposures.colour_camera(rng, picture), 0.5
        else:
            yield (exposures.additive if pick < 0.85 else exposures.microscope)(rng, picture), 0.2
        return
    picture, of_microscope = scenes.grey(rng, _SIDE)
    for turns in range(3):
        turned, pick = np.rot90(picture, turns)[None], rng.random()
        if pick < of_microscope:
            yield exposures.microscope(rng, turned), 0.2
        else:
            yield (exposures.grey_camera if pick > 0.95 else exposures.additive)(rng, turned), 0.15


def _of_pictures(rng: Generator) -> list[tuple[Array, ...]]:
    return [plane for each in _exposures(rng) for plane in _planes(rng, *each)]


def _of_volume(rng: Generator) -> list[tuple[Array, ...]]:
    step = 1.0 if rng.random() < 0.35 else log_uniform(rng, 1, 7)
    volume, of_microscope = volumes.volume(rng, _VOLUME, step)
    expose = exposures.microscope if rng.random() < of_microscope else exposures.additive
    return list(_planes(rng, expose(rng, volume[None]), 0.1, step))


def make(kind: str, seed: int, number: int) -> Examples:
    """Return the examples of one file, of ``"planes"`` or of ``"volumes"``."""
    found, (draw, count) = [], _FILES[kind]
    for index in range(count):
        with warnings.catch_warnings(action="ignore"):
            found += draw(np.random.default_rng([seed, number, index]))
    found = [each for each in found if all(np.isfinite(part).all() for part in each)]
    return Examples(*(np.array(column, np.float16) for column in zip(*found, strict=True)))


#: What draws the examples of one scene, and the scenes in a file.
_FILES = {"planes": (_of_pictures, 40), "volumes": (_of_volume, 12)}
