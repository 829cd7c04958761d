"""Save the manual's gallery: before, after and three maps, for five kinds of image.

    python examples/gallery.py [micrograph mri movie photo scan]

The pictures go to the folder "gallery".
"""

import sys
from pathlib import Path

import napari
import numpy as np
from napari.layers import Labels
from PIL import Image

from cluster_denoise.napari import add_denoised

MAPS = ["clusters", "density", "uncertainty"]
#: The sample, the part of it to show, and the options of the run.
SCENES = {
    "micrograph": ("nuclei", np.s_[216:456, :240], {"maps": MAPS}),
    "mri": ("mri", np.s_[70:91], {"maps": MAPS}),
    "movie": ("calcium", np.s_[:], {"maps": ["clusters", "uncertainty", "residual"], "joint": "T"}),
    "photo": ("photo", np.s_[20:260, 105:345], {"maps": MAPS}),
    "scan": ("scan", np.s_[10:250, 10:250], {"maps": ["clusters", "density", "noise_mask"]}),
}
PANEL = 240  # pixels

folder = Path("gallery")
folder.mkdir(exist_ok=True)
viewer = napari.Viewer()
for scene in sys.argv[1:] or SCENES:
    key, part, options = SCENES[scene]
    viewer.layers.clear()
    noisy, clean = viewer.open_sample("napari-cluster-denoise", key)
    viewer.layers.remove(clean)
    noisy.data = noisy.data[part]
    noisy.contrast_limits = np.quantile(noisy.data, [0.001, 0.999])
    result, *maps = add_denoised(viewer, noisy, **options)
    print(f"{scene}: {result.metadata['cluster_denoise']['noise']['kind']} noise")

    viewer.dims.current_step = [length // 2 for length in viewer.dims.nsteps]
    viewer.reset_view()
    viewer.scene.camera.zoom = PANEL / max(noisy.extent.data[1, -2:] + 1)
    panels = []
    for layer, name in zip(viewer.layers, ["before", "after", *options["maps"]], strict=True):
        for other in viewer.layers:  # labels lie over the result
            other.visible = other is layer or (other is result and isinstance(layer, Labels))
        layer.name = name
        layer.name_overlay.visible = True
        if layer in maps and not isinstance(layer, Labels):
            layer.colorbar.visible, layer.colorbar.size = True, (8, 90)
            layer.colorbar.position, layer.colorbar.font_size = "bottom_right", 8
        result.name_overlay.visible = layer is result
        panels.append(viewer.screenshot(size=(PANEL, PANEL), flash=False)[..., :3])
    picture = Image.fromarray(np.hstack(panels))
    if scene == "scan":  # few colours, and single pixels that JPEG would blur
        picture.save(folder / "scan.png", optimize=True)
    else:
        picture.save(folder / f"{scene}.jpg", quality=80, subsampling=0)
