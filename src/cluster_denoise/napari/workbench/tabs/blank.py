"""The button for a blank control, which puts the same run on noise alone beside the result."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ....errors import RefusalError
from ....evaluation.blank import Blank, blank_control
from ....type_aliases import Progress
from ...controls.layout import text_label
from ...driver.driver import Driver
from ...driver.watcher import DISPLAY_SETTINGS
from ...layers.channels import channel_names
from ...layers.results import RUN, remove_layers, settings_like
from ...maps.compute import run_of, source_of
from ...preview.cover import add_temporary_layer, copy_settings

#: The gap between the result and its blank, as a share of the result's width.
_GAP = 0.04


class BlankControl(QWidget):
    """Its layers follow their results' contrast, and go when those are replaced."""

    def __init__(self, viewer: ViewerModel, driver: Driver) -> None:
        super().__init__()
        self._viewer, self._driver = viewer, driver
        self._results: list[Image] = []
        #: Each blank's layer, with its result and that one's run.
        self.layers: list[tuple[Image, Image, str]] = []
        self.button, self.message = QPushButton(), text_label()
        self.button.setToolTip(
            "The same run on noise alone, drawn from the fitted model. It shows what chance can "
            "look like."
        )
        self.button.clicked.connect(lambda: self._remove() if self.layers else self._make())
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.button)
        column.addWidget(self.message)
        driver.watcher.display_changed.connect(self._follow_display)
        driver.watcher.detached.connect(self._remove)
        driver.updated.connect(self._drop_if_stale)
        self._say("")

    def follow(self, results: Sequence[Image]) -> None:
        """Offer a blank for these results."""
        self._results = list(results)
        self.button.setEnabled(bool(results or self.layers))

    def _make(self) -> None:
        viewer, results = self._viewer, self._results
        try:
            runs = [run_of(viewer, self._driver.cache, result) for result in results]
        except RefusalError as error:
            return self._say(str(error))
        names = channel_names([source_of(viewer, result) for result in results])

        def work(progress: Progress) -> list[Blank]:
            return [
                blank_control(x.request, x.prepared_run, progress) for x in (run() for run in runs)
            ]

        def show(blanks: list[Blank]) -> str:
            lines = []
            for name, result, blank in zip(names, results, blanks, strict=True):
                if result in viewer.layers:
                    self.layers.append((self._add(result, blank), result, result.metadata[RUN]))
                    own = [f"Channel {n}: " for n in range(len(blank.left))]
                    prefixes = own if len(own) > 1 else [f"{name}: " * (len(results) > 1)]
                    lines += [prefix + blank.sentence(n) for n, prefix in enumerate(prefixes)]
            viewer.reset_view()
            self._say("\n".join(lines))
            return "The blank control lies beside the result."

        self._driver.jobs.start("Denoising a blank", work, show, results)

    def _add(self, result: Image, blank: Blank) -> Image:
        """Put a blank to the right of its result, around the slice that is on show."""
        viewer, shape = self._viewer, np.array(result.data.shape[: result.ndim])
        own, point = (
            np.array(blank.image.shape[: result.ndim]),
            result.world_to_data(viewer.dims.point),
        )
        start = np.clip(np.round(point) - own // 2, 0, shape - own)
        shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
        start[shown], start[shown[-1]] = 0, round((1 + _GAP) * shape[shown[-1]])
        # A single frame stands for all, as each is filtered alike.
        is_repeated = own == 1
        start[is_repeated] = 0
        data = np.broadcast_to(
            blank.image, (*np.where(is_repeated, shape, own), *blank.image.shape[result.ndim :])
        )
        settings = settings_like(result) | {"name": f"{result.name} blank", "metadata": {}}
        settings["translate"] = result.affine.inverse(np.array(result.data_to_world(start)))
        layer: Image = add_temporary_layer(viewer, Image(data, **settings))
        return layer

    def _follow_display(self, _layer: Image) -> None:
        for layer, result, _ in self.layers:
            copy_settings(layer, {name: getattr(result, name) for name in DISPLAY_SETTINGS})

    def _drop_if_stale(self) -> None:
        present = self._viewer.layers
        if any(
            a not in present or b not in present or b.metadata[RUN] != run
            for a, b, run in self.layers
        ):
            self._remove()

    def _remove(self) -> None:
        layers, self.layers = self.layers, []
        remove_layers(self._viewer, [layer for layer, _, _ in layers])
        self._say("")

    def _say(self, text: str) -> None:
        self.button.setText("Remove the blank control" if self.layers else "Blank control")
        self.message.setText(text)
        self.message.setVisible(bool(text))
