"""``Noise``, the public description of an image's noise, and operations on it."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..arrays.checks import LARGEST_INTEGER, number, short_repr
from ..errors import InvalidTypeError, InvalidValueError
from .tables import LARGEST_FACTOR, TABLES, check_table
from .wording import describe

KINDS = ("gaussian", "poisson", "rician", "impulse")
#: What may be asked for. MRI is fitted as Rician noise, or as Gaussian if it is no magnitude.
KINDS_TO_FIT = (*KINDS, "mri")

#: One number for all channels, or one for each.
PerChannel: TypeAlias = float | tuple[float, ...]

#: Fields that hold a ``PerChannel``. The first give the size of a pattern.
PATTERNS = ("rows", "columns", "changing_rows", "changing_columns", "pixel_offsets", "pixel_levels")
_NUMBERS = (
    *PATTERNS,
    "sigma",
    "gain",
    "offset",
    "opponent",
    "impulses",
    "coils",
    "hot_pixels",
    "specks",
)
MOST_COILS = 128


def _table() -> Any:
    return field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Noise:
    """A noise model, in the image's own units.

    `estimate_noise` returns one, and so does every run, as ``result.noise``. Pass one as
    ``denoise(image, noise=...)`` to say what you know, or to treat several images alike.
    ``str(noise)`` describes it in words.

    The parameters are also read-only attributes. Where a number may be a tuple, that has one entry
    for each channel or colour. The tables, from `curve` to `by_frame`, always have such entries.

    Parameters
    ----------
    kind : {"gaussian", "poisson", "rician", "impulse", "mri"}
        The noise's distribution. ``"impulse"`` means impulses on top of Gaussian noise, which may
        be 0. ``"mri"`` asks for a fit: Rician noise, or Gaussian if the image is no magnitude.
    sigma : float or tuple of float, optional
        The typical standard deviation of one pixel; for ``"rician"``, that of the complex signal.
        By default it is estimated.
    gain : float or tuple of float, optional
        For ``"poisson"``: the value of one photon, so that the variance is
        ``gain * (value - offset)``. By default it is estimated.
    offset : float or tuple of float, default 0
        For ``"poisson"``: the value at which the variance would be 0. For a camera with the
        baseline b and the read noise r, it is ``b - r**2 / gain``.
    impulses : float or tuple of float, default 0
        The share of the pixels that are impulses, from 0 to 1. For ``"impulse"``, 0 leaves it to
        be estimated.
    stuck_at : tuple of float, optional
        The impulses' values if those are fixed, such as ``(0, 255)`` for salt and pepper.
    opponent : float or tuple of float, default 1
        For RGB: sigma in the luminance and the two chroma planes, relative to what independent
        noise in the three colours would give.
    uncertain : bool, default False
        Whether the estimate could not tell noise from detail, and therefore chose a low level.
    kinds : tuple of str, optional
        Each channel's kind, where they differ.
    curve : tuple of array_like, optional
        Rows of (value, standard deviation), for a level that follows the value in some other way
        than `kind` says. They are interpolated linearly.
    spectrum : tuple of array_like, optional
        For correlated noise: the relative variance of each coefficient in the 2D cosine transform
        of a square. For RGB, the entries belong to the opponent planes.
    across_slices : tuple of array_like, optional
        For correlated noise in a volume: the correlation at a distance of one and of two slices.
    profile : tuple of array_like, optional
        For a level that varies across the image: factors on sigma, as a (Z, Y, X) grid that is
        stretched over the frame. A grid of over 4096 values is kept as a NumPy array.
    by_frame : tuple of array_like, optional
        For a level that differs between frames: a factor on sigma for each, in the series' order.
    coils : float or tuple of float, default 1
        For ``"rician"``: the effective number of coils whose squares were summed, from 1 to 128
        [1]_.
    hot_pixels : float or tuple of float, default 0
        Sharp, isolated marks of one or two pixels are removed if they are this many sigmas high.
        With 0 they stay.
    specks : float or tuple of float, default 0
        The same for marks of three or four pixels within a 2x2 square.
    stuck_by_channel : tuple of tuple of float, optional
        `stuck_at` for each channel or colour, where they differ.
    rows, columns : float or tuple of float, default 0
        The standard deviation of offsets that each row or column has in all frames and slices.
        With this and the fields below, a run measures the pattern in its image, and takes it off.
    changing_rows, changing_columns : float or tuple of float, default 0
        The same for offsets that are new in each frame and slice.
    pixel_offsets : float or tuple of float, default 0
        In a series: the standard deviation of an offset that each pixel has in all frames.
    pixel_levels : float or tuple of float, default 0
        In a series: the standard deviation of the logarithm of each pixel's own sigma.
    ripple : tuple of array_like, optional
        In a series: for each channel, rows of (cycles a pixel along Y, the same along X,
        amplitude), for waves that have a new phase in each frame and slice.

    Raises
    ------
    ValueError
        If the kind is unknown, a number is out of range, a table has the wrong shape, or `gain` is
        given for another kind than ``"poisson"``.
    TypeError
        If a parameter has the wrong type.

    See Also
    --------
    estimate_noise : Find the model of an image.

    Notes
    -----
    A model holds only numbers and text, so ``Noise(**dataclasses.asdict(noise))`` gives it back.
    That also works through JSON, unless `profile` holds a NumPy array.

    References
    ----------
    .. [1] C. G. Koay and P. J. Basser, "Analytically exact correction scheme for signal extraction
           from noisy magnitude MR signals", Journal of Magnetic Resonance 179, 2006.

    Examples
    --------
    >>> import cluster_denoise as cd
    >>> print(cd.Noise("gaussian", sigma=12))
    Gaussian noise with a standard deviation of 12.

    A calibrated camera. A run works out the typical sigma from the image's mean:

    >>> import numpy as np
    >>> image = 2.0 * np.random.default_rng(0).poisson(50, (64, 64))
    >>> noise = cd.denoise(image, noise=cd.Noise("poisson", gain=2)).noise
    >>> noise.gain, round(noise.sigma)
    (2.0, 14)

    Save a model and load it again:

    >>> import dataclasses, json
    >>> text = json.dumps(dataclasses.asdict(noise))
    >>> cd.Noise(**json.loads(text)) == noise
    True
    """

    kind: str
    _: KW_ONLY
    sigma: PerChannel | None = None
    gain: PerChannel | None = None
    offset: PerChannel = 0.0
    impulses: PerChannel = 0.0
    stuck_at: tuple[float, ...] = _table()
    opponent: PerChannel = field(default=1.0, repr=False)
    uncertain: bool = False
    kinds: tuple[str, ...] = _table()
    curve: tuple[Any, ...] = _table()
    spectrum: tuple[Any, ...] = _table()
    across_slices: tuple[Any, ...] = _table()
    profile: tuple[Any, ...] = _table()
    by_frame: tuple[Any, ...] = _table()
    coils: PerChannel = field(default=1.0, repr=False)
    hot_pixels: PerChannel = field(default=0.0, repr=False)
    specks: PerChannel = field(default=0.0, repr=False)
    stuck_by_channel: tuple[tuple[float, ...], ...] = _table()
    rows: PerChannel = field(default=0.0, repr=False)
    columns: PerChannel = field(default=0.0, repr=False)
    changing_rows: PerChannel = field(default=0.0, repr=False)
    changing_columns: PerChannel = field(default=0.0, repr=False)
    pixel_offsets: PerChannel = field(default=0.0, repr=False)
    pixel_levels: PerChannel = field(default=0.0, repr=False)
    ripple: tuple[Any, ...] = _table()

    def __post_init__(self) -> None:
        """Check the fields, and store them in one immutable form."""
        for name in ("kinds", "stuck_by_channel", *TABLES):
            if not np.iterable(getattr(self, name)):
                entry = "a table" if name in TABLES else "an entry"
                raise InvalidTypeError(
                    f"{name} must hold {entry} for each channel; "
                    f"got {short_repr(getattr(self, name))}"
                )
        for kind in (self.kind, *self.kinds):
            if not isinstance(kind, str) or kind not in KINDS_TO_FIT:
                raise InvalidValueError(
                    f"noise kind must be one of {KINDS_TO_FIT}; got {short_repr(kind)}"
                )
        if self.gain is not None and "poisson" not in (self.kind, *self.kinds):
            raise InvalidValueError(
                f"gain belongs to the kind 'poisson'; got it with {self.kind!r}"
            )
        checked: dict[str, Any] = {
            "kinds": tuple(self.kinds),
            "uncertain": bool(self.uncertain),
            "stuck_at": _exact_values("stuck_at", self.stuck_at),
            "stuck_by_channel": tuple(
                _exact_values("stuck_by_channel", values) for values in self.stuck_by_channel
            ),
        }
        for name in _NUMBERS:
            if (value := getattr(self, name)) is not None or name not in ("sigma", "gain"):
                checked[name] = per_channel(name, value, signed=name == "offset")
        if np.max(checked["impulses"]) > 1:
            raise InvalidValueError(
                f"impulses must be a share from 0 to 1; got {short_repr(self.impulses)}"
            )
        if not 1 <= np.min(checked["coils"]) <= np.max(checked["coils"]) <= MOST_COILS:
            raise InvalidValueError(
                f"coils must be from 1 to {MOST_COILS}; got {short_repr(self.coils)}"
            )
        if np.max(checked["opponent"]) > LARGEST_FACTOR:
            raise InvalidValueError(
                f"opponent must be a factor near 1; got {short_repr(self.opponent)}"
            )
        for name in TABLES:
            entries = tuple(check_table(name, entry) for entry in getattr(self, name))
            checked[name] = entries if any(map(len, entries)) else ()
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def sample(self, clean: Any, seed: Any = 0, *, axes: str | None = None) -> Any:
        """Return ``clean`` with this model's noise on it.

        The noise has the model's kind, curve, profile, spectrum, levels by frame, patterns and
        impulses.
        `hot_pixels` and `specks` say how high such marks are, not how many, so none are drawn.

        Parameters
        ----------
        clean : array_like or ImageFile
            The image without noise; for Rician noise, the signal without its bias.
        seed : int or numpy.random.Generator, default 0
            The same seed gives the same noise.
        axes : str, optional
            As for `denoise`.

        Returns
        -------
        numpy.ndarray
            Floats of the same shape, neither rounded nor clipped.

        Examples
        --------
        >>> import numpy as np, cluster_denoise as cd
        >>> noisy = cd.Noise("poisson", gain=2).sample(np.full((256, 256), 50))
        >>> round(float(noisy.mean())), round(float(noisy.std()))
        (50, 10)
        """
        from .simulate import sample  # which needs this class

        return sample(self, clean, seed, axes)

    def __str__(self) -> str:
        """Describe the model in words."""
        return " ".join(describe(self))

    def __eq__(self, other: object) -> bool:
        """Compare all fields, sigma maps by their values."""
        if not isinstance(other, Noise) or self._key != other._key:
            return False
        return all(map(np.array_equal, self.profile, other.profile))

    def __hash__(self) -> int:
        """Hash all fields but the values of the sigma maps, which may be arrays."""
        return hash(self._key)

    @property
    def _key(self) -> tuple[Any, ...]:
        return tuple((vars(self) | {"profile": len(self.profile)}).values())


def per_channel(name: str, value: Any, *, signed: bool = False) -> PerChannel:
    """Check the argument ``name``, and return it as one float or a tuple of several."""
    if isinstance(value, str) or not np.iterable(value):
        return number(name, value, signed=signed)
    values = tuple(number(name, item, signed=signed) for item in value)
    if not values:
        raise InvalidValueError(f"{name} must be a number, or one for each channel; got none")
    return values[0] if len(values) == 1 else values


def scalar(value: Any) -> float:
    """Return a per-channel field of a model that is known to have a single channel."""
    return float(value)


def scale_level(noise: Noise, factor: float) -> Noise:
    """Return one channel's model with its standard deviation times ``factor``."""
    return dataclasses.replace(
        noise,
        sigma=float(np.multiply(noise.sigma or 0, factor)),
        gain=None if noise.gain is None else float(np.multiply(noise.gain, factor**2)),
        curve=tuple(np.multiply(rows, (1, factor)) for rows in noise.curve),
    )


def split(noise: Noise, count: int) -> list[Noise]:
    """Return a separate model for each of ``count`` channels or colours."""
    columns: dict[str, Sequence[Any]] = {
        "kind": _for_each_channel("kinds", noise.kinds or noise.kind, count)
    }
    for name in _NUMBERS:
        columns[name] = _for_each_channel(name, getattr(noise, name), count)
    for name in TABLES:
        columns[name] = [
            (entry,) for entry in _for_each_channel(name, getattr(noise, name) or ((),), count)
        ]
    columns["stuck_at"] = _for_each_channel(
        "stuck_by_channel", noise.stuck_by_channel or (noise.stuck_at,), count
    )
    pairs = zip(columns["kind"], columns["gain"], strict=True)
    columns["gain"] = [gain if kind == "poisson" else None for kind, gain in pairs]
    return [
        dataclasses.replace(
            noise, kinds=(), stuck_by_channel=(), **dict(zip(columns, row, strict=True))
        )
        for row in zip(*columns.values(), strict=True)
    ]


def join(models: Sequence[Noise]) -> Noise:
    """Combine the models of all channels or colours into one; the inverse of ``split``."""
    kinds = tuple(model.kind for model in models)
    counts = Counter(kinds)
    values: dict[str, Any] = {}
    for name in _NUMBERS:
        column = tuple(getattr(model, name) for model in models)
        is_unset = name != "sigma" and set(column) == {getattr(Noise, name)}
        values[name] = column[0] if is_unset else tuple(value or 0.0 for value in column)
    for name in TABLES:
        values[name] = tuple((getattr(model, name) or [()])[0] for model in models)
    stuck = tuple(model.stuck_at for model in models)
    return Noise(
        max(counts, key=lambda kind: (counts[kind], kind != "gaussian")),
        kinds=kinds if len(counts) > 1 else (),
        stuck_at=tuple(sorted({value for model in models for value in model.stuck_at})),
        stuck_by_channel=stuck if len(set(stuck)) > 1 else (),
        uncertain=any(model.uncertain for model in models),
        **values,
    )


def _for_each_channel(name: str, value: Any, count: int) -> Sequence[Any]:
    """Return a field's value for each of ``count`` channels, repeating a single one."""
    values = value if isinstance(value, tuple) else (value,)
    if len(values) not in (1, count):
        raise InvalidValueError(
            f"{name} must be one number, or one for each of the image's {count} "
            f"channel(s); got {short_repr(value)}. Name a channel axis C in axes"
        )
    return values * (count // len(values))


def _exact_values(name: str, values: Any) -> tuple[float, ...]:
    """Check a list of pixel values. Integers stay integers, since a float might round them."""
    if isinstance(values, str) or not np.iterable(values):
        raise InvalidTypeError(f"{name} must hold a list of values; got {short_repr(values)}")
    return tuple(
        value
        if type(value) is int and abs(value) <= LARGEST_INTEGER
        else number(name, value, signed=True)
        for value in values
    )
