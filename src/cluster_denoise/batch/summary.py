"""The CSV file that sums up a folder of results."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..io.staging import staged
from ..noise.model import Noise
from .many_files import Outcome
from .records import FINGERPRINT_KEY, RECORD_SUFFIX, RESULT_KEY, load_record

SUMMARY = "denoise-summary.csv"
_NOISE_FIELDS = ("sigma", "gain", "offset", "impulses")
_COLUMNS = ("input", "output", "method", "kind", *_NOISE_FIELDS, "share_changed", "noise", "error")


def write_summary(folder: Path, outcomes: Sequence[Outcome]) -> Path:
    """Write a row for each result in the folder, also from earlier runs, and for each failure."""
    records = map(load_record, sorted(folder.glob(f"*{RECORD_SUFFIX}")))
    rows = [_row(record) for record in records if FINGERPRINT_KEY in record]
    rows += [{"input": str(o.task.source.path), "error": o.error} for o in outcomes if o.error]
    with staged(folder / SUMMARY) as stage:
        write_csv(stage / SUMMARY, _COLUMNS, rows)
    return folder / SUMMARY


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


def _row(record: dict[str, Any]) -> dict[str, Any]:
    noise = record["noise"]

    def numbers(name: str) -> Any:
        value = noise[name]
        return " ".join(f"{number:g}" for number in value) if np.ndim(value) else value

    return {
        "input": record[FINGERPRINT_KEY]["input"][0],
        "output": record["files"][RESULT_KEY],
        "method": record["method"],
        "kind": noise["kind"],
        **{name: numbers(name) for name in _NOISE_FIELDS},
        "share_changed": record["share_changed"],
        "noise": str(Noise(**noise)),
    }
