"""The CSV file that sums up a folder of results."""

import csv
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..io.errors import FileError
from ..io.registry import has_store_suffix
from ..io.sidecars import RECORD_SUFFIX
from ..io.staging import staged
from ..noise.model import Noise
from .many_files import Outcome
from .records import FINGERPRINT_KEY, read_record
from .sources import Source

SUMMARY = "denoise-summary.csv"
#: How a summary begins. An earlier one is replaced, and no other table is.
SUMMARY_START = "input,output,method,"
_NOISE_FIELDS = ("sigma", "gain", "offset", "impulses")
_COLUMNS = (
    *("input", "output", "method", "kind", *_NOISE_FIELDS, "share_changed", "noise", "error"),
    *("series", "series_name", "left", "notes"),
)


def write_summary(
    folder: Path,
    outcomes: Sequence[Outcome],
    left_out: Sequence[Source] = (),
    *,
    recursive: bool = False,
) -> Path:
    """Write a row for each result in the folder, also from earlier runs, and for each failure.

    The column ``left`` names a file's series that have no result, or says why an image has none.
    """
    with staged(folder / SUMMARY, wait=True) as staging:  # another run may be adding results
        records, rows = {}, []
        for target in _results_in(folder, recursive):
            try:
                if record := read_record(target):
                    records[target.relative_to(folder).as_posix()] = record
            except FileError as error:
                rows.append({"output": target.relative_to(folder).as_posix(), "error": str(error)})
        rows = [*_rows_of(records), *rows]
        rows += [{"input": str(o.task.source.path), "error": o.error} for o in outcomes if o.error]
        rows += [{"input": str(each.path), "left": f"{each} {each.left_out}"} for each in left_out]
        write_csv(staging / SUMMARY, _COLUMNS, rows)
    return folder / SUMMARY


def series_left(count: int, done: Collection[int]) -> str:
    """Return the indices below ``count`` that are not done, as in "1, 3 to 9"."""
    bounds = [-1, *sorted(index for index in done if index < count), count]
    gaps = [(before + 1, after - 1) for before, after in pairwise(bounds) if after > before + 1]
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in gaps)


def _results_in(folder: Path, recursive: bool) -> Iterator[Path]:
    """Yield the results that have a record."""
    for parent, folders, names in os.walk(folder):
        inner = (name for name in folders if not (name[0] == "." or has_store_suffix(Path(name))))
        folders[:] = sorted(inner) if recursive else []
        for name in sorted(names):
            target = Path(parent, name.removesuffix(RECORD_SUFFIX))
            if name.endswith(RECORD_SUFFIX) and not name.startswith("._") and target.exists():
                yield target


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    """Write rows as CSV that is safe to open in a spreadsheet."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(
            {key: _escape_formula(value) for key, value in row.items()} for row in rows
        )


def _escape_formula(value: Any) -> Any:
    """Quote text that begins like a formula, which a spreadsheet would run."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _rows_of(records: dict[str, dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield a row for each record, which is given by its result's name."""
    done: dict[str, set[int]] = defaultdict(set)
    for record in records.values():
        done[record[FINGERPRINT_KEY]["input"][0]].add(record[FINGERPRINT_KEY]["series"])
    for output, record in records.items():
        source, noise = record[FINGERPRINT_KEY]["input"][0], Noise(**record["noise"])
        left = series_left(record.get("series_count", 0), done[source])
        yield {
            "input": source,
            "output": output,
            "method": record["method"],
            "kind": noise.kind,
            **{name: _numbers(getattr(noise, name)) for name in _NOISE_FIELDS},
            "share_changed": record["share_changed"],
            "noise": str(noise),
            "series": record[FINGERPRINT_KEY]["series"],
            "series_name": record.get("series_name"),
            "left": left and f"series {left}",
            "notes": " ".join(record["notes"]),
        }


def _numbers(value: Any) -> Any:
    return " ".join(f"{number:g}" for number in value) if np.ndim(value) else value
