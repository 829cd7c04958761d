"""The series of a file or folder that holds several images, and the choice of one by its name."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..arrays.checks import short_repr
from ..errors import InvalidValueError
from ..type_aliases import Extent

_MOST_LISTED = 20


@dataclass(frozen=True)
class Series:
    """One image of a file or folder, without its pixels. ``str`` of it is a line for a list."""

    #: What ``read`` takes as ``series``, from 0.
    index: int
    #: The name that its file gives it: DICOM's Series Description, or a scene's name.
    description: str = ""
    #: Both are empty if the series cannot be read.
    shape: Extent = ()
    axes: str = ""
    #: DICOM: the scanner's Series Number.
    number: int | None = None
    #: DICOM: which of several images in one scanner series, such as "e2" for the second echo.
    part: str = ""
    #: DICOM: the files that hold it.
    files: tuple[Path, ...] = ()
    #: DICOM: the name of its result in a batch, before the suffix.
    stem: str = ""

    @property
    def name(self) -> str:
        """The description, and the part if there is one."""
        return f"{self.description} {self.part}".strip()

    def __str__(self) -> str:
        details = [] if self.number is None else [f"series number {self.number}"]
        details.append(
            f"{'x'.join(map(str, self.shape))} {self.axes}" if self.axes else "unreadable"
        )
        return f"{self.index}: {self.name or 'unnamed'} ({', '.join(details)})"


def listing(series: Sequence[Series]) -> str:
    """Return the first of the series in one line."""
    rest = len(series) - _MOST_LISTED
    return "; ".join(map(str, series[:_MOST_LISTED])) + (f"; and {rest} more" if rest > 0 else "")


def series_called(series: Sequence[Series], name: str) -> list[Series]:
    """Return the series with this name or description, in any letter case. None is refused."""
    wanted = _plain(name)
    found = [one for one in series if wanted in (_plain(one.name), _plain(one.description))]
    if not (found and wanted):
        raise InvalidValueError(
            f"it has no series called {short_repr(name)}; "
            f"give the description or index of one of these: {listing(series)}"
        )
    return found


def index_of(series: Sequence[Series], name: str) -> int:
    """Return the index of the one series with this name or description."""
    found = series_called(series, name)
    found = [one for one in found if _plain(one.name) == _plain(name)] or found
    if len(found) > 1:
        raise InvalidValueError(
            f"{len(found)} of its series are called {short_repr(name)}; "
            f"give the index of one: {listing(found)}"
        )
    return found[0].index


def _plain(name: str) -> str:
    return " ".join(name.casefold().lstrip("/").split())
