"""The noise model against the data, and the residual of what is in view."""

import numpy as np
from napari.components import ViewerModel

from ...evaluation.diagnostics import ResidualReport, VarianceCurve, check_residual, variance_curve
from ...type_aliases import Progress
from .choices import Choices, Session
from .panel import Panel
from .view import view_of

_MOST_PIXELS = 1 << 19
_MOST_DOTS = 600


class Checks(Panel):
    def __init__(self, viewer: ViewerModel, session: Session) -> None:
        super().__init__(viewer, session, "Open an image to check what is removed from it.")
        self._model, self._histogram, self._correlation = (self._add_plot(120) for _ in range(3))
        self.findings: ResidualReport | None = None

    def follow(self, choices: Choices) -> None:
        super().follow(choices)
        view = view_of(self._viewer, choices.layer, _MOST_PIXELS)
        if view is None:
            self.runner.cancel()
            return self.message.setText("The layer is not in view.")
        is_rgb = choices.layer.rgb

        def work(check: Progress) -> tuple[VarianceCurve | None, ResidualReport]:
            maps = ("noise_level", "noise_mask")
            prepared = self._session.prepare(choices, dtype="float64", maps=maps)
            part, axes = prepared.part(view.window), prepared.request.layout.axes
            result = prepared.prepared_run.run(part, prepared.request.threads, check)
            context = prepared.prepared_run.contexts[
                view.window.start[axes.index("C")] if "C" in axes else 0
            ]
            images = (view.picture(each, is_rgb) for each in (part.source, result.image))
            shape = part.source.shape[: part.source.ndim - is_rgb]
            level, marked = (
                view.picture(result.maps[n].reshape(shape), False)[..., 0] for n in maps
            )
            before, after = images
            return variance_curve(context), check_residual(
                before, after, level, marked, context.noise.is_white
            )

        self.message.setText("Checking what is in view…")
        self.runner.submit(work)

    def _show(self, outcome: tuple[VarianceCurve | None, ResidualReport]) -> None:
        evidence, found = outcome
        self.findings = found
        verdict = [f"⚠ {warning}" for warning in found.warnings] or [
            "What is removed looks like noise."
        ]
        self.message.setText(
            "\n".join(verdict)
            + f"\nIn view, the mean is {found.mean_before:.5g} before and {found.mean_after:.5g} "
            f"after. {100 * found.share_marked:.2g} % of the pixels are marked as noise."
        )

        self._model.setVisible(evidence is not None)
        if evidence is not None:
            self._model.begin("Variance against intensity; line: the model")
            step = 1 + len(evidence.means) // _MOST_DOTS
            self._model.dots(evidence.means[::step], evidence.variances[::step], 0)
            self._model.line(evidence.model_means, evidence.model_variances, 1)
            top = max(2 * evidence.model_variances.max(), np.quantile(evidence.variances, 0.7))
            self._model.setYRange(0, float(top))

        self._histogram.begin("Residual, in sigmas; line: pure noise")
        edges = np.linspace(-5, 5, 51)
        counts = np.histogram(found.residuals, edges)[0]
        self._histogram.bars(edges, counts / max(counts.sum(), 1) / 0.2, 0)
        self._histogram.line(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), 1)

        self._correlation.begin("Its autocorrelation: down (blue), across")
        for colour, values in enumerate(found.autocorrelation):
            self._correlation.line(np.arange(len(values)), values, colour)
