"""What a batch reads from a record, so that a damaged one is known before it is used."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, NonNegativeInt

from ..noise.model import Noise

#: A file beside the record, and no path that leads elsewhere.
_Name = Annotated[str, Field(pattern=r"^\.?\.?[^/\\.\x00][^/\\\x00]*$")]


class _Entry(BaseModel):
    bytes: NonNegativeInt


class _Fingerprint(BaseModel):
    #: The input's path, from the record's folder or from the root, and its size and time of change.
    input: tuple[Annotated[str, Field(pattern=r"^[^\x00]*$")], int, int]
    series: NonNegativeInt


class _Record(BaseModel):
    method: str
    noise: Annotated[dict[str, Any], AfterValidator(lambda fields: str(Noise(**fields)))]
    axes: str
    dtype: str
    notes: list[str]
    files: dict[str, _Name]
    contents: dict[_Name, _Entry] = {}
    share_changed: Annotated[float, Field(ge=0, le=1)]
    series_name: str = ""
    series_count: NonNegativeInt = 1
    versions: dict[str, str] = {}
    order: _Fingerprint


def is_sound(record: dict[str, Any]) -> bool:
    """Return whether a record has all that is read from it."""
    try:
        return "result" in _Record.model_validate(record).files
    except (ValueError, TypeError):
        return False
