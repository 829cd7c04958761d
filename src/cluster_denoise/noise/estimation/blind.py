"""Estimate one channel's noise: run all four steps, and state the result in image units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.channel import Channel
from ...type_aliases import Array
from ..field import NoiseField
from ..level_function import NoiseLevelFunction
from ..model import Noise, scale_level
from .check import check_model
from .defects import Verdict, are_only_points, judge, judge_binary
from .impulses import COMMON_SHARE, Impulses, flipped_share, without_impulses
from .learned import Level
from .sample import Sample
from .second_opinion import Fitted
from .sources import compare_with_whole_image, estimate_planes
from .specks import FAINT_HEIGHT, find_specks

#: Gaussian noise with more than this share of impulses is reported as the kind "impulse".
_IMPULSE_KIND_SHARE = 5e-4
#: A failed check lowers sigma by at most this factor; it may rest on a few blocks without noise.
MOST_BACKOFF = 2.5
#: In working units. Further from 0, a float cannot state an offset or a curve's intensities
#: exactly enough, so the model keeps only sigma.
_LARGEST_SHIFT = 2**45


def estimate_channel(channel: Channel, kind: str) -> list[Noise]:
    """Return a model for each plane of ``channel``. ``kind`` is a noise kind, or "auto"."""
    if channel.values.size == 0:
        return [_noiseless(kind)] * channel.planes
    sample = Sample.of(channel)
    if channel.binary_levels is not None:
        return [_binary_model(channel, sample, kind)] * channel.planes
    partners = sample.partners(channel.series)
    if kind == "auto" and all(are_only_points(plane, partners) for plane in sample.pixels):
        return [_noiseless(kind)] * channel.planes
    inpainted, impulses = without_impulses(sample, channel.thinned_values)
    if kind == "poisson" and inpainted is not sample:  # photons must not be measured away
        found = zip(sample.pixels, impulses, strict=True)
        if any(
            judge(x, np.asarray(own.marks), partners, own) is not Verdict.DEFECTS
            for x, own in found
        ):
            inpainted = sample
    fitted = _fit(channel, inpainted, kind)
    if kind not in ("auto", "impulse"):
        return _checked(channel, fitted)
    planes = zip(fitted, sample.pixels, impulses, strict=True)
    judged = [
        _with_defects(channel, *fit, pixels, own, partners, kind) for fit, pixels, own in planes
    ]
    verdicts = {verdict for _, verdict in judged}
    if Verdict.PHOTONS in verdicts:
        models = _checked(channel, _fit(channel, sample, "poisson"))
        return [x if x.gain else _with_photons(channel, x, n) for n, x in enumerate(models)]
    if Verdict.PICTURE in verdicts:  # in one colour, and so in all
        fitted = fitted if inpainted is sample else _fit(channel, sample, kind)
        return _checked(channel, fitted)
    return _checked(channel, [(x, fit) for (x, _), (_, fit) in zip(judged, fitted, strict=True)])


def _fit(channel: Channel, sample: Sample, kind: str) -> list[tuple[Noise, Fitted]]:
    """Return each plane's model without impulses, and the same in working units."""
    found, factors = estimate_planes(channel, sample, kind)
    if channel.reader.region is not None and (
        found is None or any(noise.is_uncertain for noise in found)
    ):
        found, factors = compare_with_whole_image(channel, kind, found, factors)
    if found is None:
        return [(_noiseless(kind), Fitted(Level(NoiseLevelFunction("gaussian"))))] * channel.planes
    return [(_to_image_units(channel, x, factors, kind), x) for x in found]


def _checked(channel: Channel, fitted: list[tuple[Noise, Fitted]]) -> list[Noise]:
    """Return the models, lowered and marked uncertain if ``check_model`` finds them too strong."""
    models = [model for model, _ in fitted]
    if fitted[0][1].is_raised:
        return models
    check = check_model(channel, NoiseField(channel, models, 1.0))
    if check.excess == 1:
        return models
    return [
        replace(scale_level(model, 1 / min(check.excess, MOST_BACKOFF)), uncertain=True)
        for model in models
    ]


def _with_photons(channel: Channel, read_noise: Noise, plane: int) -> Noise:
    """Add photons that are too sparse for the fit, which has seen only the read noise r.

    Above the baseline, pixels have the mean m and the mean square r² + gain · m.
    """
    values = channel.units.original(channel.values[plane].astype(np.float64))
    baseline, known = float(np.median(values)), float(np.mean(read_noise.sigma or 0)) ** 2
    mean, square = np.mean(values - baseline), float(np.mean((values - baseline) ** 2))
    if mean <= 0 or square <= known:
        return read_noise
    gain = float((square - known) / mean)
    return Noise("poisson", sigma=math.sqrt(square), gain=gain, offset=baseline - known / gain)


def _noiseless(kind: str) -> Noise:
    """Return the model to report where nothing was fitted."""
    return Noise("gaussian" if kind in ("auto", "mri") else kind, sigma=0)


def _to_image_units(channel: Channel, found: Fitted, factors: Array | None, kind: str) -> Noise:
    """Convert one plane's estimate from working units to a ``Noise`` in image units."""
    units, level = channel.units, found.level
    function, spectrum = level.function, found.spectrum
    if abs(units.shift * units.scale) > _LARGEST_SHIFT:
        function = NoiseLevelFunction("gaussian", function.sigma)
    fields: dict[str, Any] = {}
    if level.sigma_map is not None:
        fields["profile"] = (_round_table(level.sigma_map),)
    if factors is not None:
        fields["by_frame"] = (_round_table(np.sqrt(factors)),)
    if function.gain:
        fields |= {"gain": function.gain / units.scale, "offset": units.original(function.offset)}
    if function.curve is not None:
        fields["curve"] = (
            np.column_stack([units.original(function.curve[0]), function.curve[1] / units.scale]),
        )
    # Up to two float32 steps of the largest value are rounding, and no noise.
    is_none = (
        function.sigma**2 <= 4 * (np.finfo(np.float32).eps * np.abs(channel.extremes).max()) ** 2
    )
    return Noise(
        kind if kind in ("poisson", "rician") else function.kind,
        sigma=0 if is_none else function.sigma / units.scale,
        coils=function.coils,
        opponent=found.opponent,
        uncertain=found.is_uncertain,
        spectrum=(() if spectrum is None else _round_table(spectrum),),
        across_slices=(found.across_slices,),
        **({} if is_none else fields),
    )


def _with_defects(
    channel: Channel,
    model: Noise,
    fitted: Fitted,
    slices: Array,
    impulses: Impulses,
    partners: Array,
    kind: str,
) -> tuple[Noise, Verdict]:
    """Return ``model`` with the impulses and specks that ``slices`` show, and what those are.

    A caller who names impulses is believed.
    """
    function = fitted.level.function
    specks = find_specks(
        slices,
        function,
        channel.signal_range,
        is_whole=channel.is_sampled_whole,
        is_certain=not model.uncertain and function.kind != "rician",
    )
    if specks.has_spots and impulses.share < COMMON_SHARE and not impulses.stuck_at:
        impulses = Impulses()  # the stricter test for specks tells them from the spots
    sets_kind = model.kind == "gaussian" and (
        kind == "impulse" or impulses.share > _IMPULSE_KIND_SHARE
    )
    marks = np.asarray(specks.marks | impulses.marks) & (kind == "auto")
    verdict = judge(slices, marks, partners, impulses)
    model = replace(
        model,
        kind="impulse" if sets_kind else model.kind,
        impulses=impulses.share,
        stuck_at=tuple(map(channel.units.exact, impulses.stuck_at)),
        hot_pixels=specks.hot_pixels,
        specks=specks.specks,
    )
    return model, verdict


def _binary_model(channel: Channel, sample: Sample, kind: str) -> Noise:
    """Return the model of a binary image, whose noise is flipped pixels or single photons."""
    assert channel.binary_levels is not None
    is_blind = kind == "auto"
    verdict = judge_binary(sample.pixels[0], sample.partners(channel.series)) if is_blind else None
    kind = "poisson" if verdict is Verdict.PHOTONS else kind
    if kind == "poisson":  # no photon, or one
        low, high = sorted(channel.binary_levels[0][0].astype(float))
        mean = channel.units.original(float(channel.values[0].mean(dtype=np.float64)))
        return Noise(kind, sigma=((high - low) * (mean - low)) ** 0.5, gain=high - low, offset=low)
    if kind not in ("auto", "impulse") or verdict is Verdict.PICTURE:
        return _noiseless(kind)
    # Every mark has the full contrast, so only the number of specks is evidence.
    dust = find_specks(
        sample.pixels[0], NoiseLevelFunction("gaussian"), channel.signal_range, is_whole=True
    )
    specks = dust.specks if dust.specks == FAINT_HEIGHT else 0.0
    return Noise("impulse", sigma=0, impulses=flipped_share(sample.pixels[0]), specks=specks)


def _round_table(table: Array) -> Array:
    """Round to three significant digits, which are plenty and keep a saved model short."""
    return np.reshape([float(f"{value:.3g}") for value in table.ravel()], table.shape)
