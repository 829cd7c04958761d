"""The CSV file that sums up a folder of results."""

import csv
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..io.errors import FileError
from ..io.staging import staged
from ..noise.model import Noise
from .many_files import Outcome
from .records import FINGERPRINT_KEY, input_of, read_record, results_in
from .sources import Source
from .tables import REPEATED, Verbatim, escape_formula, write_csv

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
        for target in results_in(folder, recursive):
            try:
                if record := read_record(target):
                    records[target.relative_to(folder).as_posix()] = record
            except FileError as error:
                rows.append({"output": target.relative_to(folder).as_posix(), "error": str(error)})
        rows = [*_rows_of(folder, records), *rows]
        rows += [{"input": str(o.task.source.path), "error": o.error} for o in outcomes if o.error]
        rows += [{"input": str(each.path), "left": f"{each} {each.left_out}"} for each in left_out]
        added = _with_users_entries(folder / SUMMARY, rows)
        write_csv(staging / SUMMARY, [*_COLUMNS, *added], rows)
    return folder / SUMMARY


def series_left(count: int, done: Collection[int]) -> str:
    """Return the indices below ``count`` that are not done, as in "1, 3 to 9"."""
    bounds = [-1, *sorted(index for index in done if index < count), count]
    gaps = [(before + 1, after - 1) for before, after in pairwise(bounds) if after > before + 1]
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in gaps)


def _with_users_entries(path: Path, rows: list[dict[str, Any]]) -> list[str]:
    """Carry over the columns and rows that users have added to a summary. Return the columns."""
    if not path.is_file():
        return []
    with path.open(newline="", encoding="utf-8-sig", errors="surrogateescape") as file:
        head, *lines = [*csv.reader(file)] or [[]]
    head += [""] * (max(map(len, lines), default=0) - len(head))
    # Added columns may have equal names, or none, so a mark tells them apart meanwhile.
    keys = [name + REPEATED * head[:at].count(name) for at, name in enumerate(head)]
    earlier = [dict(zip(keys, line, strict=False)) for line in lines if any(line)]
    added = list(dict.fromkeys(key for row in earlier for key in row if key not in _COLUMNS))

    def name_of(row: dict[str, Any]) -> str:
        return str(escape_formula(row.get("output") or row.get("input") or ""))

    ours = {name_of(row): row for row in rows} | {x["input"]: x for x in rows[::-1] if "input" in x}
    for row in earlier:
        entries = {key: Verbatim(row[key]) for key in added if row.get(key)}
        if (own := ours.get(name_of(row))) is not None:
            own |= entries
            is_same = row.get("noise") == own.get("noise") and "notes" in own  # or they are stale
            if is_same and own["notes"] in row.get("notes", ""):
                own["notes"] = Verbatim(row.get("notes", ""))
        elif entries or not (row.get("method") or row.get("error") or row.get("left")):
            rows.append({key: Verbatim(value or "") for key, value in row.items()})
    return added


def _rows_of(folder: Path, records: dict[str, dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield a row for each record, which is given by its result's name."""
    done: dict[str, set[int]] = defaultdict(set)
    inputs = {name: str(input_of(record, folder / name)) for name, record in records.items()}
    for output, record in records.items():
        done[inputs[output]].add(record[FINGERPRINT_KEY]["series"])
    for output, record in records.items():
        source, noise = inputs[output], Noise(**record["noise"])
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
