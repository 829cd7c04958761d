"""Refuse a TIFF that has lost a part. tifffile only logs that, and goes on with zeros or less."""

import math
import struct
from typing import Any

from ....errors import InvalidValueError
from ...errors import decoding
from .tags import GDAL_NODATA, GEOTIFF_TAGS

#: tifffile takes a page with more tags for damaged.
_MOST_TAGS = 4096
#: A shorter description may be blank on purpose.
_SHORTEST_TEXT = 16
_BLOCK_BYTES = 1 << 16
#: The baseline tags, the ICC profile, ImageJ's two, and the geographic ones. Others may point
#: anywhere in a sound file.
_NEEDED_TAGS = {*range(254, 533), 34675, 50838, 50839, GDAL_NODATA, *GEOTIFF_TAGS}


def require_whole_file(file: Any) -> None:
    """Refuse an open ``TiffFile`` that has lost pages, tags or its OME-XML."""
    from xml.etree import ElementTree

    with decoding():
        first, description = file.series[0], file.pages.first.description
        # An unfinished copy ends in zeros.
        tag = file.pages.first.tags.get("ImageDescription")
        is_blank = tag and not tag.value and tag.count > _SHORTEST_TEXT
        has_lost_text = is_blank and _is_zero_from(file, tag.valueoffset)
        # tifffile falls back on a generic series if ImageJ's stack does not fit in the file.
        has_lost_stack = file.is_imagej and first.kind == "generic"
        if first.kind == "imagej":
            plane_size = first.keyframe.imagelength * first.keyframe.imagewidth
            planes = math.prod(first.shape) // plane_size
            has_lost_stack = int(file.imagej_metadata.get("images", 1)) > planes
        is_one_block = first.kind == "imagej" and planes > 1 and first.dataoffset is not None
        # ScanImage writes wrong offsets beyond 2 GB, which tifffile works around.
        is_overlong = file.is_scanimage and not file.is_bigtiff and file.filehandle.size >= 2**31
    if has_lost_stack:
        raise _cut_short("its ImageJ stack is not all there")
    if has_lost_text:
        raise _cut_short("it ends in zeros where its description should be")
    # One block needs no page but the first, and walking through the others takes time.
    pages = [file.pages.first.offset] if is_one_block or is_overlong else _page_offsets(file)
    for offset in (pages[0], pages[-1]):  # the one with the metadata, and the one at the cut
        _require_tag_values(file, offset)
    if first.kind != "ome" and description.startswith(("<?xml", "<OME")) and "<OME" in description:
        with decoding("its OME-XML"):
            ElementTree.fromstring(description)


def require_all_pixels(series: Any) -> None:
    """Refuse a series that lacks a plane, or a strip or tile of one."""
    with decoding():
        keyframe, pages = series.keyframe, list(series)
        count, is_compressed = math.prod(keyframe.chunked), keyframe.compression != 1
        # Slide scanners and GDAL leave out blocks that are empty.
        may_be_sparse = keyframe.is_tiled or keyframe.is_geotiff or GDAL_NODATA in keyframe.tags
    for number, page in enumerate(pages, 1):
        if page is None:
            where = "; if it is one of a set of files, keep them together under their own names"
            raise _cut_short(f"its plane {number} of {len(pages)} is missing{where}")
        size, blocks = page.parent.filehandle.size, (page.dataoffsets, page.databytecounts)
        # Some writers overstate the last uncompressed strip. Reading notices a short one.
        is_cut = any(at + n * is_compressed > size for at, n in zip(*blocks, strict=False))
        if keyframe.is_contiguous:  # it is read from its first offset on, whatever the counts say
            has_gaps = not (may_be_sparse or any(page.dataoffsets[:1]))
        else:
            has_gaps = min(map(len, blocks)) < count or not (may_be_sparse or all(map(all, blocks)))
        if is_cut or has_gaps:
            raise _cut_short(f"the pixels of its page {number} are not all there")


def _page_offsets(file: Any) -> list[int]:
    """Follow the chain of pages, and refuse the file at the first that is not whole.

    A page is a count of tags, the tags, and the offset of the next page, which is 0 in the last.
    """
    sizes, offset = file.tiff, file.pages.first.offset
    seen: dict[int, None] = {}
    while offset != 0 and offset not in seen:  # some writers close the chain into a loop
        seen[offset] = None
        tags = _number_at(file, offset, sizes.tagnoformat)
        link = offset + sizes.tagnosize + (tags or 0) * sizes.tagsize
        offset = _number_at(file, link, sizes.offsetformat)
        if not tags or tags > _MOST_TAGS or offset is None:
            raise _cut_short(f"its page {len(seen)} is missing")
    return list(seen)


def _require_tag_values(file: Any, page: int) -> None:
    """Refuse a page with a tag whose value lies beyond the end of the file."""
    from tifffile import TIFF

    sizes, handle = file.tiff, file.filehandle
    with decoding():
        tags = _number_at(file, page, sizes.tagnoformat)
        entries = list(struct.iter_unpack(sizes.tagheaderformat, handle.read(tags * sizes.tagsize)))
    if entries[-1][0] == 0 and _is_zero_from(file, handle.tell() - sizes.tagsize):
        raise _cut_short("it ends in zeros where its tags should be")
    for code, kind, count, value in entries:
        length = count * struct.calcsize(TIFF.DATA_FORMATS.get(kind, ""))
        is_elsewhere = code in _NEEDED_TAGS and length > len(value)
        if is_elsewhere and struct.unpack_from(sizes.offsetformat, value)[0] + length > handle.size:
            raise _cut_short(f"its tag {TIFF.TAGS.get(code, code)} is not all there")


def _is_zero_from(file: Any, position: int) -> bool:
    """Return whether the file has only zeros from a position to its end."""
    file.filehandle.seek(position)
    return not any(map(any, iter(lambda: file.filehandle.read(_BLOCK_BYTES), b"")))


def _number_at(file: Any, position: int, code: str) -> Any:
    """Return the integer at a position, or None if the file ends before that."""
    length = struct.calcsize(code)
    if position + length > file.filehandle.size:
        return None
    file.filehandle.seek(position)
    return struct.unpack(code, file.filehandle.read(length))[0]


def _cut_short(cause: str) -> InvalidValueError:
    return InvalidValueError(f"it is damaged or cut short; {cause}")
