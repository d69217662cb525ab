"""Splits what other equipment sends into command lines, and the bytes between them."""

import re
from typing import NamedTuple

from drivers.radio.syntax.grammar import edited

_MAX_LINE = 4096
_COMMAND_START = re.compile(rb"A(?:[T/]|\Z)", re.I)
_ASKS_FOR_PROMPT = re.compile(rb"\+CMG[SWC]", re.I)
_MESSAGE_END = re.compile(rb"[\x1a\x1b]")


class Item(NamedTuple):
    """A command line as it was typed, or else stray bytes."""

    line: str
    stray: bytes = b""

    @property
    def command(self) -> str:
        return edited(self.line)


class EquipmentInput:
    def __init__(self) -> None:
        self._held = b""
        self._last_line = "AT"
        self._after_line = False

    def feed(self, data: bytes) -> None:
        if self._after_line:
            data = data.removeprefix(b"\n")  # it would abort the dial before it
            self._after_line = False
        self._held = (self._held + data)[: _MAX_LINE * 16]

    def take_all(self) -> bytes:
        self._after_line = False
        return self._cut(len(self._held))

    def take_message(self) -> bytes:
        """As much of a message's text as has come."""
        end = _MESSAGE_END.search(self._held)
        return self._cut(end.end() if end else len(self._held))

    def take(self) -> Item | None:
        self._drop_unasked_message()
        start = _COMMAND_START.search(self._held)
        if not start or start.start():
            return (
                Item("", stray) if (stray := self._cut(start.start() if start else len(self._held))) else None
            )
        if start[0].endswith(b"/"):  # "repeat the last command" must not repeat one of ours
            self._cut(2)
            return Item(self._last_line)
        if (end := self._held.find(b"\r", 0, _MAX_LINE)) < 0:
            # No radio takes a line this long. Its AT is dropped, or our next command would end it.
            return (
                Item("", self._cut(_MAX_LINE)[2:].replace(b"A", b"").replace(b"a", b""))
                if len(self._held) >= _MAX_LINE
                else None
            )
        self._last_line = self._cut(end + 1)[:-1].decode("latin-1")
        self._after_line = not self._held
        self._held = self._held.removeprefix(b"\n")
        return Item(self._last_line)

    def _drop_unasked_message(self) -> None:
        """Text that ends in Ctrl-Z was meant for a prompt that has gone. The radio must not obey it."""
        text, ended, _ = self._held.partition(b"\x1a")
        if ended and text and not _ASKS_FOR_PROMPT.search(text):
            self._cut(len(text) + 1)

    def _cut(self, count: int) -> bytes:
        data = self._held[:count]
        self._held = self._held[count:]
        return data
