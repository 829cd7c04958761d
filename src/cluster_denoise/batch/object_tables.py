"""The tables of the map ``objects``: one beside each result, and one for a whole folder."""

import csv
from pathlib import Path
from typing import Any

from ..io.registry import split_name
from ..io.staging import staged
from .records import TABLE_KEY, load_record, results_in
from .tables import Verbatim, write_csv

ALL_OBJECTS = "denoise-objects.csv"
#: How that table begins. An earlier one is replaced, and no other is.
ALL_OBJECTS_START = "result,"


def table_path(target: Path) -> Path:
    """Return where a result's table goes."""
    return target.with_name(f"{split_name(target)[0]}_objects.csv")


def write_table(path: Path, table: Any) -> None:
    """Write a pandas table, such as ``Result.objects``."""
    write_csv(path, list(table), table.astype(object).where(table.notna(), "").to_dict("records"))


def write_all_objects(folder: Path, recursive: bool) -> None:
    """Join the tables of all results in a folder, also those of earlier runs."""
    with staged(folder / ALL_OBJECTS, wait=True) as staging:
        rows, columns = [], dict.fromkeys(["result", "label"])
        for target in results_in(folder, recursive):
            name = load_record(target).get("files", {}).get(TABLE_KEY)
            if name and target.with_name(name).is_file():
                with target.with_name(name).open(
                    newline="", encoding="utf-8-sig", errors="replace"
                ) as file:
                    own = csv.DictReader(file, restkey="more")
                    result = {"result": target.relative_to(folder).as_posix()}
                    rows += [{k: Verbatim(v or "") for k, v in row.items()} | result for row in own]
                    columns |= dict.fromkeys(rows[-1] if rows else ())
        write_csv(staging / ALL_OBJECTS, list(columns), rows)
