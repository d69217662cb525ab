"""Exceptions that were caught so that a call could go on. They are logged, and shown while they last."""

import math
import traceback
from collections import deque
from collections.abc import Callable

_SHOWN_S = 3.0  # several ticks, so that the log and the fault memory see it
_LOGGED_AGAIN_S = 60.0


class CaughtErrors:
    """Any thread may note one. Only the main thread takes tracebacks, since that reads source files."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._latest = (-math.inf, "")
        self._unlogged: deque[Exception] = deque(maxlen=16)
        self._logged_at: dict[str, float] = {}

    def note(self, error: Exception) -> None:
        self._latest = (self._clock(), repr(error))
        self.log(error)

    def log(self, error: Exception) -> None:
        """For one that is shown in another way, such as its device's health."""
        self._unlogged.append(error)

    def recent(self) -> str:
        noted_at, text = self._latest
        return text if self._clock() - noted_at < _SHOWN_S else ""

    def take_tracebacks(self) -> list[str]:
        """An error that keeps coming from one place is given once a minute."""
        now = self._clock()
        tracebacks = []
        self._logged_at = {place: at for place, at in self._logged_at.items() if now - at < _LOGGED_AGAIN_S}
        while self._unlogged:
            error = self._unlogged.popleft()
            place = "".join(traceback.format_tb(error.__traceback__))
            if place not in self._logged_at:
                self._logged_at[place] = now
                tracebacks.append("".join(traceback.format_exception(error)))
        return tracebacks
