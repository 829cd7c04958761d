"""Turn the settings for an image's channels into a recipe for other files."""

from collections.abc import Callable
from dataclasses import replace

from ....errors import InvalidValueError
from ....filters import resolve_filter
from ....filters.density import Density
from ....noise.model import Noise, join, scale_level, split
from ....recipe import Recipe
from ...driver.run_cache import RunCache
from ...driver.state import States
from ...files.reader import file_axes
from ...layers.as_image import axes_of


def recipe_factory(states: States, cache: RunCache, *, is_frozen: bool) -> Callable[[], Recipe]:
    """Check that a recipe can hold ``states``, and return a function that builds it.

    Call that function on a worker, since freezing the noise model may have to estimate it.
    """
    first = states[0]
    if is_frozen and first.layer is None and not isinstance(first.noise, Noise):
        raise InvalidValueError(
            "There is no image whose noise model could be frozen. Open one, or untick “freeze the "
            "noise model”."
        )
    strengths = [
        strength
        for state in states
        for strength in (state.strength if isinstance(state.strength, tuple) else [state.strength])
    ]
    is_uniform = len(set(strengths)) == 1
    _require_expressible(states, strengths, is_frozen)
    # Each file supplies its own axes, so record them only if the user corrected them.
    is_corrected = first.axes is not None and first.axes.upper() != axes_of(first.layer)
    axes = file_axes(first.layer, first.axes or "") if is_corrected else None
    options = {name: value for name, value in first.options.items() if name != "region"}
    options |= {"axes": axes, "strength": strengths[0] if is_uniform else 1.0}
    if len({state.noise for state in states}) > 1:  # a loaded model, which was dealt out
        options["noise"] = join([s.noise for s in states if isinstance(s.noise, Noise)])
    recipe = Recipe(first.method, **options)

    def make_recipe() -> Recipe:
        if not is_frozen or first.layer is None:
            return recipe
        runs = [cache.prepare(state).prepared_run for state in states]
        if len(runs) == 1 and is_uniform:
            return replace(recipe, noise=runs[0].noise, sigma=None)
        models = [model for run in runs for model in split(run.noise, run.layout.channels)]
        if not is_uniform:
            models = list(map(_with_strength, models, strengths))
        return replace(recipe, noise=join(models), sigma=None)

    return make_recipe


def _require_expressible(states: States, strengths: list[float | None], is_frozen: bool) -> None:
    if set(strengths) == {None}:
        raise InvalidValueError("Every channel is switched off. Tick at least one.")
    if len(set(strengths)) == 1:
        return
    method = resolve_filter(states[0].method)
    if method.has_given_level or isinstance(method, Density):
        raise InvalidValueError(
            "With this filter, a recipe treats all channels alike. Switch them all on, and give "
            "them the same strength."
        )
    if not is_frozen:
        raise InvalidValueError(
            "A recipe has one strength for all channels. Make them alike, or tick “freeze the "
            "noise model”: each channel's noise level is then scaled by its strength, which "
            "gives nearly the same result."
        )


def _with_strength(noise: Noise, strength: float | None) -> Noise:
    """Return one channel's model with the strength built in. Without noise, nothing is changed."""
    return scale_level(noise, strength) if strength else Noise("gaussian", sigma=0)
