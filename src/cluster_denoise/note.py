"""A note: a sentence for the user, which programs can also tell apart without reading it."""

from typing import Any, Literal, Self

Severity = Literal["info", "warning"]


class Note(str):
    """The sentences ``fact`` and ``remedy``, after the number of the channel if there is one.

    ``code`` names the kind of note, and stays the same when its words change. The remedy names
    arguments of ``denoise``, so a widget puts its own in that place.
    """

    code: str
    fact: str
    remedy: str
    #: None if the note is about the whole image.
    channel: int | None
    severity: Severity

    def __new__(
        cls,
        code: str,
        fact: str,
        remedy: str = "",
        channel: int | None = None,
        severity: Severity = "info",
    ) -> Self:
        prefix = "" if channel is None else f"Channel {channel}: "
        note = super().__new__(cls, f"{prefix}{fact} {remedy}".rstrip())
        note.code, note.fact, note.remedy = code, fact, remedy
        note.channel, note.severity = channel, severity
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, self.fact, self.remedy, self.channel, self.severity)

    def of_channel(self, channel: int | None) -> "Note":
        """Return the same note about one channel."""
        return Note(self.code, self.fact, self.remedy, channel, self.severity)
