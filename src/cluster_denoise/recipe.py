"""A recipe: the ``Settings`` of a run, as a small TOML file. Each image has its own spacing."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .arrays import checks
from .errors import InvalidValueError, RefusalError
from .io.reading import load_pixels, open_image
from .io.sidecars import read_json
from .io.staging import staged
from .noise.model import Noise
from .patterns.dark import Dark
from .provenance import settings_of
from .settings import OFF, PLAIN_NAMES, Settings, filter_with

FORMAT = 1
_PLAIN_KEYS = tuple(name for name in PLAIN_NAMES if name != "spacing")
HEADER = "# A recipe of napari-cluster-denoise. Apply it with: cluster-denoise run --recipe FILE\n"
#: Well beyond the five brackets of a sigma map in [noise].
_DEEPEST = 10
_TOO_DEEP = "its lists or sections are nested too deeply; remove the extra brackets"
_SYNTAX = 'Words need "straight quotes", true and false are lower case, and 1.5 has a point'


def save_recipe(settings: Settings, path: Path) -> None:
    """Write a recipe, in place of any file at ``path``."""
    with staged(path) as folder:
        (folder / path.name).write_text(recipe_text(settings), "utf-8")


def recipe_text(settings: Settings) -> str:
    """Return a recipe as TOML."""
    import tomli_w

    dark = {"dark": str(settings.dark.path)} if settings.dark else {}
    return HEADER + tomli_w.dumps(as_table(settings) | dark)


def read_dark(path: Path) -> Dark:
    """Read a file of dark frames."""
    return Dark.of(load_pixels(open_image(path)))


def dark_of(record: Mapping[str, Any], folder: Path = Path()) -> Dark | None:
    """Read the dark frames that a record in ``folder`` names, unless they have changed."""
    if not (known := record.get("dark")):
        return None
    if not known["path"]:
        raise InvalidValueError(
            "this run had dark frames that came from no file, so it cannot be repeated from its "
            "record; denoise again with them"
        )
    if (dark := read_dark(folder / known["path"])).digest != known["sha256"]:
        raise InvalidValueError(
            f"the dark frames {dark.path} have changed since the run; put the old ones back, or "
            "denoise again"
        )
    return dark.of_channel(known["channel"]) if "channel" in known else dark


def load_recipe(path: Path) -> Settings:
    """Read a recipe, or a result's record. Letter case does not matter; an unknown key does."""
    if not path.is_file():
        raise FileNotFoundError(f"the recipe {path} does not exist; check its name")
    if path.suffix.lower() == ".json":
        return _of_record(path)
    text = path.read_text(json.detect_encoding(path.read_bytes()), errors="replace")
    try:
        table = _tidied(tomllib.loads(text))
        if not isinstance(dark := table.pop("dark", ""), str) or "\0" in dark:
            raise InvalidValueError(
                f"dark must be a file's path in quotes; got {checks.short_repr(dark)}"
            )
        return replace(from_table(table), dark=read_dark(path.parent / dark) if dark else None)
    except RefusalError as error:
        problem = f"in the recipe {path}: {error}"
    except tomllib.TOMLDecodeError as error:
        problem = f"the recipe {path} is not valid TOML: {error}. {_SYNTAX}"
    except RecursionError:
        problem = f"in the recipe {path}: {_TOO_DEEP}"
    except ValueError:  # Python reads no integer of thousands of digits
        problem = f"in the recipe {path}: a number is far too large; correct it"
    raise InvalidValueError(problem)


def _of_record(path: Path) -> Settings:
    """Return what a batch was asked for, or else the settings that repeat the one run."""
    record = read_json(path)
    try:
        known = record.get("dark")
        if "order" in record:
            order = record["order"]
            settings = replace(from_table(order["recipe"]), spacing=order.get("spacing"))
        else:
            settings = replace(settings_of(record), spacing=None)
        dark = {
            "dark": known and {key: known[key] and str(known[key]) for key in ("path", "sha256")}
        }
    except (RefusalError, LookupError, TypeError, AttributeError):
        raise InvalidValueError(
            f"{path} is no sound record of a result; name a .denoise.json or a .toml recipe"
        ) from None
    return replace(settings, dark=dark_of(dark, path.parent))


def as_table(settings: Settings) -> dict[str, Any]:
    """Return the content of a recipe, without the path of any dark frames."""
    method, plain = settings.method, settings.plain_values()
    noise = {"mode": "refit", "kind": settings.noise or "auto", "sigma": settings.sigma}
    if isinstance(settings.noise, Noise):
        noise = {"mode": "frozen", **checks.non_default_fields(settings.noise)}
    table = {
        "format": FORMAT,
        "method": method if isinstance(method, str) else method.name,
        **{key: plain[key] for key in _PLAIN_KEYS},
        "parameters": {} if isinstance(method, str) else vars(method),
        "noise": noise,
    }
    return dict(_to_toml(table))


def from_table(table: dict[str, Any]) -> Settings:
    """Check the content of a recipe, and return its settings."""
    checks.require_known(table, ("format", "method", *_PLAIN_KEYS, "dark", "parameters", "noise"))
    version = table.get("format")
    if type(version) is not int or not 1 <= version <= FORMAT:
        is_newer = type(version) is int
        remedy = "upgrade napari-cluster-denoise" if is_newer else f"add format = {FORMAT}"
        raise InvalidValueError(
            f"format must be {FORMAT}; got {checks.short_repr(version)}, so {remedy}"
        )
    method = table.get("method", "auto")
    if parameters := _section(table, "parameters"):
        method = filter_with(method, parameters)
    plain = {key: table[key] for key in _PLAIN_KEYS if key in table}
    return Settings(method, *_noise_and_sigma(_section(table, "noise")), **plain)


def _noise_and_sigma(section: dict[str, Any]) -> tuple[Any, Any]:
    defaults = vars(Noise("gaussian"))
    checks.require_known(section, ["mode", *defaults], " in [noise]")
    mode, kind = section.pop("mode", None if section else "refit"), section.pop("kind", "auto")
    if mode == "refit":
        for key in section.keys() - {"sigma"}:
            raise InvalidValueError(f'[noise] {key} needs mode = "frozen"')
        return kind, section.get("sigma")
    if mode != "frozen":
        raise InvalidValueError(f'[noise] mode must be "frozen" or "refit"; got {mode!r}')
    for key, value in section.items():
        if defaults[key] == () and not isinstance(value, list):
            raise InvalidValueError(f"[noise] {key} must be a list in brackets; got {value!r}")
        if defaults[key] != () and value == []:
            raise InvalidValueError(f"[noise] {key} is an empty list; give a value, or remove it")
    model = Noise(kind, **section)
    if model.sigma is None and model.gain is None:
        raise InvalidValueError('frozen noise needs its sigma; or set mode = "refit"')
    return model, None


def _section(table: dict[str, Any], name: str) -> dict[str, Any]:
    section = table.get(name, {})
    if not isinstance(section, dict):
        raise InvalidValueError(
            f"{name} must be a section that begins with [{name}]; got {section!r}"
        )
    return dict(section)


def _tidied(value: Any, key: str = "", depth: int = 0) -> Any:
    """Return TOML data with all keys and strings stripped and in lower case, or refuse it."""
    if depth > _DEEPEST:
        raise InvalidValueError(_TOO_DEEP)
    if isinstance(value, int) and abs(value) > checks.LARGEST_INTEGER:
        raise InvalidValueError(f"{key} is far too large; got {checks.short_repr(value)}")
    if isinstance(value, dict):
        table = {k.strip().lower(): _tidied(item, k, depth + 1) for k, item in value.items()}
        if len(table) < len(value):
            raise InvalidValueError(
                f"a key stands twice, in different letter case, among {list(value)}"
            )
        return table
    if isinstance(value, list):
        return [_tidied(item, key, depth + 1) for item in value]
    if isinstance(value, str):  # a path keeps its case
        return value.strip() if key.strip().lower() == "dark" else value.strip().lower()
    return value


def _to_toml(value: Any) -> Any:
    """Return data that TOML can hold: lists for tuples and arrays, and no None."""
    if isinstance(value, dict):
        return {key: _to_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [OFF if item is None else _to_toml(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
