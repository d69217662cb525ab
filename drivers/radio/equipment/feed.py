"""What the equipment reads: every byte from the radio but those of our own exchanges."""

import math

from drivers.radio.syntax.commands import Command

_DESERTED_S = 2.0  # a script may close the port, and the next one carry on


class Feed:
    def __init__(self) -> None:
        self.deserted_at = math.inf  # from then on, a data call has no equipment behind it
        self._bytes = bytearray()
        self._line_feed_to: bytearray | None = None  # where the last line went
        self._after_message = False

    def set_attended(self, attended: bool, now: float) -> None:
        """Whether any equipment has its port open."""
        self.deserted_at = math.inf if attended else min(self.deserted_at, now + _DESERTED_S)

    def take(self) -> bytes:
        data = bytes(self._bytes)
        self._bytes.clear()
        return data if self.deserted_at == math.inf else b""  # whoever opens it next must read nothing old

    def show(self, raw: bytes | bytearray, of_message: bool = False) -> None:
        self._bytes += raw
        self._line_feed_to, self._after_message = self._bytes, of_message

    def hide(self, raw: bytes, numeric: bool) -> None:
        """A line of ours. Blank lines ahead of its own are the end of the message before it."""
        if self._after_message:
            lead = raw[: len(raw) - len(raw.lstrip(b"\r\n"))]
            self._bytes += lead if numeric else lead[:-2]
        self._line_feed_to, self._after_message = None, False

    def hold(self, raw: bytes) -> bytearray:
        """A line whose owner is not yet known. It may be shown later."""
        self._line_feed_to = held = bytearray(raw)
        return held

    def line_feed(self) -> None:
        if self._line_feed_to is not None:
            self._line_feed_to += b"\n"

    def echo(self, raw: bytes, command: Command) -> None:
        """The equipment reads what it typed, not what was sent. Bytes ahead of the echo are not ours."""
        self._bytes += raw[: -len(command.text) - 1]
        self._line_feed_to, self._after_message = None, False
        if command.original:
            self.show(command.original.encode("latin-1") + b"\r")
