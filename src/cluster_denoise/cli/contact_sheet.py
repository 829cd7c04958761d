"""A picture of layers side by side, made without a display."""

import numpy as np
from napari.layers import Labels, Layer
from PIL import Image, ImageDraw, ImageFont, ImageOps

_PANEL, _CAPTION = 360, 28


def contact_sheet(rows: list[list[Layer]]) -> Image.Image:
    """Return each volume's middle slice in its layer's colours, under the layer's name."""
    sheet = Image.new("RGB", (_PANEL * len(rows[0]), (_PANEL + _CAPTION) * len(rows)))
    font = ImageFont.load_default(16)
    for number, row in enumerate(rows):
        for column, layer in enumerate(row):
            left, top = column * _PANEL, number * (_PANEL + _CAPTION)
            panel = ImageOps.pad(_middle_slice(layer), (_PANEL - 4,) * 2, Image.Resampling.NEAREST)
            sheet.paste(panel, (left, top + _CAPTION))
            ImageDraw.Draw(sheet).text((left + 8, top + 5), layer.name, "white", font)
    return sheet


def _middle_slice(layer: Layer) -> Image.Image:
    values = layer.data[len(layer.data) // 2]
    if not isinstance(layer, Labels):
        low, high = layer.contrast_limits
        values = np.clip((values.astype(np.float32) - low) / (high - low), 0, 1) ** layer.gamma
    colours = layer.colormap.map(values.ravel()).reshape(*values.shape, 4)
    return Image.fromarray((255 * colours[..., :3] * colours[..., 3:]).astype(np.uint8))
