"""The Inspect tab: how the filter arrives at the value of the pixel under the pointer."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color

from ....arrays.axes import Layout
from ....arrays.box import Box
from ....arrays.chunk import Chunk
from ....filters.explanation import Components, Explanation, Histogram
from ....type_aliases import Array, Extent, Progress
from ...driver.run_cache import RunCache
from ...driver.state import LayerState
from ...layers.headers import pixels_of
from ...layers.results import remove_layers, settings_like
from ...preview.cover import add_temporary_layer
from ...preview.view import View, pixel_at
from .base import BackgroundTab
from .plots import COLOURS

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
_OUTLINE_SCREEN_PIXELS = 1.6
_CLOSE_UP_MARGIN = 3
_PALETTE = transform_color(list(COLOURS))


class InspectTab(BackgroundTab):
    """Draws a filter's ``Explanation``: as plots, and as patch outlines on the canvas."""

    def __init__(self, viewer: ViewerModel, cache: RunCache) -> None:
        super().__init__(viewer, cache, "Point at a pixel of the image to see why it changes.")
        self._main_plot, self._mixture_plot = self._add_plot(160), self._add_plot(120)
        self._close_up = self._add_plot(220)
        self._index: Extent | None = None
        self.explanation: Explanation | None = None
        self.outlines: Any = None
        self._is_stale = False

    def follow(self, state: LayerState) -> None:
        """Explain the same pixel with the new settings, or clear it if the image has changed."""
        previous = self._state
        super().follow(state)
        if previous is not None and previous.settings.axes != state.settings.axes:
            self._clear()
        elif previous != state or self._is_stale:
            self._request_explanation()
        self._is_stale = False
        self._fit_outlines_to_zoom()

    def invalidate(self) -> None:
        """Have the next update explain the pixel again."""
        self._is_stale = True

    def point_at(self, position: Array) -> None:
        """Explain the pixel at ``position``, which is in world coordinates."""
        if self._state is None:
            return
        if self._viewer.dims.ndisplay == 3:
            return self.message.setText("Switch to 2D display to point at a pixel.")
        index = pixel_at(self._state.layer, position)
        if index is not None and index != self._index:
            self._index = index
            self._request_explanation()

    def deactivate(self) -> None:
        """Stop working, hide the plots, and remove the outlines."""
        super().deactivate()
        self._clear()
        outlines, self.outlines = self.outlines, None
        remove_layers(self._viewer, [] if outlines is None else [outlines])

    def _clear(self) -> None:
        self.worker.cancel()
        self._index = self.explanation = None
        self.message.setText(self._hint)
        self._main_plot.hide()
        self._mixture_plot.hide()
        self._hide_outlines()

    def _request_explanation(self) -> None:
        state, index = self._state, self._index
        if state is None or index is None:
            return
        shape = pixels_of(state.layer).shape
        if len(index) != len(shape) or np.greater_equal(index, shape).any():
            return self._clear()  # the layer has new data, without this pixel

        def work(progress: Progress) -> tuple[Extent, Chunk, Layout, Explanation]:
            cached = self._cache.prepare(state)
            layout = cached.request.layout
            chunk = cached.chunk(layout.pixel(index))
            return index, chunk, layout, cached.prepared_run.explain(chunk, progress)

        self.worker.submit(work)

    def _show(self, outcome: tuple[Extent, Chunk, Layout, Explanation]) -> None:
        index, chunk, layout, explanation = outcome
        assert self._state is not None
        self.explanation = explanation
        self.message.setText(f"At {index[: self._state.layer.ndim]}: {explanation.text}")
        self._main_plot.setVisible(
            explanation.histogram is not None or explanation.weights is not None
        )
        self._mixture_plot.setVisible(explanation.components is not None)
        if explanation.histogram is not None:
            self._draw_histogram(explanation.histogram)
        if explanation.weights is not None:
            self._draw_weights(explanation.weights, explanation.path)
        if explanation.components is not None:
            self._draw_mixture(explanation.components)
        if explanation.patches is None:
            self._hide_outlines()
        else:
            self._outline(index, chunk, layout, explanation.patches, explanation.patch)

    def _draw_histogram(self, histogram: Histogram) -> None:
        self._main_plot.reset("The window's values, by cluster")
        edges = np.histogram_bin_edges(histogram.values, 30)
        below = np.zeros(len(edges) - 1)
        for cluster in np.unique(histogram.clusters):
            counts = np.histogram(histogram.values[histogram.clusters == cluster], edges)[0]
            self._main_plot.bars(edges, counts, cluster, below)
            below = below + counts
        for cut in histogram.cuts[:12]:
            self._main_plot.mark(cut, "cut", 0.5, dashed=True)
        self._main_plot.mark(histogram.own, "pixel", 0.7)
        self._main_plot.mark(histogram.mean, "mean", 0.9)

    def _draw_weights(self, weights: Array, path: Array | None) -> None:
        """Draw the window's weights; of a 3D window, the middle three slices side by side."""
        depth, _, columns = weights.shape
        slices = weights[max(depth // 2 - 1, 0) : depth // 2 + 2]
        title = "Weights of the neighbours" if path is None else "Densities, and the climb"
        self._main_plot.reset(title + ", in three slices" * (depth > 1), is_picture=True)
        montage = np.hstack(list(np.pad(slices, ((0, 0), (0, 0), (0, 1)))))[:, :-1]
        self._main_plot.picture(montage, (min(0, weights.min()), max(1, weights.max())), "viridis")
        if montage.size <= (25 if path is None else 81):  # as many numbers as fit
            for (y, x), value in np.ndenumerate(montage):
                if x % (columns + 1) < columns:
                    place = np.array([x, y]) - (np.array(montage.shape[::-1]) - 1) / 2
                    text_colour = "black" if value > 0.6 * max(1, weights.max()) else "white"
                    self._main_plot.text(
                        place[0], place[1], f"{round(float(value), 1):g}", text_colour
                    )
        if path is not None:
            z, y, x = (path - path[0]).T
            x = x + np.clip(z, -1, 1) * (columns + 1)
            self._main_plot.line(x, y - 0.3, 4)
            self._main_plot.dots(x, y - 0.3, 4, size=6)

    def _draw_mixture(self, components: Components) -> None:
        self._mixture_plot.reset("The fitted mixture; the pixel's cluster is bold")
        means, widths, shares, own = components
        values = np.linspace((means - 3 * widths).min(), (means + 3 * widths).max(), 300)
        for number, (mean, width, share) in enumerate(zip(means, widths, shares, strict=True)):
            curve = share / width * np.exp(-0.5 * ((values - mean) / width) ** 2)
            self._mixture_plot.line(values, curve, number, 4 if number == own else 1)

    def _outline(
        self, index: Extent, chunk: Chunk, layout: Layout, corners: Array, patch: Extent
    ) -> None:
        """Outline the matched patches in a Vectors layer, with four sides for each.

        ``corners`` is (patches, 3), with the reference patch first. Patches of other slices are
        drawn in the current one too, in another colour.
        """
        assert self._state is not None
        layer = self._state.layer
        axis_offset = self._viewer.dims.ndim - layer.ndim
        displayed = [axis - axis_offset for axis in self._viewer.dims.displayed]
        is_filtered = np.array(layout.along_axes((1, 1, 1)), bool)
        starts = np.where(
            is_filtered, [layout.along_axes(tuple(corner)) for corner in corners], index
        )
        size = np.maximum(layout.along_axes(patch), 1)
        hidden = [axis for axis in range(len(index)) if axis not in displayed]
        is_here = np.asarray(((starts <= index) & (index < starts + size))[:, hidden].all(axis=1))

        square = np.array([[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]]) * size[displayed]
        points = np.tile(np.array(index, float)[: layer.ndim], (len(corners), 5, 1))
        points[..., displayed] = starts[:, None, displayed] - 0.5 + square
        sides = np.stack([points[:, :-1], np.diff(points, axis=1)], axis=2)[::-1]
        colours = [1, *np.where(is_here[1:], 0, 3)]
        data = sides.reshape(-1, 2, layer.ndim)
        if min(displayed) >= 0:
            view = View(chunk.read_box, tuple(displayed), is_cropped=False)
            self._draw_close_up(chunk, view, index, points[..., displayed], np.array(colours))
        if self.outlines is None or self.outlines not in self._viewer.layers:
            placement = {
                name: value for name, value in settings_like(layer).items() if name in _PLACEMENT
            }
            style = {"vector_style": "line", "opacity": 1.0, "blending": "translucent_no_depth"}
            outlines = Vectors(data, name="Matched patches", **placement, **style)
            self.outlines = add_temporary_layer(self._viewer, outlines)
        self.outlines.data, self.outlines.visible = data, True
        self.outlines.edge_color = _PALETTE[np.repeat(colours[::-1], 4)]
        self._fit_outlines_to_zoom()
        legend = " Orange is that patch, and blue its matches"
        self.message.setText(
            self.message.text()
            + legend
            + ("." if is_here.all() else "; pink ones lie in other slices.")
        )

    def _draw_close_up(
        self, chunk: Chunk, view: View, index: Extent, rings: Array, colours: Array
    ) -> None:
        """Draw the patches, as (patches, 5, 2), on their pixels: the canvas may be zoomed out."""
        assert self._state is not None
        layer, shown = self._state.layer, list(view.displayed)
        start, stop = np.array(index), np.add(index, 1)
        start[shown] = rings.min(axis=(0, 1)) + 0.5 - _CLOSE_UP_MARGIN
        stop[shown] = rings.max(axis=(0, 1)) + 0.5 + _CLOSE_UP_MARGIN
        stop[layer.ndim :] = chunk.read_box.stop[layer.ndim :]  # all colours
        box = Box(tuple(start.tolist()), tuple(stop.tolist())).within(chunk.read_box)
        picture = view.picture(chunk.pixels[box.relative_to(chunk.read_box).slices], layer.rgb)
        finite = picture[np.isfinite(picture)].astype(float)
        limits = np.percentile(finite, (0.5, 99.5)) if finite.size else layer.contrast_limits
        plot = self._close_up
        plot.reset("The patch and its matches, close up", is_picture=True)
        plot.picture(picture, limits)
        centre = (np.add(box.start, box.stop)[shown] - 1) / 2
        broken = np.pad(rings - centre, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        for colour in np.unique(colours[1:]):
            y, x = broken[colours == colour].reshape(-1, 2).T
            plot.line(x, y, colour, 1)
        plot.line(broken[0, :, 1], broken[0, :, 0], colours[0], 3)

    def _hide_outlines(self) -> None:
        self._close_up.hide()
        if self.outlines is not None and self.outlines.visible:  # setting it redraws the canvas
            self.outlines.visible = False

    def _fit_outlines_to_zoom(self) -> None:
        """Keep the outlines equally thick on the screen. napari takes their width in pixels."""
        if self.outlines is not None and self.outlines.visible:
            dims = self._viewer.dims
            step = self.outlines.extent.step[
                max(dims.displayed[-1] - dims.ndim, -self.outlines.ndim)
            ]
            width = _OUTLINE_SCREEN_PIXELS / (self._viewer.scene.camera.zoom * step)
            if not np.isclose(width, self.outlines.edge_width, rtol=0.05, atol=0):
                self.outlines.edge_width = width
