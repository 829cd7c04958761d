"""One channel's noise, from its sample to a model in the image's units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.channel import Channel
from ...type_aliases import Array
from ..field import NoiseField
from ..level_function import NoiseLevelFunction
from ..model import Noise, scaled
from . import magnitude, series
from .check import check_model
from .impulses import COMMON, Impulses, flipped_share, step_between, without_impulses
from .levels import Candidates
from .measure import Plane
from .planes import PlaneNoise, colour_noise, grey_noise
from .sample import Sample
from .specks import FREQUENT, find_specks
from .usable import usable_blocks

#: With more impulses than this, they name the kind of otherwise Gaussian noise.
_NAMING_SHARE = 5e-4
#: An image is clipped from below if this share of its pixels has its least value.
CLIPPED_SHARE = 0.01
#: A failed check lowers sigma by at most this factor; it may rest on a few blocks without noise.
MOST_BACKOFF = 2.5


def estimate_channel(channel: Channel, kind: str) -> list[Noise]:
    """A model for each plane. ``kind`` may be ``"auto"`` or ``"mri"``."""
    if channel.values.size == 0:
        return [Noise(_plain(kind), sigma=0)] * channel.planes
    sample = Sample.of(channel)
    if channel.binary_levels is not None:
        return [_two_valued(channel, sample, kind)] * channel.planes
    mended, impulses = without_impulses(sample, channel.thinned_values)
    found, factors = _find(channel, mended, kind)
    if channel.reader.region is not None and (
        found is None or any(each.finding.level.is_doubtful for each in found)
    ):
        found, factors = _with_the_outside(channel, kind, found, factors)

    models = []
    for index in range(channel.planes):
        law = NoiseLevelFunction("gaussian") if found is None else found[index].finding.level.law
        model = (
            Noise(_plain(kind), sigma=0)
            if found is None
            else _model(channel, found[index], factors, kind)
        )
        if kind in ("auto", "impulse"):
            model = _with_impulses(channel, model, sample.pixels[index], law, impulses[index], kind)
        models.append(model)
    return _backed_off(channel, models)


def _backed_off(channel: Channel, models: list[Noise]) -> list[Noise]:
    """Lower a model that fails the check which every run makes."""
    check = check_model(channel, NoiseField(channel, models, 1.0))
    if check.excess == 1:
        return models
    return [
        replace(scaled(model, 1 / min(check.excess, MOST_BACKOFF)), uncertain=True)
        for model in models
    ]


def _plain(kind: str) -> str:
    return "gaussian" if kind in ("auto", "mri") else kind


def _find(
    channel: Channel, sample: Sample, kind: str
) -> tuple[list[PlaneNoise] | None, Array | None]:
    """Each plane's noise, unless nothing shows any, and each frame's factor on the variance."""
    blocks = usable_blocks(sample)
    if blocks is None:
        return None, None
    candidates = [
        _candidates(channel, Plane.of(blocks, at), at, kind) for at in range(channel.planes)
    ]
    single = series.luminance(blocks)
    factors = series.frame_factors(channel, single, candidates[0])
    if pairs := series.differences(sample, channel.series, factors):
        paired = usable_blocks(pairs)
        if (
            paired
            and paired.size == blocks.size
            and series.cancels_the_picture(single, series.luminance(paired))
        ):
            blocks = paired
    candidates = [replace(each, frame_factors=factors) for each in candidates]
    if channel.planes == 3:
        return colour_noise(blocks, candidates), factors
    plane = single if blocks is single.blocks else Plane.of(blocks, 0)
    found = grey_noise(plane, candidates[0])
    is_rician = found.finding.level.law.kind == "rician"
    if is_rician and kind == "auto" and not magnitude.shows_signal(found.finding.level, plane):
        return [grey_noise(plane, replace(candidates[0], gaussian=True, coils=()))], factors
    if is_rician:
        level = magnitude.set_by_air(found.finding.level, plane, candidates[0].step)
        found = replace(found, finding=replace(found.finding, level=level))
    return [found], factors


def _candidates(channel: Channel, plane: Plane, colour: int, kind: str) -> Candidates:
    values, zero = channel.thinned_values[colour], channel.units.working(0)
    least = float(values.min())
    share = float(np.mean(values == least))
    floor = least if share > CLIPPED_SHARE else None
    free = Candidates(
        plane.blocks.sample.shape,
        zero=zero,
        floor=floor,
        floor_share=share,
        step=step_between(values),
    )
    by_place = replace(free, line=False, curve=False)
    if kind == "gaussian":
        return replace(free, line=False)
    if kind == "poisson":
        return replace(free, gaussian=False, curve=False)
    if kind == "rician":
        return replace(by_place, gaussian=False, coils=(1.0,))
    may_be_magnitude = channel.planes == 1 and least >= zero
    if kind == "mri":
        if not may_be_magnitude:
            return by_place
        coils = magnitude.coils_in_air(plane, zero)
        return replace(
            by_place,
            gaussian=False,
            coils=(1.0, coils) if coils > 1 else (1.0,),
        )
    if kind == "auto" and may_be_magnitude and magnitude.shows_air(plane, zero, free.step):
        return replace(free, gaussian=False, coils=(1.0,))
    return free


def _with_the_outside(
    channel: Channel, kind: str, found: list[PlaneNoise] | None, factors: Array | None
) -> tuple[list[PlaneNoise] | None, Array | None]:
    """A region without a flat block shows only an upper bound. The rest may show a lower level."""
    whole = channel.without_region()
    if whole.planes != channel.planes or whole.binary_levels is not None:
        return found, factors
    other, own = _find(whole, without_impulses(Sample.of(whole), whole.thinned_values)[0], kind)
    blocks = usable_blocks(Sample.of(channel))
    if found is None or other is None or blocks is None:
        return (found, factors) if found else (other, own)
    plane = Plane.of(blocks, 0)
    inside, outside = (
        np.median(each[0].finding.level.variances(plane.means, blocks.places, blocks.frames))
        for each in (found, other)
    )
    return (other, own) if outside < inside else (found, factors)


def _model(channel: Channel, found: PlaneNoise, factors: Array | None, kind: str) -> Noise:
    """A finding in the image's own units."""
    units, level = channel.units, found.finding.level
    law, spectrum = level.law, found.finding.spectrum
    if abs(units.shift * units.scale) > 2**45:  # a float cannot name such values exactly
        law = NoiseLevelFunction("gaussian", law.sigma)
    fields: dict[str, Any] = {}
    typical = 1.0
    if level.profile is not None:
        typical = math.sqrt(np.mean(level.profile**2))
        fields["profile"] = (_rounded(level.profile / typical),)
    if factors is not None:
        fields["by_frame"] = (_rounded(np.sqrt(factors)),)
    if law.gain:
        fields |= {"gain": law.gain / units.scale, "offset": units.original(law.offset)}
    if law.curve is not None:
        fields["curve"] = (
            np.column_stack([units.original(law.curve[0]), law.curve[1] / units.scale]),
        )
    is_none = law.sigma**2 <= 4 * (np.finfo(np.float32).eps * np.abs(channel.extremes).max()) ** 2
    return Noise(
        kind if kind in ("poisson", "rician") else law.kind,
        sigma=0 if is_none else typical * law.sigma / units.scale,
        coils=law.coils,
        opponent=found.opponent,
        uncertain=level.is_doubtful,
        spectrum=(() if spectrum is None else _rounded(spectrum),),
        across_slices=(found.across_slices,),
        **({} if is_none else fields),
    )


def _with_impulses(
    channel: Channel,
    model: Noise,
    slices: Array,
    law: NoiseLevelFunction,
    impulses: Impulses,
    kind: str,
) -> Noise:
    specks = find_specks(
        slices,
        law,
        channel.signal_range,
        is_whole=channel.is_sampled_whole,
        is_certain=not model.uncertain and law.kind != "rician",
    )
    if specks.has_spots and impulses.share < COMMON and not impulses.stuck_at:
        impulses = Impulses()  # the stricter test for specks tells them from the spots
    names_it = model.kind == "gaussian" and (kind == "impulse" or impulses.share > _NAMING_SHARE)
    return replace(
        model,
        kind="impulse" if names_it else model.kind,
        impulses=impulses.share,
        stuck_at=tuple(map(channel.units.exact, impulses.stuck_at)),
        hot_pixels=specks.hot_pixels,
        specks=specks.specks,
    )


def _two_valued(channel: Channel, sample: Sample, kind: str) -> Noise:
    assert channel.binary_levels is not None
    if kind == "poisson":  # no photon, or one
        low, high = sorted(channel.binary_levels[0][0].astype(float))
        mean = channel.units.original(float(channel.values[0].mean(dtype=np.float64)))
        return Noise(kind, sigma=((high - low) * (mean - low)) ** 0.5, gain=high - low, offset=low)
    if kind not in ("auto", "impulse"):
        return Noise(_plain(kind), sigma=0)
    # Every mark has the full contrast, so only the number of specks is evidence.
    dust = find_specks(
        sample.pixels[0], NoiseLevelFunction("gaussian"), channel.signal_range, is_whole=True
    )
    specks = dust.specks if dust.specks == FREQUENT else 0.0
    return Noise("impulse", sigma=0, impulses=flipped_share(sample.pixels[0]), specks=specks)


def _rounded(table: Array) -> Array:
    """Three digits are plenty, and keep a saved model short."""
    return np.reshape([float(f"{value:.3g}") for value in table.ravel()], table.shape)
