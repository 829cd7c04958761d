"""Describe blocks of 16x16 pixels for the network, in terms that ignore scale and offset."""

import numpy as np
from scipy import fft

from ...type_aliases import Array, Floats

SIDE = 16
#: The columns of a description: 8x8 bands, four quarters, and four single figures.
BANDS, MEAN, SPREAD, COLUMNS = 64, 68, 69, 72
#: The network gets three more: a second measure of the brightness, and the place.
INPUTS = COLUMNS + 3
#: The first frequency of each band.
_EDGES = [0, 1, 2, 3, 5, 7, 10, 13]
_WIDTHS = np.diff([*_EDGES, SIDE])
# The taper keeps strong low frequencies from leaking into the high ones.
_TAPER = np.outer(*2 * [np.kaiser(SIDE, 3)]).astype(np.float32)
_TAPER /= np.sqrt(np.mean(_TAPER**2))


def describe(blocks: Array) -> Floats:
    """Return (n, COLUMNS) for blocks (n, 16, 16).

    The columns are the logarithms of the amplitude in each band, and of the finest detail in each
    quarter; the mean; the standard deviation; the share of equal neighbours; and the skewness.
    """
    blocks = blocks.astype(np.float32)
    means = blocks.mean(axis=(1, 2))
    centred = blocks - means[:, None, None]
    spreads = centred.std(axis=(1, 2))
    scores = centred / (spreads[:, None, None] + np.float32(1e-20))
    power = fft.dctn(scores * _TAPER, axes=(1, 2), norm="ortho") ** 2
    bands = np.add.reduceat(np.add.reduceat(power, _EDGES, 1), _EDGES, 2)
    bands = (bands / np.outer(_WIDTHS, _WIDTHS)).reshape(-1, BANDS)
    fine = np.diff(np.diff(scores, axis=1), axis=2) ** 2 / 4
    quarters = [fine[:, y : y + 8, x : x + 8].mean(axis=(1, 2)) for y in (0, 7) for x in (0, 7)]
    energies = np.hstack([bands, np.sort(np.column_stack(quarters))])
    logs = np.log(energies + 1e-7) / 2 + np.log(spreads[:, None] + 1e-10)
    equal = (blocks[..., 1:] == blocks[..., :-1]).mean(axis=(1, 2))
    skews = np.arcsinh((scores * scores * scores).mean(axis=(1, 2)))
    return np.column_stack([logs, means, spreads, equal, skews]).astype(np.float32)


def amplitudes(described: Floats) -> Floats:
    """Return each block's mean log amplitude at the middle frequencies."""
    return np.asarray(described[:, :BANDS].reshape(-1, 8, 8)[:, 3:6, 3:6].mean(axis=(1, 2)))


def as_inputs(described: Floats, places: Array) -> tuple[Floats, float]:
    """Return the inputs for a group of blocks, and the log level to which answers are relative.

    ``places`` is (n, 2), from -1 to 1 across the frame.
    """
    reference = float(np.sort(amplitudes(described))[int(0.4 * len(described))])
    unit = np.exp(reference)
    brightness = (described[:, MEAN] - described[:, MEAN].min()) / unit
    columns = [
        (described[:, :MEAN] - reference).clip(-7, 7) / 1.5,
        np.log(brightness + 0.5) / 2 - 1,
        brightness / (brightness.max() + 1),
        np.log(described[:, SPREAD] / unit + 1e-3) / 2,
        described[:, SPREAD + 1 :],
        places,
    ]
    return np.column_stack(columns).astype(np.float32), reference
