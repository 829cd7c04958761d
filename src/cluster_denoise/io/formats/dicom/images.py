"""Decide which images the files of one series make, and read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....errors import InvalidValueError, RefusalError
from ....image import ImageFile
from ....type_aliases import Extent
from ...lazy_array import CONVERT_FIRST, require_memory
from ...series import Series
from .completeness import check_files, grouped, require_distinct
from .converter import ConversionError, converted
from .header import Header
from .scans import on_grid_of, read_converted, shape_of
from .stack import Stack, levels_of


@dataclass(frozen=True)
class Image:
    """One image, before its pixels are read."""

    #: All files of its group, and the headers of those that are no copies.
    files: tuple[Path, ...]
    headers: Sequence[Header]
    shape: Extent = ()
    axes: str = ""
    #: dcm2niix's name for it, if the files make several images.
    part: str = ""
    is_one_of_several: bool = False
    notes: tuple[str, ...] = ()
    #: Why it cannot be read.
    refusal: str = ""
    #: The name of its result in a batch, before its part and the suffix.
    stem: str = ""

    def listed(self, index: int) -> Series:
        """Return it as an entry in a list of series."""
        first = self.headers[0]
        stem = f"{self.stem}_{self.part}" if self.part else self.stem
        names = first.series_number, self.part, self.files, stem
        return Series(index, first.description, self.shape, self.axes, *names)

    def read(self) -> ImageFile:
        """Return the image with its pixels, or refuse it."""
        if self.refusal:
            raise InvalidValueError(self.refusal)
        first = self.headers[0]
        image = (
            self._read_scan() if _needs_converter(self.headers) else Stack.of(self.headers).read()
        )
        name = f"{first.description} {self.part}".strip()
        return replace(image, notes=(*self.notes, *image.notes), series_name=name)

    def _read_scan(self) -> ImageFile:
        headers, first = self.headers, self.headers[0]
        require_memory(self.shape, float, CONVERT_FIRST, 8)
        is_one_volume = _is_one_volume(headers)
        try:
            with converted(headers, is_one_volume=is_one_volume) as parts:
                if self.is_one_of_several:
                    return read_converted(parts[self.part], first)
                scan = read_converted(next(iter(parts.values())), first)
        except ConversionError as error:
            if not _is_plain(headers):
                raise
            return _without_converter(headers, str(error).rpartition(";")[0])
        is_short = is_one_volume and scan.data.size != math.prod(self.shape)
        if is_short or _has_false_slices(headers, scan.data.shape):
            return _without_converter(headers, "dcm2niix does not stack it as its positions say")
        # Users compare a gradient table with dcm2niix's, and it depends on the order of voxels.
        if first.is_mosaic or (".bvec" in scan.sidecars and "T" in scan.axes):
            return scan
        return on_grid_of(Stack.of(headers).read(), scan)


def images_of(group: Sequence[Header]) -> list[Image]:
    """Return the images that a group of files makes. If it is refused, one image says why."""
    image = Image(tuple(header.path for header in group), group)
    if broken := [header for header in group if header.damage]:
        name = f"in {broken[0].path.name}: " if len(group) > 1 else ""
        return [replace(image, refusal=name + broken[0].damage)]
    try:
        headers, notes = check_files(group)
        stack = Stack.of(headers)
        image = Image(image.files, headers, stack.shape, stack.axes, notes=tuple(notes))
        if _needs_converter(headers) and not _is_one_volume(headers):
            return _converted_images(image)
        _require_distinct_volumes(image)
    except RefusalError as error:
        return [replace(image, shape=(), axes="", refusal=str(error))]
    return [image]


def _converted_images(image: Image) -> list[Image]:
    """Ask dcm2niix which images the files of the plain stack ``image`` make."""
    headers, first = image.headers, image.headers[0]
    try:
        with converted(headers) as parts:
            shapes = {part: shape_of(file) for part, file in parts.items()}
            is_diffusion = any(file.with_suffix(".bval").exists() for file in parts.values())
    except ConversionError:
        if _is_plain(headers):
            _require_distinct_volumes(image)
            return [image]
        raise
    # A mosaic is one volume, however many slices it has.
    depth = 3 if first.is_mosaic else 2
    count = sum(math.prod(shape[:-depth]) for shape, _ in shapes.values())
    if (lost := sum(header.frames for header in headers) - count) > 0:
        require_distinct(headers)
        note = f"dcm2niix leaves out {lost} of its frames, which fit no image."
        image = replace(image, notes=(*image.notes, note))
    if len(shapes) > 1:
        return [
            replace(image, shape=shape, axes=axes, part=part, is_one_of_several=True)
            for part, (shape, axes) in shapes.items()
        ]
    if not is_diffusion:  # whose volumes may differ only in private attributes
        _require_distinct_volumes(image)
    ((shape, axes),) = shapes.values()
    if first.is_mosaic and shape[-2:] == first.frame_shape:
        raise InvalidValueError(
            "it is a mosaic of slices, but does not say how many; "
            "export it again with its private attributes"
        )
    levels = levels_of(headers) if len(headers) == 1 or first.is_slice else None
    if levels and np.ptp(levels.counts) and not lost:
        raise InvalidValueError(
            f"slices are missing or doubled: its positions have from {levels.counts.min()} to "
            f"{levels.counts.max()} frames each; export it again"
        )
    is_same = sorted(n for n in shape if n > 1) == sorted(n for n in image.shape if n > 1)
    if is_same or _has_false_slices(headers, shape):
        return [image]
    return [replace(image, shape=shape, axes=axes)]


def _require_distinct_volumes(image: Image) -> None:
    """Refuse a volume whose every slice is doubled, which would pass for a time series."""
    if image.axes.startswith("TZ") and all(h.instance and h.is_slice for h in image.headers):
        require_distinct(image.headers)


def _needs_converter(headers: Sequence[Header]) -> bool:
    return all(header.is_scan for header in headers)


def _is_plain(headers: Sequence[Header]) -> bool:
    """Return whether the standard attributes suffice to stack the files."""
    kinds = grouped(headers, lambda header: (header.image_type, header.echo))
    return len(kinds) == 1 and not headers[0].is_mosaic


def _is_one_volume(headers: Sequence[Header]) -> bool:
    if len(headers) > 1 and headers[0].frames > 1:  # each is a volume, even if it has moved
        return False
    levels = levels_of(headers)
    return levels is not None and int(levels.counts.max()) == 1 and _is_plain(headers)


def _has_false_slices(headers: Sequence[Header], shape: Extent) -> bool:
    """Return whether dcm2niix has made more slices than there are positions."""
    levels = None if headers[0].is_mosaic else levels_of(headers)
    return levels is not None and len(shape) > 2 and shape[-3] > len(levels.heights)


def _without_converter(headers: Sequence[Header], reason: str) -> ImageFile:
    note = f"It is read without its vendor's attributes, and gets no sidecar: {reason}."
    return replace(Stack.of(headers).read(), notes=(note,))
