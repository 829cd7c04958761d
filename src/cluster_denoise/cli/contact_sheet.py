"""A picture of layers side by side, made without a display."""

import numpy as np
from napari.layers import Labels, Layer
from PIL import Image, ImageDraw, ImageFont

_ZOOM = 2
_CAPTION = 28


def contact_sheet(layers: list[Layer]) -> Image.Image:
    """Return each volume's middle slice in its layer's colours, under the layer's name."""
    height, width = (_ZOOM * length for length in layers[0].data.shape[1:])
    sheet = Image.new("RGB", (width * len(layers), height + _CAPTION))
    font = ImageFont.load_default(16)
    for column, layer in enumerate(layers):
        panel = _middle_slice(layer).resize((width, height), Image.Resampling.NEAREST)
        sheet.paste(panel, (column * width, _CAPTION))
        ImageDraw.Draw(sheet).text((column * width + 8, 5), layer.name, "white", font)
    return sheet


def _middle_slice(layer: Layer) -> Image.Image:
    values = layer.data[len(layer.data) // 2]
    if not isinstance(layer, Labels):
        low, high = layer.contrast_limits
        values = np.clip((values.astype(np.float32) - low) / (high - low), 0, 1)
    colours = layer.colormap.map(values.ravel()).reshape(*values.shape, 4)
    return Image.fromarray((255 * colours[..., :3] * colours[..., 3:]).astype(np.uint8))
