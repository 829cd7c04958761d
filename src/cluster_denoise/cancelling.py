"""Let work be cancelled within a step that takes seconds, such as one cell of a movie."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CHECK: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


@contextmanager
def cancellable(check: Callable[[], None]) -> Iterator[None]:
    """Have ``checkpoint`` call ``check``, which raises to cancel, on any of the work's threads."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def checkpoint() -> None:
    """Stop here if the work has been cancelled."""
    _CHECK.get()()
