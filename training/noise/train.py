"""Train the network that measures noise, on a CPU. Run again, it resumes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from cluster_denoise.noise.network import tokens
from cluster_denoise.type_aliases import Array

from ..fitting import examples_in, export, fit, options_parser
from .examples import GRID, Examples, make
from .network import Network

_BATCH = 32
#: The learning rates of Muon, for the hidden matrices, and of Adam, for the rest.
_RATES = (0.01, 0.002)
#: The weights in the loss of the levels' and the spectra's absolute errors.
_OF_LEVELS, _OF_SPECTRA = 3, 6
#: The order of a description's columns when the block is transposed.
_TRANSPOSED = np.r_[np.arange(tokens.BANDS).reshape(8, 8).T.ravel(), tokens.BANDS : tokens.COLUMNS]


def _group(rng: Generator, examples: Examples, side: int, count: int) -> tuple[Array, ...] | None:
    """Return inputs, levels and spectrum for ``count`` blocks of a random square of an image."""
    image, (y, x) = rng.integers(len(examples.levels)), rng.integers(GRID + 1 - side, size=2)
    square = np.s_[image, y : y + side, x : x + side]
    described, spectrum = examples.described[square].reshape(side**2, -1), examples.spectra[image]
    varying = np.flatnonzero(described[:, tokens.SPREAD] > 0)
    if len(varying) < side**2 / 3:
        return None
    chosen = np.resize(rng.permutation(varying), count)
    places = (np.column_stack(np.divmod(chosen, side)) * 2 / (side - 1) - 1) * rng.choice(
        [-1, 1], 2
    )
    described = described[chosen]
    if rng.random() < 0.5:
        described, places = described[:, _TRANSPOSED], places[:, ::-1]
        spectrum = spectrum[_TRANSPOSED[: tokens.BANDS]]
    inputs, reference = tokens.as_inputs(described, places)
    return inputs, examples.levels[square].ravel()[chosen] - reference, spectrum


def _batch(rng: Generator, examples: Examples) -> list[Tensor]:
    side = int(rng.choice([3, 4, 6, 8, 12, 12, 12]))
    count, groups = min(side**2, int(rng.choice([48, 64, 96]))), []
    while len(groups) < _BATCH:
        groups += filter(None, [_group(rng, examples, side, count)])
    return [torch.from_numpy(np.array(each, np.float32)) for each in zip(*groups, strict=True)]


def _loss(network: Network, examples: Examples, rng: Generator) -> tuple[Tensor, Sequence[float]]:
    """Return a batch's loss, and the mean errors of its levels and spectra."""
    inputs, levels, spectra = _batch(rng, examples)
    found, doubts, found_spectra = network(inputs)
    error, of_spectra = (found - levels).abs(), (found_spectra - spectra).abs().mean()
    # The first term is the negative log-likelihood of a Laplace distribution.
    loss = (error * torch.exp(-doubts) + doubts).mean()
    loss = loss + _OF_LEVELS * error.mean() + _OF_SPECTRA * of_spectra
    return loss, (error.mean().item(), of_spectra.item())


def main() -> None:
    """Make the examples that are missing, train, and write ``weights.npz`` into the folder."""
    options = options_parser(__doc__, files=50, steps=24000).parse_args()
    examples = Examples(*examples_in(options.folder, make, options.seed, options.files))
    torch.manual_seed(options.seed)
    network = Network()
    named = network.named_parameters()
    hidden = [x for name, x in named if x.ndim == 2 and not name.startswith("level")]
    fit(network, hidden, _RATES, partial(_loss, network, examples), options)
    network.half().float()
    inputs = _batch(np.random.default_rng(0), examples)[0][:1, :16].half()
    with torch.no_grad():
        outputs = torch.cat([each[0] for each in network(inputs.float())])
    checks = {"test_input": inputs[0].numpy(), "test_output": outputs.numpy()}
    export(network, options.folder / "weights.npz", **checks)


if __name__ == "__main__":
    main()
