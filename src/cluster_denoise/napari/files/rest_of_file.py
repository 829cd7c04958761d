"""Offer what a dropped file holds beyond its layer: its channels and scale, or further series."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Image

from ...io.formats.dicom import is_dicom
from ..controls.offer import Offer
from ..layers.as_image import is_calibrated
from ..layers.channels import channel_layers
from ..layers.headers import FILE, Header, header_of, pixels_of, source_of
from ..script import OPENED
from .open_dialogs import open_dicom_series, open_path

#: A folder is looked at on the GUI thread, so only this many of its files are.
_MOST_FILES = 50


class _Offer(NamedTuple):
    sentence: str
    button: str
    action: Callable[[], None]


class RestOfFile(Offer):
    """Makes the offer that suits the chosen layer's file."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._layer_id: object = None
        self.accepted.connect(lambda action: action and action())

    def follow(self, layer: Image | None) -> None:
        """Look at the layer's file, once."""
        if (layer_id := layer and layer.unique_id) == self._layer_id:
            return
        try:
            offer = None if layer is None else _offer_for(self._viewer, layer)
        except OSError:  # its folder is gone
            offer = None
        self._layer_id = layer_id
        self.propose(*offer or ())


def _offer_for(viewer: ViewerModel, layer: Image) -> _Offer | None:
    header, dropped = header_of(layer), source_of(layer).path
    if header is not None and header.image.series_count > 1 and header.image.path:
        number = layer.metadata.get(OPENED, {}).get("series", 0) + 1
        sentence = f"Series {number} of {header.image.series_count}"
        return _Offer(sentence, "Others…", partial(open_path, viewer, header.image.path))
    if not dropped:
        return None
    path = Path(dropped)
    if header is not None and FILE not in layer.metadata and (lacks := _lacking(layer, header)):
        action = partial(open_path, viewer, path, channel_layers(viewer, layer))
        return _Offer(f"napari has opened this without its {lacks}.", "Open it properly", action)
    if path.is_dir() and any(_dicom_files_in(path)):
        sentence = "napari has stacked these DICOM files by name, so their order may be wrong."
        return _Offer(sentence, "Open as DICOM", partial(open_path, viewer, path, [layer]))
    is_stack = FILE in layer.metadata and layer.metadata[FILE].path is None
    if not is_stack and is_dicom(path) and any(x != path for x in _dicom_files_in(path.parent)):
        action = partial(open_dicom_series, viewer, path)
        return _Offer("This is one DICOM file of several.", "Open its series", action)
    return None


def _lacking(layer: Image, header: Header) -> str:
    """Return, in words, what the file says and the layer does not show."""
    lengths = dict(zip(header.letters, pixels_of(layer).shape, strict=True))
    has_scale = header.image.spacing and header.image.unit not in (None, "inch")
    parts = ["channels"] * (lengths.get("C", 1) > 1)
    return " and ".join(parts + ["scale"] * bool(has_scale and not is_calibrated(layer)))


def _dicom_files_in(folder: Path) -> Iterator[Path]:
    return filter(is_dicom, islice(folder.iterdir(), _MOST_FILES))
