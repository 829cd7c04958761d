"""Denoise napari layers from Python. None of these functions needs a window.

The plugin's widgets are ``workbench`` and ``widgets``. Both are made of ``controls``, run by the
``driver``, and show a ``preview`` and ``maps``. ``layers`` and ``files`` bring images in and out.
"""

from .functions import add_denoised, add_file, close, density, em_bilateral, fuels, mask, patch

__all__ = ["add_denoised", "add_file", "close", "density", "em_bilateral", "fuels", "mask", "patch"]
