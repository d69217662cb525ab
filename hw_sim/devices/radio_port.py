"""What a mobile sends on its serial port, framed as V.250 has it, with the quirks of real modems."""

import math
from collections import deque

from hw_sim.world.faults import Faults

_NUMBERS = {"OK": 0, "CONNECT 4800": 1, "RING": 2, "NO CARRIER": 3, "ERROR": 4, "NO DIALTONE": 6, "BUSY": 7}


def framed(line: str, numeric: bool, dirty: bool = False) -> bytes:
    if numeric:
        return b"%d\r" % _NUMBERS[line] if line in _NUMBERS else line.encode() + b"\r\n"
    dirty_lead = b"\n" if line == "NO CARRIER" else b"\0\0\xf8\x80\r\n"
    lead = dirty_lead if dirty else b"\r\n"
    return lead + line.encode() + b"\r\n"


class Output:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._queue: deque[tuple[float, bytes]] = deque()
        self.sent_s = -math.inf  # when it last said anything

    @property
    def next_s(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def free_s(self, time_s: float) -> float:
        """When something that it has to say then would leave, behind all that is waiting."""
        return max(time_s, self._queue[-1][0]) if self._queue else time_s

    def send(self, data: bytes, at_s: float) -> None:
        self._queue.append((self.free_s(at_s), data))

    def say(self, line: str, numeric: bool, at_s: float) -> None:
        self.send(framed(line, numeric, self._faults.has("radio_dirty_lines")), at_s)

    def take(self, time_s: float) -> bytes:
        sent = b""
        while self._queue and self._queue[0][0] <= time_s:
            self.sent_s, data = self._queue.popleft()
            sent += data
        return sent

    def cut_off(self, time_s: float) -> None:
        """What was due before then has left the radio, whether or not the host has read it."""
        self._queue = deque(entry for entry in self._queue if entry[0] < time_s)
