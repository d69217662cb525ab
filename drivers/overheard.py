"""What else has been coming in on a port, which shows when two cables are swapped."""

import math
from collections import deque

from drivers.gps.framer import SentenceFramer

_RECENT_S = 3.0
_TAIL = 600
_BURST = 60  # a receiver's shortest sentence with a position


class Overheard:
    """One thread notes, and any may ask."""

    def __init__(self) -> None:
        self._tail = b""
        self._at = -math.inf
        self._seconds: deque[tuple[int, int]] = deque(maxlen=3)  # each, with the bytes that came in it

    def note(self, data: bytes, now: float) -> None:
        self._tail = (self._tail + data)[-_TAIL:]
        self._at = now
        second = int(now)
        before = self._seconds.pop()[1] if self._seconds and self._seconds[-1][0] == second else 0
        self._seconds.append((second, before + len(data)))

    def nmea(self, now: float) -> bool:
        return now - self._at < _RECENT_S and bool(SentenceFramer().feed(self._tail))

    def steady(self, now: float) -> bool:
        """Bytes come every second, as a receiver's do at any baud rate."""
        recent = [count for second, count in self._seconds.copy() if now - second < _RECENT_S + 1]
        return len(recent) > 1 and sum(recent) >= 2 * _BURST
