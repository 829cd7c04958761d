"""NumPy's own format. It holds no metadata, and nothing is unpickled."""

from functools import partial
from pathlib import Path

import numpy as np

from ...arrays.axes import guess_axes
from ...errors import InvalidValueError
from ..image_file import ImageFile
from ..lazy_array import LazyFileArray


def read(path: Path, _series: int) -> ImageFile:
    opener = partial(np.lib.format.open_memmap, path.absolute(), "r")
    array = opener()
    if array.ndim < 2:
        raise InvalidValueError(f"an image needs 2 dimensions or more; got shape {array.shape}")
    return ImageFile(
        LazyFileArray(opener, array.shape, array.dtype, reopens=True), guess_axes(array.shape)
    )


def conform_to_format(image: ImageFile, _suffix: str) -> ImageFile:
    return image


def write(path: Path, image: ImageFile) -> None:
    with path.open("wb") as file:
        np.save(file, image.data, allow_pickle=False)
