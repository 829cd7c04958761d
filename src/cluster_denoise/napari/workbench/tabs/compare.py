"""The Compare tab: several methods side by side, on the pixels in view."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, PushButton
from napari.components import ViewerModel
from qtpy.QtWidgets import QCheckBox, QPushButton

from ....arrays.axes import Layout, Role
from ....arrays.box import Box
from ....engine.request import Request
from ....evaluation.compare import METHODS, entries
from ....evaluation.metrics import checked_reference, scores
from ....noise.sigma_map import cropped
from ....type_aliases import Array, Extent, Progress
from ...controls.layout import Rows, collapsible, in_columns, side_by_side
from ...driver.run_cache import RunCache
from ...layers.headers import pixels_of
from ...preview.view import view_of
from .base import BackgroundTab
from .picture_grid import PictureGrid, PictureWindow, Tile

_MAX_PIXELS = 1 << 19
_MARGIN = (6, 6, 6)
#: In a joint run, this many frames on each side are read too.
_JOINT_FRAMES = 20
_TICKED_BY_DEFAULT = ("patch", "fuels", "median")

#: A method's row of scores, and its result as (rows, columns, colours).
ScoredPicture = tuple[dict[str, Any], Array]


class CompareTab(BackgroundTab):
    """Runs the ticked methods, and shows each result with its time and its scores."""

    def __init__(self, viewer: ViewerModel, cache: RunCache, images: Callable[[], Any]) -> None:
        super().__init__(viewer, cache, "Runs the ticked methods on what is in view.")
        self.boxes = {name: QCheckBox(name) for name in METHODS}
        for name in _TICKED_BY_DEFAULT:
            self.boxes[name].setChecked(True)
        self._add(collapsible("Methods")).addWidget(in_columns(self.boxes.values(), 2))

        self.reference = ComboBox(
            label="reference",
            choices=lambda _: [("none", None), *images()],
            tooltip="A clean version of the image, for PSNR and SSIM.",
        )
        self.button = PushButton(text="Compare", tooltip="Zoom in first, to make it quick.")
        self.button.changed.connect(self._run)
        self.enlarge_button = QPushButton("Enlarge")
        self.enlarge_button.setToolTip("Show the pictures in a large window.")
        self.enlarge_button.setEnabled(False)
        self.enlarge_button.clicked.connect(self._enlarge)
        self._add(side_by_side(Rows(self.reference), self.button.native, self.enlarge_button))
        self.grid: PictureGrid = self._add(PictureGrid())
        self.large: PictureWindow | None = None
        self._limits: Any = None
        self.rows: list[dict[str, Any]] = []

    def clear(self, message: str | None = None) -> None:
        """Drop the pictures and their scores."""
        super().clear(message)
        self.rows = []
        self.grid.show_tiles((), None, self._viewer.theme)
        self.enlarge_button.setEnabled(False)
        if self.large is not None:
            self.large.hide()

    def _run(self) -> None:
        state, reference = self._state, self.reference.value
        view = view_of(self._viewer, state.layer, _MAX_PIXELS) if state else None
        if state is None or view is None:
            return self.message.setText("Bring an image into view first.")
        names = [name for name, box in self.boxes.items() if box.isChecked()]

        def work(progress: Progress) -> list[ScoredPicture]:
            whole = self._cache.prepare(state).request
            # Read a margin too, since one slice alone would not show what 3D filters do.
            layout, everything = whole.layout, Box.whole(whole.layout.shape)
            box = _with_all_channels(view.window.grown(_margin(whole)).within(everything), layout)
            image, inner = np.asarray(whole.pixels[box.slices]), view.window.relative_to(box).slices
            frame = layout.spatial_box(everything).shape
            noise = cropped(
                whole.noise(), frame, layout.spatial_box(box), layout.frame_numbers(box)
            )
            settings = replace(whole.settings, noise=noise, sigma=None)
            request = Request(replace(whole.image, data=image), settings, progress=progress)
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
        tiles = [
            Tile(
                row["method"] + (f", {row['seconds']:.2g} s" if "seconds" in row else ""),
                picture,
                f"{row['psnr']:.1f} dB, SSIM {row['ssim']:.3f}" if "psnr" in row else "",
            )
            for row, picture in pictures
        ]
        self._limits = self._state.layer.contrast_limits
        self.grid.show_tiles(tiles, self._limits, self._viewer.theme)
        self._fit()
        self.enlarge_button.setEnabled(True)
        if self.large is not None and self.large.isVisible():
            self._enlarge()

    def _enlarge(self) -> None:
        self.large = self.large or PictureWindow(self, "Compare")
        self.large.grid.show_tiles(self.grid.tiles, self._limits, self._viewer.theme)
        self.large.fit()
        self.large.show()

    def resizeEvent(self, event: Any) -> None:
        """Fit the pictures to the new size."""
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        viewport = self.parentWidget() or self
        self.grid.fit(viewport.width(), viewport.height() - self.grid.y())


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
