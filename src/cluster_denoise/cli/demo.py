"""The ``demo`` command: denoise the sample MRI volume, and show or save the result."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..evaluation.metrics import psnr
from ..napari import sample_layers
from ..napari.files import write_layers
from ..napari.functions import denoised_layers
from ..napari.layers import RECORD
from ..napari.maps import display
from ..napari.maps.summary import SUMMARY
from ..noise.model import Noise
from .contact_sheet import contact_sheet
from .screen import why_no_window

_FOLDER = "cluster-denoise-demo"
#: The share of the voxels that the demo turns into spikes, so that the noise mask has work to do.
_SPIKES = 0.002
_MAPS = ("residual", "noise_mask", "density", "clusters")
_BAR_SIZE = (10, 120)


def run_demo(output: Path | None) -> None:
    """Show the demo in napari, or save it if there is an ``output`` folder or no display."""
    if output is None and (reason := why_no_window()):
        print(f"{reason} Saving the result instead.")
        numbered = (Path(f"{_FOLDER}-{number}") for number in itertools.count(2))
        output = next(p for p in itertools.chain([Path(_FOLDER)], numbered) if not p.exists())
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
        if any(output.iterdir()):
            raise FileExistsError(f"{output} is not empty; choose another folder with --output")

    layers = demo_layers()
    if output is None:
        import napari

        show(napari.Viewer(title="napari-cluster-denoise demo"), layers)
        napari.run()
    else:
        _save(layers, output)


def demo_layers() -> list[Layer]:
    """Return the noisy volume, the result and its maps, and print the noise and the PSNR."""
    noisy, clean = (Layer.create(*layer) for layer in sample_layers.mri())
    is_spike = np.random.default_rng(0).random(noisy.data.shape) < _SPIKES
    noisy.data = np.where(is_spike, noisy.data.max(), noisy.data)
    print(
        f"Denoising an MRI volume of {noisy.data.shape} voxels, with simulated scanner noise and "
        f"{100 * _SPIKES:g} % spikes. The first run also compiles."
    )
    started = time.perf_counter()
    results = [Layer.create(*layer) for layer in denoised_layers(noisy, "auto", maps=_MAPS)]
    print(Noise(**results[0].metadata[RECORD]["noise"]))
    before, after = (
        psnr(layer.data, clean.data, int(clean.data.max())) for layer in (noisy, results[0])
    )
    print(
        f"PSNR gained: {after - before:.1f} dB ({before:.1f} dB before, {after:.1f} dB after), "
        f"in {time.perf_counter() - started:.1f} s."
    )
    results[0].name = "MRI denoised"
    for layer in results[1:]:
        layer.name = layer.metadata[SUMMARY].caption
    return [noisy, *results]


def show(viewer: Any, layers: list[Layer]) -> None:
    """Lay the layers out side by side, with the workbench."""
    for layer in layers:
        if isinstance(layer, Labels) and display.is_sparse(layer):
            layer = display.points_layer(layer, np.argwhere(layer.data))
        layer.visible, layer.opacity = True, 1.0  # nothing lies under it
        display.explain_map(viewer, viewer.add_layer(layer))
        if isinstance(layer, Image):
            layer.colorbar.size = _BAR_SIZE
    viewer.layers.selection.active = layers[0]
    viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Denoise")
    _label_grid(viewer)
    viewer.reset_view()


def _label_grid(viewer: ViewerModel) -> None:
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.stride = 1
    viewer.canvas.grid.shape = (2, 3)
    for layer in viewer.layers:
        layer.name_overlay.visible = True


def _save(layers: list[Layer], folder: Path) -> None:
    result: Image = layers[1]
    volume, picture = (folder.resolve() / name for name in ("denoised.tif", "before-after.png"))
    write_layers(str(volume), [result.as_layer_data_tuple()])
    contact_sheet(layers).save(picture)
    print(f"Result: {volume}\nBefore, after and maps: {picture}")
