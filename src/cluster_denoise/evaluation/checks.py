"""Does the noise model fit, and does what was removed look like noise?"""

from dataclasses import dataclass

import numpy as np

from ..filters.base import FilterContext
from ..noise.estimation.measure import MIDDLE_ORDER, Plane
from ..noise.estimation.sample import Sample
from ..noise.estimation.usable import usable_blocks
from ..type_aliases import Array

_LAGS = 6
_BLOCK = 12


@dataclass(frozen=True)
class Evidence:
    """The variance of small patches against their mean, and the model's; in image units."""

    means: Array
    variances: Array
    model_means: Array
    model_variances: Array


def evidence_for(context: FilterContext) -> Evidence | None:
    """For the first colour. Patches with detail lie above the model."""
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
    along = np.linspace(plane.means.min(), plane.means.max(), 100)
    units, model = context.channel.units, context.noise.variances_at(0, along)
    return Evidence(
        units.original(plane.means),
        variances / units.scale / units.scale,
        units.original(along),
        model / units.scale / units.scale,
    )


@dataclass(frozen=True)
class Findings:
    #: The residual of each pixel that was averaged, in standard deviations of the noise.
    residuals: Array
    #: At distances 0, 1, ... down and across.
    autocorrelation: Array
    mean_before: float
    mean_after: float
    share_marked: float
    warnings: list[str]


def examine(before: Array, after: Array, level: Array, marked: Array, is_white: bool) -> Findings:
    """All are (rows, columns, colours), but ``level`` and ``marked`` lack the last."""
    finite = np.asarray(np.isfinite(before).all(axis=-1))
    before, after = (np.where(finite[..., None], each, 0).astype(float) for each in (before, after))
    counted = finite & ~marked & (level > 0) & (before != after).any(axis=-1)
    scaled = (before - after) / np.where(counted, level, np.inf)[..., None]

    warnings = []
    if _holds_structure(scaled, counted, is_white):
        warnings.append("More than noise was removed in places. Lower the strength.")
    typical = float(np.median(level[finite])) if finite.any() else 0.0
    for name, picture in (("Horizontal", after.mean(-1)), ("Vertical", after.mean(-1).T)):
        if _has_stripes(picture, typical):
            warnings.append(
                f"{name} stripes remain. They are a pattern, which no filter here removes."
            )
    means = [float(each[finite].mean()) if finite.any() else np.nan for each in (before, after)]
    return Findings(
        scaled[counted].ravel(),
        _autocorrelation(np.where(counted, scaled[..., 0] - _mean(scaled[..., 0], counted), 0)),
        means[0],
        means[1],
        float(marked.mean()),
        warnings,
    )


def _mean(values: Array, counted: Array) -> float:
    return float(values[counted].sum() / max(counted.sum(), 1))


def _autocorrelation(values: Array) -> Array:
    total = (values**2).sum() or 1
    lags = range(_LAGS + 1)
    return np.array(
        [
            [(v[lag:] * v[: max(len(v) - lag, 0)]).sum() / total for lag in lags]
            for v in (values, values.T)
        ]
    )


def _holds_structure(scaled: Array, counted: Array, is_white: bool) -> bool:
    """Whether many blocks have lost more variance than the noise has."""
    rows, columns = (length // _BLOCK for length in counted.shape)
    shape = (rows, _BLOCK, columns, _BLOCK)
    full = counted[: rows * _BLOCK, : columns * _BLOCK].reshape(shape).mean(axis=(1, 3)) > 0.5
    blocks = scaled[: rows * _BLOCK, : columns * _BLOCK].reshape(*shape, scaled.shape[-1])
    variances = blocks.var(axis=(1, 3)).mean(axis=-1)[full]
    return bool(variances.size and (variances > (1.5 if is_white else 2.0)).mean() > 0.04)


def _has_stripes(picture: Array, level: float) -> bool:
    """Whether rows stand out from their neighbours alike in the left and the right third."""
    if min(picture.shape) < 48:
        return False
    bends = np.diff(picture, 2, axis=0)
    left, _, right = (np.median(third, axis=1) for third in np.array_split(bends, 3, axis=1))
    agree = np.mean(left * right > 0)
    size = np.median(np.minimum(abs(left), abs(right)))
    return bool(agree > 0.5 + max(0.2, 2 / np.sqrt(len(left))) and size > 0.03 * level)
