"""Run dcm2niix, which knows how each vendor stores mosaics, echoes, gradients and scales."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ....errors import InvalidValueError
from ...errors import one_line
from .header import Header

_STEM = "image"
#: Copies that dcm2niix resamples to undo a tilt or an uneven spacing. That changes their noise.
_RESAMPLED = re.compile(r"_(Tilt|Eq)(_|$)")
#: How long dcm2niix may take, in case that a damaged file sends it into a loop.
_SECONDS, _SECONDS_PER_BYTE = 120, 2e-6


class ConversionError(InvalidValueError):
    """dcm2niix made no image of the files."""


@contextmanager
def converted(
    headers: Sequence[Header], *, is_one_volume: bool = False
) -> Iterator[dict[str, Path]]:
    """Yield the temporary NIfTI files that dcm2niix makes of one series, by their part's name.

    A name is dcm2niix's postfix, such as "e2_ph". Sidecars lie beside each file. With
    ``is_one_volume``, slices are stacked even if their exposure or trigger time varies.
    """
    with tempfile.TemporaryDirectory(prefix="cluster-denoise-") as name:
        folder = Path(name)
        _link_files(headers, folder / "in")
        size = sum(header.path.stat().st_size for header in headers)
        complaint = _run(folder, is_one_volume, _SECONDS + _SECONDS_PER_BYTE * size)
        files = [file for file in folder.glob("*.nii") if not _RESAMPLED.search(file.stem)]
        if complaint or not files:
            raise ConversionError(
                f"dcm2niix cannot convert it ({complaint or 'it found no image'}); "
                "export it again, uncompressed and with its private attributes"
            )
        parts = {file.stem.removeprefix(_STEM).strip("_"): file for file in files}
        yield {part: parts[part] for part in sorted(parts, key=_natural_order)}


def _link_files(headers: Sequence[Header], folder: Path) -> None:
    """Give dcm2niix just these files, under short ASCII names that follow their numbers."""
    folder.mkdir()
    ordered = sorted(headers, key=lambda header: (header.instance, header.echo, header.timing))
    for index, header in enumerate(ordered):
        link = folder / f"{index:07}.dcm"
        try:
            link.symlink_to(header.path.absolute())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(header.path, link)


def _run(folder: Path, is_one_volume: bool, seconds: float) -> str:
    """Convert ``folder``/in into ``folder``, and return what went wrong, if anything."""
    import dcm2niix

    # "-g i" ignores the user's own defaults.
    options = ["-g", "i", "-z", "n", "-b", "y", "-f", _STEM, "-o", "."]
    if is_one_volume:  # "-x i": it would turn a 3D acquisition's voxels, but not its sidecars
        options += ["-m", "y", "-x", "i"]
    try:
        process = subprocess.run(
            [dcm2niix.bin, *options, "in"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"it did not finish in {seconds:.0f} s"
    # It also ends with 1 if only its evenly resampled copy of a volume has failed.
    if process.returncode == 0 or (process.returncode == 1 and is_one_volume):
        return ""
    errors = re.findall(r"^Error: *(.+)", process.stdout, re.MULTILINE)
    return one_line(errors[0]) if errors else f"it ended with status {process.returncode}"


def _natural_order(name: str) -> list[str]:
    """Put "e2" before "e10"."""
    return [piece.zfill(9) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]
