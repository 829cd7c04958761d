"""The Check tab: whether the noise model fits, and whether the residual looks like noise."""

import numpy as np
from napari.components import ViewerModel

from ....evaluation.diagnostics import ResidualReport, VarianceCurve, check_residual, variance_curve
from ....type_aliases import Array, Progress
from ...driver.run_cache import RunCache
from ...driver.state import LayerState
from ...preview.view import view_of
from .base import BackgroundTab

_MAX_PIXELS = 1 << 19
_MAX_DOTS = 600


class CheckTab(BackgroundTab):
    """Plots the noise model against the data, and the residual of the pixels in view."""

    def __init__(self, viewer: ViewerModel, cache: RunCache) -> None:
        super().__init__(viewer, cache, "Open an image to check what is removed from it.")
        self._model, self._histogram, self._correlation = (self._add_plot(120) for _ in range(3))
        self.findings: ResidualReport | None = None

    def follow(self, state: LayerState) -> None:
        """Denoise the pixels in view in the background, and examine what was removed."""
        super().follow(state)
        view = view_of(self._viewer, state.layer, _MAX_PIXELS)
        if view is None:
            self.worker.cancel()
            return self.message.setText("The layer is not in view.")
        is_rgb = state.layer.rgb

        def work(progress: Progress) -> tuple[VarianceCurve | None, ResidualReport]:
            maps = ("noise_level", "noise_mask")
            cached = self._cache.prepare(state, dtype="float64", maps=maps)
            chunk, layout = cached.chunk(view.window), cached.request.layout
            result = cached.prepared_run.run(chunk, cached.request.threads, progress)
            channel = 0 if layout.channel_axis is None else view.window.start[layout.channel_axis]
            context = cached.prepared_run.contexts[channel]

            def map_picture(name: str) -> Array:
                values = result.maps[name]
                if layout.sample_axis is not None:  # a map has one value for all samples
                    values = np.expand_dims(values, layout.sample_axis)
                return view.picture(np.broadcast_to(values, result.image.shape), is_rgb)[..., 0]

            before, after = (view.picture(image, is_rgb) for image in (chunk.source, result.image))
            level, marked = map(map_picture, maps)
            findings = check_residual(before, after, level, marked, context.noise.is_white)
            return variance_curve(context), findings

        self.message.setText("Checking what is in view…")
        self.worker.submit(work)

    def _show(self, outcome: tuple[VarianceCurve | None, ResidualReport]) -> None:
        curve, findings = outcome
        self.findings = findings
        verdict = [f"⚠ {warning}" for warning in findings.warnings] or [
            "What is removed looks like noise."
        ]
        self.message.setText(
            "\n".join(verdict) + f"\nIn view, the mean is {findings.mean_before:.5g} before and "
            f"{findings.mean_after:.5g} after. "
            f"{100 * findings.share_marked:.2g} % of the pixels are marked as noise."
        )

        self._model.setVisible(curve is not None)
        if curve is not None:
            self._model.reset("Variance against intensity; line: the model")
            step = 1 + len(curve.means) // _MAX_DOTS
            self._model.dots(curve.means[::step], curve.variances[::step], 0)
            self._model.line(curve.model_means, curve.model_variances, 1)
            top = max(2 * curve.model_variances.max(), np.quantile(curve.variances, 0.7))
            self._model.setYRange(0, float(top))

        self._histogram.reset("Residual, in sigmas; line: pure noise")
        edges = np.linspace(-5, 5, 51)
        counts = np.histogram(findings.residuals, edges)[0]
        self._histogram.bars(edges, counts / max(counts.sum(), 1) / 0.2, 0)
        self._histogram.line(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), 1)

        self._correlation.reset("Its autocorrelation: down (blue), across")
        for colour, values in enumerate(findings.autocorrelation):
            self._correlation.line(np.arange(len(values)), values, colour)
