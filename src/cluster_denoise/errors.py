"""The exceptions with which the package refuses bad input.

A refusal's message names the cause and the remedy, so the command line and the widgets show it
without a traceback. Any other exception, a plain ``ValueError`` included, is a bug.
"""

from typing import Self


class RefusalError(Exception):
    """The caller's input cannot be used. Catch this; raise one of its subclasses.

    If a ``setting`` would mend it, the command adds that one's flag, and a window its control.
    """

    setting = ""

    def mended_by(self, setting: str) -> Self:
        """Name the setting, and return the error."""
        self.setting = setting
        return self


class InvalidValueError(RefusalError, ValueError):
    """An argument or a file has the right type, but a value that cannot be used."""


class InvalidTypeError(RefusalError, TypeError):
    """An argument has the wrong type."""


class OutputExistsError(RefusalError, FileExistsError):
    """An output is there already, and may be replaced only on request."""

    setting = "overwrite"


#: What the user can mend: bad input, and files that cannot be opened or written.
USER_ERRORS = (RefusalError, OSError)
