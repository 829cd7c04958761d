"""PNG, JPEG and BMP."""

import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ...image import DENOISED, ImageFile
from ...type_aliases import Array
from ..details import Detail
from ..errors import decoding, optional_part
from ..image_file import with_axis_order
from ..lazy_array import CONVERT_FIRST, require_memory
from ..registry import Format, Writer, register
from .exif import descriptive_exif

_EXIF_ORIENTATION = 0x0112
#: The orientations that exchange rows and columns.
_TRANSPOSING = (5, 6, 7, 8)
#: Pillow's modes that need no conversion.
_DIRECT_MODES = ("1", "L", "LA", "RGB", "RGBA", "I;16")
#: Where a PNG's header gives its bits per sample, and where that header ends.
_PNG_BIT_DEPTH, _PNG_HEADER = 24, 33
_JPEG_END = b"\xff\xd9"
#: The most bytes of EXIF data that a JPEG holds.
_JPEG_SEGMENT = 65533
#: The dtypes, and the numbers of samples a pixel, that each format holds.
_HOLDS = {
    ".png": (("bool", "uint8", "uint16"), (1, 2, 3, 4)),
    ".bmp": (("bool", "uint8"), (1, 3)),
    ".jpg": (("uint8",), (1, 3)),
    ".jpeg": (("uint8",), (1, 3)),
}


def read(path: Path, _series: int) -> ImageFile:
    """Read a picture whole, with its palette expanded and its EXIF orientation applied."""
    import imagecodecs
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    # By the first two bytes. Unlike ``Image.open``, these leave the limit on size to us.
    readers: dict[bytes, Any] = {
        b"\x89P": PngImagePlugin.PngImageFile,
        b"\xff\xd8": JpegImagePlugin.JpegImageFile,
        b"BM": BmpImagePlugin.BmpImageFile,
    }
    content = path.read_bytes()
    if content[:2] not in readers:
        raise InvalidValueError("it is no PNG, JPEG or BMP file; check its suffix")
    with decoding():
        readers[content[:2]](io.BytesIO(content)).verify()  # a PNG's checksums, which loading skips
        picture = readers[content[:2]](io.BytesIO(content))
    # A decoder takes the zeros of an unfinished copy for pixels, and never misses the end marker.
    if content[:2] == b"\xff\xd8" and content.find(_JPEG_END, picture.fp.tell()) < 0:
        raise InvalidValueError("it is damaged or cut short; its JPEG data have no end")
    require_memory((*picture.size, len(picture.getbands())), np.uint16, CONVERT_FIRST)
    is_cmyk, profile = picture.mode == "CMYK", picture.info.get("icc_profile")
    is_16_bit = picture.format == "PNG" and content[_PNG_BIT_DEPTH] == 16
    with decoding():
        if is_16_bit and picture.mode != "I;16":
            data = imagecodecs.png_decode(content)  # Pillow would cut colours to 8 bits
        elif picture.mode in _DIRECT_MODES:
            data = np.array(picture)
        else:
            data = np.array(picture.convert("RGBA" if picture.has_transparency_data else "RGB"))
        orientation = picture.getexif().get(_EXIF_ORIENTATION, 1)
        dpi_x, dpi_y = map(float, picture.info.get("dpi") or (0, 0))
    notes, metadata = ["Its CMYK colours were converted to RGB."] if is_cmyk else [], {}
    with optional_part("EXIF data", notes):
        metadata = descriptive_exif(picture.getexif())
    if data.dtype == bool:
        data = data.view(np.uint8) > 0  # Pillow stores True as 255
    dpi = (dpi_y, dpi_x) if orientation in _TRANSPOSING else (dpi_x, dpi_y)
    return ImageFile(
        apply_orientation(data, orientation, 0),
        "YXS"[: data.ndim],
        dpi=dpi if all(dpi) else None,
        icc_profile=None if is_cmyk else profile,
        notes=tuple(notes),
        metadata=metadata,
    )


def apply_orientation(data: Array, orientation: int, rows: int) -> Array:
    """Apply an EXIF or TIFF orientation to the axis ``rows`` and the next."""
    if orientation in _TRANSPOSING:
        data = data.swapaxes(rows, rows + 1)
    flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}.get(orientation, ())
    return np.ascontiguousarray(np.flip(data, tuple(rows + axis for axis in flips)))


def conform(image: ImageFile, suffix: str) -> ImageFile:
    """Return the image as one picture that the suffix's format holds, or refuse it."""
    return as_picture(image, suffix, *_HOLDS[suffix])


def as_picture(
    image: ImageFile, suffix: str, dtypes: tuple[str, ...], samples: tuple[int, ...]
) -> ImageFile:
    """Return the image as YX or YXS, or refuse other axes, dtypes and numbers of samples."""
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
    image = with_axis_order(image, "YXS" if count > 1 else "YX")
    # These formats cannot say that zero is white, so the look is kept by inverting.
    return replace(image, data=~image.data, white_is_zero=False) if image.white_is_zero else image


def holds(path: Path, image: ImageFile) -> set[Detail]:
    """Return the metadata that ``write`` keeps of an image."""
    suffix = path.suffix.lower()
    if suffix == ".bmp":
        return {Detail.DPI}
    has_room = suffix == ".png" or len(image.metadata.get("exif", b"")) <= _JPEG_SEGMENT
    return {Detail.DPI, Detail.ICC_PROFILE, *[Detail.EXIF] * has_room}


def write(path: Path, image: ImageFile) -> None:
    """Write a picture with its dpi, colour profile and EXIF data."""
    import imagecodecs
    from PIL import Image, PngImagePlugin

    data = np.ascontiguousarray(image.data, image.data.dtype.newbyteorder("="))
    options: dict[str, Any] = {"dpi": image.dpi, "icc_profile": image.icc_profile}
    if Detail.EXIF in holds(path, image):
        options["exif"] = image.metadata.get("exif")
    options = {name: value for name, value in options.items() if value}
    if line := image.metadata.get(DENOISED):
        options |= {"comment": line, "pnginfo": PngImagePlugin.PngInfo()}  # for JPEG and PNG
        options["pnginfo"].add_text("Comment", line)
    if data.dtype == np.uint16 and data.ndim == 3:  # Pillow has no 16-bit colour
        encoded = bytes(imagecodecs.png_encode(data))
        path.write_bytes(encoded[:_PNG_HEADER] + _png_metadata(options) + encoded[_PNG_HEADER:])
    else:
        Image.fromarray(data).save(path, quality=95, subsampling=0, **options)


def _png_metadata(options: dict[str, Any]) -> bytes:
    """Return the chunks that Pillow would put between the header and the pixels."""
    from PIL import Image

    buffer = io.BytesIO()
    Image.new("RGB", (1, 1)).save(buffer, "PNG", **options)
    content, end = buffer.getvalue(), _PNG_HEADER
    while content[end + 4 : end + 8] != b"IDAT":
        end += 12 + struct.unpack_from(">I", content, end)[0]
    return content[_PNG_HEADER:end]


register(Format(tuple(_HOLDS), read, Writer(conform, write, holds, holds_maps=False)))
