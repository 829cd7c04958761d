"""Write layers as files: napari's writer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Layer
from napari.utils.notifications import show_warning
from npe2 import PluginManager

from ...errors import InvalidValueError
from ...image import ChannelInfo, ImageFile, TiffFlavour
from ...io.acquisition import hex_colour
from ...io.formats.nifti import NIFTI
from ...io.registry import format_of, split_name
from ...io.writing import notes_on_losses, write_staged
from ...note import Note
from ...provenance import with_notes
from ..layers.headers import FILE, FILE_AXES, pixels_of
from ..layers.results import RECORD
from .as_file import IS_TURN_LOST, image_file_of


def write_layers(path: str, layers: Sequence[Any], suffix: str = ".ome.tif") -> list[str]:
    """Write layers to one file, as its channels if there are several, and return its path.

    A name without the suffix of a format gets ``suffix``. An existing file is overwritten if it was
    named, since napari has then asked. A layer's own source file is not. A result's record is
    written beside it, and what the file cannot keep is shown as a notification.
    """
    target = Path(path if format_of(Path(path)) else path + suffix)
    images, viewer = _as_channels(layers), napari.current_viewer()
    image = image_file_of(images, list(viewer.layers) if viewer else ())
    if image.metadata.get(IS_TURN_LOST) and image.path is None and format_of(target) is NIFTI:
        raise InvalidValueError(
            f"{images[0].name} is shown mirrored or turned, and nothing says how it lies in the "
            "patient; open the scan that it was made from, or save it as a TIFF"
        )
    notes = [*image.notes, *notes_on_losses(target, image)]
    write_staged(
        target,
        replace(_as_coloured(image, images, target), path=None),  # it carries its sidecars
        inputs=list(filter(None, map(_path, images))),
        overwrite=target == Path(path),
        record=_record_of(images, notes),
    )
    if notes:
        text = " ".join(notes)
        show_warning(text if text.startswith(target.name) else f"{target.name}: {text}")
    return [str(target)]


write_nifti = partial(write_layers, suffix=".nii.gz")
write_zarr = partial(write_layers, suffix=".ome.zarr")
write_mrc = partial(write_layers, suffix=".mrc")


def _as_channels(layers: Sequence[Any]) -> list[Image]:
    """Return the layers. A raw channel among results gets their axes and their file."""
    images = [Layer.create(*layer) for layer in layers]
    if (made := next((image for image in images if RECORD in image.metadata), None)) is None:
        return images
    file = {key: made.metadata[key] for key in (FILE, FILE_AXES) if key in made.metadata}
    letters = made.metadata[RECORD]["axes"][: made.ndim]
    for image in images:
        is_alike = pixels_of(image).shape == made.data.shape and image.ndim == made.ndim
        if RECORD not in image.metadata and is_alike:
            is_foreign = _path(image) not in (None, _path(made))
            image.metadata = image.metadata | ({} if is_foreign else file)
            image.axis_labels = tuple(letters.replace("Q", "P"))
    return images


def _path(layer: Image) -> Path | None:
    return getattr(layer.metadata.get(FILE), "path", None)


def _as_coloured(image: ImageFile, layers: Sequence[Image], target: Path) -> ImageFile:
    """Return the image in its layers' colours, and with their names if its channels have none."""
    if len(layers) == 1 and ("C" in image.axes or not image.channel_info):
        return image
    infos = image.channel_info or [ChannelInfo()] * len(layers)
    coloured = [
        replace(info, colour=_colour_of(layer)) for info, layer in zip(infos, layers, strict=True)
    ]
    # Names would make an OME-TIFF of ImageJ's, which has no room for them.
    is_imagej = image.tiff_flavour is TiffFlavour.IMAGEJ and split_name(target)[1].count(".") == 1
    names = () if is_imagej or len(layers) == 1 else tuple(layer.name for layer in layers)
    return replace(image, channel_info=tuple(coloured), channel_names=image.channel_names or names)


def _colour_of(layer: Image) -> str | None:
    """Return the colour that a layer's colormap leads to, if it is a ramp from black."""
    darkest, middle, brightest = layer.colormap.map(np.array([0, 0.5, 1]))[:, :3]
    is_ramp = not darkest.any() and np.allclose(middle, brightest / 2, atol=0.01)
    return hex_colour(*np.rint(255 * brightest).astype(int)) if is_ramp else None


def _record_of(layers: Sequence[Image], notes: list[Note]) -> dict[str, Any] | None:
    """Return the record of results: the first one's, with each channel's in it."""
    records = [layer.metadata.get(RECORD) for layer in layers]
    if (record := next(filter(None, records), None)) is None:
        return None
    record = with_notes(record, after=notes)
    if len(layers) > 1:
        record["channels"] = records
    return dict(record)


def offer_our_writers_first(_context: Any = None) -> None:
    """Put our formats first in napari's Save dialog. napari calls this when we are first used.

    Its own first choice is a TIFF without any calibration. npe2 offers writers in the order in
    which their plugins were found, and has no public way to change that.
    """
    with suppress(AttributeError):
        writers = PluginManager.instance()._contrib._writers
        writers.sort(key=lambda entry: entry[-1].plugin_name != "napari-cluster-denoise")
