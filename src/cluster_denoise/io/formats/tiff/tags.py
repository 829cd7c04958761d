"""The tags that a TIFF of any flavour may have: GeoTIFF's, the no-data value and EXIF."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....image import ImageFile
from ...errors import decoding, optional_part
from ..exif import DIRECTORIES, descriptive_exif, exif_tags

#: Pixel scale, tie points, transformation, three of keys, GDAL's metadata, and RPC coefficients.
GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844)
#: The tag in which GeoTIFFs give their no-data value, as text.
GDAL_NODATA = 42113
#: GDAL would trust these for the denoised values.
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^<]*</Item>')
#: Description and Software. In a TIFF they tell a reader how the file is laid out.
_NOT_EXIF = (270, 305)
#: Make, Model, DateTime, Artist and Copyright.
_EXIF_SIGNS = (271, 272, 306, 315, 33432, *DIRECTORIES)
_ASCII = 2


def with_tags(image: ImageFile, page: Any) -> ImageFile:
    """Return the image with what these tags of a ``TiffPage`` say."""
    from PIL import Image

    metadata, notes, handle = dict(image.metadata), list(image.notes), page.parent.filehandle
    with decoding():
        geotiff = [_as_written(page.tags[code]) for code in GEOTIFF_TAGS if code in page.tags]
        no_data = page.tags.valueof(GDAL_NODATA)
    if geotiff:
        metadata |= {"geotiff": geotiff, "geotiff_for": _plane_shape(image)}
    if any(code in page.tags for code in _EXIF_SIGNS):
        with optional_part("EXIF data", notes), Path(handle.path).open("rb") as file:
            exif = Image.Exif()
            exif.endian, exif.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
            exif.load_from_fp(file, page.offset)
            metadata |= descriptive_exif(exif, without=_NOT_EXIF)
    return replace(image, metadata=metadata, notes=tuple(notes), no_data=_parse_number(no_data))


def _as_written(tag: Any) -> tuple[Any, ...]:
    if tag.dtype != _ASCII:
        return tag.code, int(tag.dtype), tag.count, tag.value, True
    # Byte for byte, since the keys point into this text, and tifffile strips it.
    tag.parent.filehandle.seek(tag.valueoffset)
    return tag.code, _ASCII, 0, _STATISTICS.sub(b"", tag.parent.filehandle.read(tag.count)), True


def _parse_number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def _plane_shape(image: ImageFile) -> list[int]:
    return [n for n, letter in zip(image.data.shape, image.axes, strict=True) if letter in "YX"]


def keeps_geotiff(image: ImageFile) -> bool:
    """Return whether the image has GeoTIFF tags that still apply. They would misplace a crop."""
    return bool(image.metadata.get("geotiff_for") == _plane_shape(image))


def extra_tags(image: ImageFile, with_exif: bool) -> list[tuple[Any, ...]]:
    """Return the tags for ``tifffile.imwrite``. ``append_exif`` must follow if ``with_exif``."""
    tags = list(image.metadata["geotiff"]) if keeps_geotiff(image) else []
    if image.no_data is not None:
        tags.append((GDAL_NODATA, "s", 0, f"{image.no_data:.17g}", False))
    if with_exif:
        for code, text in text_tags(image).items():
            tags.append((code, "s", 0, text.encode("latin-1", "replace"), True))
        # tifffile refuses the tags of directories, so the code before each stands in for it.
        tags += [(code - 1, "I", 1, 0, True) for code in exif_directories(image)]
    return tags


def text_tags(image: ImageFile) -> dict[int, str]:
    """Return those of the image's EXIF tags that a TIFF has among its own."""
    tags = exif_tags(image).items()
    return {code: text for code, text in tags if isinstance(text, str) and code not in _NOT_EXIF}


def exif_directories(image: ImageFile) -> dict[int, dict[int, Any]]:
    """Return the image's directories of camera settings and of GPS data, if it has them."""
    return {code: tags for code, tags in exif_tags(image).items() if code in DIRECTORIES}


def append_exif(path: Path, image: ImageFile) -> None:
    """Add EXIF's directories to the end of a classic TIFF, and point their stand-ins at them."""
    import tifffile
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    if not (directories := exif_directories(image)):
        return
    with tifffile.TiffFile(path) as tiff, path.open("r+b") as file:
        header = file.read(8)
        for code, tags in directories.items():
            directory = ImageFileDirectory_v2(header, group=code)
            directory.update(tags)
            end = file.seek(0, 2)
            start = end + end % 2
            file.write(bytes(start - end) + directory.tobytes(start))
            file.seek(tiff.pages.first.tags[code - 1].offset)
            file.write(struct.pack(tiff.byteorder + "HHII", code, 4, 1, start))
