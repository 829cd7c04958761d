"""Make outputs appear whole or not at all, and in place of nothing that must be kept.

They are written into a *staging folder*, which is hidden beside their target, and then moved out
of it. A lock keeps two writers of one target apart.
"""

import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import OutputExistsError
from .registry import format_of
from .sidecars import RECORD_SUFFIX, replaced_sidecars, sidecar_paths
from .stores import beyond_one_image

_STORE_FILES = ("zarr.json", ".zgroup", ".zarray")
_PROBE_BYTES = 1 << 20
_LONGEST_NAME = 24
#: What a disk without locks answers.
_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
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


class Inputs:
    """Files and folders that no output may replace. A check costs the same however many."""

    def __init__(self, paths: Iterable[Path]) -> None:
        #: By their inodes, which also tell links and names in another letter case.
        self._inputs: dict[object, Path] = {}
        self._folders: dict[object, Path] = {}
        self._stores: dict[object, Path] = {}
        seen: set[Path] = set()
        for path in filter(os.path.exists, paths):
            self._inputs[_identity(path)] = path
            if path.is_dir() and is_store(path):
                self._stores[_identity(path)] = path
            for folder in {*_real(path).parents, *_real(path.parent / "_").parents} - seen:
                seen.add(folder)
                self._folders[_identity(folder)] = path

    def require_safe(self, target: Path) -> None:
        """Refuse a target that is an input, holds one, or lies in a store that is one."""
        identity = _identity(target)
        source = self._inputs.get(identity) or self._folders.get(identity)
        for folder in _real(target).parents if self._stores else ():
            source = source or self._stores.get(_identity(folder))
        if source:
            raise FileExistsError(
                f"{target} would overwrite the input {source}; choose another name"
            )


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve fails on a loop of links


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else _real(path)


def require_free(target: Path, inputs: Iterable[Path] = (), *, overwrite: bool) -> None:
    """Refuse a target that would replace an input, more than one image, or anything unasked."""
    if inputs:
        Inputs(inputs).require_safe(target)
    if target.is_dir() and any(target.iterdir()):
        if not is_store(target):
            raise FileExistsError(f"{target} is a folder with other files; choose another name")
        if other := beyond_one_image(target):
            raise FileExistsError(
                f"{target} is not just one image: it holds '{other}', which would be lost; "
                "choose another name"
            )
    if os.path.lexists(target) and not overwrite:
        raise OutputExistsError(f"{target} exists; choose another name, or allow it with overwrite")


def hidden_beside(target: Path, ending: str) -> Path:
    """Return the path of a hidden file or folder that belongs to ``target``.

    Its name is short, since Windows limits a whole path to 260 characters.
    """
    name = os.fsencode(target.name)
    stem = target.name if len(name) <= _LONGEST_NAME else hashlib.sha256(name.lower()).hexdigest()
    return target.with_name(f".{stem[:_LONGEST_NAME]}.{ending}")


@contextmanager
def locked(target: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold the sole right to write ``target``. Without ``wait``, refuse it if another has that.

    The system drops the lock of a process that is killed. On a disk without locks, there is none.
    """
    import filelock

    path = hidden_beside(target, "lock")
    lock = filelock.FileLock(path, timeout=-1 if wait else 0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"another run is writing {target}; let it finish, or choose another name"
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        # Before the release, or a third writer could lock a new file while the second holds this.
        with suppress(OSError):  # on Windows it cannot go yet, and filelock removes it
            path.unlink()
        lock.release()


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
def staged(target: Path, *, wait: bool = False) -> Iterator[Path]:
    """Yield a staging folder. If the block succeeds, its content moves beside ``target``.

    An image that is replaced takes its sidecars and its record with it. ``wait`` is as in
    ``locked``.
    """
    folder = hidden_beside(target, "staged")
    with explaining_write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with locked(target, wait=wait):
            shutil.rmtree(folder, ignore_errors=True)  # of a writer that was killed
            folder.mkdir()
            try:
                yield folder
                retired = []
                if format_of(target):
                    retired = replaced_sidecars(target, staged_sidecars(folder, target))
                    retired.append(target.with_name(target.name + RECORD_SUFFIX))
                publish(folder, target, [entry.name for entry in folder.iterdir()], retired)
            finally:
                shutil.rmtree(folder, ignore_errors=True)


def staged_sidecars(folder: Path, target: Path) -> dict[Path, bytes]:
    """Return the content of the sidecars in a staging folder, by their path beside ``target``."""
    paths = (path for path in sidecar_paths(target) if os.path.lexists(folder / path.name))
    return {path: (folder / path.name).read_bytes() for path in paths}


def publish(folder: Path, target: Path, names: Sequence[str], retired: Sequence[Path] = ()) -> None:
    """Move ``names`` from a staging folder to the folder of ``target``, and remove ``retired``.

    The earlier target goes first and the new one comes after its companions, so that a kill never
    leaves it beside those of another run. Only its record comes later. An error undoes all.
    """
    record = target.with_name(target.name + RECORD_SUFFIX)
    for name in names:
        flush(folder / name)
    kept = [p for p, new in staged_sidecars(folder, target).items() if holds(p, new)]
    new = [target.parent / name for name in names if target.parent / name not in kept]
    new.sort(key=lambda path: (path == record, path == target))
    old = [path for path in dict.fromkeys([*new, *retired]) if os.path.lexists(path)]
    old.sort(key=lambda path: (path == record, path != target))
    if {*new, *old} <= {target, record} and target.is_file() and (folder / target.name).is_file():
        old.remove(target)  # it is replaced in one step
    earlier = Path(tempfile.mkdtemp(dir=folder)) if old else folder
    moves = [(path, earlier / path.name) for path in old]
    moves += [(folder / path.name, path) for path in new]
    done = 0
    try:
        for done, (source, destination) in enumerate(moves):  # noqa: B007
            source.replace(destination)
    except BaseException:
        if target in old or (folder / target.name).exists():  # else the earlier one is gone
            for source, destination in moves[done::-1]:
                if not os.path.lexists(source):
                    destination.replace(source)
        raise
    flush_entry(target.parent)


def holds(path: Path, content: bytes) -> bool:
    """Return whether a file exists with exactly this content."""
    return path.is_file() and path.read_bytes() == content


def flush(path: Path) -> None:
    """Wait until a file, or a folder with all that it holds, is on the disk."""
    for folder, _, names in os.walk(path):
        for name in names:
            flush_entry(Path(folder, name))
        flush_entry(Path(folder))
    if path.is_file():
        flush_entry(path)


def flush_entry(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    is_folder = path.is_dir()
    # Windows and some network disks cannot do it for a folder.
    with suppress(*[OSError] * is_folder):
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
