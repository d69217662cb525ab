"""The two lamps and the buzzer: what the driver is told of the button, and of a press."""

import math
from collections.abc import Callable

from iwf.config import schema
from iwf.config.wiring import outputs_of
from iwf.output.record import CallRecord

ALARM_S = 3.0
_FLASH_S = 0.25  # on, and then off


class Feedback:
    """Each method may be called from any thread."""

    def __init__(self, settings: schema.Feedback) -> None:
        bits = {name: 1 << n for n, name in enumerate(outputs_of(settings))}
        self._lamp, self._buzzer, self._ready = (bits.get(name, 0) for name in ("lamp", "buzzer", "ready"))
        self._calls: set[str] = set()
        self._failed_at = -math.inf

    def note(self, call: CallRecord, now: float) -> None:
        if call.source == "passthrough":
            return
        if not call.finished:
            self._calls.add(call.key)
            return
        if call.outcome in ("busy", "failed"):
            self._failed_at = now
        self._calls.discard(call.key)

    def outputs(self, now: float, is_ready: Callable[[], bool]) -> int:
        ready = self._ready if self._ready and is_ready() else 0
        if (since_s := now - self._failed_at) < ALARM_S:
            is_lit = max(since_s, 0) // _FLASH_S % 2 == 0
            return ready | self._buzzer | (self._lamp if is_lit else 0)
        return ready | (self._lamp if self._calls else 0)
