"""Several methods side by side, on what is in view."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton, Widget
from napari.components import ViewerModel
from qtpy.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...arrays.axes import Layout
from ...arrays.box import Box
from ...evaluation.compare import METHODS, entries
from ...evaluation.metrics import checked_reference, scores
from ...noise.sigma_map import cropped
from ...type_aliases import Array, Progress
from ..reading import pixels_of
from .choices import Session
from .panel import Panel
from .plots import Plot, folded, paragraph
from .view import view_of

_MOST_PIXELS = 1 << 19
_CONTEXT = (6, 6, 6)
_AT_FIRST = ("patch", "fuels", "median")

Tile = tuple[dict[str, Any], Array]


class Comparison(Panel):
    def __init__(self, viewer: ViewerModel, session: Session, images: Callable[[], Any]) -> None:
        super().__init__(viewer, session, "Runs the ticked methods on what is in view.")
        self.boxes = {name: QCheckBox(name) for name in METHODS}
        ticks = QWidget()
        grid = QGridLayout(ticks)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (name, box) in enumerate(self.boxes.items()):
            box.setChecked(name in _AT_FIRST)
            grid.addWidget(box, *divmod(number, 2))
        self._add(folded("Methods")).addWidget(ticks)

        self.reference = ComboBox(
            label="reference",
            choices=lambda _: [("none", None), *images()],
            tooltip="A clean version of the image, for PSNR and SSIM.",
        )
        self.button = PushButton(text="Compare", tooltip="Zoom in first, to make it quick.")
        self.button.changed.connect(self._run)
        self._controls: Container[Widget] = Container(widgets=[self.reference, self.button])
        self._controls.margins = (0, 0, 0, 0)
        self._add(self._controls.native)
        self._sheet = QGridLayout(self._add(QWidget()))
        self._sheet.setContentsMargins(0, 0, 0, 0)
        self._cells: list[tuple[Plot, Any]] = []
        self.rows: list[dict[str, Any]] = []

    def _run(self) -> None:
        choices, reference = self._choices, self.reference.value
        view = view_of(self._viewer, choices.layer, _MOST_PIXELS) if choices else None
        if choices is None or view is None:
            return self.message.setText("Bring an image into view first.")
        names = [name for name, box in self.boxes.items() if box.isChecked()]

        def work(check: Progress) -> list[Tile]:
            whole = self._session.prepare(choices).request
            # With some context, since a slice alone would not show what 3D filters do.
            held = view.window.grown(whole.layout.along_axes(_CONTEXT)).within(
                Box.whole(whole.image.shape)
            )
            held = _with_all_channels(held, whole.layout)
            image, inner = (
                np.asarray(whole.image[held.slices]),
                view.window.relative_to(held).slices,
            )
            assert whole.noise is not None
            frame = whole.layout.spatial_box(Box.whole(whole.image.shape)).shape
            request = replace(
                whole,
                image=image,
                layout=Layout(image.shape, whole.layout.axes),
                noise=cropped(
                    whole.noise,
                    frame,
                    whole.layout.spatial_box(held),
                    whole.layout.frame_number(held),
                ),
                region=None,
                progress=check,
            )
            made = [({"method": "input"}, image)]
            made += [(entry.row, entry.image) for entry in entries(request, names, None)]
            tiles = [(row, view.picture(out[inner], choices.layer.rgb)) for row, out in made]
            if reference is None:
                return tiles
            clean = checked_reference(pixels_of(reference), whole.image)[view.window.slices]
            clean = view.picture(np.asarray(clean), choices.layer.rgb)
            return [
                (row | scores(out, clean, Layout(clean.shape, "YXS")), out) for row, out in tiles
            ]

        self.message.setText("Comparing…")
        self.runner.submit(work)

    def _show(self, tiles: list[Tile]) -> None:
        assert self._choices is not None
        self.rows = [row for row, _ in tiles]
        self.message.setText("Scroll on a picture to zoom them all.")
        while len(self._cells) < len(tiles):
            self._add_cell()
        for number, (plot, caption) in enumerate(self._cells):
            plot.setVisible(number < len(tiles))
            caption.setVisible(number < len(tiles))
        for (plot, caption), (row, picture) in zip(self._cells, tiles, strict=False):
            seconds = f", {row['seconds']:.2g} s" if "seconds" in row else ""
            plot.begin(row["method"] + seconds, is_picture=True)
            plot.picture(picture, self._choices.layer.contrast_limits)
            caption.setText(
                f"{row['psnr']:.1f} dB, SSIM {row['ssim']:.3f}" if "psnr" in row else ""
            )

    def _add_cell(self) -> None:
        plot, caption = Plot(self._viewer.theme, 160), paragraph()
        plot.setMouseEnabled(True, True)
        if self._cells:
            plot.setXLink(self._cells[0][0])
            plot.setYLink(self._cells[0][0])
        row, column = divmod(len(self._cells), 2)
        self._sheet.addWidget(plot, 2 * row, column)
        self._sheet.addWidget(caption, 2 * row + 1, column)
        self._sheet.setColumnStretch(column, 1)
        self._cells.append((plot, caption))


def _with_all_channels(box: Box, layout: Layout) -> Box:
    """The noise model has an entry for each."""
    ends = [
        (0, length) if letter in "CS" else (start, stop)
        for start, stop, length, letter in zip(*box, layout.shape, layout.axes, strict=True)
    ]
    return Box(*zip(*ends, strict=True))
