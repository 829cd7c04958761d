"""A recipe: all the settings of a run, as a small TOML file."""

import dataclasses
import difflib
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any, Self

import numpy as np

from .arrays import checks
from .engine.request import require_joint_support, resolve_maps
from .errors import InvalidTypeError, InvalidValueError, RefusalError
from .filters import resolve_filter
from .filters.base import Filter
from .io.staging import staged
from .noise.model import Noise, per_channel

FORMAT = 1
_KEYS = (
    "format",
    "method",
    "strength",
    "axes",
    "joint",
    "dtype",
    "maps",
    "preserve_intensity",
    "parameters",
    "noise",
)
#: Well beyond the five levels of a sigma map in [noise].
_DEEPEST = 10
_TOO_DEEP = "its lists or sections are nested too deeply; remove the extra brackets"
_HEADER = "# A recipe of napari-cluster-denoise. Apply it with: cluster-denoise run --recipe FILE\n"


@dataclass(frozen=True)
class Recipe:
    """The arguments of ``denoise`` that can apply to many images. They are checked at once."""

    method: Filter | str = "auto"
    #: A model is frozen: every file gets it. A kind, or None, is fitted to each file.
    noise: Noise | str | None = None
    sigma: Any = None
    strength: float = 1.0
    axes: str | None = None
    dtype: str | None = None
    maps: tuple[str, ...] = ()
    joint: str | None = None
    preserve_intensity: bool = False

    def __post_init__(self) -> None:
        resolve_maps(self.maps, resolve_filter(self.method), False)
        checks.number("strength", self.strength)
        if isinstance(self.noise, str):
            Noise(self.noise)
        if self.sigma is not None:
            per_channel("sigma", self.sigma)
        if self.dtype is not None:
            checks.real_dtype(self.dtype)
        for name, example in (("axes", "ZYX"), ("joint", "T")):
            if not isinstance(value := getattr(self, name), str | None):
                raise InvalidTypeError(
                    f"{name} must be letters, such as {example!r}; got {checks.short_repr(value)}"
                )
        checks.flag("preserve_intensity", self.preserve_intensity)
        require_joint_support(resolve_filter(self.method), self.joint)

    @property
    def options(self) -> dict[str, Any]:
        """The settings as keyword arguments for ``denoise``."""
        return dict(vars(self))

    def as_table(self) -> dict[str, Any]:
        """Return the content of the TOML file."""
        method = self.method
        noise: dict[str, Any] = {"mode": "refit", "kind": self.noise or "auto", "sigma": self.sigma}
        if isinstance(self.noise, Noise):
            noise = {"mode": "frozen", **checks.non_default_fields(self.noise)}
        table = {
            "format": FORMAT,
            "method": method if isinstance(method, str) else method.name,
            **{
                name: getattr(self, name) for name in ("strength", "axes", "joint", "dtype", "maps")
            },
            # Left out unless it is set, so that release 0.1.0 still reads the recipe.
            "preserve_intensity": self.preserve_intensity or None,
            "parameters": {} if isinstance(method, str) else vars(method),
            "noise": noise,
        }
        return dict(_to_toml(table))

    def save(self, path: Path) -> None:
        """Write the recipe, in place of any file at ``path``."""
        import tomli_w

        with staged(path) as stage:
            (stage / path.name).write_text(_HEADER + tomli_w.dumps(self.as_table()), "utf-8")

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a recipe. Letter case does not matter, and an unknown key is refused."""
        if not path.is_file():
            raise FileNotFoundError(f"the recipe {path} does not exist; check its name")
        try:
            return cls._from_table(_lower_case(_parse(_decode(path.read_bytes()))))
        except tomllib.TOMLDecodeError as error:
            hint = (
                'Words need "straight quotes", true and false are lower case, and 1.5 has a point'
            )
            raise InvalidValueError(
                f"the recipe {path} is not valid TOML: {error}. {hint}"
            ) from None
        except RefusalError as error:
            raise InvalidValueError(f"in the recipe {path}: {error}") from None

    @classmethod
    def _from_table(cls, table: dict[str, Any]) -> Self:
        _require_known(table, _KEYS, "")
        version = table.get("format")
        if type(version) is not int or not 1 <= version <= FORMAT:
            remedy = (
                "upgrade napari-cluster-denoise"
                if type(version) is int
                else f"add format = {FORMAT}"
            )
            raise InvalidValueError(f"format must be {FORMAT}; got {version!r}, so {remedy}")
        method = table.get("method", "auto")
        if parameters := _section(table, "parameters", vars(resolve_filter(method))):
            method = dataclasses.replace(resolve_filter(method), **parameters)

        noise = _section(table, "noise", ["mode", *vars(Noise("gaussian"))])
        mode, kind = noise.pop("mode", None if noise else "refit"), noise.pop("kind", "auto")
        if mode == "frozen":
            _require_lists(noise)
            model = Noise(kind, **noise)
            if model.sigma is None and model.gain is None:
                raise InvalidValueError('frozen noise needs its sigma; or set mode = "refit"')
            settings: dict[str, Any] = {"noise": model}
        elif mode == "refit":
            for key in noise.keys() - {"sigma"}:
                raise InvalidValueError(f'[noise] {key} needs mode = "frozen"')
            settings = {"noise": None if kind == "auto" else kind, "sigma": noise.get("sigma")}
        else:
            raise InvalidValueError(f'[noise] mode must be "frozen" or "refit"; got {mode!r}')
        maps = table.get("maps", ())
        settings["maps"] = tuple(maps) if isinstance(maps, list | tuple) else (maps,)
        settings |= {
            key: table[key]
            for key in ("strength", "axes", "joint", "dtype", "preserve_intensity")
            if key in table
        }
        for key in ("axes", "joint"):
            if isinstance(settings.get(key), str):
                settings[key] = settings[key].upper()
        return cls(method, **settings)


def _decode(content: bytes) -> str:
    """Return a file's text. Windows editors may add a byte-order mark, or not save UTF-8."""
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    """Return the TOML data in ``text``. Deep nesting and huge integers are refused."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InvalidValueError(_TOO_DEEP) from None
    except ValueError:  # an integer of thousands of digits
        raise InvalidValueError("a number is far too large; correct it") from None
    for key, value in table.items():
        _require_bounded(key, value, _DEEPEST)
    return table


def _require_bounded(key: str, value: Any, depth: int) -> None:
    if isinstance(value, int) and abs(value) > checks.LARGEST_INTEGER:
        raise InvalidValueError(f"{key} is far too large; got {checks.short_repr(value)}")
    if isinstance(value, dict | list):
        if depth == 0:
            raise InvalidValueError(_TOO_DEEP)
        for name, item in value.items() if isinstance(value, dict) else zip(repeat(key), value):
            _require_bounded(name, item, depth - 1)


def _lower_case(value: Any) -> Any:
    """Return TOML data with all keys and strings stripped and in lower case."""
    if isinstance(value, dict):
        table = {key.strip().lower(): _lower_case(item) for key, item in value.items()}
        if len(table) < len(value):
            raise InvalidValueError(
                f"a key stands twice, in different letter case, among {list(value)}"
            )
        return table
    if isinstance(value, list):
        return list(map(_lower_case, value))
    return value.strip().lower() if isinstance(value, str) else value


def _section(table: dict[str, Any], name: str, known: Iterable[str]) -> dict[str, Any]:
    section = table.get(name, {})
    if not isinstance(section, dict):
        raise InvalidValueError(
            f"{name} must be a section that begins with [{name}]; got {section!r}"
        )
    _require_known(section, known, f" in [{name}]")
    return section


def _require_known(table: dict[str, Any], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}"
            raise InvalidValueError(f"unknown key {key!r}{where}; {hint}")


def _require_lists(noise: dict[str, Any]) -> None:
    """Refuse a single value for a noise model's table, and an empty list for any other field."""
    defaults = vars(Noise("gaussian"))
    for key, value in noise.items():
        if defaults[key] == () and not isinstance(value, list):
            raise InvalidValueError(f"[noise] {key} must be a list in brackets; got {value!r}")
        if defaults[key] != () and value == []:
            raise InvalidValueError(
                f"[noise] {key} is an empty list; give a value, or leave it out"
            )


def _to_toml(value: Any) -> Any:
    """Return data that TOML can hold: lists for tuples and arrays, and no None."""
    if isinstance(value, dict):
        return {key: _to_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(map(_to_toml, value)) if isinstance(value, tuple | list) else value
