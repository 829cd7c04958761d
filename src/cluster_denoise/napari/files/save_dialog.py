"""The workbench's Save button."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QWidget

from ...image import TiffFlavour
from ...io.registry import format_of, has_store_suffix, split_name
from ...type_aliases import Progress
from ..driver.jobs import Jobs
from ..layers.headers import header_of, source_of
from ..script import OPENED
from .writer import write_layers

_FILTERS = {
    ".ome.tif": "OME-TIFF (*.ome.tif *.ome.tiff)",
    ".tif": "TIFF, as Fiji saves it (*.tif *.tiff)",
    ".nii.gz": "NIfTI (*.nii.gz *.nii)",
    ".ome.zarr": "OME-Zarr (*.ome.zarr *.zarr)",
    ".mrc": "MRC (*.mrc *.mrcs *.map *.rec)",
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

    def work(_progress: Progress) -> str:
        (written,) = write_layers(name, data, suffix)
        return f"Saved {Path(written).name}."

    jobs.start("Saving", work, str, layers, can_cancel=False)


def suggested_path(raw: Image) -> Path:
    """Return a path beside the raw layer's file, in a format that keeps what that file says."""
    header = header_of(raw)
    source = (header and header.image.path) or source_of(raw).path
    if not source:
        return Path(f"{_as_file_name(raw.name)} denoised{_suffix_for(raw)}")
    path = Path(source).absolute()
    series = _as_file_name(raw.metadata.get(OPENED, {}).get("series_name", ""))
    stem = " ".join(filter(None, [split_name(path)[0], series]))
    return path.with_name(f"{stem} denoised{_suffix_for(raw)}")


def _as_file_name(name: str) -> str:
    return "".join(c if c.isalnum() or c in " -_." else "_" for c in name)


def _suffix_for(raw: Image) -> str:
    if (header := header_of(raw)) is None:
        return ".ome.tif"
    image = header.image
    if image.tiff_flavour is TiffFlavour.IMAGEJ:
        return ".tif"
    if image.path is not None and has_store_suffix(image.path):
        return ".ome.zarr"
    if image.path is not None and format_of(image.path) is format_of(Path("a.mrc")):
        return ".mrc"
    return ".nii.gz" if image.affine is not None and not image.tiff_flavour else ".ome.tif"
