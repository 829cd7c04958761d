"""Decide what the canvas shows: the preview or the results; before, after, or both."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ..controls.action_bar import ActionBar
from ..driver.results import ResultLayers
from ..driver.run_cache import RunCache
from ..driver.state import States
from ..driver.subscriptions import Subscriptions
from ..driver.watcher import DISPLAY_SETTINGS, Watcher
from .cover import copy_settings
from .preview import Pairs, Preview
from .split_line import SplitLine

_FLIP_KEY = "B"


class BeforeAfter:
    """Acts on the bar's switches and on the key B. Its status goes to ``on_status(text)``."""

    def __init__(
        self,
        viewer: ViewerModel,
        bar: ActionBar,
        watcher: Watcher,
        cache: RunCache,
        results: ResultLayers,
        on_status: Callable[[str], None],
    ) -> None:
        self._viewer, self._bar, self._watcher = viewer, bar, watcher
        self._results, self._on_status = results, on_status
        self.preview = Preview(viewer, cache, self._side, on_status)
        self.line: SplitLine | None = None
        self._key = Subscriptions()
        self._raw: list[Image] = []
        #: The raw layers that are on show only for the sake of the preview.
        self._uncovered: list[Image] = []
        self._is_after, self._is_outdated = True, False
        bar.preview_box.toggled.connect(self._toggle_preview)
        bar.split_box.toggled.connect(self._toggle_split)
        bar.flip_button.clicked.connect(self.flip)
        watcher.display_changed.connect(self._follow_display)
        watcher.layer_removed.connect(self._follow_removal)

    def attach(self, canvas: Any) -> None:
        """Take the key B, and lay the line over ``canvas`` if there is one."""
        self.take_key()
        if canvas is not None:
            self.line = SplitLine(self._viewer, canvas)
            self.line.moved.connect(self._watcher.schedule)

    def detach(self) -> None:
        """Leave the viewer with the user's layers and the results alone."""
        self._key.clear()
        self.update(())
        line, self.line = self.line, None
        if line is not None:
            line.show_side(None)
            line.deleteLater()

    def take_key(self) -> None:
        """Bind B to this widget, since another of ours may have taken it."""
        self._key.clear()
        self._key.bind(self._viewer, _FLIP_KEY, self.flip)

    def update(self, states: States) -> None:
        """Bring the canvas up to date. No states mean that there is nothing to show."""
        self._raw = [state.layer for state in states]
        self._is_outdated = self._results.are_outdated(states)
        is_live = self._is_live
        if self._uncovered != (self._raw if is_live else []):
            self.preview.close()
            self._results.show(self._uncovered, after=True)
            self._uncovered = self._raw if is_live else []
            if self._results.show(self._uncovered, after=False):
                self._watcher.pixels_changed.emit()  # hidden layers report no edits
        if is_live:
            self.preview.show_denoised(states)
        elif self._is_split and self._has_results:
            self._results.show(self._raw, after=True)
            self.preview.show_results(self._pairs)
        else:
            self.preview.close()
            self._on_status("")
        self._bar.flip_button.setEnabled(is_live or self._has_results)
        self._bar.split_box.setEnabled(self._can_split)
        self._label_canvas()

    def flip(self) -> None:
        """Switch between the image before and after denoising."""
        self._bar.split_box.setChecked(False)
        if self._is_live:
            self._is_after = not self._is_after
            self.preview.cover.draw(self._is_after)
        else:
            self.preview.close()
            self._results.show(self._raw, after=self._shows_raw)
        self._label_canvas()

    @property
    def _is_live(self) -> bool:
        return bool(self._raw) and self._bar.preview_box.isChecked()

    @property
    def _can_split(self) -> bool:
        return self._viewer.dims.ndisplay == 2 and not self._viewer.canvas.grid.enabled

    @property
    def _is_split(self) -> bool:
        return self._bar.split_box.isChecked() and self._can_split

    @property
    def _pairs(self) -> Pairs:
        return tuple((raw, self._results.result_of(raw) or raw) for raw in self._raw)

    @property
    def _has_results(self) -> bool:
        return any(raw != result for raw, result in self._pairs)

    @property
    def _shows_raw(self) -> bool:
        return not any(result.visible for raw, result in self._pairs if raw != result)

    def _side(self) -> bool | float:
        if self._is_split:
            return 0.5 if self.line is None else self.line.share
        return self._is_after

    def _label_canvas(self) -> None:
        if self.line is None:
            return
        if self._is_live or (self._is_split and self._has_results):
            self.line.show_side(self._side(), is_outdated=self._is_outdated and not self._is_live)
        elif self._is_outdated and not self._shows_raw:
            self.line.show_side(True, is_outdated=True)
        else:  # a result is named in the layer list; only its absence needs saying
            is_before = self._has_results and self._shows_raw and any(r.visible for r in self._raw)
            self.line.show_side(False if is_before else None)

    def _toggle_preview(self, is_on: bool) -> None:
        self._is_after = True
        if is_on:
            self.take_key()
        self._watcher.schedule()

    def _toggle_split(self, is_on: bool) -> None:
        if is_on and not self._has_results:
            self._bar.preview_box.setChecked(True)
        self._watcher.schedule()

    def _follow_display(self, layer: Image) -> None:
        """Keep before and after alike in contrast and colour, or the comparison would mislead."""
        for pair in self._pairs:
            if layer in pair:
                other = pair[1] if layer == pair[0] else pair[0]
                copy_settings(other, {name: getattr(layer, name) for name in DISPLAY_SETTINGS})
        self.preview.cover.copy_looks()
        self._label_canvas()

    def _follow_removal(self, layer: Any) -> None:
        if layer in self.preview.cover.layers:  # the user has deleted it
            self._bar.preview_box.setChecked(False)
            self._bar.split_box.setChecked(False)
        if layer in self._raw:
            self.preview.invalidate()
