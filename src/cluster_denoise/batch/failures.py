"""Say in one line why the work on a file failed, and whether that is a bug."""

from pathlib import Path

from ..errors import USER_ERRORS, RefusalError
from ..io.errors import FileError, one_line

#: The system's messages for these name their file, and so do ours.
_SELF_NAMING = (FileNotFoundError, FileExistsError, PermissionError)


def describe_error(error: BaseException) -> str:
    """Return a refusal's message. Anything else is called an internal error."""
    if isinstance(error, USER_ERRORS):
        return one_line(error)
    if isinstance(error, MemoryError):
        return "out of memory; name a .zarr store as the output"
    return (
        f"internal error ({type(error).__name__}: {one_line(error)}). This is a bug in "
        "napari-cluster-denoise; please report it, with its traceback"
    )


def setting_of(error: BaseException) -> str:
    """Return the name of the option that would mend an error, or for a bug would show more."""
    if isinstance(error, RefusalError):
        return error.setting
    return "" if isinstance(error, (*USER_ERRORS, MemoryError)) else "debug"


def describe_failure(error: BaseException, source: Path, target: Path | None = None) -> str:
    """Return ``describe_error``, after the input's name unless the error names the file itself."""
    is_named = isinstance(error, _SELF_NAMING) or (
        isinstance(error, FileError) and error.path in (source, target)
    )
    return describe_error(error) if is_named else f"{source}: {describe_error(error)}"
