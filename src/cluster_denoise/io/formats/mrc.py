"""MRC2014, as electron microscopy uses it, with IMOD's departures from that."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InvalidValueError
from ...image import DENOISED, ImageFile, by_axis, spacing_for
from ...type_aliases import Array, Extent
from ..details import Detail
from ..errors import damaged, decoding, import_extra
from ..image_file import with_axis_order
from ..lazy_array import LazyFileArray
from ..registry import Format, Writer, register
from ..units import length_ratio

#: IMOD marks its files with this number. Both it and its flags lie in the header's ``extra2``.
_IMOD_STAMP, _STAMP_AT, _FLAGS_AT = 1146047817, 10, 11
#: Without these flags, IMOD's bytes are unsigned, and its origin has the opposite sign.
_SIGNED_BYTES, _STANDARD_ORIGIN = 1, 4
_DTYPES = ("int8", "int16", "uint16", "float16", "float32")
#: Which of X, Y and Z the sections, rows and columns run along, from 1.
_AXIS_ORDER = ("maps", "mapr", "mapc")
#: What an output of the same shape takes from its source's header.
_COPIED = (
    *("nxstart", "nystart", "nzstart", "cellb", "ispg", "origin"),
    *("extra1", "exttyp", "nlabl", "label"),
)


@dataclass(frozen=True)
class _Source:
    """What a file that was read passes on to its output."""

    header: Any
    extended_header: Array
    #: As they were read. The header applies to an image that has the same.
    axes: str
    shape: Extent
    origin: tuple[float, ...] | None


def read(path: Path, _series: int) -> ImageFile:
    """Open an MRC file as a memory map. A stack of separate images gets the axis I."""
    mrcfile = import_extra("mrcfile")
    # Many programs write an odd machine stamp, which only the permissive mode accepts.
    quietly = warnings.catch_warnings(action="ignore", category=RuntimeWarning)
    with quietly, decoding(), mrcfile.mmap(path, permissive=True) as file:
        if file.data is None or not bytes(file.header.map).startswith(b"MAP"):
            raise damaged("its header does not fit its content")
        header, extended, is_stack = file.header.copy(), file.extended_header, file.is_image_stack()
        shape, dtype, offset = file.data.shape, file.data.dtype, file.data.offset
        sizes = {axis: float(file.voxel_size[axis.lower()]) for axis in "XYZ"}
    if 0 in shape:
        raise damaged("it holds no pixels")
    numbers = [int(header[name]) for name in _AXIS_ORDER]
    stored = "".join("XYZ"[n - 1] for n in numbers) if sorted(numbers) == [1, 2, 3] else "ZYX"
    axes = "I" + stored[1:] if is_stack or path.suffix.lower() == ".mrcs" else stored
    axes = ("I" + axes)[-len(shape) :]
    spacing = spacing_for(axes, sizes)
    starts = _origin(header, stored, sizes)
    position = tuple(starts[axis] for axis in axes if axis in starts)
    origin = position if any(position) and np.isfinite(position).all() else None
    if dtype == np.int8 and _has_unsigned_bytes(header):
        dtype = np.dtype(np.uint8)
    opener = partial(np.memmap, path.absolute(), dtype, "r", offset, shape)
    return ImageFile(
        LazyFileArray(path, opener, shape, dtype, reopens=True),
        axes,
        spacing,
        "angstrom" if spacing else None,
        origin,
        metadata={"mrc": _Source(header, extended, axes, shape, origin)},
    )


def _imod_words(header: Any) -> Array:
    return np.frombuffer(header.extra2.tobytes(), header.mode.dtype)


def _imod_flags(header: Any) -> int | None:
    words = _imod_words(header)
    return int(words[_FLAGS_AT]) if words[_STAMP_AT] == _IMOD_STAMP else None


def _has_unsigned_bytes(header: Any) -> bool:
    """Return whether mode 0 means unsigned: by IMOD's flags, or else by the stated range."""
    if (flags := _imod_flags(header)) is not None:
        return not flags & _SIGNED_BYTES
    return bool(header.dmin >= 0 and header.dmax > np.iinfo(np.int8).max)


def _origin(header: Any, stored: str, sizes: dict[str, float]) -> dict[str, float]:
    """Return the first voxel's position: the header's origin, or else its start indices."""
    flags = _imod_flags(header)
    sign = 1 if flags is None or flags & _STANDARD_ORIGIN else -1
    origin = {axis: sign * float(header.origin[axis.lower()]) + 0.0 for axis in "XYZ"}
    if any(origin.values()):
        return origin
    starts = (header.nzstart, header.nystart, header.nxstart)  # of sections, rows and columns
    steps = {axis: size if 0 < size < np.inf else 1.0 for axis, size in sizes.items()}
    return {axis: int(at) * steps[axis] for axis, at in zip(stored, starts, strict=True)}


def _source_of(image: ImageFile) -> _Source | None:
    source: _Source | None = image.metadata.get("mrc")
    if source is None or source.shape != image.data.shape:
        return None
    # The sections may have been given another letter, as by ``axes``.
    is_renamed = source.axes[-2:] == image.axes[-2:] == "YX" and len(image.axes) == 3
    return source if is_renamed or source.axes == image.axes else None


def conform(image: ImageFile, _suffix: str) -> ImageFile:
    """Return the image as a picture, a volume or a stack of either, in a dtype that MRC has."""
    import_extra("mrcfile")
    lengths = zip(image.axes, image.data.shape, strict=True)
    letters = "".join(a if a in "ZYX" else "I" if n > 1 else "-" for a, n in lengths)
    if letters.count("I") > 1 or ("S" in image.axes and letters[image.axes.index("S")] == "I"):
        raise InvalidValueError(
            f"MRC holds a stack of grey images or volumes, not the axes {image.axes}; write a .tif"
        )
    if _source_of(image) is None:
        wanted = "".join(letter for letter in "IZYX" if letter in letters or letter in "YX")
        # A stack keeps its own letter, so that a lost frame interval is noticed.
        axes = wanted.replace("I", image.axes[letters.find("I")])
        image = replace(with_axis_order(image, wanted, letters), axes=axes)
    dtype, source = image.data.dtype, image.metadata.get("mrc")
    if dtype.name in _DTYPES or (
        dtype == np.uint8 and source and _has_unsigned_bytes(source.header)
    ):
        return image
    stored = {"bool": np.int8, "uint8": np.uint16}.get(dtype.name, np.float32)
    note = f"MRC has no {dtype.name}, so its values are rounded to the 7 digits of float32."
    notes = (*image.notes, note) if stored is np.float32 else image.notes
    return replace(image, data=image.data.astype(stored), notes=notes)


def holds(_path: Path, _image: ImageFile) -> set[Detail]:
    """Return the metadata that a header has room for."""
    return {Detail.SPACING, Detail.ORIGIN}


def write(path: Path, image: ImageFile) -> None:
    """Write a file, with the header of its source if that was an MRC file of the same shape."""
    mrcfile, source = import_extra("mrcfile"), _source_of(image)
    data = image.data.astype(image.data.dtype.newbyteorder("="), copy=False)
    stored = data.view(np.int8) if data.dtype == np.uint8 else data
    with mrcfile.new(path, stored) as file:
        header = file.header
        header.nlabl, header.label = 0, b""  # mrcfile's has the time, so no two files would agree
        if source:
            _copy_header(source, file)
        elif data.ndim == 3 and "Z" not in image.axes:
            file.set_image_stack()
        if data.dtype == np.uint8:
            header.dmin, header.dmax = data.min(), data.max()
            header.dmean, header.rms = data.mean(dtype=np.float32), data.std(dtype=np.float32)
        to_angstrom = length_ratio(image.unit, "angstrom")
        sizes, origin = by_axis(image, image.spacing), by_axis(image, image.origin)
        for axis in "XYZ":
            cell = sizes.get(axis, 0) * to_angstrom * header[f"m{axis.lower()}"]
            if source and axis not in sizes:  # such as Z in a tilt series
                cell = source.header.cella[axis.lower()]
            header.cella[axis.lower()] = cell
        is_moved = not source or _is_moved(source, image)
        if is_moved:
            file.nstart = 0
            header.origin = tuple(origin.get(axis, 0) * to_angstrom for axis in "XYZ")
        _mark_for_imod(header, data.dtype, is_moved)
        _label(file, image.metadata.get(DENOISED, ""))


def _is_moved(source: _Source, image: ImageFile) -> bool:
    before = by_axis(replace(image, axes=source.axes), source.origin)
    after, shared = by_axis(image, image.origin), set(source.axes) & set(image.axes)
    return any(before.get(axis, 0) != after.get(axis, 0) for axis in shared)


def _label(file: Any, text: str) -> None:
    """Add a remark to the last label if it has room. The source's labels keep their number."""
    last = max(int(file.header.nlabl) - 1, 0)
    label = b"; ".join(filter(None, [file.header.label[last].rstrip(), text.encode()]))
    if text and len(label) <= file.header.label.itemsize:
        file.header.label[last], file.header.nlabl = label, last + 1


def _copy_header(source: _Source, file: Any) -> None:
    for name in (*_COPIED, *_AXIS_ORDER):
        file.header[name] = source.header[name]
    for name in ("mx", "my", "mz"):  # a voxel's size is that of the cell over these
        file.header[name] = max(source.header[name], 1)
    file.header.extra2 = _imod_words(source.header).astype(np.int32).tobytes()
    if source.header.mode.dtype.isnative:  # what it holds has the byte order of its file
        file.set_extended_header(source.extended_header)


def _mark_for_imod(header: Any, dtype: np.dtype[Any], is_moved: bool) -> None:
    """Make IMOD's flags true of the file. It gets them if it had them, or for unsigned bytes."""
    flags = _imod_flags(header)
    if flags is None and dtype != np.uint8:
        return
    flags = (flags or 0) | (_STANDARD_ORIGIN if flags is None or is_moved else 0)
    if dtype.itemsize == 1:
        flags = flags & ~_SIGNED_BYTES if dtype == np.uint8 else flags | _SIGNED_BYTES
    words = _imod_words(header).copy()
    words[[_STAMP_AT, _FLAGS_AT]] = _IMOD_STAMP, flags
    header.extra2 = words.tobytes()


register(Format((".mrc", ".mrcs", ".map", ".rec"), read, Writer(conform, write, holds)))
