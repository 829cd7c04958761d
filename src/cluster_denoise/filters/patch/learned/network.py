"""Run the network: a U-Net of three levels, which starts at half the resolution.

``training/refiner/network.py`` is the same in PyTorch. Feature maps are laid out as ``convolution``
says, and the sides of the first are multiples of 8.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ....type_aliases import Floats
from . import convolution
from .convolution import Window

WEIGHTS = {kind: Path(__file__).with_name(f"{kind}.npz") for kind in ("planes", "volumes")}
#: In pixels of the first feature map: its sides' unit, and how far an output depends on the input.
GRID, REACH = 8, 25


@cache
def _weights(kind: str) -> dict[str, Any]:
    """Return the weights, with those of the convolutions laid out for the kernels."""
    with np.load(WEIGHTS[kind]) as stored:
        weights = {name: x.astype(np.float32) for name, x in stored.items()}
    for name, x in weights.items():
        if x.ndim == 4 and name.startswith("down"):
            weights[name] = convolution.in_strips(x.transpose(2, 3, 1, 0).reshape(-1, len(x)))
        elif x.ndim == 4 and name.startswith("up"):
            weights[name] = convolution.in_strips(x.transpose(0, 2, 3, 1).reshape(len(x), -1))
        elif x.ndim == 4:
            weights[name] = convolution.transformed(x)
    return weights


class Network:
    """The network for ``"planes"`` or ``"volumes"``, tuned to a noise's spectral ``bands``."""

    def __init__(self, kind: str, bands: Floats) -> None:
        self._kind, weights = kind, _weights(kind)

        def linear(name: str, x: Floats) -> Any:
            return (weights[f"{name}.weight"] * x).sum(axis=1) + weights[f"{name}.bias"]

        spectrum = np.maximum(linear("spectrum", bands), 0)
        self._tunings = [np.split(linear(f"blocks.{n}.tuning", spectrum), 2) for n in range(5)]

    def __call__(self, packed: Floats, wanted: Window) -> Floats:
        """Return the outputs, which are right in the window ``wanted``."""
        weights, (images, height, width, _) = _weights(self._kind), packed.shape

        def blank(level: int, layer: str) -> Floats:
            sides = ((height - 2 >> level) + 2, (width - 2 >> level) + 2)
            return convolution.zeros((images, *sides, len(weights[f"{layer}.bias"])))

        def window(level: int, margin: int) -> Window:
            """Return what the later layers read of a level: ``margin`` more pixels of the first."""
            top, bottom, left, right = wanted
            unit = 2 << level
            top, left = (max(at - margin, 0) // unit * 2 for at in (top, left))
            ends = ((bottom, height), (right, width))
            bottom, right = (-(-min(at + margin, side - 2) // unit) * 2 for at, side in ends)
            return top, bottom, left, right

        def layer(
            name: str, source: Floats, where: Window, out: Floats, adds: bool = False
        ) -> None:
            bias = weights[f"{name}.bias"]
            terms = (weights[f"{name}.weight"], np.ones_like(bias), bias)
            convolution.convolve(source, *terms, -np.inf, adds, where, out)

        def block(number: int, x: Floats, spare: Floats, level: int, margin: int) -> None:
            gain, bias = self._tunings[number]
            terms = (weights[f"blocks.{number}.first.weight"], 1 + gain, bias)
            convolution.convolve(x, *terms, 0.0, False, window(level, margin + (1 << level)), spare)
            layer(f"blocks.{number}.second", spare, window(level, margin), x, True)

        def resample(kernel: Any, name: str, source: Floats, where: Window, out: Floats) -> None:
            kernel(source, weights[f"{name}.weight"], weights[f"{name}.bias"], where, out)

        maps = [(blank(at, x), blank(at, x)) for at, x in enumerate(("head", "down.0", "down.1"))]
        (top, _), (middle, _), (bottom, _) = maps
        layer("head", packed, window(0, 24), top)
        block(0, *maps[0], 0, 22)
        resample(convolution.halve, "down.0", top, window(1, 22), middle)
        block(1, *maps[1], 1, 18)
        resample(convolution.halve, "down.1", middle, window(2, 15), bottom)
        block(2, *maps[2], 2, 7)
        resample(convolution.double, "up.0", bottom, window(2, 7), middle)
        block(3, *maps[1], 1, 3)
        resample(convolution.double, "up.1", middle, window(1, 3), top)
        block(4, *maps[0], 0, 1)
        del maps, middle, bottom
        layer("tail", top, window(0, 0), out := blank(0, "tail"))
        return out
