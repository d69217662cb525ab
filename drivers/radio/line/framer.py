"""Splits the radio's output into lines, keeping every byte for equipment that shares the port."""

import re

import msgspec

_MAX_LINE = 2048
_LINE = re.compile(rb"([\r\n\0]*+)([^\r\n]+)[\r\n]")
_NOISE = re.compile(rb"[^ -~]")


class Line(msgspec.Struct, frozen=True):
    """`raw` runs from the end of the line before. The LF of a CR LF is a line of its own, with no text.

    `set_off`: a blank line or a NUL leads it, as with a verbose result but no line within a message.
    """

    text: str
    raw: bytes
    set_off: bool = False


class LineFramer:
    """Lines are taken one at a time, because the bytes after CONNECT are no lines."""

    def __init__(self) -> None:
        self.held = b""
        self._after_cr = self._ended_in_cr = False

    def feed(self, data: bytes) -> None:
        self.held += data

    def take(self) -> Line | None:
        if self._after_cr and self.held:
            self._after_cr = False
            if self.held.startswith(b"\n"):
                return Line("", self._cut(1))
        if match := _LINE.match(self.held, 0, _MAX_LINE):
            set_off = b"\r\n" in match[1] or b"\0" in match[1] or bool(match[1] and self._ended_in_cr)
            self._after_cr = self._ended_in_cr = match[0].endswith(b"\r")
            text = _NOISE.sub(b"", match[2]).decode().strip() or "?"
            return Line(text, self._cut(match.end()), set_off)
        return Line("?", self._cut(_MAX_LINE)) if len(self.held) >= _MAX_LINE else None

    def take_start(self, count: int) -> bytes:
        """Bytes that are no line."""
        self._after_cr = False
        return self._cut(count)

    def _cut(self, count: int) -> bytes:
        raw = self.held[:count]
        self.held = self.held[count:]
        return raw
