"""Find the images that the user named: in files, patterns, folders and trees."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InvalidValueError
from ..io.formats.dicom import is_dicom, is_dicomdir
from ..io.reading import list_series, open_image
from ..io.registry import format_of, has_store_suffix, split_name
from ..io.series import Series, series_called
from ..io.staging import is_store
from . import bids
from .file_sets import FileSet, FileSets, series_in
from .stamps import Stamp

#: As ``series``: every scene, well or series of each file.
ALL = "all"


@dataclass(frozen=True)
class Source:
    """One image to read: a file, a store, or a series of either or of a DICOM folder."""

    path: Path
    series: int = 0
    #: What its result is called, before the suffix.
    stem: str = ""
    #: Whether the batch knows of the other series in ``path``.
    is_listed: bool = False
    #: The series' line in a list, if ``path`` holds several.
    label: str = ""
    #: The files of a DICOM series, or of a series in a set of OME-TIFF files.
    files: tuple[Path, ...] = ()
    #: Where it lies below the folder that was named. None if it was named itself.
    folder: Path | None = None
    place: bids.BidsFile | None = None
    #: Why it is not to be denoised, as the end of a sentence. Empty if it is.
    left_out: str = ""
    #: Of a folder with several series, taken once for all: a plate has thousands of each.
    stamp: Stamp | None = None

    def __str__(self) -> str:
        return f"{self.path}, series {self.label}" if self.label else str(self.path)


def sources_in(
    inputs: Sequence[str | Path],
    series: int | str | None = None,
    *,
    recursive: bool = False,
    output: Path | None = None,
) -> list[Source]:
    """Return the images in files, patterns and folders. A missing file fails when it is read.

    ``series`` is an index, a description, or ``ALL``. None stands for a file's first series, and
    for every series of a DICOM folder. The folder ``output`` is not searched.
    """
    search = _Search(series, recursive, output and Path(os.path.realpath(output)))
    named: dict[Path, bool] = {}  # whether each came from a pattern
    for given in inputs:
        # Windows' shells leave patterns as they are.
        matches = [] if os.path.lexists(given) else sorted(glob.glob(str(given), recursive=True))  # noqa: PTH207
        paths = [path for path in map(Path, matches) if path.is_dir() or _is_image(path)]
        for path in paths or [Path(given)]:
            named[path.parent if is_dicomdir(path) else path] = bool(paths)
    folders = {path for path in named if path.is_dir() and not _is_image(path)}

    sources: list[Source] = []
    for path, is_match in named.items():
        if path in folders:
            top = Path(path.resolve().name if len(folders) > 1 else "")
            found = list(search.in_folder(path, top))
            if not (found or is_match):
                deeper = "" if recursive else ", or search its subfolders with recursive"
                raise InvalidValueError(
                    f"{path} holds no images; name a folder or file that does{deeper}"
                ).mended_by("" if recursive else "recursive")
            sources += found
        # A shell's pattern also matches sidecars and the second half of a pair.
        elif len(named) == 1 or _is_image(path) or not path.is_file():
            sources += search.in_file(path)
    sources += [
        Source(path, index, label=str(index), left_out="was not asked for")
        for path, index in search.sets.left()
        if series is None
    ]
    if not sources:
        raise InvalidValueError(
            "none of the inputs is an image; name TIFF, NIfTI, DICOM or other images"
        )
    if all(source.left_out for source in sources):
        raise InvalidValueError(f"nothing is left to denoise: {sources[0]} {sources[0].left_out}")
    # Links to one file stay apart: git-annex keeps equal files that way, and each needs its result.
    keys = ((os.path.realpath(each.path.parent), each.path.name, each.series) for each in sources)
    return list(dict(zip(keys, sources, strict=True)).values())


def _is_image(path: Path) -> bool:
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir fails without permission)
        return has_store_suffix(path) or (os.access(path, os.X_OK) and is_store(path))
    is_second_half = path.suffix.lower() == ".img" and any(
        path.with_suffix(suffix).exists() for suffix in (".hdr", ".HDR")
    )
    is_known = bool(format_of(path)) or is_dicom(path)
    return is_known and not is_second_half and not path.name.startswith("._")


class _Search:
    """One search for images. A file or folder that cannot be listed is found, and fails later."""

    def __init__(self, series: int | str | None, recursive: bool, output: Path | None) -> None:
        self._series, self._recursive, self._output = series, recursive, output
        #: DICOM files that belong to a series that was found. A DICOMDIR reaches into subfolders.
        self._listed: set[Path] = set()
        self.sets = FileSets()

    def in_file(self, path: Path) -> list[Source]:
        """Return the series that are asked for in one file or store."""
        file_set = self.sets.of(path)
        return self._in_set(path, file_set) if file_set else self._in_one_file(path)

    def _in_set(self, path: Path, file_set: FileSet) -> list[Source]:
        """By default a file stands for the series that it holds, and otherwise for its set."""
        if self._series is not None:
            found = self._in_one_file(path) if path == file_set.path else []
        elif (own := file_set.first_in(path)) is None:
            found = []
        elif path == file_set.path or series_in(path):
            found = [Source(path, own, split_name(path)[0], is_listed=True)]
        else:  # it has only pixels, and no list of the others
            file_set.taken.add(own)
            return self._in_one_file(path)
        file_set.taken.update(source.series for source in found)
        files = dict(enumerate(file_set.series))
        return [replace(source, files=files.get(source.series, ())) for source in found]

    def _in_one_file(self, path: Path) -> list[Source]:
        first = Source(path, 0, split_name(path)[0])
        if not isinstance(self._series, str):
            return [replace(first, series=self._series or 0)]
        try:
            if self._series == ALL and not is_dicom(path):  # a list would read every series
                found = [Series(index) for index in range(open_image(path).series_count)]
            else:
                found = list_series(path)
            stamp = Stamp.of_image(path) if len(found) > 1 and path.is_dir() else None
        except Exception:
            return [first]
        try:
            chosen = self._chosen(found)
        except InvalidValueError as error:
            return [replace(first, left_out=str(error).removeprefix("it "))]
        if len(chosen) < 2:
            return [replace(first, series=chosen[0].index if chosen else 0)]
        return [
            replace(
                first,
                series=one.index,
                stem=f"{first.stem}_{one.part or one.index}",
                is_listed=True,
                label=_label(one),
                stamp=stamp,
            )
            for one in chosen
        ]

    def in_folder(
        self,
        folder: Path,
        below: Path,
        above: tuple[Path, ...] = (),
        dataset: bids.BidsFile | None = None,
    ) -> Iterator[Source]:
        """Yield the images in a folder, which lies at ``below`` in the one that was named.

        ``above`` has the real paths of the folders on the way there. ``dataset`` is the BIDS data
        set that it lies in, with all the sidecars on that way.
        """
        real = Path(os.path.realpath(folder))
        if real in above or (above and real == self._output):  # a loop of links, or our own results
            return
        try:
            entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
            slices = set(filter(is_dicom, entries))
            is_top = self._recursive and bids.is_dataset(folder)
            if not is_top and (slices - self._listed or any(map(is_dicomdir, entries))):
                yield from self._dicom_series(folder, below, below.parent if above else below)
        except Exception:
            yield Source(folder, 0, folder.name, folder=below.parent)
            return
        if above and not self._recursive:
            return
        dataset = bids.BidsFile(folder, ()) if is_top else dataset
        if dataset:
            sidecars = (*dataset.sidecars, *filter(bids.is_metadata, entries))
            dataset = replace(dataset, sidecars=sidecars)
        for path in entries:
            if path in slices or (is_top and not path.name.startswith("sub-")):
                continue
            if _is_image(path):
                for source in self._in_dataset(path, dataset) if dataset else self.in_file(path):
                    yield replace(source, folder=below)
            elif path.is_dir():
                yield from self.in_folder(path, below / path.name, (*above, real), dataset)

    def _in_dataset(self, path: Path, dataset: bids.BidsFile) -> list[Source]:
        if why := bids.why_left_out(path):
            return [Source(path, left_out=why)]
        place = replace(dataset, sidecars=bids.inherited(path, dataset.sidecars))
        found, stem = self.in_file(path), bids.derived_stem(split_name(path)[0])
        return [
            *(replace(first, stem=stem, place=place) for first in found[:1]),
            *(replace(other, left_out="has no BIDS name of its own") for other in found[1:]),
        ]

    def _dicom_series(self, folder: Path, below: Path, beside: Path) -> Iterator[Source]:
        """Yield a folder's series. One of several files stands for the folder, at ``beside``."""
        found = list_series(folder)
        self._listed.update(path for one in found for path in one.files)
        try:
            chosen = {one.index for one in self._chosen(found)}
        except InvalidValueError as error:
            yield Source(folder, left_out=str(error).removeprefix("it "))
            return
        if isinstance(self._series, int) and not chosen:
            yield Source(folder, self._series, folder.resolve().name, folder=beside)
        stamp = Stamp.of_image(folder) if len(found) > 1 else None
        stems = Counter(one.stem.lower() for one in found)
        for one in found:
            # The folders of a DICOMDIR repeat their files' names.
            stem = one.stem if stems[one.stem.lower()] == 1 else f"{one.stem}_{one.index}"
            if len(one.files) == 1 and not one.part:
                source = Source(one.files[0], 0, stem, folder=below)
            else:
                label = _label(one) if len(found) > 1 else ""
                source = Source(
                    folder, one.index, stem, True, label, one.files, beside, stamp=stamp
                )
            yield source if one.index in chosen else replace(source, left_out="was not asked for")

    def _chosen(self, found: list[Series]) -> list[Series]:
        if self._series in (None, ALL):
            return found
        if isinstance(self._series, str):
            return series_called(found, self._series)
        return [one for one in found if one.index == self._series]


def _label(series: Series) -> str:
    return str(series) if series.axes else str(series.index)
