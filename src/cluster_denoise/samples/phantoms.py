"""Synthetic 8-bit test images, without noise."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..type_aliases import Array

_PAGE = """A speck has few neighbours like itself.
A letter has many, and so has the dot on an i.
Count them within a small radius, climb to
the densest point nearby, and flip whatever
stays alone. Commas, colons: all survive.
0123456789 (+ - = %) ? ! ; ' "
"""

# Strokes on a grid 2 wide and 4 high.
_LETTERS = {
    "C": [(2, 0), (0, 0), (0, 4), (2, 4)],
    "L": [(0, 0), (0, 4), (2, 4)],
    "O": [(0, 0), (2, 0), (2, 4), (0, 4), (0, 0)],
    "S": [(2, 0), (0, 0), (0, 2), (2, 2), (2, 4), (0, 4)],
    "E": [(2, 0), (0, 0), (0, 2), (2, 2), (0, 2), (0, 4), (2, 4)],
}


def page() -> Array:
    """Draw black text on white."""
    image = Image.new("L", (760, 380), 255)
    font = ImageFont.load_default(34)
    ImageDraw.Draw(image).multiline_text((28, 28), _PAGE, 0, font, spacing=22)
    return np.where(np.asarray(image) < 160, 0, 255).astype(np.uint8)


def planar_shapes() -> Array:
    """Draw flat and sloping regions, with edges of high and low contrast."""
    y, x = np.indices((512, 512))
    image = 70 + x / 12
    for inside, plane in (
        ((abs(x - 150) < 100) & (abs(y - 130) < 80), 200 - y / 6),
        (np.hypot(x - 360, y - 160) < 105, 30 + y / 10),
        (np.hypot(x - 360, y - 160) < 40, 175),
        ((y < 470) & (abs(x - 150) < (y - 270) * 0.6), 110 + x / 4),
        (abs(x - 385) + abs(y - 385) < 95, 135),
        (abs(x - y + 30) < 3, 215),
    ):
        image = np.where(inside, plane, image)
    return np.asarray(np.rint(image), np.uint8)


def star_and_letters() -> Array:
    """Draw a star and letters one pixel wide, on a gradient."""
    image = Image.fromarray(np.tile(np.linspace(50, 150, 256).round().astype(np.uint8), (256, 1)))
    draw = ImageDraw.Draw(image)
    corners = np.tile([88, 34], 5) * np.exp(1j * np.pi * (np.arange(10) / 5 - 0.5))
    draw.polygon([(128 + corner.real, 104 + corner.imag) for corner in corners], 210)
    for place, strokes in enumerate(_LETTERS.values()):
        draw.line([(36 + 40 * place + 11 * x, 198 + 10 * y) for x, y in strokes], 225)
    return np.array(image)
