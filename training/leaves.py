"""Scenes like photographs: the dead-leaves model (Achddou, Gousseau and Ladjal, 2021)."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from cluster_denoise.type_aliases import Array

from .fields import log_uniform, smooth, texture


def leaves(rng: Generator, side: int, *, in_colour: bool = False) -> Array:
    """Dead leaves: shapes of all sizes that hide each other, shaded and textured; drawn larger.

    A picture ``in_colour`` is (3, side, side).
    """
    big = 2 * side
    labels = Image.new("I", (big, big))
    draw, least = ImageDraw.Draw(labels), log_uniform(rng, 2, 60)
    count = int(min(9000, 1.2 * big**2 / (least**2 * 2 * np.pi * np.log(big / least))) + 6)
    radii = (least**-2 - rng.random(count) * (least**-2 - (big / 2) ** -2)) ** -0.5
    radii[: count // 50 + 2] *= 8
    crowd = smooth(rng, 32, 4) > rng.uniform(-2, 0.8)  # small shapes gather in parts of the picture
    straight = rng.uniform(0, np.pi)
    for index, radius in enumerate(radii):
        y, x = rng.uniform(0, big, 2)
        if radius < 12 and not crowd[int(y * 32 / big), int(x * 32 / big)]:
            continue
        kind, turn = rng.random(), rng.uniform(0, np.pi)
        if kind < 0.3:
            angles, reach, turn = (
                np.pi / 4 + np.arange(4) * np.pi / 2,
                1.4,
                straight if kind < 0.2 else turn,
            )
        elif kind < 0.55:
            angles, reach = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 8))), 1.4
        else:
            angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
            reach = 1 + sum(
                rng.normal(0, 0.25 / k) * np.cos(k * angles + rng.uniform(0, 7))
                for k in (2, 3, 5, 9)
            ) * (kind > 0.75)
        thin = log_uniform(rng, 1, 12) ** (rng.random() < 0.4)
        points = (
            (reach * radius * (np.cos(angles) * thin**0.5 + 1j * np.sin(angles) / thin**0.7))
            * np.exp(1j * turn)
            + x
            + 1j * y
        )
        draw.polygon(np.column_stack([points.real, points.imag]).ravel().tolist(), fill=index + 1)
    labels = np.asarray(labels)
    textures = np.stack(
        [texture(rng, big) for _ in range(4)]
        + [smooth(rng, big // 4, 12).repeat(4, 0).repeat(4, 1)]
    )
    textures[4] = ndimage.uniform_filter(textures[4], 7)
    grey = 0.5 + rng.uniform(0.15, 0.45) * rng.uniform(-1, 1, count + 1)
    depth = np.exp(rng.normal(np.log(log_uniform(rng, 0.008, 0.1)), 1, count + 1)).clip(0, 0.35)
    chosen = np.take_along_axis(textures, rng.integers(0, 4, count + 1)[labels][None], 0)[0]
    image = (
        grey[labels] + depth[labels] * chosen + rng.normal(0, 0.05, count + 1)[labels] * textures[4]
    ).astype("f4")
    if in_colour:  # a few hues, of which each leaf has one, give or take a little
        hues = rng.normal(0, log_uniform(rng, 0.08, 0.7), (3, rng.integers(2, 12)))
        tints = hues[:, rng.integers(hues.shape[1], size=count + 1)]
        tints += rng.normal(0, log_uniform(rng, 0.01, 0.15), tints.shape)
        mottle = rng.normal(0, 0.25, (3, 2, 1, 1)) * (depth[labels] * textures[:2])
        image = (image + mottle.sum(1)) * np.exp(tints - tints.mean(0))[:, labels].astype("f4")

    def blurred(values: Array, width: float) -> Array:
        return ndimage.gaussian_filter(values, width, axes=(-2, -1))

    if rng.random() < 0.4:  # depth of field
        far = blurred((rng.random(count + 1) < 0.5)[labels].astype("f4"), 1.5)
        image += far * (blurred(image, rng.uniform(2, 8)) - image)
    image = blurred(image.clip(0, 1), log_uniform(rng, 0.5, 1.5))[..., ::2, ::2]
    return image + rng.uniform(0, 0.6) * rng.integers(2) * (image - blurred(image, 1))
