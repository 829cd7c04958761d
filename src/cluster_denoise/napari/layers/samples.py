"""The commands behind File > Open Sample."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.types import LayerDataTuple

from ... import samples


def _sample_layers(load: Callable[[], samples.Sample]) -> list[LayerDataTuple]:
    """Return a layer for the noisy image, and a hidden one for the clean image if there is one."""
    sample = load()
    shared: dict[str, Any] = {
        "rgb": "S" in sample.axes,
        "axis_labels": tuple(sample.axes.replace("S", "").lower()),
        "contrast_limits": (int(sample.noisy.min()), int(sample.noisy.max())),
    }
    if sample.millimetres:
        frames = sample.axes.count("T")
        shared |= {
            "scale": (1.0,) * frames + sample.millimetres,
            "units": ("pixel",) * frames + ("mm",) * len(sample.millimetres),
        }
    layers = [(sample.noisy, {**shared, "name": sample.name}, "image")]
    if sample.clean is not None:
        hidden = {**shared, "name": f"{sample.name} (clean)", "visible": False}
        layers.append((sample.clean, hidden, "image"))
    return layers


def cells() -> list[LayerDataTuple]:
    """Return a layer for each channel of the two-channel stack."""
    sample = samples.cells()
    assert sample.millimetres is not None
    shared = {
        "axis_labels": ("z", "y", "x"),
        "scale": [1000 * size for size in sample.millimetres],
        "units": ("um",) * 3,
        "blending": "additive",
    }
    channels = zip(sample.noisy, ("membranes", "nuclei"), ("magenta", "green"), strict=True)
    return [
        (
            data,
            shared
            | {
                "name": f"{sample.name} {name}",
                "colormap": colormap,
                "contrast_limits": np.percentile(data, (0.1, 99.9)).tolist(),
            },
            "image",
        )
        for data, name, colormap in channels
    ]


mri = partial(_sample_layers, samples.mri)
mri_real = partial(_sample_layers, samples.mri_real)
nuclei = partial(_sample_layers, samples.nuclei)
stripes = partial(_sample_layers, samples.stripes)
photo = partial(_sample_layers, samples.photo)
impulses = partial(_sample_layers, samples.impulses)
scan = partial(_sample_layers, samples.scan)
shapes = partial(_sample_layers, samples.shapes)
star = partial(_sample_layers, samples.star)
calcium = partial(_sample_layers, samples.calcium)
diffusion = partial(_sample_layers, samples.diffusion)
