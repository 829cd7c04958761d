"""The ``compare`` command."""

from pathlib import Path
from typing import Any

from ..batch.tables import write_csv
from ..engine.request import Request
from ..evaluation.compare import entries
from ..evaluation.metrics import checked_reference
from ..io import staging
from ..io.reading import read
from ..settings import Settings
from .report import Report, format_cell


def run_comparison(
    path: Path,
    series: int | str,
    reference: Path | None,
    methods: list[str] | None,
    settings: Settings,
    csv: Path | None,
    html: Path | None,
    overwrite: bool,
) -> None:
    """Print each method's row as soon as it is done, then write the CSV and the HTML page."""
    for target in filter(None, (csv, html)):
        staging.require_free(target, filter(None, (path, reference)), overwrite=overwrite)
    request = Request(read(path, series=series), settings)
    clean = None if reference is None else checked_reference(read(reference), request.image)
    report = Report(path.name, request, clean)
    rows: list[dict[str, Any]] = []
    for entry in entries(request, methods, report.reference, with_maps=html is not None):
        if not rows:
            _print_row(list(entry.row))
        rows.append(entry.row)
        _print_row(list(map(format_cell, entry.row.values())))
        if html is not None:
            report.add(entry)
    if csv is not None:
        with staging.staged(csv) as folder:
            write_csv(folder / csv.name, list(rows[0]), rows)
    if html is not None:
        with staging.staged(html) as folder:
            (folder / html.name).write_text(report.page(), "utf-8", errors="replace")


def _print_row(cells: list[str]) -> None:
    print(f"{cells[0]:<19}" + "".join(f"{cell:>10}" for cell in cells[1:]), flush=True)
