"""Keep track of event callbacks and key bindings, so that all can be removed at once."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.utils.key_bindings import coerce_keybinding


class Subscriptions:
    """A set of callbacks and key bindings. It is true while it holds any."""

    def __init__(self) -> None:
        self._undo_steps: list[Callable[[], Any]] = []

    def __bool__(self) -> bool:
        return bool(self._undo_steps)

    def connect(self, events: Any, names: Iterable[str], callback: Callable[[Any], None]) -> None:
        """Connect ``callback`` to each of the named emitters of ``events``."""
        for emitter in (getattr(events, name) for name in names):
            emitter.connect(callback)
            self._undo_steps.append(partial(emitter.disconnect, callback))

    def bind(self, viewer: ViewerModel, key: str, action: Callable[[], None]) -> None:
        """Bind a key in the viewer, in place of any binding that it has."""
        binding = coerce_keybinding(key)
        previous = viewer.keymap.get(binding)

        def act(_viewer: ViewerModel) -> None:
            action()

        def undo() -> None:
            if viewer.keymap.get(binding) == act:  # another widget may have taken it since
                viewer.bind_key(key, previous, overwrite=True)

        viewer.bind_key(key, act, overwrite=True)
        self._undo_steps.append(undo)

    def clear(self) -> None:
        """Disconnect every callback, and restore the previous key bindings."""
        while self._undo_steps:
            self._undo_steps.pop()()
