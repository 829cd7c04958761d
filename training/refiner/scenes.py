"""The refiner's scenes: those of the noise network, and more with strong, sharp or thin detail."""

import string

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from cluster_denoise.type_aliases import Array

from ..fields import field, log_uniform, smooth, texture, unit
from ..leaves import leaves
from ..micrographs import micrograph, puncta
from ..scenes import binned, crowded


def _ink(rng: Generator, side: int) -> Array:
    """Letters, or else lines, rings and rows of bars, from 0 to 1."""
    big = 3 * side
    canvas = Image.new("L", (big, big))
    draw = ImageDraw.Draw(canvas)
    if rng.random() < 0.25:
        size = int(log_uniform(rng, 24, 110))
        letters, font = (
            list(string.ascii_letters + "0123456789" + " " * 12),
            ImageFont.load_default(size),
        )
        for y in range(0, big, int(size * log_uniform(rng, 1.1, 4))):
            line = "".join(rng.choice(letters, 60))
            draw.text((-rng.integers(size), y), line, 255, font, stroke_width=rng.integers(3))
    else:
        for _ in range(int(log_uniform(rng, 2, 50))):
            start, turn = complex(*rng.uniform(0, big, 2)), np.exp(1j * rng.uniform(0, 7))
            turn = 1j ** rng.integers(4) if rng.random() < 0.3 else turn
            length, width = log_uniform(rng, 12, big), int(log_uniform(rng, 1, 14))
            along, bend = np.linspace(0, 1, 40), rng.choice([0, 0, rng.normal(), 2 * np.pi])
            path = start + turn * length * np.cumsum(np.exp(1j * bend * along)) / 40
            pitch, shade = 1j * turn * (width + log_uniform(rng, 5, 30)), int(rng.uniform(90, 255))
            for copy in range(1 if rng.random() < 0.7 else rng.integers(2, 16)):
                points = path + copy * pitch
                draw.line(np.c_[points.real, points.imag].ravel().tolist(), shade, width, "curve")
    ink = np.asarray(canvas.resize((side, side), Image.BOX), "f4") / 255
    return ndimage.gaussian_filter(ink, log_uniform(rng, 0.2, 0.9))


def _warped(rng: Generator, picture: Array) -> Array:
    """Bend a picture's straight edges, and its textures with them."""
    side = picture.shape[-1]
    width, depth = log_uniform(rng, 5, 25), rng.uniform(0.1, 0.4)
    places = np.mgrid[:side, :side] + [depth * width * smooth(rng, side, width) for _ in "yx"]
    planes = picture.reshape(-1, side, side)
    bent = [ndimage.map_coordinates(each, places, mode="reflect") for each in planes]
    return np.reshape(bent, picture.shape)


def photo(rng: Generator, side: int, *, in_colour: bool = False) -> Array:
    """Dead leaves, perhaps bent, drawn on, unevenly lit, and with a fine grain of their own."""
    picture = leaves(rng, side, in_colour=in_colour)
    if rng.random() < 0.4:
        picture = _warped(rng, picture)
    if rng.random() < 0.35:
        shade = rng.uniform(0, 1) + rng.normal(0, 0.1, (*picture.shape[:-2], 1, 1))
        picture = picture + _ink(rng, side) * (smooth(rng, side, 30) > -0.5) * (shade - picture)
    picture = picture * np.exp(log_uniform(rng, 0.02, 0.25) * field(rng, side, 2.5))
    return picture + log_uniform(rng, 0.001, 0.015) * field(rng, side, rng.uniform(0.05, 0.8))


def drawing(rng: Generator, side: int) -> Array:
    """Ink on paper, or light on dark."""
    paper = log_uniform(rng, 0.002, 0.1) * texture(rng, side)
    return paper + rng.choice([-1, 1]) * _ink(rng, side)


def anatomy(rng: Generator, side: int) -> Array:
    """Folded layers of a few tissues, inside a smooth outline."""
    depth = smooth(rng, side, rng.uniform(15, 40))
    depth = depth + rng.uniform(0.1, 0.7) * smooth(rng, side, log_uniform(rng, 1.5, 8))
    picture = np.zeros((side, side))
    for level in np.sort(rng.uniform(-1.3, 1.3, rng.integers(2, 6))):
        inside = 0.5 + 0.5 * np.tanh((depth - level) * log_uniform(rng, 3, 30))
        tissue = rng.uniform(0.2, 1) * (1 + log_uniform(rng, 0.01, 0.15) * field(rng, side))
        picture += inside * (tissue - picture)
    return ndimage.gaussian_filter(picture, log_uniform(rng, 0.4, 1.5))


def nearly_blank(rng: Generator, side: int) -> Array:
    """A flat or gently sloping field, with a few spots or none."""
    spots = ndimage.gaussian_filter(puncta(rng, side), log_uniform(rng, 0.5, 2.5))
    spots *= smooth(rng, side, 12) > rng.uniform(0.5, 3)
    picture = 0.3 + log_uniform(rng, 0.001, 0.1) * smooth(rng, side, 40)
    picture += spots / (spots.max() + 1e-9) * rng.uniform(0.2, 0.7)
    return picture.clip(0)


def fluorescence(rng: Generator, side: int) -> Array:
    """A micrograph; some are magnified beyond what the optics resolve."""
    picture = micrograph(rng, side)
    if rng.random() < 0.25:
        picture = ndimage.zoom(picture[: side * 2 // 3, : side * 2 // 3], 1.5)
    return picture


def _stretched(picture: Array) -> Array:
    picture = picture - picture.min()
    return (picture / (np.percentile(picture, 99.9) + 0.1 * picture.max() + 1e-9)).astype("f4")


#: Each kind of grey scene, its share, and the share of it that a microscope takes.
_KINDS = {
    photo: (0.39, 0.1),
    fluorescence: (0.36, 0.8),
    crowded: (0.1, 0.45),
    anatomy: (0.06, 0.35),
    drawing: (0.04, 0.35),
    texture: (0.025, 0.35),
    nearly_blank: (0.025, 0.5),
}


def grey(rng: Generator, side: int) -> tuple[Array, float]:
    """Return a picture from 0 to about 1, and the chance that a microscope takes it."""
    kind = list(_KINDS)[rng.choice(len(_KINDS), p=[share for share, _ in _KINDS.values()])]
    picture = kind(rng, side)
    if kind is photo and rng.random() < 0.25:
        picture = binned(picture, 2)
    if kind in (fluorescence, crowded) and rng.random() < 0.08:  # as in transmitted light
        picture = -picture
    elif kind is crowded and rng.random() < 0.3:  # with fringes, as out of focus
        picture = unit(picture) - 0.9 * ndimage.gaussian_filter(unit(picture), rng.uniform(2, 5))
    return picture.astype("f4") if kind is nearly_blank else _stretched(picture), _KINDS[kind][1]


def coloured(rng: Generator, side: int) -> Array:
    """Return a picture (3, side, side): a photo, or three stains that bleed into each other."""
    if rng.random() < 0.85:
        return _stretched(photo(rng, side, in_colour=True))
    stains = np.array([_stretched(fluorescence(rng, side)) for _ in range(3)])
    return _stretched(np.tensordot(np.eye(3) + rng.random((3, 3)) * rng.random(), stains, 1))
