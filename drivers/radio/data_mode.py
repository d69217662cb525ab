"""Watches a data call's bytes, without touching them, for the return to command mode.

There is no carrier line to read, and the data may itself hold "NO CARRIER". So that text ends the
call only when no more data follows it.
"""

import math
import re

_QUIET_S = 1.0
_TAIL = 256
_ENDING = re.compile(rb"\r?\n(NO CARRIER|OK|ERROR)\r\n(?:\r\n[ -~]+\r\n)*\Z")
_COMMAND = re.compile(rb"(?:\+\+\+|AT[ -~]*\r\n?)\Z", re.I)


class DataMode:
    def __init__(self) -> None:
        self.ends_at = math.inf
        self.hung_up = False
        self._from_radio = self._from_equipment = b""

    def from_radio(self, data: bytes, now: float) -> None:
        self._from_radio = (self._from_radio + data)[-_TAIL:]
        ending = _ENDING.search(self._from_radio)
        self.hung_up = bool(ending and ending[1] == b"NO CARRIER")
        answered = ending and _COMMAND.search(self._from_equipment)
        self.ends_at = now + _QUIET_S if self.hung_up or answered else math.inf

    def from_equipment(self, data: bytes) -> None:
        self._from_equipment = (self._from_equipment + data)[-_TAIL:]

    def yields_to(self, data: bytes) -> bool:
        """Whether the equipment, having seen the end too, is starting a command."""
        return self.ends_at < math.inf and data[:2].upper() in (b"A", b"AT")
