"""The network that measures noise, in PyTorch. ``cluster_denoise.noise.network.model`` runs it."""

from torch import Tensor, nn
from torch.nn import functional

from cluster_denoise.noise.network import tokens

_WIDTH, _HEADS, _LAYERS = 64, 2, 3


class Layer(nn.Module):
    """A transformer layer: the blocks attend to each other, and each is then updated alone."""

    def __init__(self) -> None:
        super().__init__()
        self.asking, self.answer = nn.Linear(_WIDTH, 3 * _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.alone = _perceptron(_WIDTH, _WIDTH)

    def forward(self, x: Tensor) -> Tensor:
        """Map (groups, blocks, width) to the same shape."""
        parts = self.asking(_normalised(x)).unflatten(2, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        heard = functional.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2)
        x = x + self.answer(heard)
        return x + self.alone(_normalised(x))


class Network(nn.Module):
    """Each block gives its log sigma and the log of its doubt. Together they give the spectrum."""

    def __init__(self) -> None:
        super().__init__()
        self.first = _perceptron(tokens.INPUTS, _WIDTH)
        self.layers = nn.Sequential(*(Layer() for _ in range(_LAYERS)))
        self.level, self.spectrum = nn.Linear(_WIDTH, 2), _perceptron(_WIDTH, tokens.BANDS)

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Map (groups, blocks, inputs) to the levels, the doubts and the log amplitudes."""
        x = self.layers(self.first(inputs))
        return *self.level(x).unbind(2), self.spectrum(x.mean(1))


def _perceptron(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 2 * _WIDTH), nn.ReLU(), nn.Linear(2 * _WIDTH, outputs))


def _normalised(x: Tensor) -> Tensor:
    return functional.layer_norm(x, (_WIDTH,))
