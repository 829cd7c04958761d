"""PGM and PPM. Pillow would rescale 12 bits to 16, and cut 16-bit colours to 8."""

import math
import re
from pathlib import Path

import numpy as np

from ...errors import InvalidValueError
from ...image import ImageFile
from ..errors import decoding
from ..registry import Format, Writer, register
from .pictures import as_picture

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")


def read(path: Path, _series: int) -> ImageFile:
    """Read a binary (P5, P6) or plain-text (P2, P3) file."""
    content = path.read_bytes()
    if not (header := _HEADER.match(content)):
        raise InvalidValueError("it has no PGM or PPM header; check its suffix")
    kind, width, height, largest = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype(">u2" if largest > 255 else "u1")
    with decoding():
        if kind > 3:
            values = np.frombuffer(content, dtype, math.prod(shape), header.end())
        else:
            values = np.array(re.sub(rb"#.*", b"", content[header.end() :]).split(), int)
        values = values.reshape(shape)
    data = values.astype(dtype.newbyteorder("="))
    return ImageFile(data, "YXS"[: len(shape)], metadata={"largest": largest})


def conform(image: ImageFile, suffix: str) -> ImageFile:
    """Return the image as one 8-bit or 16-bit picture, or refuse it."""
    return as_picture(image, suffix, ("uint8", "uint16"), (1,) if suffix == ".pgm" else (1, 3))


def write(path: Path, image: ImageFile) -> None:
    """Write a binary file, with the source's maximum value if the pixels allow that."""
    data, full = image.data, np.iinfo(image.data.dtype).max
    largest = max(image.metadata.get("largest", full), int(data.max()))
    largest = largest if (largest > 255) == (full > 255) else full
    header = f"P{3 + data.ndim}\n{data.shape[1]} {data.shape[0]}\n{largest}\n"
    path.write_bytes(header.encode() + data.astype(data.dtype.newbyteorder(">")).tobytes())


register(Format((".pgm", ".ppm", ".pnm"), read, Writer(conform, write, holds_maps=False)))
