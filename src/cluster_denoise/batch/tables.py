"""Write CSV files that are safe to open in a spreadsheet."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

#: Follows the name of a column, once for each earlier one of that name. It is not written.
REPEATED = "\n"


class Verbatim(str):
    """A cell that is written back as it was read, even if it is a formula."""


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    """Write rows as CSV that is safe to open in a spreadsheet."""
    with path.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file:
        writer = csv.DictWriter(file, columns)
        writer.writerow({key: escape_formula(key.rstrip(REPEATED)) for key in columns})
        writer.writerows({key: escape_formula(value) for key, value in row.items()} for row in rows)


def escape_formula(value: Any) -> Any:
    """Quote text that begins like a formula, which a spreadsheet would run."""
    if isinstance(value, Verbatim) or not isinstance(value, str):
        return value
    text = value.encode(errors="replace").decode()  # a file's name may be no valid text
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text
