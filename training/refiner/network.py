"""The refining network, in PyTorch. ``cluster_denoise.filters.patch.learned.network`` runs it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cluster_denoise.filters.patch.learned.inputs import BANDS

#: The channels at a half, a quarter and an eighth of the resolution.
_WIDTHS = (32, 64, 96)
_OUTPUTS, _SPECTRUM_WIDTH = 16, 32


class Residual(nn.Module):
    """x + second(relu(gain · first(x) + bias)). The noise's spectrum sets the gains and biases."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.second = nn.Conv2d(width, width, 3, padding=1)
        self.tuning = nn.Linear(_SPECTRUM_WIDTH, 2 * width)
        self.second.weight.data *= 0.3
        self.tuning.weight.data *= 0.3

    def forward(self, x: Tensor, spectrum: Tensor) -> Tensor:
        """Map (images, width, Y, X) to the same shape."""
        gain, bias = self.tuning(spectrum)[..., None, None].chunk(2, 1)
        return self.second(torch.addcmul(bias, self.first(x), 1 + gain).relu_()).add_(x)


class Network(nn.Module):
    """A U-Net of three levels, which starts at half the resolution."""

    def __init__(self, inputs: int = 16) -> None:
        super().__init__()
        top, middle, bottom = _WIDTHS
        self.spectrum = nn.Linear(BANDS, _SPECTRUM_WIDTH)
        self.head = nn.Conv2d(inputs, top, 3, padding=1)
        self.blocks = nn.ModuleList(map(Residual, (top, middle, bottom, middle, top)))
        self.down = nn.ModuleList([nn.Conv2d(top, middle, 2, 2), nn.Conv2d(middle, bottom, 2, 2)])
        self.up = nn.ModuleList(
            [nn.ConvTranspose2d(bottom, middle, 2, 2), nn.ConvTranspose2d(middle, top, 2, 2)]
        )
        self.tail = nn.Conv2d(top, _OUTPUTS, 3, padding=1)
        self.tail.weight.data *= 0.05
        self.tail.bias.data *= 0

    def forward(self, packed: Tensor, bands: Tensor) -> Tensor:
        """Map (images, inputs, Y / 2, X / 2) to four coefficients for each of 2x2 pixels."""
        spectrum = functional.relu(self.spectrum(bands))
        top = self.blocks[0](self.head(packed), spectrum)
        middle = self.blocks[1](self.down[0](top), spectrum)
        bottom = self.blocks[2](self.down[1](middle), spectrum)
        middle = self.blocks[3](middle + self.up[0](bottom), spectrum)
        return self.tail(self.blocks[4](top + self.up[1](middle), spectrum))
