"""Train the network that measures noise, on a CPU. Run again, it resumes."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from cluster_denoise.noise.network import tokens
from cluster_denoise.type_aliases import Array

from .examples import GRID, Examples, stored
from .muon import Muon
from .network import Network

_BATCH, _SAVE_EVERY = 32, 500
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


def train(examples: Examples, seed: int, steps: int, checkpoint: Path) -> Network:
    """Return the trained network. The same seed gives the same steps, also after a break."""
    torch.manual_seed(seed)
    network, first = Network(), 0
    named = dict(network.named_parameters())
    hidden = [name for name, x in named.items() if x.ndim == 2 and not name.startswith("level")]
    muon = Muon([named[name] for name in hidden])
    adam = torch.optim.AdamW([x for name, x in named.items() if name not in hidden], weight_decay=0)
    parts = (network, muon, adam)
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    errors = []
    for step in range(first, steps):
        inputs, levels, spectra = _batch(np.random.default_rng([seed, step]), examples)
        found, doubts, found_spectra = network(inputs)
        error, of_spectra = (found - levels).abs(), (found_spectra - spectra).abs().mean()
        # The first term is the negative log-likelihood of a Laplace distribution.
        loss = (error * torch.exp(-doubts) + doubts).mean()
        network.zero_grad()
        (loss + _OF_LEVELS * error.mean() + _OF_SPECTRA * of_spectra).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        share = min(1, step / 50 + 0.02, (1 - step / steps) / 0.7 + 0.01)
        for optimiser, rate in zip((muon, adam), _RATES, strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
        errors.append((error.mean().item(), of_spectra.item()))
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            print(f"step {step + 1}: mean errors {np.mean(errors, axis=0).round(3)}", flush=True)
            states, errors = [part.state_dict() for part in parts], []
            torch.save([step + 1, *states], partial_file := checkpoint.with_suffix(".partial"))
            partial_file.replace(checkpoint)
    return network


def export(network: Network, examples: Examples, path: Path) -> None:
    """Write the weights in float16, with a test input and what those weights make of it."""
    network.half().float()
    inputs = _batch(np.random.default_rng(0), examples)[0][:1, :16].half()
    with torch.no_grad():
        outputs = torch.cat([each[0] for each in network(inputs.float())])
    weights = {name: x.half().numpy() for name, x in network.state_dict().items()}
    np.savez_compressed(path, **weights, test_input=inputs[0].numpy(), test_output=outputs.numpy())


def main() -> None:
    """Make the examples that are missing, train, and write ``weights.npz`` into the folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the examples, checkpoints and weights")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--files", type=int, default=50, help="of 600 images each")
    parser.add_argument("--steps", type=int, default=24000)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        files = list(pool.map(partial(stored, options.folder, options.seed), range(options.files)))
    examples = Examples(*map(np.concatenate, zip(*files, strict=True)))
    del files
    torch.set_num_threads(1)
    checkpoint = options.folder / f"checkpoint-{options.seed}.pt"
    network = train(examples, options.seed, options.steps, checkpoint)
    export(network, examples, options.folder / "weights.npz")


if __name__ == "__main__":
    main()
