"""Steps through a JSON document one value at a time, so that a large one is never in memory as a whole."""

import json
import re
from collections.abc import Iterator
from typing import Any

_SPACE = re.compile(r"[ \t\r\n\x1a\0]*")
_LOOK_AHEAD = 64  # a value or an error this near to the end of what has been read may only be cut off there


class NotJsonError(ValueError):
    def __init__(self, cause: str, line: int) -> None:
        self.cause = cause
        self.line = line


class JsonStream:
    def __init__(self, pieces: Iterator[str], decoder: json.JSONDecoder) -> None:
        self._pieces = pieces
        self._decoder = decoder
        self._text = ""
        self._at = 0
        self._lines_before = 0

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                may_go_on = self._is_near_the_end(error.pos) or error.msg.startswith("Unterminated")
                if not (may_go_on and self._read_more()):
                    raise NotJsonError(error.msg, self._lines_before + error.lineno) from None
                continue
            if not (self._is_near_the_end(end) and self._read_more()):
                self._at = end
                return value

    def names(self) -> Iterator[str]:
        """The names in the object that comes next. The caller reads each one's value."""
        for _ in self._parts("{", "}"):
            if self.peek() != '"':
                raise self.error("Expecting a name in double quotes")
            key = self.value()
            self._take(":")
            yield key

    def elements(self) -> Iterator[Any]:
        """The elements of the array that comes next."""
        return (self.value() for _ in self._parts("[", "]"))

    def error(self, cause: str) -> NotJsonError:
        return NotJsonError(cause, self._lines_before + self._text.count("\n", 0, self._at) + 1)

    def _parts(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._take(",")
                yield
        self._take(closing)

    def _take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.error(f"Expecting {mark!r}")
        self._at += 1

    def _is_near_the_end(self, place: int) -> bool:
        return place > len(self._text) - _LOOK_AHEAD

    def _read_more(self) -> bool:
        """What is still to be read at least doubles, so that a long value is not decoded many times."""
        unread = self._text[self._at :]
        more: list[str] = []
        while sum(map(len, more)) <= len(unread) and (piece := next(self._pieces, None)) is not None:
            more.append(piece)
        if more:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text = "".join([unread, *more])
            self._at = 0
        return bool(more)
