"""The Export tab: a figure and a paragraph for a paper, a script, a recipe, and many files."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QCheckBox, QFileDialog, QPushButton, QVBoxLayout, QWidget

from ....errors import USER_ERRORS, InvalidValueError
from ....provenance import methods_of
from ....recipe import load_recipe, save_recipe
from ....settings import Settings
from ....type_aliases import Progress
from ...controls.layout import text_label
from ...controls.status_line import StatusLine
from ...driver.driver import Driver
from ...figure import SUFFIXES, Figure
from ...files.batch_dialog import BatchDialog
from ...files.reader import layer_axes
from ...job import notify_error
from ...layers.headers import FILE
from ...layers.results import RECORD
from ...maps.display import find_map
from ...script import as_python
from ..form.form import Form
from ..form.recipes import recipe_factory


class ExportTab(QWidget):
    """The buttons that take a result, or the current settings, out of this viewer."""

    def __init__(self, viewer: ViewerModel, form: Form, driver: Driver) -> None:
        super().__init__()
        self._viewer, self._form, self._driver, self._jobs = viewer, form, driver, driver.jobs
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(2, 6, 2, 2)
        self.figure_button = self._button(
            "Save figure…", "Before, after and the residual of what is in view.", self._save_figure
        )
        self.methods_button = self._button(
            "Copy methods", "A paragraph for a paper, with what to cite.", self._copy_methods
        )
        self.copy_button = self._button(
            "Copy as Python",
            "A script that opens the file and repeats the selected results exactly.",
            self._copy_script,
        )
        self.freeze = QCheckBox("freeze the noise model")
        self.freeze.setToolTip(
            "Give every image this one's noise model, channel by channel, so that control and "
            "treated images get the same treatment. Otherwise it is fitted to each file."
        )
        self._column.addWidget(text_label("A recipe holds the current settings, for other images."))
        self._column.addWidget(self.freeze)
        self.save_button = self._button(
            "Save recipe…", "For a batch, here or on the command line.", self._save_recipe
        )
        self.load_button = self._button(
            "Load recipe…", "Fill in a recipe's settings.", self._load_recipe
        )
        self.batch_button = self._button(
            "Denoise many files…",
            "Apply the current settings to a list of files, or to a tree of folders.",
            self._open_batch,
        )
        self.batch: BatchDialog | None = None
        self.message = StatusLine()
        driver.watcher.layer_removed.connect(self.message.forget)
        self._column.addWidget(self.message)
        self._column.addStretch()

    @property
    def is_busy(self) -> bool:
        """Whether a batch is running."""
        return self.batch is not None and self.batch.is_busy

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> QPushButton:
        """Add a button that runs ``action`` and shows its refusals."""
        button = QPushButton(text)
        button.setToolTip(tooltip)

        def act() -> None:
            try:
                action()
            except USER_ERRORS as error:
                self.message.say(str(error))
                notify_error(error)

        button.clicked.connect(act)
        self._column.addWidget(button)
        return button

    def _pairs(self) -> list[tuple[Image, Image]]:
        """Return the chosen image's raw layers that have a result, each with that."""
        found = ((x.layer, self._driver.results.result_of(x.layer)) for x in self._form.states())
        if not (pairs := [(raw, result) for raw, result in found if result is not None]):
            raise InvalidValueError("There is no result yet. Press Denoise first.")
        return pairs

    def _save_figure(self) -> None:
        pairs = self._pairs()
        shown = [pair for pair in pairs if pair[0].visible or pair[1].visible]
        figure = Figure.of(self._viewer, shown or pairs)
        kinds = ";;".join(f"{suffix[1:].upper()} (*{suffix})" for suffix in SUFFIXES)
        name, kind = QFileDialog.getSaveFileName(self, "Save figure", "figure.png", kinds)
        if name:
            path = Path(name if Path(name).suffix else f"{name}.{kind[:3].lower() or 'png'}")

            def work(_progress: Progress) -> str:
                figure.save(path)
                return f"Saved {path.name}."

            self._jobs.start("Drawing the figure", work, str)

    def _copy_methods(self) -> None:
        results = [result for _, result in self._pairs()]
        has_objects = any(find_map(self._viewer, each, "objects") for each in results)
        text = methods_of(*(each.metadata[RECORD] for each in results), has_objects=has_objects)
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(text)
        self.message.say(f"Copied: {text}", results)

    def _copy_script(self) -> None:
        layers = self._viewer.layers
        results = [layer for layer in layers if RECORD in layer.metadata]
        chosen = [layer for layer in results if layer in layers.selection]
        if results:
            own = [self._driver.results.result_of(state.layer) for state in self._form.states()]
            # One selected channel stands for its whole image.
            if all(layer in own for layer in chosen):
                chosen = [layer for layer in own if layer is not None] or results[-1:]
        if not chosen:
            return self.message.say("There is no result yet. Press Denoise first.")
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(as_python(*(layer.metadata[RECORD] for layer in chosen)))
        what = f"“{chosen[0].name}”" if len(chosen) == 1 else f"these {len(chosen)} results"
        self.message.say(f"Copied a script that makes {what} again.", chosen)

    def _recipe_factory(self) -> Callable[[], Settings]:
        return recipe_factory(self._form, self._driver.cache, is_frozen=self.freeze.isChecked())

    def _save_recipe(self) -> None:
        make_recipe = self._recipe_factory()
        if name := QFileDialog.getSaveFileName(self, "Save recipe", "recipe.toml", "*.toml")[0]:
            path = Path(name)

            def work(_progress: Progress) -> str:
                save_recipe(make_recipe(), path)
                return f"Saved {path.name}."

            self._jobs.start("Saving the recipe", work, str)

    def _load_recipe(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Load recipe", "", "*.toml *.denoise.json")[0]:
            recipe, layer = load_recipe(Path(name)), self._form.layer.value
            if recipe.axes and layer is not None and FILE in layer.metadata:
                recipe = replace(recipe, axes=layer_axes(layer, recipe.axes))
            self._form.show_recipe(recipe)
            self.freeze.setChecked(not isinstance(recipe.noise, str | None))
            self.message.say(f"Loaded {Path(name).name}.")

    def _open_batch(self) -> None:
        if self.batch is None:
            self.batch = BatchDialog(self, self._recipe_factory)
            self._driver.watcher.closed.connect(self.batch.reject)
        self.batch.show()
        self.batch.raise_()
