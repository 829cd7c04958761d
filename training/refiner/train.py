"""Train the network that refines the patch filter's result, on a CPU. Run again, it resumes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from ..fitting import examples_in, export, fit, options_parser
from .examples import Examples, make
from .network import Network

#: The side of a batch's crops, and their number. Large crops teach what lies far from a border.
_CROPS = ((64, 16), (64, 16), (96, 8))
#: The learning rates of Muon, for the hidden kernels, and of Adam, for the rest.
_RATES = (0.006, 0.0015)


def _crop(rng: Generator, examples: Examples, side: int) -> list[np.ndarray]:
    """Return a random square of a random example, flipped and turned by chance."""
    plane = rng.integers(len(examples.fine))
    last = (examples.fine.shape[-1] - side) // 2
    y, x = rng.integers(-4, last + 5, size=2).clip(0, last)
    fine, coarse, answers = (
        each[plane, :, step * y :, step * x :][:, : side * step // 2, : side * step // 2]
        for each, step in zip(examples[:3], (2, 1, 2), strict=True)
    )
    flips = np.s_[:, :: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
    parts = [each[flips] for each in (fine, coarse, answers)]
    parts.append(examples.bands[plane].reshape(1, 4, 4))
    parts = [each.transpose(0, 2, 1) for each in parts] if rng.random() < 0.5 else parts
    parts = [each.copy() for each in parts]
    if rng.random() < 0.2:  # a frame that ends before the network's grid does
        for each, step in zip(parts, (2, 1, 2), strict=False):
            rows, columns = (side // 2 - np.array([y, x]) % 8) * step
            each[:, rows:] = each[:, :, columns:] = 0
    return parts


def _batch(rng: Generator, examples: Examples) -> tuple[Tensor, Tensor, Tensor]:
    """Return the packed inputs, the bands, and the packed answers."""
    side, count = _CROPS[rng.integers(len(_CROPS))]
    crops = zip(*(_crop(rng, examples, side) for _ in range(count)), strict=True)
    fine, coarse, answers, bands = (torch.from_numpy(np.array(each)).float() for each in crops)
    fine = functional.pixel_unshuffle(fine, 2)
    packed = torch.cat([fine[:, :12], coarse, fine[:, 12:]], 1)
    packed = packed.contiguous(memory_format=torch.channels_last)
    return packed, bands.flatten(1), functional.pixel_unshuffle(answers, 2)


def _loss(network: Network, examples: Examples, rng: Generator) -> tuple[Tensor, Sequence[float]]:
    """Return the mean squared error over the clusters' own, and the gain in dB."""
    packed, bands, answers = _batch(rng, examples)
    (blurred, right, weights), factors = answers.chunk(3, 1), network(packed, bands).chunk(4, 1)
    terms = (packed[:, :4], blurred, packed[:, 4:8])
    correction = factors[0] + sum(a * b for a, b in zip(factors[1:], terms, strict=True))
    after, before = ((x * weights).square().mean((1, 2, 3)) for x in (correction - right, right))
    gain = 10 * torch.log10((before + 1e-3) / (after.detach() + 1e-3))
    return (2 * after / (1 + before)).mean(), (gain.mean().item(), gain.median().item())


def _start_from(network: Network, path: Path) -> None:
    """Take the weights for planes. The further inputs of volumes count for little at first."""
    with np.load(path) as stored, torch.no_grad():
        for name, x in network.state_dict().items():
            known = torch.from_numpy(stored[name])
            x.mul_(0.1)[*map(slice, known.shape)] = known


def main() -> None:
    """Make the examples that are missing, train, and write ``weights.npz`` into the folder."""
    parser = options_parser(__doc__, files=64, steps=23000)
    parser.add_argument("--volumes", type=Path, metavar="WEIGHTS", help="of planes, to start from")
    options = parser.parse_args()
    maker = partial(make, "volumes" if options.volumes else "planes")
    examples = Examples(*examples_in(options.folder, maker, options.seed, options.files))
    torch.manual_seed(options.seed)
    network = Network(4 * examples.fine.shape[1] + 4).to(memory_format=torch.channels_last)
    if options.volumes:
        _start_from(network, options.volumes)
    named = network.named_parameters()
    hidden = [x for name, x in named if x.ndim == 4 and not name.startswith(("head", "tail"))]
    fit(network, hidden, _RATES, partial(_loss, network, examples), options)
    network.half().float()
    packed, bands, _ = _batch(np.random.default_rng(0), examples)
    packed, bands = packed[:1, :, :16, :24].half(), bands[:1]
    with torch.no_grad():
        output = network(packed.float(), bands)
    checks = {"test_input": packed[0], "test_bands": bands[0], "test_output": output[0]}
    export(network, options.folder / "weights.npz", **{k: x.numpy() for k, x in checks.items()})


if __name__ == "__main__":
    main()
