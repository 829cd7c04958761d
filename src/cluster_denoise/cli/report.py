"""A comparison as one HTML page that needs no other file."""

from html import escape
from typing import Any

import numpy as np

from ..engine.request import Request
from ..evaluation.compare import Entry
from ..thumbnails import contrast_limits, figure
from ..type_aliases import Array

_CROP = 256
_STYLE = """
body { font-family: sans-serif; margin: 2em }
td, th { padding: .2em .8em; text-align: right } td:first-child, th:first-child { text-align: left }
figure { display: inline-block; margin: 0 .6em .6em 0 }
img { width: 256px; image-rendering: pixelated; display: block }
"""


def format_cell(value: Any) -> str:
    """Return a value of the table as text, with four significant digits."""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class Report:
    """The HTML page of a comparison. It keeps only a crop of each result."""

    def __init__(self, title: str, request: Request, reference: Array | None) -> None:
        self._title, self._layout, self.reference = title, request.layout, reference
        self._input = self._crop(request.pixels)
        self._limits = contrast_limits(self._input)
        self._residual_limit = 0.0
        self._rows: list[dict[str, Any]] = []
        self._sections: list[str] = []

    def add(self, entry: Entry) -> None:
        """Add a method's row, and pictures of its result, residual and maps."""
        result = self._crop(entry.image)
        residual = np.nan_to_num(self._input - result, posinf=0, neginf=0)
        # One scale for all, so that the residuals can be compared.
        self._residual_limit = self._residual_limit or 3 * float(residual.std())
        figures = [
            figure(result, self._limits, "result"),
            figure(
                residual,
                (-self._residual_limit, self._residual_limit),
                f"residual, ±{self._residual_limit:.3g}",
            ),
        ]
        for name, values in entry.maps.items():
            low, high = contrast_limits(crop := self._crop(values), 0)
            if name not in ("residual", "pattern") and high > low:
                figures.append(figure(crop, (low, high), f"{name}, {low:.3g} to {high:.3g}"))
        self._rows.append(entry.row)
        self._sections.append(f"<h2>{escape(entry.row['method'])}</h2>{''.join(figures)}")

    def page(self) -> str:
        """Return the whole page."""

        def line(tag: str, values: Any) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}>{escape(format_cell(v))}</{tag}>" for v in values)
                + "</tr>"
            )

        table = line("th", self._rows[0]) + "".join(line("td", row.values()) for row in self._rows)
        inputs = figure(self._input, self._limits, "input")
        if self.reference is not None:
            inputs += figure(self._crop(self.reference), self._limits, "reference")
        title = f"Denoising {escape(self._title)}"
        return (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
            f"<style>{_STYLE}</style><h1>{title}</h1><table>{table}</table>"
            "<p>The table covers the whole image. The pictures show the middle of its middle "
            f"slice, in the first channel and frame.</p>{inputs}{''.join(self._sections)}</html>\n"
        )

    def _crop(self, values: Array) -> Array:
        """Return the middle of the first frame's middle slice, as (rows, columns, colours)."""
        arranged = self._layout.arrange(values)
        frame = arranged[(0,) * (arranged.ndim - 4)][: self._layout.colours]
        cuts = (slice(max(0, (n - _CROP) // 2), (n + _CROP) // 2) for n in frame.shape[2:])
        return np.array(np.moveaxis(frame[:, frame.shape[1] // 2, *cuts], 0, -1), float)
