"""The ``demo`` command: denoise two sample volumes, and show or save the results."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ..evaluation.metrics import psnr
from ..napari.files.writer import write_layers
from ..napari.functions import denoised_layers
from ..napari.layers import samples as sample_layers
from ..napari.layers.results import RECORD
from ..napari.maps import display
from ..napari.maps.summary import SUMMARY
from ..noise.model import Noise
from .contact_sheet import contact_sheet
from .screen import why_no_window

_FOLDER = "cluster-denoise-demo"
#: The share of the voxels that the demo turns into spikes, so that the noise mask has work to do.
_SPIKES = 0.002
#: Small enough for a name to fit its cell of the grid.
_NAME_POINTS = 8
_BAR_SIZE = (10, 120)
#: It brightens the micrograph's ground, where the noise is best seen.
_GAMMA = 0.5

#: A noisy volume, its result and its maps.
Row = list[Layer]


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

    rows = demo_rows()
    if output is None:
        import napari

        show(napari.Viewer(title="napari-cluster-denoise demo"), rows)
        napari.run()
    else:
        _save(rows, output)


def demo_rows() -> list[Row]:
    """Denoise a micrograph with its own noise, and an MRI volume whose truth is known."""
    return [_micrograph(), _mri()]


def _micrograph() -> Row:
    noisy = Layer.create(*sample_layers.cells()[1])
    noisy.name, noisy.colormap, noisy.blending = "Real noise", "gray", "translucent"
    noisy.gamma = _GAMMA
    print("Denoising a dividing cell, with the microscope's own noise. A first run also compiles.")
    return _denoised(noisy, "Cell", ("clusters", "density"))


def _mri() -> Row:
    noisy, clean = (Layer.create(*layer) for layer in sample_layers.mri())
    is_spike = np.random.default_rng(0).random(noisy.data.shape) < _SPIKES
    noisy.data = np.where(is_spike, noisy.data.max(), noisy.data)
    noisy.name = "Simulated noise"
    print(
        f"Denoising an MRI volume of {noisy.data.shape} voxels, with simulated scanner noise and "
        f"{100 * _SPIKES:g} % spikes."
    )
    started = time.perf_counter()
    row = _denoised(noisy, "MRI", ("clusters", "noise_mask"))
    before, after = (psnr(layer.data, clean.data, int(clean.data.max())) for layer in row[:2])
    print(
        f"PSNR gained: {after - before:.1f} dB ({before:.1f} dB before, {after:.1f} dB after), "
        f"in {time.perf_counter() - started:.1f} s."
    )
    return row


def _denoised(noisy: Image, word: str, maps: tuple[str, ...]) -> Row:
    result, *others = (Layer.create(*layer) for layer in denoised_layers(noisy, "auto", maps=maps))
    print(Noise(**result.metadata[RECORD]["noise"]))
    result.name = f"{word} denoised"
    for layer in others:
        summary = layer.metadata[SUMMARY]
        layer.name = f"{word} clusters" if summary.name == "clusters" else summary.caption
    return [noisy, result, *others]


def show(viewer: Any, rows: list[Row]) -> None:
    """Lay the layers out in a grid, with the workbench."""
    for row in rows:
        for layer in row:
            _fit(layer, rows[-1][0].data.shape)
            if isinstance(layer, Labels) and display.is_sparse(layer):
                name, layer = layer.name, display.points_layer(layer, np.argwhere(layer.data))
                layer.name = name
            layer.visible, layer.opacity = True, 1.0  # nothing lies under it
            display.explain_map(viewer, viewer.add_layer(layer))
            layer.name_overlay.visible, layer.name_overlay.font_size = True, _NAME_POINTS
            if isinstance(layer, Image):
                layer.colorbar.size = _BAR_SIZE
    viewer.layers.selection.active = rows[0][0]
    viewer.window.add_plugin_dock_widget("napari-cluster-denoise", "Denoise")
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.stride = 1
    viewer.canvas.grid.shape = (len(rows), len(rows[0]))
    viewer.dims.set_point(0, len(rows[-1][0].data) // 2)
    viewer.reset_view()


def _fit(layer: Layer, box: tuple[int, ...]) -> None:
    """Magnify a volume to the depth of ``box``, since all cells of a grid share one camera.

    Its units go, as they would no longer be true.
    """
    shape = np.array(layer.data.shape)
    layer.units = ("pixel",) * layer.ndim
    layer.scale = layer.scale * box[0] / (shape[0] * layer.scale[0])
    layer.translate = (np.array(box) - 1 - (shape - 1) * layer.scale) / 2


def _save(rows: list[Row], folder: Path) -> None:
    volume, picture = (folder.resolve() / name for name in ("denoised.tif", "before-after.png"))
    write_layers(str(volume), [rows[-1][1].as_layer_data_tuple()])
    contact_sheet(rows).save(picture)
    print(f"Result: {volume}\nBefore, after and maps: {picture}")
