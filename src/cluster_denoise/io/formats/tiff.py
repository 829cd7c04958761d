"""TIFF: plain, BigTIFF, ImageJ and OME."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, PHOTOMETRIC

from ...errors import InvalidValueError
from ..files import pick
from ..image_file import ImageFile, rearranged, standard_letters
from ..lazy_array import CONVERT_FIRST, LazyFileArray, require_memory
from . import tiff_metadata
from .pictures import upright

_LOSSLESS = ("NONE", "LZW", "PACKBITS", "ADOBE_DEFLATE", "DEFLATE", "ZSTD", "LZMA")
_FAX = {"CCITTFAX3": "group3", "CCITTFAX4": "group4", "CCITTRLE": "tiff_ccitt"}
#: The tag in which GeoTIFFs give their no-data value, as text.
_GDAL_NODATA = 42113
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")


class _Reader:
    """A whole series is quicker to read directly than through Zarr."""

    def __init__(self, path: Path, series: int) -> None:
        self._place = partial(tifffile.imread, path, series=series)
        self._pieces: Any = None

    def __getitem__(self, index: Any) -> Any:
        if index is ...:
            return self._place()
        if self._pieces is None:
            import zarr  # slow to import

            self._pieces = zarr.open_array(self._place(aszarr=True, level=0), mode="r")
        return self._pieces[index]


def read(path: Path, series: int) -> ImageFile:
    path = path.absolute()
    with _refusing_damage(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise InvalidValueError("it holds no image; it may be cut short")
        chosen = file.series[pick(series, len(file.series))]
        page = chosen.keyframe
        if chosen.dataoffset is not None and not chosen.is_multifile:
            dtype = chosen.dtype.newbyteorder(file.byteorder)
            opener: Any = partial(np.memmap, path, dtype, "r", chosen.dataoffset, chosen.shape)
            opener()  # fails at once if the file is cut short
            data: Any = LazyFileArray(opener, chosen.shape, dtype, reopens=True)
        else:
            data = LazyFileArray(partial(_Reader, path, series), chosen.shape, chosen.dtype)
        axes = _letters(chosen.axes, chosen.shape, page)
        image = tiff_metadata.read(ImageFile(data, axes), file, series)
        # In ImageJ's and OME's files a palette is only a way to show intensities.
        is_palette = page.photometric == PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome)
        orientation = page.tags.valueof("Orientation", 1)
        if is_palette or orientation != 1:
            require_memory(data.shape, data.dtype, CONVERT_FIRST, 3)
            image = replace(image, data=upright(data[...], orientation, axes.index("Y")))
        if is_palette:
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            image = replace(
                image, data=colours.astype(np.uint8)[image.data.astype(int)], axes=axes + "S"
            )
        metadata = {"compression": COMPRESSION(page.compression).name, "bigtiff": file.is_bigtiff}
        return replace(
            image,
            white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
            icc_profile=page.iccprofile,
            series_count=len(file.series),
            no_data=None if is_palette else _no_data(page),
            metadata=image.metadata
            | metadata
            | {"cmyk": page.photometric == PHOTOMETRIC.SEPARATED},
        )


def _no_data(page: Any) -> float | None:
    text = page.tags.valueof(_GDAL_NODATA)
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs a broken chain of pages, and goes on with those before it."""
    problems: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        problems.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    for problem in problems:
        if any(word in problem for word in ("invalid page offset", "corrupted", "are missing")):
            raise InvalidValueError(f"it is damaged or cut short; {problem.rpartition('> ')[2]}")


def _letters(axes: str, shape: tuple[int, ...], page: Any) -> str:
    if "S" in axes:
        samples = shape[axes.index("S")]
        is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples <= 4
        has_alpha = samples == 2 and any(page.extrasamples)
        if not (is_colour or has_alpha):  # CMYK, or bands
            return axes.replace("S", "E" if "C" in axes else "C")
    return axes


def conform_to_format(image: ImageFile, suffix: str) -> ImageFile:
    flavour = "ome" if ".ome." in suffix else image.metadata.get("flavour")
    is_calibrated = image.spacing or image.time_step or image.channel_names
    if flavour is None or (flavour == "plain" and is_calibrated):
        flavour = (
            "imagej"
            if is_calibrated and not image.channel_names
            else "ome"
            if is_calibrated
            else "plain"
        )
        flavour = "ome" if image.affine is not None else flavour
    samples = image.data.shape[image.axes.index("S")] if "S" in image.axes else 1
    fits_imagej = image.data.dtype.name in (
        _IMAGEJ_TYPES if samples == 1 else ["uint8"] * (samples == 3)
    )
    if flavour == "imagej" and not fits_imagej:
        flavour = "ome"

    if sum(length > 1 for length in image.data.shape) - (samples > 1) > 5:
        flavour = "plain"  # the only one with room for so many axes

    if flavour == "plain":
        if not image.axes.endswith(("YX", "YXS")) and not (
            image.metadata.get("cmyk") and image.axes.endswith("YXC")
        ):
            order = sorted(range(len(image.axes)), key=lambda a: "ZYXS".find(image.axes[a]))
            image = _permuted(image, order)
    else:
        letters = standard_letters(image, "TZCYXS", "An ImageJ or OME TIFF")
        wanted = [letter for letter in "TZCYXS" if letter in letters or letter in "YX"]
        if (
            flavour == "ome"
            and letters.replace("-", "").endswith(("YX", "YXS"))
            and "S" not in letters[:-1]
        ):
            wanted = [letter for letter in letters if letter != "-"]
        image = rearranged(image, "".join(wanted), letters)
        held = {"f2": np.float32, "i8": np.float64, "u8": np.float64}.get(image.data.dtype.str[1:])
        image = replace(image, data=image.data.astype(held)) if held else image
    return replace(image, metadata=image.metadata | {"flavour": flavour})


def _permuted(image: ImageFile, order: list[int]) -> ImageFile:
    axes = "".join(image.axes[axis] for axis in order)
    return replace(image, data=image.data.transpose(order), axes=axes)


def write(path: Path, image: ImageFile) -> None:
    data, axes, flavour = image.data, image.axes, image.metadata["flavour"]
    compression = image.metadata.get("compression", "NONE")
    if compression in _FAX and data.dtype == bool and axes == "YX" and flavour == "plain":
        return _write_fax(path, image, _FAX[compression])

    samples = data.shape[axes.index("S")] if "S" in axes else 1
    photometric = "rgb" if samples > 2 else "miniswhite" if image.white_is_zero else "minisblack"
    if image.metadata.get("cmyk") and flavour == "plain" and "C" in axes[-3:]:
        photometric, axes, samples = (
            "separated",
            axes.replace("C", "S"),
            data.shape[axes.index("C")],
        )
    options = tiff_metadata.for_writing(replace(image, axes=axes))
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
        bigtiff=flavour != "imagej"
        and (image.metadata.get("bigtiff") or data.nbytes > 2**32 - 2**26),
        imagej=flavour == "imagej",
        ome=flavour == "ome",
        **options,
    )


def _write_fax(path: Path, image: ImageFile, compression: str) -> None:
    """tifffile reads these, but cannot encode them. Pillow takes True for white."""
    picture = Image.fromarray(image.data != image.white_is_zero)
    options: dict[str, Any] = {"dpi": image.dpi} if image.dpi else {}
    photometric = {262: int(not image.white_is_zero)}
    picture.save(path, "TIFF", compression=compression, tiffinfo=photometric, **options)
