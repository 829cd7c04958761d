"""Diagnose a run: whether the noise model fits, and whether the residual looks like noise."""

from dataclasses import dataclass

import numpy as np

from ..filters.base import FilterContext
from ..noise.estimation.measure import MIDDLE_ORDER, Plane
from ..noise.estimation.sample import Sample
from ..noise.estimation.usable import usable_blocks
from ..type_aliases import Array

LOST_STRUCTURE = "More than noise was removed in places. Lower the strength."
_MAX_LAG = 6
_BLOCK_SIDE = 12
#: A block has lost structure if its residual's variance exceeds the noise's by this factor.
_EXCESS_IF_WHITE, _EXCESS_IF_CORRELATED = 1.5, 2.0
#: The fraction of such blocks above which there is a warning.
_MAX_EXCESS_BLOCKS = 0.04
#: Stripes are looked for from this image size on, and count above this many sigmas.
_MIN_STRIPE_SIDE, _MIN_STRIPE_AMPLITUDE = 48, 0.03


@dataclass(frozen=True)
class VarianceCurve:
    """Variance against mean, in image units: of small blocks, and as the model predicts it."""

    means: Array
    variances: Array
    model_means: Array
    model_variances: Array


def variance_curve(context: FilterContext) -> VarianceCurve | None:
    """Return the curve of the first colour, or None if the image has no usable blocks.

    A block's variance is measured at middle and high frequencies. Blocks with detail lie above the
    model.
    """
    blocks = usable_blocks(Sample.of(context.channel))
    if blocks is None:
        return None
    plane, spectrum = Plane.of(blocks, 0), context.noise.spectra[0]
    basis = plane.basis
    # Slepian functions of one order have about the frequency of the cosines of that order.
    power = spectrum.in_plane(blocks.size)[basis.down, basis.across]
    variances = plane.band(
        (basis.order >= MIDDLE_ORDER) & (power >= power[basis.middle].min(initial=1)), power
    )
    intensities = np.linspace(plane.means.min(), plane.means.max(), 100)
    units, model = context.channel.units, context.noise.variances_at(0, intensities)
    return VarianceCurve(
        units.original(plane.means),
        variances / units.scale / units.scale,
        units.original(intensities),
        model / units.scale / units.scale,
    )


@dataclass(frozen=True)
class ResidualReport:
    """Statistics of what a filter removed, with warnings for the user."""

    #: The residual of each pixel that was averaged, in standard deviations of the noise.
    residuals: Array
    #: The residual's, as (2, lags): along Y and along X, at lags 0, 1, ...
    autocorrelation: Array
    mean_before: float
    mean_after: float
    warnings: list[str]


def check_residual(
    before: Array, after: Array, level: Array, marked: Array, is_white: bool
) -> ResidualReport:
    """Measure the residual ``before - after``, and warn of lost structure and of stripes.

    The images are (Y, X, colours). ``level``, the noise's standard deviation, and ``marked``, the
    noise mask, are (Y, X). ``is_white`` says whether the noise is uncorrelated.
    """
    finite = np.asarray(np.isfinite(before).all(axis=-1))
    before, after = (
        np.where(finite[..., None], image, 0).astype(float) for image in (before, after)
    )
    averaged = finite & ~marked & (level > 0) & (before != after).any(axis=-1)
    scaled = (before - after) / np.where(averaged, level, np.inf)[..., None]

    warnings = []
    if _has_structure(scaled, averaged, is_white):
        warnings.append(LOST_STRUCTURE)
    typical = float(np.median(level[finite])) if finite.any() else 0.0
    for name, image in (("Horizontal", after.mean(-1)), ("Vertical", after.mean(-1).T)):
        if _has_stripes(image, typical):
            warnings.append(
                f"{name} stripes remain. If they are no part of the specimen, set stripes."
            )
    means = [float(image[finite].mean()) if finite.any() else np.nan for image in (before, after)]
    return ResidualReport(
        scaled[averaged].ravel(),
        _autocorrelation(
            np.where(averaged, scaled[..., 0] - _masked_mean(scaled[..., 0], averaged), 0)
        ),
        means[0],
        means[1],
        warnings,
    )


def _masked_mean(values: Array, averaged: Array) -> float:
    return float(values[averaged].sum() / max(averaged.sum(), 1))


def _autocorrelation(values: Array) -> Array:
    total = (values**2).sum() or 1
    lags = range(_MAX_LAG + 1)
    return np.array(
        [
            [(v[lag:] * v[: max(len(v) - lag, 0)]).sum() / total for lag in lags]
            for v in (values, values.T)
        ]
    )


def _has_structure(scaled: Array, averaged: Array, is_white: bool) -> bool:
    """Return whether many blocks have lost more variance than the noise has."""
    rows, columns = (length // _BLOCK_SIDE for length in averaged.shape)
    shape = (rows, _BLOCK_SIDE, columns, _BLOCK_SIDE)
    full = (
        averaged[: rows * _BLOCK_SIDE, : columns * _BLOCK_SIDE].reshape(shape).mean(axis=(1, 3))
        > 0.5
    )
    blocks = scaled[: rows * _BLOCK_SIDE, : columns * _BLOCK_SIDE].reshape(*shape, scaled.shape[-1])
    variances = blocks.var(axis=(1, 3)).mean(axis=-1)[full]
    limit = _EXCESS_IF_WHITE if is_white else _EXCESS_IF_CORRELATED
    return bool(variances.size and (variances > limit).mean() > _MAX_EXCESS_BLOCKS)


def _has_stripes(image: Array, level: float) -> bool:
    """Return whether rows stand out from their neighbours alike in the left and right thirds."""
    if min(image.shape) < _MIN_STRIPE_SIDE:
        return False
    second_differences = np.diff(image, 2, axis=0)
    left, _, right = (
        np.median(third, axis=1) for third in np.array_split(second_differences, 3, axis=1)
    )
    agreement = np.mean(left * right > 0)
    amplitude = np.median(np.minimum(abs(left), abs(right)))
    # By chance, half the signs agree, with a standard deviation of 0.5 / sqrt(rows).
    beyond_chance = 0.5 + max(0.2, 2 / np.sqrt(len(left)))
    return bool(agreement > beyond_chance and amplitude > _MIN_STRIPE_AMPLITUDE * level)
