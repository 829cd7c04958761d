"""Make outputs appear whole or not at all.

They are written into a *stage*, a hidden folder beside their target, and then moved out of it.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_STORE_FILES = ("zarr.json", ".zgroup", ".zarray")
_PROBE_BYTES = 1 << 20
_REMEDIES = {
    errno.ENOSPC: "the disk is full. Free some space, or choose another folder",
    errno.EDQUOT: "the disk quota is used up. Free some space, or choose another folder",
    errno.EFBIG: "the file is larger than the disk or a limit allows. Choose another folder",
    errno.EACCES: "the folder is read-only. Choose another one",
    errno.EPERM: "the folder is read-only. Choose another one",
    errno.EROFS: "the folder is read-only. Choose another one",
}


def is_store(path: Path) -> bool:
    """Return whether a folder is a Zarr store."""
    return any((path / name).is_file() for name in _STORE_FILES)


def require_free(target: Path, inputs: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse a target that would replace an input, a folder of other files, or a file unasked."""
    for source in inputs:
        real_source, real_target = source.resolve(), target.resolve()
        is_same = target.exists() and source.exists() and target.samefile(source)
        if (
            is_same
            or real_target in real_source.parents
            or (real_source in real_target.parents and is_store(real_source))
        ):
            raise FileExistsError(
                f"{target} would overwrite the input {source}; choose another name"
            )
    if target.is_dir() and not is_store(target) and any(target.iterdir()):
        raise FileExistsError(f"{target} is a folder with other files; choose another name")
    if target.exists() and not overwrite:
        raise FileExistsError(
            f"{target} exists; choose another name, or allow it with overwrite (--overwrite)"
        )


@contextmanager
def explaining_write_errors(target: Path) -> Iterator[None]:
    """Reword a full or read-only disk in the block, to name ``target`` and the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno not in _REMEDIES:
            raise
        raise type(error)(f"cannot write {target}: {_REMEDIES[error.errno]}") from error


@contextmanager
def recovering_errno(path: Path) -> Iterator[None]:
    """Find the cause if writing the staged file ``path`` fails without an error number.

    NumPy reports a short write that way. Writing on at the file's end gets the system's own error.
    """
    try:
        yield
    except OSError as error:
        if error.errno is None and path.is_file():
            with path.open("ab") as file:
                file.write(bytes(_PROBE_BYTES))
        raise


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a stage to write into. If the block succeeds, its content moves beside ``target``."""
    with explaining_write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=target.parent) as name:
            yield Path(name)
            publish(Path(name), target.parent, last=target.name)


def publish(stage: Path, folder: Path, last: str) -> None:
    """Move the content of ``stage`` into ``folder``, ending with the entry named ``last``.

    Names that begin with two dots are the stage's own bookkeeping, and stay.
    """
    entries = [entry for entry in stage.iterdir() if not entry.name.startswith("..")]
    for entry in sorted(entries, key=lambda entry: entry.name == last):
        target, replaced = folder / entry.name, stage / "..earlier"
        if entry.is_file():
            with entry.open("rb+") as file:
                os.fsync(file.fileno())
        if target.is_dir() or (entry.is_dir() and target.exists()):  # no one-step replacement
            shutil.rmtree(replaced, ignore_errors=True)
            replaced.mkdir()
            target.rename(replaced / entry.name)
        entry.replace(target)
