"""Open one data set of an HDF5 file, with the axes and sizes that common conventions give it."""

import json
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays.axes import guess_axes
from ....errors import InvalidValueError
from ....image import ImageFile, spacing_for
from ....type_aliases import Extent
from ...errors import check_series, decoding, optional_part
from ...lazy_array import LazyFileArray
from ...units import length_unit

#: The attribute in which we keep an image's calibration, as JSON.
CALIBRATION = "calibration"
#: Fiji's and ilastik's attribute for the size of a voxel, along Z, Y and X.
ELEMENT_SIZE = "element_size_um"
#: An array with shorter sides is a table, unless it names its axes.
_LEAST_SIDE = 8
_CHUNK_PIXELS = 1 << 21
_LETTERS = {
    **{letter.lower(): letter for letter in "TCZYXSEIQ"},
    **{"time": "T", "frame": "T", "channel": "C", "depth": "Z", "slice": "Z"},
    **{"height": "Y", "row": "Y", "width": "X", "column": "X"},
}


def opened(path: Path) -> Any:
    """Return the file, open for reading. Without a lock, which network disks may lack."""
    import h5py

    return h5py.File(path, "r", locking=False)


def text_of(value: Any) -> str:
    """Return an attribute as text. Imaris stores each letter as an element of its own."""
    parts = np.ravel(value).tolist()
    return b"".join(x if isinstance(x, bytes) else str(x).encode() for x in parts).decode(
        errors="replace"
    )


def read(path: Path, series: int) -> ImageFile:
    """Open one data set. The largest comes first, since masks and means are stored beside it."""
    with decoding(), opened(path.absolute()) as file:
        found = sorted(_images_in(file).items(), key=lambda each: -each[1].size)
        name, stored = found[check_series(series, len(found))]
        for source in _sources_of(stored):
            if not source.is_file():  # the library would give zeros
                raise InvalidValueError(f"its pixels lie in {source}, which is missing; restore it")
        opener = partial(_data_set, path.absolute(), name)
        chunks = stored.chunks and _grown(stored.chunks, stored.shape)
        data = LazyFileArray(path, opener, stored.shape, stored.dtype, reopens=True, chunks=chunks)
        notes: list[str] = []
        image = ImageFile(data, _axes(stored), series_count=len(found), series_name=name)
        with optional_part("calibration", notes):
            image = _calibrated(image, stored)
    return replace(image, notes=tuple(notes), metadata={"hdf5_name": name})


def linked(path: Path) -> list[Path]:
    """Return the other files that hold the pixels of a file's images."""
    with decoding(), opened(path.absolute()) as file:
        found = (source for each in _images_in(file).values() for source in _sources_of(each))
        return [source for source in dict.fromkeys(found) if source != path.absolute()]


def _images_in(group: Any, above: tuple[Any, ...] = ()) -> dict[str, Any]:
    """Return each image data set once, by its path, also through links to other files."""
    found: dict[Any, str] = {}
    for name in group:
        item, link = group.get(name), group.get(name, getlink=True)
        if item is None and hasattr(link, "filename"):
            raise InvalidValueError(f"it links to {link.filename}, which is missing; restore it")
        if hasattr(item, "keys") and item not in (group, *above):
            for inner, each in _images_in(item, (group, *above)).items():
                found.setdefault(each, f"{name}/{inner}")
        elif _is_image(item):
            found.setdefault(item, name)
    return {name: item for item, name in found.items()}


def _sources_of(stored: Any) -> list[Path]:
    """Return the files that hold a data set, which may be virtual or stored as a raw file."""
    own = Path(stored.file.filename)
    names = [each.file_name for each in stored.virtual_sources()] if stored.is_virtual else []
    names += [name for name, *_ in stored.external or ()]
    return [own, *(own.parent / name for name in names if name != ".")]


def _data_set(path: Path, name: str) -> Any:
    return opened(path)[name]


def _is_image(item: Any) -> bool:
    shape = getattr(item, "shape", None) or ()
    if len(shape) < 2 or 0 in shape or item.dtype.kind not in "biuf":
        return False
    return sorted(shape)[-2] >= _LEAST_SIDE or CALIBRATION in item.attrs


def _grown(chunks: Extent, shape: Extent) -> Extent:
    """Return a block of whole chunks that is worth a task, grown along the last axes first."""
    sizes = list(map(min, chunks, shape))
    for axis in reversed(range(len(shape))):
        factor = max(_CHUNK_PIXELS // math.prod(sizes), 1)
        sizes[axis] = min(sizes[axis] * factor, shape[axis])
    return tuple(sizes)


def _axes(stored: Any) -> str:
    """Return the axes that a data set names. Otherwise its planes are separate images."""
    # Not through ``dims``, which crashes on labels that it does not expect.
    words = [text_of(each) for each in np.ravel(stored.attrs.get("DIMENSION_LABELS", ()))]
    if "axistags" in stored.attrs:  # ilastik
        words = re.findall(r'"key"\s*:\s*"(\w+)"', text_of(stored.attrs["axistags"]))
    elif not any(words) and "axes" in stored.attrs:  # Data Exchange, as in "theta:y:x"
        text = text_of(stored.attrs["axes"])
        words = text.split(":") if ":" in text else list(text)
    elif text_of(stored.parent.attrs.get("neurodata_type", "")).endswith(
        ("PhotonSeries", "ImageSeries")
    ):
        words = list("TXYZ"[: stored.ndim])
    letters = "".join(_LETTERS.get(word.lower(), "Q") for word in words)
    if len(set(letters)) == len(letters) == stored.ndim and {"Y", "X"} <= set(letters):
        return letters
    guess = guess_axes(stored.shape)
    return guess if ELEMENT_SIZE in stored.attrs else guess.replace("Z", "Q")


def _calibrated(image: ImageFile, stored: Any) -> ImageFile:
    if CALIBRATION in stored.attrs:
        own = json.loads(text_of(stored.attrs[CALIBRATION]))
        starts = [float(own["origin"].get(letter, 0)) for letter in image.axes if letter in "ZYX"]
        return replace(
            image,
            spacing=spacing_for(image.axes, own["spacing"]),
            unit=length_unit(own["unit"]),
            origin=tuple(starts) if any(starts) else None,
            time_step=own["time_step"] and float(own["time_step"]),
            channel_names=tuple(map(str, own["channel_names"])),
        )
    if ELEMENT_SIZE in stored.attrs:
        sizes = dict(zip("XYZ", map(float, stored.attrs[ELEMENT_SIZE][::-1]), strict=False))
        return replace(image, spacing=spacing_for(image.axes, sizes), unit="um")
    if "T" in image.axes and "starting_time" in stored.parent:  # NWB
        return replace(image, time_step=1 / float(stored.parent["starting_time"].attrs["rate"]))
    return image
