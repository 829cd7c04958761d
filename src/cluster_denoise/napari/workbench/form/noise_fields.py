"""The controls for what is known about the noise: its kind, its level, or the camera."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from ....errors import InvalidValueError
from ....noise.model import Noise
from ....settings import Settings
from ...controls.fields import NumberEdit, control_for
from ...controls.groups import SIGMA

_KINDS = [
    ("find it", None),
    ("Gaussian", "gaussian"),
    ("photon (Poisson)", "poisson"),
    ("MRI", "mri"),
    ("impulses", "impulse"),
]


class NoiseFields:
    """``kind``, ``sigma``, and the fields of the ``camera``. They hold for every channel."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._recipe_noise: Noise | str | None = None
        self.kind = ComboBox(
            label="noise", choices=self._kinds, tooltip="Overrides the kind found."
        )
        self.sigma = control_for("sigma", SIGMA)
        self.gain = NumberEdit(
            "gain",
            "estimated",
            tooltip="In grey values per photoelectron. For a data sheet's electrons per grey "
            "value, type 1 divided by that.",
        )
        self.offset = NumberEdit("offset", "0", tooltip="The mean grey value in the dark.")
        self.read_noise = NumberEdit(
            "read_noise", "0", tooltip="The standard deviation in the dark, in grey values."
        )
        self.camera = (self.gain, self.offset, self.read_noise)
        for control in (self.kind, self.sigma, *self.camera):
            control.changed.connect(self._changed)

    def values(self) -> tuple[Noise | str | None, float | None]:
        """Return the arguments ``noise`` and ``sigma`` of ``denoise``."""
        if not self._has_camera:
            return self.kind.value, self.sigma.value if self.sigma.enabled else None
        gain, offset, read_noise = (field.number for field in self.camera)
        if gain is None or not 0 < gain < np.inf:
            raise InvalidValueError("The camera needs a gain above 0. Or empty all its fields.")
        return Noise(
            "poisson", gain=gain, offset=(offset or 0) - (read_noise or 0) ** 2 / gain
        ), None

    def show_recipe(self, recipe: Settings) -> None:
        """Set the controls to a recipe's noise."""
        noise, sigma = recipe.noise, recipe.sigma
        if np.ndim(sigma):  # one for each channel, which the field cannot hold
            noise, sigma = Noise(str(noise or "gaussian"), sigma=sigma), None
        for field in self.camera:
            field.value = ""
        if noise not in [kind for _, kind in _KINDS]:
            self._recipe_noise = noise
            self.kind.reset_choices()
        self.kind.value, self.sigma.value = noise, sigma

    @property
    def _has_camera(self) -> bool:
        return self.kind.value in (None, "poisson") and any(f.value.strip() for f in self.camera)

    def _kinds(self, _widget: Any) -> list[tuple[str, Any]]:
        from_recipe = (
            [] if self._recipe_noise is None else [("as in the recipe", self._recipe_noise)]
        )
        return [*_KINDS, *from_recipe]

    def _changed(self) -> None:
        for field in self.camera:
            field.enabled = self.kind.value in (None, "poisson")
        self.sigma.enabled = not (self._has_camera or isinstance(self.kind.value, Noise))
        self._on_change()
