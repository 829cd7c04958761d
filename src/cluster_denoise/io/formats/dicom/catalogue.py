"""Group DICOM files into images, and give each its place in the list and its name."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...registry import split_name
from .completeness import grouped
from .discovery import is_dicom, is_dicomdir, is_foreign, missing_from, remnants_among
from .header import PARALLEL, Header, read_header
from .images import Image, images_of


def catalogue_of(files: Sequence[Path], folder_name: str) -> tuple[Image, ...]:
    """Return the images in those files that are DICOM. Those with the most slice files come first.

    A scanner's series that falls into several images keeps its index for the first, and the others
    go to the end. The last few catalogues are kept while their files stay the same, since a batch
    opens a folder once for each series.
    """
    stats = [(file, file.stat()) for file in files]
    stamps = tuple((file, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in stats)
    return _catalogue(stamps, folder_name)


@lru_cache(maxsize=4)
def _catalogue(stamps: tuple[tuple[Path, int, int, int, int], ...], name: str) -> tuple[Image, ...]:
    files = [stamp[0] for stamp in stamps]
    slices = dict.fromkeys(filter(is_dicom, files))
    headers = [header for file in slices if (header := read_header(file))]
    for file in remnants_among((file for file in files if file not in slices), slices):
        headers.append(Header(file, damage="it is empty or cut short; export it again"))
    groups, strays = _groups(headers)
    notes = [f"{stray.path.name} cannot be read, and may belong to it." for stray in strays[:1]]
    for index in filter(is_dicomdir, files):
        if missing := missing_from(index, files):
            notes.append(f"{len(missing)} files of its DICOMDIR are missing, such as {missing[0]}.")
    found = [images for group in groups for images in _images_in(group)]
    found.sort(key=lambda images: (-_slice_files(images[0]), images[0].files[0]))
    stacks = sum(_slice_files(images[0]) > 1 for images in found)
    joined = sum(len(images[0].files) > 1 for images in found)
    firsts, others = [], []
    for number, images in enumerate(found):
        if len(images[0].files) == 1:
            stem = split_name(images[0].files[0])[0]
        else:  # slice files are named as if the folder held nothing else
            several = (stacks if _slice_files(images[0]) > 1 else joined) > 1
            stem = name + f"_{number}" * several
        firsts.append((images[0], stem))
        others += [(image, stem) for image in images[1:]]
    return tuple(
        replace(image, stem=stem, notes=(*image.notes, *notes)) for image, stem in firsts + others
    )


def _slice_files(image: Image) -> int:
    return len(image.files) if image.headers[0].frames == 1 else 1


def _images_in(group: list[Header]) -> list[list[Image]]:
    """Return the images of a group. Multi-frame files that do not join stay on their own."""
    images = images_of(group)
    if len(group) > 1 and group[0].frames > 1 and len(images) == len(group):
        return [images_of([header]) for header in group]
    return [images]


def _groups(headers: Sequence[Header]) -> tuple[list[list[Header]], list[Header]]:
    """Return the groups of files that may stack, and the damaged files that fit none of them."""
    placed = [header for header in headers if header.frame_shape]
    groups = [group for alike in grouped(placed, _kind) for group in _by_orientation(alike)]
    strays = []
    for header in (header for header in headers if not header.frame_shape):
        homes = [] if is_foreign(header.path) else _homes_of(header, groups)
        for group in homes:
            group.append(header)
        if not homes:
            strays.append(header)
    cut = [stray for stray in strays if not is_foreign(stray.path)]
    return groups + [[stray] for stray in strays], cut


def _kind(header: Header) -> Hashable:
    # An enhanced scan may have a file for each volume. Other files with frames are whole images.
    is_whole = header.frames > 1 and not header.is_scan
    series = header.series_uid or header.series_number
    return series, header.frame_shape, header.frames > 1, is_whole and header.path


def _by_orientation(headers: list[Header]) -> list[list[Header]]:
    """Split slices into parallel ones. Whole volumes may turn a little, to follow a moving head."""
    groups: list[list[Header]] = []
    for header in headers:
        is_volume = header.is_mosaic or header.frames > 1
        home = next((g for g in groups if is_volume or _is_parallel(g[0], header)), None)
        if home is None:
            groups.append(home := [])
        home.append(header)
    return groups


def _is_parallel(first: Header, second: Header) -> bool:
    if first.orientation is None or second.orientation is None:
        return first.orientation is second.orientation
    return bool(np.abs(first.orientation - second.orientation).max() < PARALLEL)


def _homes_of(damaged: Header, groups: list[list[Header]]) -> list[list[Header]]:
    """Return the groups to which a file with a damaged header must belong.

    They are those of its series. If it ends before naming that, they are those of the only series
    in its folder.
    """
    uid = damaged.series_uid
    if known := [group for group in groups if uid and group[0].series_uid == uid]:
        return known
    near = [group for group in groups if group[0].path.parent == damaged.path.parent]
    uids = {group[0].series_uid for group in near}
    is_possible = len(uids) == 1 and uids.pop().startswith(uid)
    return [group for group in near if is_possible and (len(group) > 1 or group[0].is_scan)]
