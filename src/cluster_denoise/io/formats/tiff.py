"""TIFF: plain, BigTIFF, ImageJ and OME."""

import struct
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ..errors import check_series, damaged, decoding
from ..image_file import ImageFile, TiffFlavour, standard_letters, with_axis_order
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from ..registry import Format, Writer, register
from . import tiff_metadata
from .pictures import apply_orientation

_LOSSLESS = ("NONE", "LZW", "PACKBITS", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "LZMA")
#: The fax compressions, with Pillow's names for them.
_FAX = {"CCITTFAX3": "group3", "CCITTFAX4": "group4", "CCITTRLE": "tiff_ccitt"}
#: The tag in which GeoTIFFs give their no-data value, as text.
_GDAL_NODATA = 42113
_PHOTOMETRIC_TAG = 262
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
#: tifffile takes a page with more tags for damaged.
_MOST_TAGS = 4096


class _SeriesReader:
    """A compressed or scattered series: sliced through Zarr, or read whole, which is quicker."""

    def __init__(self, path: Path, series: int) -> None:
        import tifffile

        self._imread = partial(tifffile.imread, path, series=series)
        self._store: Any = None

    def __getitem__(self, index: Any) -> Any:
        if index is ...:
            return self._imread()
        if self._store is None:
            import zarr

            self._store = zarr.open_array(self._imread(aszarr=True, level=0), mode="r")
        return self._store[index]


def read(path: Path, series: int) -> ImageFile:
    """Open one series of a TIFF. With a palette or an orientation to apply, it is read whole."""
    import tifffile

    with ExitStack() as stack:
        with decoding():
            file = stack.enter_context(tifffile.TiffFile(path.absolute()))
            count = len(file.series)
        check_series(0, count)
        _require_complete(file)
        return replace(_read_series(path, file, check_series(series, count)), series_count=count)


def _read_series(path: Path, file: Any, series: int) -> ImageFile:
    from tifffile import COMPRESSION, PHOTOMETRIC

    with decoding():
        chosen = file.series[series]
        page, shape, dtype = chosen.keyframe, tuple(map(int, chosen.shape)), chosen.dtype
        offset = None if chosen.is_multifile else chosen.dataoffset
        compression, profile = COMPRESSION(page.compression).name, page.iccprofile
        orientation = int(page.tags.valueof("Orientation", 1))
        no_data, has_alpha = page.tags.valueof(_GDAL_NODATA), bool(np.any(page.extrasamples))
        # In ImageJ's and OME's files a palette is only a way to show intensities.
        is_palette = page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
    if min(shape, default=0) < 1:
        raise damaged(f"its tags give the shape {shape}")
    if offset is not None:
        dtype = dtype.newbyteorder(file.byteorder)
        opener: Any = partial(np.memmap, path.absolute(), dtype, "r", offset, shape)
        with decoding():
            opener()  # fails at once if the file is cut short
    else:
        opener = partial(_SeriesReader, path.absolute(), series)
    data = LazyFileArray(path, opener, shape, dtype, reopens=offset is not None)
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    axes = _axis_letters(chosen.axes, shape, is_colour, has_alpha)
    image = tiff_metadata.with_calibration(ImageFile(data, axes), file, series)
    if is_palette or orientation != 1:
        require_memory(shape, dtype, CONVERT_FIRST, 3)
        image = replace(image, data=apply_orientation(data[...], orientation, axes.index("Y")))
    if is_palette:
        with decoding("its palette"):
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            pixels = colours.astype(np.uint8)[image.data.astype(int)]
        image = replace(image, data=pixels, axes=axes + "S")
    storage = {
        "compression": compression,
        "bigtiff": file.is_bigtiff,
        "cmyk": page.photometric == PHOTOMETRIC.SEPARATED,
    }
    return replace(
        image,
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
        icc_profile=profile,
        no_data=None if is_palette else _parse_no_data(no_data),
        metadata=image.metadata | storage,
    )


def _parse_no_data(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def _require_complete(file: Any) -> None:
    """Refuse a file that has lost pages. tifffile only logs that, and goes on with the rest."""
    with decoding():
        first = file.series[0]
        # tifffile falls back on a generic series if ImageJ's stack does not fit in the file.
        has_lost_stack = file.is_imagej and first.kind == "generic"
        is_one_block = first.kind == "imagej" and first.dataoffset is not None
        # ScanImage writes wrong offsets beyond 2 GB, which tifffile works around.
        is_overlong = file.is_scanimage and not file.is_bigtiff and file.filehandle.size >= 2**31
    if has_lost_stack:
        raise InvalidValueError("it is damaged or cut short; its ImageJ stack is not all there")
    # One block needs no page but the first, and walking through the others takes time.
    if not (is_one_block or is_overlong) and (page := _first_broken_page(file)):
        raise InvalidValueError(f"it is damaged or cut short; its page {page} is missing")


def _first_broken_page(file: Any) -> int | None:
    """Follow the chain of pages, and return the number, from 1, of the first that is not whole.

    A page is a count of tags, the tags, and the offset of the next page, which is 0 in the last.
    """
    handle, sizes = file.filehandle, file.tiff

    def number_at(position: int, code: str, length: int) -> int | None:
        if position + length > handle.size:
            return None
        handle.seek(position)
        return int(struct.unpack(code, handle.read(length))[0])

    offset, seen = file.pages.first.offset, set()
    while offset != 0 and offset not in seen:  # some writers close the chain into a loop
        seen.add(offset)
        tags = number_at(offset, sizes.tagnoformat, sizes.tagnosize)
        if tags is None or tags > _MOST_TAGS:
            return len(seen)
        link = offset + sizes.tagnosize + tags * sizes.tagsize
        if (offset := number_at(link, sizes.offsetformat, sizes.offsetsize)) is None:
            return len(seen)
    return None


def _axis_letters(axes: str, shape: tuple[int, ...], is_colour: bool, has_alpha: bool) -> str:
    """Return tifffile's axes, with S only for RGB(A) or grey with alpha."""
    if "S" in axes:
        samples = shape[axes.index("S")]
        if not ((is_colour and samples <= 4) or (has_alpha and samples == 2)):  # CMYK, or bands
            return axes.replace("S", "E" if "C" in axes else "C")
    return axes


def conform(image: ImageFile, suffix: str) -> ImageFile:
    """Choose the flavour, and return the image with axes and a dtype that the flavour holds."""
    flavour = _choose_flavour(image, suffix)
    if flavour is TiffFlavour.PLAIN:
        is_cmyk = image.metadata.get("cmyk") and image.axes.endswith("YXC")
        if not (image.axes.endswith(("YX", "YXS")) or is_cmyk):
            order = sorted(range(len(image.axes)), key=lambda a: "ZYXS".find(image.axes[a]))
            image = _transpose(image, order)
    else:
        letters = standard_letters(image, "TZCYXS", "An ImageJ or OME TIFF")
        wanted = "".join(letter for letter in "TZCYXS" if letter in letters or letter in "YX")
        kept = letters.replace("-", "")
        if flavour is TiffFlavour.OME and kept.endswith(("YX", "YXS")) and "S" not in letters[:-1]:
            wanted = kept  # OME takes T, Z and C in any order
        image = with_axis_order(image, wanted, letters)
        wider = {"f2": np.float32, "i8": np.float64, "u8": np.float64}.get(image.data.dtype.str[1:])
        image = replace(image, data=image.data.astype(wider)) if wider else image
    return replace(image, tiff_flavour=flavour)


def _choose_flavour(image: ImageFile, suffix: str) -> TiffFlavour:
    """Return the source's flavour if it holds the image and its calibration, else one that does."""
    samples = image.data.shape[image.axes.index("S")] if "S" in image.axes else 1
    if sum(length > 1 for length in image.data.shape) - (samples > 1) > 5:
        return TiffFlavour.PLAIN  # the only one with room for so many axes
    flavour = TiffFlavour.OME if ".ome." in suffix else image.tiff_flavour
    is_calibrated = image.spacing or image.time_step or image.channel_names
    if flavour is None or (flavour is TiffFlavour.PLAIN and is_calibrated):
        if image.channel_names or image.affine is not None:
            return TiffFlavour.OME
        flavour = TiffFlavour.IMAGEJ if is_calibrated else TiffFlavour.PLAIN
    imagej_types = {1: _IMAGEJ_TYPES, 3: ("uint8",)}.get(samples, ())
    if flavour is TiffFlavour.IMAGEJ and image.data.dtype.name not in imagej_types:
        return TiffFlavour.OME
    return flavour


def _transpose(image: ImageFile, order: list[int]) -> ImageFile:
    axes = "".join(image.axes[axis] for axis in order)
    return replace(image, data=image.data.transpose(order), axes=axes)


def write(path: Path, image: ImageFile) -> None:
    """Write a TIFF with its source's compression if that is lossless, and else with Deflate."""
    import tifffile

    data, axes, flavour = image.data, image.axes, image.tiff_flavour
    compression = image.metadata.get("compression", "NONE")
    if compression in _FAX and data.dtype == bool and axes == "YX" and flavour is TiffFlavour.PLAIN:
        return _write_fax(path, image, _FAX[compression])

    samples = data.shape[axes.index("S")] if "S" in axes else 1
    photometric = "rgb" if samples > 2 else "miniswhite" if image.white_is_zero else "minisblack"
    if image.metadata.get("cmyk") and flavour is TiffFlavour.PLAIN and "C" in axes[-3:]:
        photometric, axes, samples = (
            "separated",
            axes.replace("C", "S"),
            data.shape[axes.index("C")],
        )
    options = tiff_metadata.imwrite_options(replace(image, axes=axes))
    if samples > 1:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if "S" in image.axes and samples in (2, 4):
        options["extrasamples"] = ["unassalpha"]
    if image.no_data is not None:
        options["extratags"] = [
            *options.get("extratags", ()),
            (_GDAL_NODATA, "s", 0, f"{image.no_data:.17g}", False),
        ]
    tifffile.imwrite(
        path,
        data,
        photometric=photometric,
        compression=compression if compression in _LOSSLESS else "ADOBE_DEFLATE",
        iccprofile=image.icc_profile,
        bigtiff=flavour is not TiffFlavour.IMAGEJ
        and (image.metadata.get("bigtiff") or data.nbytes > 2**32 - 2**26),
        imagej=flavour is TiffFlavour.IMAGEJ,
        ome=flavour is TiffFlavour.OME,
        **options,
    )


def _write_fax(path: Path, image: ImageFile, compression: str) -> None:
    """Write with Pillow, as tifffile cannot encode fax compression. True is white to Pillow."""
    from PIL import Image

    picture = Image.fromarray(image.data != image.white_is_zero)
    options: dict[str, Any] = {"dpi": image.dpi} if image.dpi else {}
    photometric = {_PHOTOMETRIC_TAG: int(not image.white_is_zero)}
    picture.save(path, "TIFF", compression=compression, tiffinfo=photometric, **options)


register(Format((".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf"), read, Writer(conform, write)))
