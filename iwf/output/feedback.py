"""The lamp and the buzzer: what the driver is told of a press."""

import math

from iwf.config import schema
from iwf.output.call import Call

ALARM_S = 3.0
_FLASH_S = 0.25  # on, and then off


class Feedback:
    """Each method may be called from any thread."""

    def __init__(self, settings: schema.Feedback) -> None:
        self._lamp = int(bool(settings.lamp))  # their bits among the outputs that are fitted
        self._buzzer = bool(settings.buzzer) << self._lamp
        self._calls: set[str] = set()
        self._failed_at = -math.inf

    def note(self, call: Call, now: float) -> None:
        if call.source == "passthrough":
            return
        if not call.finished:
            self._calls.add(call.key)
            return
        if call.outcome in ("busy", "failed"):
            self._failed_at = now
        self._calls.discard(call.key)

    def outputs(self, now: float) -> int:
        if (since_s := now - self._failed_at) < ALARM_S:
            return self._buzzer | self._lamp * (max(since_s, 0) // _FLASH_S % 2 == 0)
        return self._lamp * bool(self._calls)
