"""The filter's reasoning at the pixel under the pointer."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ...arrays.axes import Layout
from ...filters.explanation import Components, Explanation, Histogram
from ...type_aliases import Array, Extent, Progress
from ..layers import alike
from .choices import Choices, Session
from .panel import Panel
from .plots import COLOURS
from .preview import add_quietly
from .view import pixel_at

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
_PALETTE = transform_color(list(COLOURS))


class Inspector(Panel):
    def __init__(self, viewer: ViewerModel, session: Session) -> None:
        super().__init__(viewer, session, "Point at a pixel of the image to see why it changes.")
        self._first, self._second = self._add_plot(160), self._add_plot(120)
        self._index: Extent | None = None
        self.explanation: Explanation | None = None
        self.outlines: Any = None
        self._outlined: Any = None

    def follow(self, choices: Choices) -> None:
        earlier = self._choices
        super().follow(choices)
        if earlier is not None and (earlier.layer, earlier.axes) != (choices.layer, choices.axes):
            self._clear()
        elif earlier != choices:
            self._ask()

    def point_at(self, position: Array) -> None:
        if self._choices is None:
            return
        if self._viewer.dims.ndisplay == 3:
            return self.message.setText("Switch to 2D display to point at a pixel.")
        index = pixel_at(self._choices.layer, position)
        if index is not None and index != self._index:
            self._index = index
            self._ask()

    def rest(self) -> None:
        super().rest()
        self._clear()

    def _clear(self) -> None:
        self.runner.cancel()
        self._index = self.explanation = None
        self.message.setText(self._hint)
        self._first.hide()
        self._second.hide()
        self._hide_outlines()

    def _ask(self) -> None:
        choices, index = self._choices, self._index
        if choices is None or index is None:
            return

        def work(check: Progress) -> tuple[Extent, Layout, Explanation]:
            prepared = self._session.prepare(choices)
            layout = prepared.request.layout
            part = prepared.part(layout.pixel(index))
            return index, layout, prepared.prepared_run.explain(part, check)

        self.runner.submit(work)

    def _show(self, outcome: tuple[Extent, Layout, Explanation]) -> None:
        index, layout, found = outcome
        assert self._choices is not None
        self.explanation = found
        self.message.setText(f"At {index[: self._choices.layer.ndim]}: {found.text}")
        self._first.setVisible(found.histogram is not None or found.weights is not None)
        self._second.setVisible(found.components is not None)
        if found.histogram is not None:
            self._draw_histogram(found.histogram)
        if found.weights is not None:
            self._draw_weights(found.weights, found.path)
        if found.components is not None:
            self._draw_mixture(found.components)
        if found.patches is None:
            self._hide_outlines()
        else:
            self._outline(index, layout, found.patches, found.patch)

    def _draw_histogram(self, histogram: Histogram) -> None:
        self._first.begin("The window's values, by cluster")
        edges = np.histogram_bin_edges(histogram.values, 30)
        below = np.zeros(len(edges) - 1)
        for cluster in np.unique(histogram.clusters):
            counts = np.histogram(histogram.values[histogram.clusters == cluster], edges)[0]
            self._first.bars(edges, counts, cluster, below)
            below = below + counts
        for cut in histogram.cuts[:12]:
            self._first.mark(cut, "cut", 0.5, dashed=True)
        self._first.mark(histogram.own, "pixel", 0.7)
        self._first.mark(histogram.mean, "mean", 0.9)

    def _draw_weights(self, weights: Array, path: Array | None) -> None:
        """The slices of a 3D window stand side by side."""
        depth, _, columns = weights.shape
        kept = weights[max(depth // 2 - 1, 0) : depth // 2 + 2]
        title = "Weights of the neighbours" if path is None else "Densities, and the climb"
        self._first.begin(title + ", in three slices" * (depth > 1), is_picture=True)
        sheet = np.hstack(list(np.pad(kept, ((0, 0), (0, 0), (0, 1)))))[:, :-1]
        self._first.picture(sheet, (min(0, weights.min()), max(1, weights.max())), "viridis")
        if sheet.size <= (25 if path is None else 81):  # as many numbers as fit
            for (y, x), value in np.ndenumerate(sheet):
                if x % (columns + 1) < columns:
                    place = np.array([x, y]) - (np.array(sheet.shape[::-1]) - 1) / 2
                    ink = "black" if value > 0.6 * max(1, weights.max()) else "white"
                    self._first.text(place[0], place[1], f"{round(float(value), 1):g}", ink)
        if path is not None:
            z, y, x = (path - path[0]).T
            x = x + np.clip(z, -1, 1) * (columns + 1)
            self._first.line(x, y - 0.3, 4)
            self._first.dots(x, y - 0.3, 4, size=6)

    def _draw_mixture(self, components: Components) -> None:
        self._second.begin("The fitted mixture; the pixel's cluster is bold")
        means, widths, shares, own = components
        values = np.linspace((means - 3 * widths).min(), (means + 3 * widths).max(), 300)
        for number, (mean, width, share) in enumerate(zip(means, widths, shares, strict=True)):
            curve = share / width * np.exp(-0.5 * ((values - mean) / width) ** 2)
            self._second.line(values, curve, number, 4 if number == own else 1)

    def _outline(self, index: Extent, layout: Layout, corners: Array, patch: Extent) -> None:
        """Patches of other slices are drawn in this one too, in another colour."""
        assert self._choices is not None
        layer = self._choices.layer
        missing = self._viewer.dims.ndim - layer.ndim
        shown = [axis - missing for axis in self._viewer.dims.displayed]
        is_filtered = np.array(layout.along_axes((1, 1, 1)), bool)
        starts = np.where(is_filtered, [layout.along_axes(tuple(each)) for each in corners], index)
        size = np.maximum(layout.along_axes(patch), 1)
        hidden = [axis for axis in range(len(index)) if axis not in shown]
        is_here = np.asarray(((starts <= index) & (index < starts + size))[:, hidden].all(axis=1))

        square = np.array([[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]]) * size[shown]
        points = np.tile(np.array(index, float)[: layer.ndim], (len(corners), 5, 1))
        points[..., shown] = starts[:, None, shown] - 0.5 + square
        sides = np.stack([points[:, :-1], np.diff(points, axis=1)], axis=2)[::-1]
        colours = [1, *np.where(is_here[1:], 0, 3)]
        data = sides.reshape(-1, 2, layer.ndim)
        if (
            self.outlines is None
            or self._outlined != layer.unique_id
            or self.outlines not in self._viewer.layers
        ):
            self.remove_outlines()
            self._outlined = layer.unique_id
            placement = {key: value for key, value in alike(layer).items() if key in _PLACEMENT}
            style = {"vector_style": "line", "edge_width": 0.3, "opacity": 0.9}
            outlines = Vectors(data, name="Matched patches", **placement, **style)
            self.outlines = add_quietly(self._viewer, outlines)
        self.outlines.data, self.outlines.visible = data, True
        self.outlines.edge_color = _PALETTE[np.repeat(colours[::-1], 4)]
        key = " Orange is that patch, and blue its matches"
        self.message.setText(
            self.message.text()
            + key
            + ("." if is_here.all() else "; pink ones lie in other slices.")
        )

    def _hide_outlines(self) -> None:
        if self.outlines is not None and self.outlines.visible:  # setting it redraws the canvas
            self.outlines.visible = False

    def remove_outlines(self) -> None:
        outlines, self.outlines = self.outlines, None
        if outlines is not None and outlines in self._viewer.layers:
            self._viewer.layers.remove(outlines)
