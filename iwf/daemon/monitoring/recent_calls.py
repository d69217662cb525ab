"""What the calls since the start show: their outcomes, a loose contact, and calls that keep failing."""

import math
from collections import defaultdict, deque
from typing import Any

from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.monitoring.health import faulty
from iwf.output.hang_up import HUNG_UP
from iwf.output.record import CallRecord
from iwf.text.times import utc_text

_KEPT = 32
_ENDINGS = ("connected", "unanswered", "busy", "failed", "ignored")
_IN_VAIN = ("busy", "ignored")
_MOST_IN_VAIN = 20  # no driver presses one button in vain so often in an hour
_IN_VAIN_WITHIN_S = 3600.0
_RESTLESS_SHOWN_S = 600.0
_FAILURES_IN_A_ROW = 3


class RecentCalls:
    def __init__(self) -> None:
        self.by_key: dict[str, CallRecord] = {}
        self.outcomes = dict.fromkeys(_ENDINGS, 0)
        self._in_vain_at: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_MOST_IN_VAIN))
        self._restless = ("", -math.inf)  # the button whose press was last left out, and when
        self._left_out = 0
        self._recorded: deque[str] = deque(maxlen=4 * _KEPT)  # so that a record once begun is finished
        self._failures: deque[str] = deque(maxlen=_FAILURES_IN_A_ROW)  # their causes

    def note(self, call: CallRecord) -> bool:
        """Whether it is worth a record. The presses of a loose contact are only counted, unless dialled."""
        is_in_vain = call.outcome in (*_IN_VAIN, "waiting") and call.key not in self._recorded
        is_noise = is_in_vain and self._is_restless(call)
        if not is_noise:
            self._recorded.append(call.key)
        self.by_key[call.key] = call
        for key in list(self.by_key)[:-_KEPT]:
            del self.by_key[key]
        if call.finished:
            self.outcomes[call.outcome] = self.outcomes.get(call.outcome, 0) + 1
            self._note_ending(call)
        if is_noise and call.finished:
            self._restless = (call.button, call.pressed_at)
            self._left_out += 1
        return not is_noise

    def last(self) -> dict[str, Any] | None:
        if not (calls := list(self.by_key.values())):
            return None
        call = calls[-1]
        return {
            "time": utc_text(call.time),
            "number": call.number,
            "outcome": call.outcome,
            "cause": call.cause,
        }

    def health(self, now: float) -> dict[str, Health]:
        """These parts are named only while they are at fault."""
        parts = {}
        button, pressed_at = self._restless
        if now - pressed_at < _RESTLESS_SHOWN_S:
            detail = (
                f"{button} keeps being pressed in vain, as by a loose contact; such presses are only counted"
            )
            parts["buttons"] = faulty("restless", detail, {"presses_left_out": self._left_out})
        if len(failures := list(self._failures)) == _FAILURES_IN_A_ROW:
            parts["calls"] = faulty(
                "failing", f"the last {len(failures)} calls failed, the latest with: {failures[-1]}"
            )
        return parts

    def _is_restless(self, call: CallRecord) -> bool:
        if call.source != "button":
            return False
        times = self._in_vain_at[call.button]
        return len(times) == _MOST_IN_VAIN and call.pressed_at - times[0] < _IN_VAIN_WITHIN_S

    def _note_ending(self, call: CallRecord) -> None:
        if call.outcome in _IN_VAIN:
            if call.source == "button":
                self._in_vain_at[call.button].append(call.pressed_at)
        elif call.outcome != "failed":
            self._failures.clear()
        elif call.health.get("radio") == "ok" and not call.cause.startswith(HUNG_UP):
            self._failures.append(call.cause)  # any other failure has a fault of the radio to explain it
