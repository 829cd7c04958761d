"""Refuse files by name, and tell a damaged file from a bug of ours."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ..errors import InvalidValueError, RefusalError

_DAMAGED = "it may be damaged, cut short, or in another format than its name says"


class FileError(InvalidValueError):
    """A refusal whose message names the file ``path``."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


def one_line(error: object) -> str:
    """Return an error's message without line breaks."""
    return " ".join(str(error).split())


@contextmanager
def decoding(part: str = "") -> Iterator[None]:
    """Refuse the file as damaged if the block fails. ``part`` says what the block reads.

    Libraries raise all kinds of exceptions on a damaged file, so all are caught. The block must
    therefore hold only calls to a library, and look-ups and conversions of the file's own values.
    What we compute from them stays outside, where a mistake shows as the bug that it is.
    """
    try:
        yield
    except (RefusalError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise InvalidValueError(
                "it needs more memory than this process may have; raise the limit, such as that "
                "of ulimit -v or of the cluster's job"
            ) from error
        cause = one_line(error) or type(error).__name__
        raise damaged(f"in {part}, {cause}" if part else cause) from error


@contextmanager
def optional_part(part: str, notes: list[str]) -> Iterator[None]:
    """As ``decoding``, for metadata that the pixels do not depend on: a failure is only a note."""
    try:
        yield
    except Exception as error:
        notes.append(f"Its {part} could not be read ({one_line(error) or type(error).__name__}).")


def damaged(cause: str) -> InvalidValueError:
    """Return the refusal of a file whose content makes no sense."""
    return InvalidValueError(f"{cause}; {_DAMAGED}")


@contextmanager
def naming_file(path: Path | None) -> Iterator[None]:
    """Put "cannot read ``path``" in front of the block's refusals and system errors."""
    try:
        yield
    except FileError:
        raise
    except PermissionError as error:
        raise PermissionError(f"cannot read {path}: permission denied") from error
    except (RefusalError, OSError) as error:
        raise FileError(f"cannot read {path}: {one_line(error)}", path) from error


def import_extra(name: str) -> Any:
    """Import a library of the extra ``formats``, or refuse the file and say what to install."""
    try:
        return import_module(name)
    except ImportError:
        raise InvalidValueError(
            f"it needs {name.partition('.')[0]}; install that with pip, "
            'or all vendors\' formats with pip install ".[formats]" in a clone of this project'
        ) from None


def check_series(series: int, count: int) -> int:
    """Return ``series``, or refuse it if a file with ``count`` images lacks it."""
    if count == 0:
        raise InvalidValueError("it holds no image; it may be cut short")
    if series >= count:
        raise InvalidValueError(f"series must be from 0 to {count - 1}; got {series}")
    return series
