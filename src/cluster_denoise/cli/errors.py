"""Bad input ends the command with one line."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import typer


def refusing(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (ValueError, TypeError, OSError) as error:
            complain(error)
            raise typer.Exit(1) from None

    return run


def complain(error: object) -> None:
    typer.echo(f"Error: {' '.join(str(error).split())}", err=True)
