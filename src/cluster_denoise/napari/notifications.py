"""Tell the user about an error: a refusal as a message, and a bug with its traceback."""

from napari.utils.notifications import notification_manager, show_error

from ..errors import USER_ERRORS


def notify_error(error: Exception) -> None:
    """Show ``error`` as a napari notification, with a traceback unless it is a refusal."""
    if isinstance(error, USER_ERRORS):
        show_error(str(error))
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)


def error_status(error: Exception) -> str:
    """Return the text that stands for ``error`` in a widget's status line."""
    if isinstance(error, USER_ERRORS):
        return str(error)
    return f"Unexpected {type(error).__name__}. napari's notification has the traceback."
