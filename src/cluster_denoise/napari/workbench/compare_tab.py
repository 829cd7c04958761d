"""The Compare tab: several methods side by side, on the pixels in view."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, PushButton
from napari.components import ViewerModel
from qtpy.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...arrays.axes import Layout, Role
from ...arrays.box import Box
from ...engine.request import Request
from ...evaluation.compare import METHODS, entries
from ...evaluation.metrics import checked_reference, scores
from ...noise.sigma_map import cropped
from ...type_aliases import Array, Extent, Progress
from ..layer_input import pixels_of
from ..style import Rows, side_by_side
from .background_tab import BackgroundTab
from .plots import Plot, collapsible, text_label
from .run_cache import RunCache
from .view import view_of

_MAX_PIXELS = 1 << 19
_MARGIN = (6, 6, 6)
#: In a joint run, this many frames on each side are read too.
_JOINT_FRAMES = 20
_SMALLEST_TILE, _TITLE_PIXELS = 170, 34
_TICKED_BY_DEFAULT = ("patch", "fuels", "median")

#: A method's row of scores, and its result as (rows, columns, colours).
ScoredPicture = tuple[dict[str, Any], Array]


class CompareTab(BackgroundTab):
    """Runs the ticked methods, and shows each result with its time and its scores."""

    def __init__(self, viewer: ViewerModel, cache: RunCache, images: Callable[[], Any]) -> None:
        super().__init__(viewer, cache, "Runs the ticked methods on what is in view.")
        self.boxes = {name: QCheckBox(name) for name in METHODS}
        ticks = QWidget()
        grid = QGridLayout(ticks)
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (name, box) in enumerate(self.boxes.items()):
            box.setChecked(name in _TICKED_BY_DEFAULT)
            grid.addWidget(box, *divmod(number, 2))
        self._add(collapsible("Methods")).addWidget(ticks)

        self.reference = ComboBox(
            label="reference",
            choices=lambda _: [("none", None), *images()],
            tooltip="A clean version of the image, for PSNR and SSIM.",
        )
        self.button = PushButton(text="Compare", tooltip="Zoom in first, to make it quick.")
        self.button.changed.connect(self._run)
        self._add(side_by_side(Rows(self.reference), self.button.native))
        self._tiles = self._add(QWidget())
        self._grid = QGridLayout(self._tiles)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        #: The pictures' height over their width, and how many stand side by side.
        self._aspect, self._columns = 1.0, 0
        self._slots: list[tuple[Plot, Any]] = []
        self.rows: list[dict[str, Any]] = []

    def clear(self, message: str | None = None) -> None:
        """Drop the pictures and their scores."""
        super().clear(message)
        self.rows = []
        for _, caption in self._slots:
            caption.hide()

    def _run(self) -> None:
        state, reference = self._state, self.reference.value
        view = view_of(self._viewer, state.layer, _MAX_PIXELS) if state else None
        if state is None or view is None:
            return self.message.setText("Bring an image into view first.")
        names = [name for name, box in self.boxes.items() if box.isChecked()]

        def work(progress: Progress) -> list[ScoredPicture]:
            whole = self._cache.prepare(state).request
            # Read a margin too, since one slice alone would not show what 3D filters do.
            read_box = view.window.grown(_margin(whole)).within(Box.whole(whole.image.shape))
            read_box = _with_all_channels(read_box, whole.layout)
            image, inner = (
                np.asarray(whole.image[read_box.slices]),
                view.window.relative_to(read_box).slices,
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
                    whole.layout.spatial_box(read_box),
                    whole.layout.frame_numbers(read_box),
                ),
                region=None,
                progress=progress,
            )
            results = [({"method": "input"}, image)]
            results += [(entry.row, entry.image) for entry in entries(request, names, None)]
            pictures = [(row, view.picture(out[inner], state.layer.rgb)) for row, out in results]
            if reference is None:
                return pictures
            clean = checked_reference(pixels_of(reference), whole.image)[view.window.slices]
            clean = view.picture(np.asarray(clean), state.layer.rgb)
            return [
                (row | scores(out, clean, Layout(clean.shape, "YXS")), out) for row, out in pictures
            ]

        self.message.setText("Comparing…")
        self.worker.submit(work)

    def _show(self, pictures: list[ScoredPicture]) -> None:
        assert self._state is not None
        self.rows = [row for row, _ in pictures]
        self.message.setText("Scroll on a picture to zoom them all.")
        while len(self._slots) < len(pictures):
            self._add_slot()
        for number, (plot, caption) in enumerate(self._slots):
            plot.setVisible(number < len(pictures))
            caption.setVisible(number < len(pictures) and "psnr" in self.rows[0])
        self._aspect = float(np.clip(np.divide(*pictures[0][1].shape[:2]), 0.3, 1.5))
        self._columns = 0
        self._arrange()
        for (plot, caption), (row, picture) in zip(self._slots, pictures, strict=False):
            seconds = f", {row['seconds']:.2g} s" if "seconds" in row else ""
            plot.reset(row["method"] + seconds, is_picture=True)
            plot.picture(picture, self._state.layer.contrast_limits)
            caption.setText(
                f"{row['psnr']:.1f} dB, SSIM {row['ssim']:.3f}" if "psnr" in row else ""
            )

    def _add_slot(self) -> None:
        """Add a plot and its caption to the grid. All plots pan and zoom together."""
        plot, caption = Plot(self._viewer.theme, 160), text_label()
        plot.setMouseEnabled(True, True)
        if self._slots:
            plot.setXLink(self._slots[0][0])
            plot.setYLink(self._slots[0][0])
        self._slots.append((plot, caption))

    def resizeEvent(self, event: Any) -> None:
        """Fit the pictures to the new size."""
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        """Give the pictures the number of columns at which they are largest, and that size."""
        if not self.rows:
            return
        viewport = self.parentWidget() or self
        height = viewport.height() - self._tiles.y()
        extra = _TITLE_PIXELS * (1 + ("psnr" in self.rows[0]))

        def side(columns: int) -> float:
            lines = math.ceil(len(self.rows) / columns)
            return min(viewport.width() / columns, (height / lines - extra) / self._aspect)

        columns = max(range(1, len(self.rows) + 1), key=side)
        if side(columns) < _SMALLEST_TILE:  # then it is better to scroll
            columns = max(viewport.width() // _SMALLEST_TILE, 1)
        width = viewport.width() / columns
        tile = min(width, max(side(columns), _SMALLEST_TILE)) * self._aspect + _TITLE_PIXELS - 6
        for number, (plot, caption) in enumerate(self._slots):
            plot.setFixedHeight(round(tile))
            if columns != self._columns:
                row, column = divmod(number, columns)
                self._grid.addWidget(plot, 2 * row, column)
                self._grid.addWidget(caption, 2 * row + 1, column)
                self._grid.setColumnStretch(number, int(number < columns))
        self._columns = columns


def _margin(request: Request) -> Extent:
    """Return how much is read around the view, along each of the image's axes."""
    margin = list(request.layout.along_axes(_MARGIN))
    for index in request.joint.series:
        margin[request.layout.axes_with(Role.SERIES)[index]] = _JOINT_FRAMES
    return tuple(margin)


def _with_all_channels(box: Box, layout: Layout) -> Box:
    """Extend ``box`` over all channels and colours, as the noise model has an entry for each."""
    ends = [
        (0, length) if letter in "CS" else (start, stop)
        for start, stop, length, letter in zip(*box, layout.shape, layout.axes, strict=True)
    ]
    return Box(*zip(*ends, strict=True))
