"""The flags that make up the settings. Those of declared parameters follow by themselves."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..batch.sources import ALL
from ..errors import InvalidValueError
from ..filters import FILTERS, resolve_filter
from ..filters.parameters import Parameter, lists_in, parameters_of
from ..noise.model import KINDS_TO_FIT, Noise
from ..recipe import load_recipe, read_dark
from ..settings import OFF, OPTIONS, Settings

Axes = Annotated[str | None, Option(help="A letter for each axis of the file, such as TZYX.")]
Joint = Annotated[
    str | None,
    Option(
        metavar="LETTERS", help="Denoise the frames along these axes together, such as T, or auto."
    ),
]
Spacing = Annotated[
    str | None, Option(help="In place of the file's: a number for each spatial axis, as 2,0.5,0.5.")
]
Region = Annotated[
    Path | None,
    Option(
        help="An image that is not zero where pixels are to be denoised. In its path, {folder}, "
        "{stem} and {series} stand for each input's own."
    ),
]


def _parse_series(text: str | int) -> str | int | None:
    """Return an index, a description or ``ALL``, and None for the default, which is no text."""
    if not isinstance(text, str):
        return None
    if re.fullmatch(r"\s*[-+]?\d{1,18}\s*", text):
        return int(text)
    return ALL if text.lower() == ALL else text


_WHICH = "Which image of a file or DICOM folder that holds several: its index from 0"
Series = Annotated[
    Any, Option(parser=_parse_series, metavar="SERIES", help=f"{_WHICH}, or its description.")
]
AnySeries = Annotated[
    Any,
    Option(
        parser=_parse_series,
        metavar="SERIES",
        show_default=False,
        help=f"{_WHICH}, its description, or all. Default: a file's first, and all of a folder.",
    ),
]

_NAMES = ", ".join(kind.name for kind in FILTERS)
_FLAGS: dict[str, Any] = {
    "recipe_file": Annotated[
        Path | None, Option("--recipe", help="Settings from a TOML file; other flags override it.")
    ],
    "method": Annotated[str | None, Option(help=f"auto (the default), {_NAMES}.")],
    "sigma": Annotated[
        str | None,
        Option(help="The noise's standard deviation; with commas, one for each channel."),
    ],
    "noise": Annotated[
        str | None, Option(help=f"The kind of noise to fit: {', '.join(KINDS_TO_FIT)}.")
    ],
    "strength": Annotated[
        str | None,
        Option(
            help="Above 1 removes more, below 1 less; with commas, one (or off) for each channel."
        ),
    ],
    "maps": Annotated[
        list[str] | None, Option(help="Maps to make too: names with commas between, or all.")
    ],
    "axes": Axes,
    "spacing": Spacing,
    "joint": Joint,
    "dtype": Annotated[str | None, Option(help="Of the result, such as float32.")],
    "dark": Annotated[
        Path | None,
        Option(help="Dark frames of the same camera, for its offsets, read noise and hot pixels."),
    ],
    "published": Annotated[
        bool | None, Option("--published", help="Start from the settings of the method's paper.")
    ],
}


def _filter_flags() -> dict[str, Any]:
    """Return a flag for each parameter name. Filters that share a name share the flag."""
    helps: dict[str, list[str]] = {}
    kinds: dict[str, type] = {}
    for kind in FILTERS:
        for name, declared in parameters_of(kind).items():
            helps.setdefault(name, []).append(f"{kind.name}: {declared.help}")
            kinds[name] = declared.kind
    return {name: _flag(kinds[name], " ".join(lines)) for name, lines in helps.items()}


def _flag(kind: type, help: str) -> Any:
    return Annotated[(bool if kind is bool else str) | None, Option(help=help, metavar="VALUE")]


def with_settings_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter with the flags, and pass it their ``Settings``."""
    options = {name: _flag(each.kind, each.help) for name, each in OPTIONS.items()}
    flags = _FLAGS | options | _filter_flags()

    def run(**arguments: Any) -> None:
        given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
        command(_settings_from_flags(given), **arguments)

    kept = list(inspect.signature(command).parameters.values())[1:]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in flags.items()
    ]
    run.__signature__ = inspect.Signature([*kept, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*kept, *added)}
    run.__doc__ = command.__doc__
    return run


def _settings_from_flags(given: dict[str, Any]) -> Settings:
    """Return the recipe file's settings, or the defaults, with the given flags applied."""
    recipe = load_recipe(given["recipe_file"]) if "recipe_file" in given else Settings()
    changes: dict[str, Any] = {
        name: given[name] for name in given.keys() & {"axes", "dtype", "joint"}
    }
    for name in given.keys() & OPTIONS:
        changes[name] = _parse_value(name, given[name], OPTIONS[name])
    for name in given.keys() & {"strength", "spacing"}:
        changes[name] = parse_numbers(name, given[name])
    if "dark" in given:
        changes["dark"] = read_dark(given["dark"])
    if "maps" in given:
        changes["maps"] = tuple(" ".join(given["maps"]).replace(",", " ").lower().split())
    if "noise" in given or "sigma" in given:
        kind = recipe.noise.kind if isinstance(recipe.noise, Noise) else recipe.noise
        changes["noise"] = given.get("noise", kind or "auto").lower()
        changes["sigma"] = parse_numbers("sigma", given.get("sigma"))

    method = recipe.method
    if "method" in given and given["method"].lower() != getattr(method, "name", method):
        method = given["method"].lower()
    chosen = resolve_filter(method)
    if given.get("published"):
        if not hasattr(chosen, "published"):
            raise InvalidValueError(
                f"--published: {chosen.name} has no published settings; leave it out"
            )
        method = chosen = chosen.published()
    fields = parameters_of(chosen)
    for name in given.keys() - {*_FLAGS, *OPTIONS}:
        if name not in fields:
            owners = " or ".join(kind.name for kind in FILTERS if name in parameters_of(kind))
            raise InvalidValueError(f"--{name.replace('_', '-')} belongs to --method {owners}")
        method = chosen = dataclasses.replace(
            chosen, **{name: _parse_value(name, given[name], fields[name])}
        )
    return dataclasses.replace(recipe, method=method, **changes)


def _parse_value(name: str, text: Any, declared: Parameter) -> Any:
    """Return a flag's value as a number or None. Other text is left for the filter to check."""
    if isinstance(text, bool):
        return text
    if text.lower() in ("auto", "none") and declared.default is None:
        return None
    if declared.kind is tuple:
        return lists_in(name, text)
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text.lower()


def parse_numbers(name: str, text: str | None) -> Any:
    """Return the numbers in a flag such as ``2,0.5,none``, or None if it was not given."""
    if text is None:
        return None
    try:
        return tuple(
            None if word.strip() in ("none", OFF) else float(word)
            for word in text.lower().split(",")
        )
    except ValueError:
        raise InvalidValueError(
            f"{name} must be numbers with commas between; got {text!r}"
        ) from None
