"""Watches a data call's bytes, without touching them, for the return to command mode.

A pty has no carrier line to read, and the data may itself hold "NO CARRIER". So that text ends the
call only when no more data follows it.
"""

import math
import re

_QUIET_S = 1.0
_TAIL = 256
_THEN_ONLY_LINES = rb"(?:[\0\r\n]+[ -~]+\r\n)*\Z"
_VERBOSE = re.compile(rb"\n(NO CARRIER|OK|ERROR|[ -~]*MRM[ -~]*\bBOOTING[ -~]*)\r\n" + _THEN_ONLY_LINES)
_NUMERIC = re.compile(rb"([034])\r" + _THEN_ONLY_LINES)
_WORDS = {"3": "NO CARRIER", "0": "", "4": "", "OK": "", "ERROR": ""}
_COMMAND = re.compile(rb"(?:\+\+\+|AT[ -~]*\r\n?)\Z", re.I)


class DataMode:
    """`last_word` is what the radio said in ending the call, if it did."""

    def __init__(self, numeric: bool) -> None:
        self._ending = _NUMERIC if numeric else _VERBOSE
        self.ends_at = math.inf
        self.last_word = ""
        self._from_radio = self._from_equipment = b""

    @property
    def ending(self) -> bool:
        return self.ends_at < math.inf

    def from_radio(self, data: bytes, now: float) -> None:
        self._from_radio = (self._from_radio + data)[-_TAIL:]
        ending = self._ending.search(self._from_radio)
        word = ending[1].decode() if ending else ""
        self.last_word = _WORDS.get(word, word)
        answered = ending and _COMMAND.search(self._from_equipment)
        self.ends_at = now + _QUIET_S if self.last_word or answered else math.inf

    def from_equipment(self, data: bytes) -> None:
        self._from_equipment = (self._from_equipment + data)[-_TAIL:]

    def yields_to(self, data: bytes) -> bool:
        """Whether the equipment, having seen the end too, is starting a command."""
        return self.ending and data[:2].upper() in (b"A", b"AT")
