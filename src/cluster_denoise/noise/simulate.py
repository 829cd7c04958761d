"""Draw a model's noise: for ``Noise.sample``, and as a *probe* of how a filter follows noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.box import Box
from ..arrays.checks import short_repr
from ..arrays.colour import ColourBasis
from ..arrays.units import Units
from ..errors import InvalidValueError
from ..image import as_image
from ..type_aliases import Array, Extent, Floats
from .field import level_function
from .model import Noise, scalar, split
from .noise_psd import NoisePSD
from .sigma_map import interpolate_map

#: ε, by which a probe p is scaled in f(y + ε p). Thresholds make the filters jump, and a tiny step
#: would miss that.
STEP = 0.3
#: Unlike the small seeds with which users simulate noise, of which a probe must be independent.
PROBE_SEED = 0x5EED_CAFE
#: From this many photons on, counts are drawn as Gaussian noise, which they then are.
_MOST_PHOTONS = 1e12


def draw_probe(seed: Any, shape: Extent, spectra: Sequence[NoisePSD]) -> Floats:
    """Draw planes of ``shape`` (..., Z, Y, X), each with its spectrum and a variance of 1.

    They start from random signs, with which an estimate of ∂f/∂y varies least.
    """
    rng = np.random.default_rng(seed)
    signs = (rng.integers(0, 2, shape, np.int8) * np.float32(2) - np.float32(1) for _ in spectra)
    return np.array(list(map(_correlated, signs, spectra)), np.float32)


def in_colours(planes: Array, sigmas: Sequence[float], opponent: Sequence[float]) -> Array:
    """Turn opponent planes of variance 1 into colours, each in units of its own sigma."""
    if len(planes) == 1 or not any(sigmas):
        return planes
    basis = ColourBasis.balancing(sigmas)
    mixing = np.linalg.inv(basis.matrix) * np.multiply(basis.sigmas, opponent)
    mixing /= np.maximum(np.linalg.norm(mixing, axis=1, keepdims=True), 1e-300)
    return np.asarray(np.einsum("cp,p...->c...", mixing, planes), planes.dtype)


def sample(noise: Noise, clean: Any, seed: Any, axes: str | None) -> Array:
    """Do ``Noise.sample``.

    Each pixel first gets its own independent value: a count of photons, or a Gaussian one. Those
    are then correlated, so grain is less skewed than the counts behind it, as in a real camera.
    """
    image = as_image(clean, axes)
    layout, pixels = Layout(image.data.shape, image.axes), np.asarray(image.data)
    models = split(noise, layout.channels * layout.colours)
    if any(model.sigma is None and model.gain is None and not model.curve for model in models):
        raise InvalidValueError(
            "this model has no level to draw from; give it sigma or gain, or use estimate_noise"
        )
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        message = f"seed must be a whole number, 0 or more; got {short_repr(seed)}"
        raise InvalidValueError(message) from None

    def by_colour(array: Array) -> list[Array]:
        """Return a view (*series, Z, Y, X) for each of the models."""
        channels = np.moveaxis(layout.arrange(array), -4, 1)[:, : layout.colours]
        return [colour for channel in channels for colour in channel]

    out = pixels.astype(np.float64)
    level, photons = np.zeros((2, *out.shape))
    for model, mean, *targets in zip(models, *map(by_colour, (out, level, photons)), strict=True):
        targets[0][...], targets[1][...] = _level_and_photons(model, mean)
        if spread := scalar(model.pixel_levels):  # with a mean variance of 1
            targets[0] *= np.exp(spread * rng.standard_normal(mean.shape[-2:]) - spread**2)

    def draw(white: Array) -> Array:
        planes = by_colour(white)
        for at in range(0, len(models), layout.colours):
            _correlate_channel(models[at : at + layout.colours], planes[at : at + layout.colours])
        return np.asarray(level * white)

    if any(model.kind in ("rician", "mri") for model in models):
        real, imaginary = map(draw, rng.standard_normal((2, *out.shape), np.float32))
        out += np.where(photons > 0, draw(_counts(rng, photons)), real) if photons.any() else real
        for model, *parts in zip(models, *map(by_colour, (out, imaginary, level)), strict=True):
            if model.kind in ("rician", "mri"):
                _take_magnitude(rng, scalar(model.coils), *parts)
    elif level.any():
        change = draw(_counts(rng, photons))
        out += change
        out[abs(out) < 1e-12 * abs(change)] = 0  # no photon is 0, and no rounding error
    for model, colour in zip(models, by_colour(out), strict=True):
        _add_patterns(rng, model, colour)
    if any(model.impulses for model in models):
        chances = by_colour(rng.random(out.shape))
        for each in zip(models, by_colour(pixels), chances, by_colour(out), strict=True):
            _add_impulses(*each)
    out = np.where(np.isfinite(pixels) & (pixels != image.no_data), out, pixels)
    return out.astype(np.result_type(pixels.dtype, np.float32))


def _level_and_photons(model: Noise, mean: Array) -> tuple[Any, Any]:
    """Return each pixel's standard deviation, and the mean count that has its skew, or else 0."""
    factor: Any = 1.0
    if model.profile:
        frame = mean.shape[-3:]
        factor = interpolate_map(np.asarray(model.profile[0]), frame, Box.whole(frame))
    if model.by_frame:
        table, series = np.array(model.by_frame[0]), mean.shape[:-3]
        fits = table.size == np.prod(series)
        factor = factor * (table.reshape(*series, 1, 1, 1) if fits else table.min())
    mean = np.nan_to_num(mean, posinf=0, neginf=0)
    above, gain = np.maximum(mean - scalar(model.offset), 0), scalar(model.gain or 0)
    if model.curve:
        level = factor * np.sqrt(level_function(model, Units()).variance(mean))
    else:
        level = factor * (np.sqrt(gain * above) if gain else scalar(model.sigma or 0))
    if not gain:
        return level, 0
    photons = np.divide(above, level, out=np.zeros(above.shape), where=level > 0) ** 2
    return level, photons * (photons < _MOST_PHOTONS)


def _counts(rng: np.random.Generator, photons: Array) -> Array:
    """Draw independent values of mean 0 and variance 1: Poisson's if there are ``photons``."""
    if not photons.any():
        return rng.standard_normal(photons.shape)
    counts = (rng.poisson(photons) - photons) / np.sqrt(np.maximum(photons, 1e-300))
    counts[photons == 0] = rng.standard_normal(np.count_nonzero(photons == 0))
    return np.asarray(counts)


def _correlate_channel(models: Sequence[Noise], colours: Sequence[Array]) -> None:
    """Give independent values the models' spectra and opponent levels, in place."""
    spectra = [NoisePSD(model, colours[0].shape[-3:]) for model in models]
    opponent = [scalar(model.opponent) for model in models]
    if all(each.is_white for each in spectra) and len(set(opponent)) == 1:
        return
    sigmas = [1.0 if model.sigma is None else scalar(model.sigma) for model in models]
    turn = ColourBasis.balancing(sigmas).matrix * sigmas
    turn /= np.maximum(np.linalg.norm(turn, axis=1, keepdims=True), 1e-300)
    planes = np.array(list(map(_correlated, np.einsum("pc,c...->p...", turn, colours), spectra)))
    for colour, values in zip(colours, in_colours(planes, sigmas, opponent), strict=True):
        colour[...] = values


def _correlated(white: Array, spectrum: NoisePSD) -> Array:
    """Filter white noise (..., Z, Y, X), so that it has this spectrum and the same variance."""
    if spectrum.is_white:
        return white
    from scipy.fft import dctn, idctn  # slow to import

    how: dict[str, Any] = {"axes": (-3, -2, -1), "norm": "ortho"}
    return np.asarray(idctn(dctn(white, **how) * np.sqrt(spectrum.power(white.shape[-3:])), **how))


def _take_magnitude(
    rng: np.random.Generator, coils: float, real: Array, imaginary: Array, level: Array
) -> None:
    """Set ``real`` to √(real² + imaginary² + the further coils' squares, which hold no signal)."""
    others = level * np.sqrt(2 * rng.gamma(coils - 1, size=real.shape)) if coils > 1 else 0
    real[...] = np.hypot(np.hypot(real, imaginary), others)


def _add_patterns(rng: np.random.Generator, model: Noise, out: Array) -> None:
    """Add offsets and ripple to one colour (*series, Z, Y, X)."""
    *planes, height, width = out.shape
    for size, shape in (
        (model.rows, (height, 1)),
        (model.columns, (width,)),
        (model.changing_rows, (*planes, height, 1)),
        (model.changing_columns, (*planes, 1, width)),
        (model.pixel_offsets, (height, width)),
    ):
        if size:
            out += rng.normal(0, size, shape)
    for down, across, amplitude in model.ripple[0] if model.ripple else ():
        cycles = np.add.outer(down * np.arange(height), across * np.arange(width))
        out += amplitude * np.cos(2 * np.pi * (cycles + rng.random((*planes, 1, 1))))


def _add_impulses(model: Noise, clean: Array, chances: Array, out: Array) -> None:
    """Give a share of the pixels a stuck value, a scan's other value, or any in the range."""
    is_hit, values = chances < model.impulses, clean[np.isfinite(clean)].astype(np.float64)
    if not (is_hit.any() and values.size):
        return
    low, high, place = values.min(), values.max(), chances[is_hit] / model.impulses
    if model.stuck_at:
        out[is_hit] = np.take(model.stuck_at[::-1], (place * len(model.stuck_at)).astype(int))
    elif np.isin(values, (low, high)).all():
        out[is_hit] = low + high - clean[is_hit]
    else:
        out[is_hit] = low + place * (high - low)
