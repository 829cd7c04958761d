"""PGM and PPM. Pillow would rescale 12 bits to 16, and cut 16-bit colours to 8."""

import re
from pathlib import Path

import numpy as np

from ...errors import InvalidValueError
from ..image_file import ImageFile
from .pictures import as_picture

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")


def read(path: Path, _series: int) -> ImageFile:
    content = path.read_bytes()
    if not (header := _HEADER.match(content)):
        raise InvalidValueError("it has no PGM or PPM header; check its suffix")
    kind, width, height, largest = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype(">u2" if largest > 255 else "u1")
    if kind > 3:
        values = np.frombuffer(content, dtype, np.prod(shape), header.end())
    else:
        values = np.array(re.sub(rb"#.*", b"", content[header.end() :]).split(), int)
    data = values.reshape(shape).astype(dtype.newbyteorder("="))
    return ImageFile(data, "YXS"[: len(shape)], metadata={"largest": largest})


def conform_to_format(image: ImageFile, suffix: str) -> ImageFile:
    return as_picture(image, suffix, ("uint8", "uint16"), (1,) if suffix == ".pgm" else (1, 3))


def write(path: Path, image: ImageFile) -> None:
    data, full = image.data, np.iinfo(image.data.dtype).max
    largest = max(image.metadata.get("largest", full), int(data.max()))
    largest = largest if (largest > 255) == (full > 255) else full
    header = f"P{3 + data.ndim}\n{data.shape[1]} {data.shape[0]}\n{largest}\n"
    path.write_bytes(header.encode() + data.astype(data.dtype.newbyteorder(">")).tobytes())
