"""The Check tab: a verdict on the result, a blank control, and plots of what was removed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QCheckBox

from ....arrays.checks import is_lazy
from ....errors import RefusalError
from ....evaluation.diagnostics import (
    LOST_STRUCTURE,
    ResidualReport,
    VarianceCurve,
    check_residual,
    variance_curve,
)
from ....type_aliases import Array, Progress
from ...controls.layout import text_label
from ...controls.theme import quiet
from ...driver.driver import Driver
from ...driver.findings import plain
from ...driver.latest_worker import LatestWorker
from ...driver.run_cache import CachedRun
from ...driver.state import LayerState, States
from ...layers.channels import channel_names
from ...layers.results import RECORD, RUN
from ...maps.compute import run_of
from ...preview.view import View, view_of
from .base import BackgroundTab
from .blank import BlankControl

_MAX_PIXELS = 1 << 19
_MAX_DOTS = 600
#: The notes of a run that the verdict finds anew, in the pixels that are there now.
_JUDGED = ("structure-removed",)
_SOUND = "What was removed looks like noise, in every channel and frame that was denoised."


class _InView(NamedTuple):
    curve: VarianceCurve | None
    findings: ResidualReport
    is_of_result: bool


class CheckTab(BackgroundTab):
    """Judges the results of all channels, and plots the residual of the chosen one in view."""

    def __init__(self, viewer: ViewerModel, driver: Driver, preview_box: QCheckBox) -> None:
        super().__init__(viewer, driver.cache, "Open an image to check what is removed from it.")
        self._results, self._preview_box = driver.results, preview_box
        self.verdict, self.blank = text_label(), BlankControl(viewer, driver)
        self.verdict.setStyleSheet("font-weight: bold")
        self._column.insertWidget(0, self.verdict)
        self._column.insertWidget(1, self.blank)
        quiet(self.message)
        self._model, self._histogram, self._correlation = (self._add_plot(120) for _ in range(3))
        self.findings: ResidualReport | None = None
        self._judge = LatestWorker(self.verdict.setText, self.verdict.setText)
        #: The runs that the verdict is about, if they are lazy, and so slow to judge again.
        self._judged: object = None

    @property
    def is_busy(self) -> bool:
        """Whether a worker is running."""
        return self.worker.is_busy or self._judge.is_busy

    def judge(self, states: States) -> None:
        """Bring the verdict up to date with the results that these layers have."""
        names = channel_names([state.layer for state in states]) if states else []
        found = (
            (name, self._results.result_of(x.layer)) for name, x in zip(names, states, strict=True)
        )
        results = [(f"{name}: " * (len(states) > 1), each) for name, each in found if each]
        self.blank.follow([result for _, result in results])
        self.verdict.setVisible(bool(results))
        key = [(name, result.metadata[RUN]) for name, result in results]
        if key == self._judged:
            return
        self._judged = key if any(is_lazy(result.data) for _, result in results) else None
        try:
            jobs = [
                _verdict_job(run_of(self._viewer, self._cache, x), x, name) for name, x in results
            ]
        except RefusalError as error:
            self._judge.cancel()
            return self.verdict.setText(str(error))
        self._judge.submit(lambda _: "\n".join(line for job in jobs for line in job()) or _SOUND)

    def follow(self, state: LayerState) -> None:
        """Examine what was removed in view: from the result, or else by these settings."""
        super().follow(state)
        view = view_of(self._viewer, state.layer, _MAX_PIXELS)
        if view is None:
            self.worker.cancel()
            return self.message.setText("The layer is not in view.")
        result = None if self._preview_box.isChecked() else self._results.result_of(state.layer)
        try:
            prepare = result and run_of(self._viewer, self._cache, result)
        except RefusalError:  # the verdict says why
            result = prepare = None
        is_rgb = state.layer.rgb
        pixels: Any = result and result.data

        def work(progress: Progress) -> _InView:
            if prepare:
                cached = prepare()
                after, marked = np.asarray(pixels[view.window.slices]), None
            else:
                cached = self._cache.prepare(state, dtype="float64", maps=("noise_mask",))
                run = cached.run(view.window, progress)
                after, marked = run.image, run.maps["noise_mask"]
            return _InView(*_examined(cached, view, after, marked, is_rgb), bool(prepare))

        self.worker.submit(work)

    def _show(self, outcome: _InView) -> None:
        curve, self.findings, is_of_result = outcome
        findings = outcome.findings
        whose = "In view" if is_of_result else "With these settings, in view"
        lines = [f"⚠ {warning}" for warning in findings.warnings]
        lines += [f"{whose}, what is removed looks like noise."] * (not lines and not is_of_result)
        lines.append(
            f"{whose}, the mean is {findings.mean_before:.5g} before and {findings.mean_after:.5g} "
            "after."
        )
        self.message.setText("\n".join(lines))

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


def _verdict_job(
    prepare: Callable[[], CachedRun], result: Image, name: str
) -> Callable[[], list[str]]:
    """Return the work that gives a line for each thing that is wrong with a result."""
    pixels, notes = result.data, result.metadata[RECORD]["notes"]

    def work() -> list[str]:
        said = [x for x in notes if x.severity == "warning" and x.code not in _JUDGED]
        run = prepare().prepared_run
        found = run.judged(replace(run.result(pixels, {}), notes=tuple(said)), pixels).notes
        return [
            f"⚠ {name}{'' if x.channel is None else f'Channel {x.channel}: '}{plain(x)}"
            for x in found
        ]

    return work


def _examined(
    cached: CachedRun, view: View, after: Array, marked: Any, is_rgb: bool
) -> tuple[VarianceCurve | None, ResidualReport]:
    """Measure the residual of a window, without the patterns that were taken off."""
    layout, window = cached.request.layout, view.window
    number = 0 if layout.channel_axis is None else window.start[layout.channel_axis]
    context = cached.prepared_run.contexts[number]
    channel, noise = context.channel, context.noise
    before = np.array(cached.request.pixels[window.slices], float)
    level = np.empty(window.shape)
    block = channel.reader.block(
        layout.first_frame(window), layout.spatial_box(window), noise.radii
    )
    deviation = noise.deviation(noise.factors(block), noise.local_means(block, False))
    layout.arrange(level)[...] = block.crop(deviation) / channel.units.scale
    if channel.pattern and block.missing is None and not is_rgb:
        layout.arrange(before)[...] = channel.units.original(
            block.crop(block.pixels)[0].astype(float)
        )
    marks = np.zeros(window.shape, bool)
    if marked is not None:
        layout.arrange(marks)[...] = layout.arrange(marked)
    before, after, level, marks = (view.picture(x, is_rgb) for x in (before, after, level, marks))
    findings = check_residual(before, after, level[..., 0], marks[..., 0], noise.is_white)
    if marked is None:  # the verdict speaks of lost structure
        findings = replace(findings, warnings=[x for x in findings.warnings if x != LOST_STRUCTURE])
    return variance_curve(context), findings
