"""The workbench's Save button."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QWidget

from ...io.image_file import TiffFlavour
from ...io.registry import has_store_suffix, split_name
from ...type_aliases import Progress
from ..files import write_layers
from ..headers import FILE, FILE_AXES, header_of, source_of
from ..layers import RECORD
from .jobs import Jobs

_FILTERS = {
    ".ome.tif": "OME-TIFF (*.ome.tif *.ome.tiff)",
    ".tif": "TIFF, as Fiji saves it (*.tif *.tiff)",
    ".nii.gz": "NIfTI (*.nii.gz *.nii)",
    ".ome.zarr": "OME-Zarr (*.ome.zarr *.zarr)",
}


def ask_and_save(parent: QWidget, jobs: Jobs, raw: Image, layers: Sequence[Image]) -> None:
    """Ask for a file, and write ``layers`` to it as the channels of one image."""
    suggestion = suggested_path(raw)
    name, chosen = QFileDialog.getSaveFileName(
        parent,
        "Save the denoised image",
        str(suggestion),
        ";;".join(_FILTERS.values()),
        _FILTERS[_suffix_for(raw)],
    )
    if not name:
        return
    suffix = next((key for key, text in _FILTERS.items() if text == chosen), ".ome.tif")
    data = [layer.as_layer_data_tuple() for layer in layers]
    # A channel that was switched off is saved raw, but with the axes and the file of the others.
    made = next(settings for _, settings, _ in data if RECORD in settings["metadata"])
    for _, settings, _ in data:
        if RECORD not in settings["metadata"]:
            file = {
                key: made["metadata"][key] for key in (FILE, FILE_AXES) if key in made["metadata"]
            }
            settings["metadata"] = settings["metadata"] | file
            settings["axis_labels"] = tuple(made["metadata"][RECORD]["axes"].replace("Q", "P"))

    def work(_progress: Progress) -> str:
        (written,) = write_layers(name, data, suffix)
        return f"Saved {Path(written).name}."

    jobs.start("Saving", work, str)


def suggested_path(raw: Image) -> Path:
    """Return a path beside the raw layer's file, in a format that keeps what that file says."""
    header = header_of(raw)
    source = (header and header.image.path) or source_of(raw).path
    if not source:
        stem = "".join(c if c.isalnum() or c in " -_." else "_" for c in raw.name)
        return Path(f"{stem} denoised{_suffix_for(raw)}")
    path = Path(source).absolute()
    return path.with_name(f"{split_name(path)[0]} denoised{_suffix_for(raw)}")


def _suffix_for(raw: Image) -> str:
    if (header := header_of(raw)) is None:
        return ".ome.tif"
    image = header.image
    if image.tiff_flavour is TiffFlavour.IMAGEJ:
        return ".tif"
    if image.path is not None and has_store_suffix(image.path):
        return ".ome.zarr"
    return ".nii.gz" if image.affine is not None and not image.tiff_flavour else ".ome.tif"
