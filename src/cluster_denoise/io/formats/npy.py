"""NumPy's own format. It holds no metadata, and nothing is unpickled."""

from functools import partial
from pathlib import Path

import numpy as np

from ...arrays.axes import guess_axes
from ...errors import InvalidValueError
from ...image import ImageFile
from ..errors import decoding
from ..lazy_array import LazyFileArray
from ..registry import Format, Writer, register


def read(path: Path, _series: int) -> ImageFile:
    """Open the file as a memory map, and guess its axes."""
    opener = partial(np.lib.format.open_memmap, path.absolute(), "r")
    with decoding():
        array = opener()
    if array.ndim < 2:
        raise InvalidValueError(f"an image needs 2 dimensions or more; got shape {array.shape}")
    return ImageFile(
        LazyFileArray(path, opener, array.shape, array.dtype, reopens=True), guess_axes(array.shape)
    )


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image as it is, since the format holds any array."""
    return image


def write(path: Path, image: ImageFile) -> None:
    """Write the pixels alone."""
    with path.open("wb") as file:
        np.save(file, image.data, allow_pickle=False)


register(Format((".npy",), read, Writer(conform, write)))
