"""Turn the settings for an image's channels into a recipe for other files."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from ....arrays.axes import guess_axes
from ....errors import InvalidValueError
from ....noise.model import Noise, join, split
from ....settings import Settings
from ...driver.run_cache import RunCache
from ...driver.state import LayerState
from ...files.reader import file_axes
from ...layers.as_image import axes_of
from ...layers.headers import header_of, pixels_of, source_of
from .form import Form


def recipe_factory(form: Form, cache: RunCache, *, is_frozen: bool) -> Callable[[], Settings]:
    """Read the form, and return a function that builds its recipe.

    Call that function on a worker, since freezing the noise model may have to estimate it.
    """
    first, *others = states = form.states_for_files()
    if is_frozen and first.layer is None and not isinstance(first.settings.noise, Noise):
        raise InvalidValueError(
            "There is no image whose noise model could be frozen. Open one, or untick “freeze the "
            "noise model”."
        )
    if not any(state.is_on for state in states):
        raise InvalidValueError("Every channel is switched off. Tick at least one.")
    joint = form.joint.for_files if form.filter_class.takes_joint else None
    recipe = replace(first.settings, axes=_corrected_axes(first), joint=joint)
    strengths = tuple(state.settings.strength if state.is_on else None for state in states)
    if len(set(strengths)) > 1:
        recipe = replace(recipe, strength=cast(Any, strengths))
    if others and first.layer is not None:  # these were dealt out
        recipe = replace(recipe, method=form.chosen_method(), dark=form.dark.value)
    if any(state.settings.noise != recipe.noise for state in others):  # a model, dealt out
        recipe = replace(recipe, noise=join([cast(Noise, x.settings.noise) for x in states]))

    def make_recipe() -> Settings:
        if not is_frozen or first.layer is None:
            return recipe
        runs = [cache.prepare(state).prepared_run for state in states]
        models = (model for run in runs for model in split(run.noise, run.layout.channels))
        return replace(recipe, noise=join(list(models)) if others else runs[0].noise, sigma=None)

    return make_recipe


def _corrected_axes(state: LayerState) -> str | None:
    """Each file supplies its own axes, so return them only if they are not those of the file."""
    layer, axes = state.layer, state.settings.axes
    if axes is None:
        return None
    if (header := header_of(layer)) is not None:
        stated = "".join(letter if letter in "TCZYXS" else "Q" for letter in header.letters)
    else:
        stated = guess_axes(pixels_of(layer).shape) if source_of(layer).path else axes_of(layer)
    return None if axes == stated else file_axes(layer, axes)
