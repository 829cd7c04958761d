"""Run the network: a transformer of three layers, whose tokens are a group of blocks.

All products go through ``simd.linalg``, so the answer is the same for any number of threads.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...simd.linalg import matmul
from ...type_aliases import Array, Floats
from . import tokens

WEIGHTS = Path(__file__).with_name("weights.npz")
_HEADS, _LAYERS = 2, 3
#: The most blocks that saw each other in training.
_GROUP = 96


class Reading(NamedTuple):
    """What the network makes of some blocks."""

    #: For each block: log sigma, and the mean error of that which the network expects.
    levels: Array
    doubts: Array
    #: (8, 8): the noise's variance in each DCT coefficient, with a mean of 1.
    spectrum: Array


def read(described: Floats, places: Array) -> Reading:
    """Read blocks, given their ``tokens.describe`` and their places (n, 2) from -1 to 1."""
    count = len(described)
    order = np.random.default_rng(0).permutation(count)  # each group sees all of the image
    levels, doubts, spectra = np.empty(count), np.empty(count), []
    for group in np.array_split(order, -(-count // _GROUP)):
        inputs, reference = tokens.as_inputs(described[group], places[group])
        level, doubt, spectrum = forward(inputs)
        levels[group], doubts[group] = level + reference, np.exp(doubt)
        spectra.append(spectrum)
    power = np.exp(2 * np.mean(spectra, axis=0, dtype=np.float64)).reshape(8, 8)
    return Reading(levels, doubts, power / power.mean())


def forward(inputs: Floats) -> tuple[Array, Array, Array]:
    """Return a group's relative log levels, log doubts, and the spectrum's log amplitudes."""
    x = _perceptron("first", inputs)
    for layer in (f"layers.{number}" for number in range(_LAYERS)):
        parts = np.split(_linear(f"{layer}.asking", _normalised(x)), 3 * _HEADS, axis=1)
        heard = [_attention(*parts[head::_HEADS]) for head in range(_HEADS)]
        x = x + _linear(f"{layer}.answer", np.hstack(heard))
        x = x + _perceptron(f"{layer}.alone", _normalised(x))
    level, doubt = _linear("level", x).T
    return level, doubt, _perceptron("spectrum", x.mean(axis=0, keepdims=True))[0]


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS) as stored:
        return {name: np.ascontiguousarray(x.T, np.float32) for name, x in stored.items()}


def _linear(name: str, x: Array) -> Array:
    return matmul(x, _weights()[f"{name}.weight"]) + _weights()[f"{name}.bias"]


def _perceptron(name: str, x: Array) -> Array:
    return _linear(f"{name}.2", np.maximum(_linear(f"{name}.0", x), 0))


def _normalised(x: Array) -> Array:
    centred = x - x.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.sqrt((centred * centred).mean(axis=1, keepdims=True) + 1e-5))


def _attention(queries: Array, keys: Array, values: Array) -> Array:
    """Return softmax(Q Kᵀ / √width) V."""
    scores = matmul(queries / math.sqrt(keys.shape[1]), keys.T)
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(matmul(weights, values) / weights.sum(axis=1, keepdims=True))
