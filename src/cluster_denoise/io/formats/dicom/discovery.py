"""Find the DICOM files of a folder, or of the tree that a DICOMDIR describes."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ....errors import USER_ERRORS
from ...errors import decoding
from ...registry import split_name

SUFFIXES = (".dcm", ".dicom", ".ima")
_PREAMBLE_BYTES = 128
#: Older exports lack the preamble. They begin with one of the first tags of group 8, whose length
#: or value representation follows.
_BARE_START = re.compile(rb"\x08\x00[\x00\x01\x05\x08\x12\x16]\x00(.\0\0\0|UL|CS|DA|UI)", re.DOTALL)
_NUMBER = re.compile(r"[0-9a-f]*[0-9][0-9a-f]*")


def is_dicom(path: Path) -> bool:
    """Return whether a file is DICOM. Scanners give any suffix or none; the content tells then."""
    if not path.is_file() or path.name.startswith(".") or is_dicomdir(path):
        return False
    suffix = split_name(path)[1].lower()
    if suffix in SUFFIXES:
        return True
    if not suffix and has_no_preamble(path):
        return True
    # Whole-slide files can be TIFF and DICOM at once.
    return not suffix.endswith((".tif", ".tiff")) and _start_of(path)[_PREAMBLE_BYTES:] == b"DICM"


def is_foreign(path: Path) -> bool:
    """Return whether a file's start shows that it is not DICOM, not even cut short."""
    return not (_is_blank(path) or _start_of(path).endswith(b"DICM") or has_no_preamble(path))


def has_no_preamble(path: Path) -> bool:
    """Return whether a file begins right away with DICOM attributes."""
    return bool(_BARE_START.match(_start_of(path)))


def remnants_among(others: Iterable[Path], slices: Iterable[Path]) -> list[Path]:
    """Return the other files that are named like slices, but lack even the start of one."""
    patterns = set(map(_name_pattern, slices))
    return [path for path in others if _name_pattern(path) in patterns and _is_blank(path)]


def _name_pattern(path: Path) -> tuple[Path, str]:
    return path.parent, _NUMBER.sub("0", path.name.lower())


def _is_blank(path: Path) -> bool:
    """Return whether a file ends before DICOM's mark, or begins with an unfinished copy's zeros."""
    start = _start_of(path)
    return len(start) < _PREAMBLE_BYTES + 4 or not any(start)


def is_dicomdir(path: Path) -> bool:
    """Return whether a file is the index of a DICOM disc or export."""
    return path.name.upper() == "DICOMDIR" and path.is_file()


def candidates_in(path: Path) -> list[Path]:
    """Return the files that a path stands for. With a DICOMDIR, that is the whole tree."""
    folder = path.parent if is_dicomdir(path) else path
    if not folder.is_dir():
        return [path]
    entries = list(folder.iterdir())
    if any(map(is_dicomdir, entries)):
        entries = [
            entry for entry in folder.rglob("*") if not _is_hidden(entry.relative_to(folder))
        ]
    return sorted(entry for entry in entries if entry.is_file())


def missing_from(index: Path, files: list[Path]) -> list[str]:
    """Return the files that a DICOMDIR lists, but that are not among ``files``."""
    import pydicom

    listed: list[Path] = []
    with suppress(*USER_ERRORS), decoding():  # the files themselves say all that we need
        for record in pydicom.dcmread(index).DirectoryRecordSequence:
            if parts := record.get("ReferencedFileID"):
                listed.append(Path(parts) if isinstance(parts, str) else Path(*parts))
    # Discs are mounted in either letter case, and some exports add a suffix.
    present = {str(file.with_suffix("")).lower() for file in files}
    return [
        name.as_posix()
        for name in listed
        if str((index.parent / name).with_suffix("")).lower() not in present
    ]


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") for part in path.parts)


def _start_of(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_PREAMBLE_BYTES + 4)
    return b""
