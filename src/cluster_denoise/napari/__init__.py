"""Denoise napari layers from Python. None of these functions needs a window."""

from .functions import add_denoised, add_file, close, density, em_bilateral, fuels, mask, patch

__all__ = ["add_denoised", "add_file", "close", "density", "em_bilateral", "fuels", "mask", "patch"]
