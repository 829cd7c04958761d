"""The exceptions with which the package refuses bad input.

A refusal's message names the cause and the remedy, so the command line and the widgets show it
without a traceback. Any other exception, a plain ``ValueError`` included, is a bug.
"""


class RefusalError(Exception):
    """The caller's input cannot be used. Catch this; raise one of its subclasses."""


class InvalidValueError(RefusalError, ValueError):
    """An argument or a file has the right type, but a value that cannot be used."""


class InvalidTypeError(RefusalError, TypeError):
    """An argument has the wrong type."""


#: What the user can mend: bad input, and files that cannot be opened or written.
USER_ERRORS = (RefusalError, OSError)
