"""What all trainings share: stored examples, the loop with its checkpoints, and the command."""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from cluster_denoise.type_aliases import Array

from .muon import Muon

_SAVE_EVERY = 250

#: Makes the arrays of one file of examples, given the seed and the file's number.
Maker = Callable[[int, int], Sequence[Array]]
#: Draws a batch, and gives its loss and some figures to print.
Loss = Callable[[Generator], tuple[Tensor, Sequence[float]]]


def options_parser(description: str | None, files: int, steps: int) -> argparse.ArgumentParser:
    """Return the parser of a training's command."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="for the examples, checkpoints and weights")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--files", type=int, default=files, help="of examples")
    parser.add_argument("--steps", type=int, default=steps)
    return parser


def examples_in(folder: Path, make: Maker, seed: int, files: int) -> list[Array]:
    """Return the examples of all files together. Those that are missing are made first."""
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        paths = list(pool.map(partial(_stored, folder, make, seed), range(files)))
    stores = list(map(np.load, paths))
    return [np.concatenate([each[name] for each in stores]) for name in stores[0]]


def _stored(folder: Path, make: Maker, seed: int, number: int) -> Path:
    path = folder / f"examples-{seed}-{number}.npz"
    if not path.exists():
        np.savez(unfinished := path.with_suffix(".partial.npz"), *make(seed, number))
        unfinished.replace(path)
    return path


def fit(
    network: nn.Module,
    hidden: Sequence[Tensor],
    rates: tuple[float, float],
    loss_of: Loss,
    options: argparse.Namespace,
) -> None:
    """Train on one core, with Muon for the ``hidden`` weights and Adam for the rest.

    ``rates`` are their highest learning rates. The same seed gives the same steps, also after a
    break.
    """
    torch.set_num_threads(1)
    rest = [x for x in network.parameters() if not any(x is each for each in hidden)]
    optimisers = (Muon(hidden), torch.optim.AdamW(rest, weight_decay=0))
    parts, first, figures = (network, *optimisers), 0, []
    checkpoint = options.folder / f"checkpoint-{options.seed}.pt"
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for step in range(first, options.steps):
        loss, shown = loss_of(np.random.default_rng([options.seed, step]))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        share = min(1, step / 50 + 0.02, (1 - step / options.steps) / 0.7 + 0.01)
        for optimiser, rate in zip(optimisers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
        figures.append(shown)
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == options.steps:
            print(f"step {step + 1}: {np.mean(figures, axis=0).round(3)}", flush=True)
            states, figures = [part.state_dict() for part in parts], []
            torch.save([step + 1, *states], unfinished := checkpoint.with_suffix(".partial"))
            unfinished.replace(checkpoint)


def export(network: nn.Module, path: Path, **checks: Array) -> None:
    """Write the weights in float16, with ``checks``: a test input and what they make of it."""
    weights = {name: x.half().contiguous().numpy() for name, x in network.state_dict().items()}
    np.savez_compressed(path, **weights, **checks)
