"""A figure for a paper: before, after and the residual of what is in view."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..errors import InvalidValueError
from ..io.staging import staged
from ..type_aliases import Array
from .layers.as_image import image_of
from .layers.channels import channel_names
from .layers.headers import pixels_of
from .layers.results import RECORD
from .preview.view import view_of

SUFFIXES = (".png", ".svg", ".pdf")
#: In inches: the width of two columns of a journal, and the room for titles and a colour bar.
_WIDTH, _SIDES, _TITLE = 7.0, 0.9, 0.3
_DPI, _POINTS = 300, 9
#: The scale bar is at most this share of a panel's width.
_BAR = 0.25


class Row(NamedTuple):
    """One channel: what is needed to draw it on any thread."""

    name: str
    #: The layers' arrays, and the view of them.
    raw: Any
    denoised: Any
    view: Any
    is_rgb: bool
    limits: tuple[float, float]
    gamma: float
    colormap: Any


class Figure(NamedTuple):
    """The rows, and a pixel's height and width in ``unit``."""

    rows: list[Row]
    steps: tuple[float, float]
    unit: str

    @classmethod
    def of(cls, viewer: ViewerModel, pairs: list[tuple[Image, Image]]) -> "Figure":
        """Take what is in view of raw layers and their results, each with its own contrast."""
        raw, result = pairs[0]
        if (view := view_of(viewer, raw)) is None:
            raise InvalidValueError("The image is not in view. Bring it onto the canvas.")
        image = image_of(raw, result.metadata[RECORD]["axes"])
        sizes = dict(zip((a for a in image.axes if a in "ZYX"), image.spacing or (), strict=False))
        down, across = (sizes.get(image.axes[axis]) for axis in view.displayed[-2:])
        names = channel_names([layer for layer, _ in pairs]) if len(pairs) > 1 else [""]
        rows = [
            Row(name, pixels_of(a), b.data, view, a.rgb, b.contrast_limits, b.gamma, b.colormap)
            for name, (a, b) in zip(names, pairs, strict=True)
        ]
        if not (down and across):
            return cls(rows, (1.0, 1.0), "pixels")
        unit = (
            (image.unit or "")
            .replace("um", "\N{MICRO SIGN}m")
            .replace("angstrom", "\N{ANGSTROM SIGN}")
        )
        return (
            cls(rows, (down, across), unit) if unit else cls(rows, (down / across, 1.0), "pixels")
        )

    def save(self, path: Path) -> None:
        """Write a PNG, SVG or PDF file, in which text stays text."""
        if path.suffix.lower() not in SUFFIXES:
            raise InvalidValueError(
                f"A figure's name must end in {', '.join(SUFFIXES)}; got {path.name}"
            )
        import matplotlib as mpl  # slow to import
        from matplotlib.figure import Figure as Sheet

        pictures = [
            [
                row.view.picture(np.asarray(x[row.view.window.slices], float), row.is_rgb)
                for x in (row.raw, row.denoised)
            ]
            for row in self.rows
        ]
        height, width = np.multiply(pictures[0][0].shape[:2], self.steps)
        panel = (_WIDTH - _SIDES) / 3 * min(height / width, 2)
        style = {
            "svg.fonttype": "none",
            "pdf.fonttype": 42,
            "text.parse_math": False,
            "font.size": _POINTS,
        }
        with mpl.rc_context(style):  # type: ignore[arg-type]
            sheet = Sheet((_WIDTH, len(self.rows) * (panel + 0.1) + _TITLE), layout="constrained")
            panels = sheet.subplots(len(self.rows), 3, squeeze=False)
            for row, (before, after), axes in zip(self.rows, pictures, panels, strict=True):
                _draw_row(sheet, axes, row, before, after, (0, width, height, 0))
            for axis, title in zip(panels[0], ("before", "after", "residual"), strict=True):
                axis.set_title(title, fontsize=_POINTS)
            _draw_scale_bar(panels[-1, 1], width, self.unit)
            with staged(path) as folder:
                sheet.savefig(folder / path.name, dpi=_DPI)


def _draw_row(sheet: Any, axes: Any, row: Row, before: Array, after: Array, extent: Any) -> None:
    how = {"extent": extent, "interpolation": "none"}
    for axis, values in zip(axes, (before, after), strict=False):
        low, high = row.limits
        scaled = np.nan_to_num((values - low) / (high - low)).clip(0, 1) ** row.gamma
        colours = scaled if row.is_rgb else row.colormap.map(scaled.ravel())[:, :3]
        axis.imshow(colours.reshape(*values.shape[:2], 3).clip(0, 1), **how)
    with np.errstate(invalid="ignore"):
        residual = np.nan_to_num((before - after).mean(axis=-1), posinf=0, neginf=0)
    limit = float(np.quantile(abs(residual), 0.995)) or 1.0
    shown = axes[2].imshow(residual, cmap="coolwarm", vmin=-limit, vmax=limit, **how)
    sheet.colorbar(shown, cax=axes[2].inset_axes((1.04, 0, 0.05, 1)))
    axes[0].set_ylabel(f"{row.name}\n{row.limits[0]:.5g} to {row.limits[1]:.5g}".strip())
    for axis in axes:
        axis.set(xticks=[], yticks=[])


def _draw_scale_bar(axis: Any, width: float, unit: str) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    decade = 10.0 ** math.floor(math.log10(_BAR * width))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= _BAR * width)
    look = {"color": "white", "size_vertical": width / 70, "pad": 0.3, "borderpad": 0.3, "sep": 2}
    bar = AnchoredSizeBar(axis.transData, length, f"{length:g} {unit}", "lower right", **look)
    bar.patch.set(facecolor="black", edgecolor="none", alpha=0.5)
    axis.add_artist(bar)
