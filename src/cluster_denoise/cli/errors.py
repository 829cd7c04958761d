"""Report errors as one line each, and with their tracebacks under ``--debug``."""

import inspect
import io
import logging
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from ..batch.failures import describe_error, setting_of

Debug = Annotated[
    bool, typer.Option("--debug", help="Show tracebacks, and what the file libraries warn of.")
]
_is_debugging = ContextVar("is_debugging", default=False)
#: The options that an error may name as its remedy, and that the message leaves without a flag.
_FLAGS = ("overwrite", "recursive", "debug")


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Give a subcommand ``--debug``, and make any error end it with a message and status 1."""

    def run(context: typer.Context, debug: bool, **arguments: Any) -> None:
        debug = debug or context.find_root().params["debug"]
        _is_debugging.set(debug)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that it lacks
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with nullcontext() if debug else _quiet_libraries():
                command(**arguments)
        except (typer.Exit, typer.Abort):
            raise
        except Exception as error:
            print_error(describe_error(error), setting_of(error), traceback.format_exc())
            raise typer.Exit(1) from None

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        *inspect.signature(command).parameters.values(),
        inspect.Parameter("context", keyword, annotation=typer.Context),
        inspect.Parameter("debug", keyword, default=False, annotation=Debug),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


def print_error(message: str, setting: str, trace: str) -> None:
    """Print a message to standard error, after its traceback if ``--debug`` was given."""
    if _is_debugging.get():
        typer.echo(trace, err=True, nl=False)
    flag = f" (--{setting})" if setting in _FLAGS else ""
    typer.echo(f"Error: {message}{flag}", err=True)


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Hide the file libraries' remarks on flaws that either do no harm or end in a refusal.

    These settings are process-wide, so only the command sets them, on the main thread.
    """
    logger = logging.getLogger("tifffile")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pydicom")
            yield
    finally:
        logger.setLevel(level)
