"""PNG, JPEG and BMP."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from ...errors import InvalidValueError
from ...type_aliases import Array
from ..image_file import ImageFile, rearranged
from ..lazy_array import CONVERT_FIRST, require_memory

ORIENTATION = 0x0112
_AS_IT_IS = ("1", "L", "LA", "RGB", "RGBA", "I;16")
_PNG_HEADER = 33
#: By the first two bytes. Unlike ``Image.open``, they leave the limit on size to us.
_READERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_HOLDS = {
    ".png": (("bool", "uint8", "uint16"), (1, 2, 3, 4)),
    ".bmp": (("bool", "uint8"), (1, 3)),
}


def read(path: Path, _series: int) -> ImageFile:
    content = path.read_bytes()
    if content[:2] not in _READERS:
        raise InvalidValueError("it is no PNG, JPEG or BMP file; check its suffix")
    picture = _READERS[content[:2]](io.BytesIO(content))
    require_memory((*picture.size, len(picture.getbands())), np.uint16, CONVERT_FIRST)
    profile, notes = picture.info.get("icc_profile"), []
    if picture.format == "PNG" and content[24] == 16 and picture.mode != "I;16":
        data = imagecodecs.png_decode(content)  # Pillow would cut colours to 8 bits
    elif picture.mode in _AS_IT_IS:
        data = np.array(picture)
    else:
        if picture.mode == "CMYK":
            profile, notes = None, ["Its CMYK colours were converted to RGB."]
        data = np.array(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))
    if data.dtype == bool:
        data = data.view(np.uint8) > 0  # Pillow stores True as 255
    orientation = picture.getexif().get(ORIENTATION, 1)
    dpi = tuple(map(float, picture.info.get("dpi", ())))
    return ImageFile(
        upright(data, orientation, 0),
        "YXS"[: data.ndim],
        dpi=(dpi[1], dpi[0])
        if dpi and orientation > 4
        else (dpi[0], dpi[1])
        if dpi and all(dpi)
        else None,
        icc_profile=profile,
        notes=tuple(notes),
    )


def upright(data: Array, orientation: int, rows: int) -> Array:
    """Apply an EXIF or TIFF orientation to the axis ``rows`` and the next."""
    if orientation in (5, 6, 7, 8):
        data = data.swapaxes(rows, rows + 1)
    flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}.get(orientation, ())
    return np.ascontiguousarray(np.flip(data, tuple(rows + axis for axis in flips)))


def conform_to_format(image: ImageFile, suffix: str) -> ImageFile:
    return as_picture(image, suffix, *_HOLDS.get(suffix, (("uint8",), (1, 3))))


def as_picture(
    image: ImageFile, suffix: str, dtypes: tuple[str, ...], samples: tuple[int, ...]
) -> ImageFile:
    sizes = [n for n, a in zip(image.data.shape, image.axes, strict=True) if a not in "YXS"]
    count = image.data.shape[image.axes.index("S")] if "S" in image.axes else 1
    if any(size > 1 for size in sizes):
        raise InvalidValueError(
            f"{suffix} holds one picture, not the axes {image.axes}; write a .tif"
        )
    if image.data.dtype.name not in dtypes or (image.data.dtype == bool and count > 1):
        raise InvalidValueError(
            f"{suffix} holds {' or '.join(dtypes)}, not {image.data.dtype}; write a .tif"
        )
    if count not in samples:
        raise InvalidValueError(
            f"{suffix} cannot hold {count} samples a pixel; write a .png or .tif"
        )
    image = rearranged(image, "YXS" if count > 1 else "YX")
    # These formats cannot say that zero is white, so the look is kept by inverting.
    return replace(image, data=~image.data, white_is_zero=False) if image.white_is_zero else image


def write(path: Path, image: ImageFile) -> None:
    data = np.ascontiguousarray(image.data, image.data.dtype.newbyteorder("="))
    options: dict[str, Any] = {"dpi": image.dpi, "icc_profile": image.icc_profile}
    options = {name: value for name, value in options.items() if value}
    if data.dtype == np.uint16 and data.ndim == 3:
        encoded = bytes(imagecodecs.png_encode(data))
        path.write_bytes(encoded[:_PNG_HEADER] + _png_metadata(options) + encoded[_PNG_HEADER:])
    else:
        Image.fromarray(data).save(path, quality=95, subsampling=0, **options)


def _png_metadata(options: dict[str, Any]) -> bytes:
    """The chunks that Pillow would put between the header and the pixels."""
    buffer = io.BytesIO()
    Image.new("RGB", (1, 1)).save(buffer, "PNG", **options)
    content, end = buffer.getvalue(), _PNG_HEADER
    while content[end + 4 : end + 8] != b"IDAT":
        end += 12 + struct.unpack_from(">I", content, end)[0]
    return content[_PNG_HEADER:end]
