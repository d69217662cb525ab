"""What stood in the daemon's way, and when, from the records of the devices.

An outage lasts from its fault until the device is next seen to work: the radio lists its calls, or the
inputs are read. A daemon that is slow to try them loses more presses, and the caps hold it to that.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hw_sim.bench.journey_record import Record
from hw_sim.devices import modbus, u3
from hw_sim.devices.calls import SimCall
from hw_sim.world.faults import AS_MODBUS, RADIO_DOWN

PROMPT_S = 1.0  # our own bar: with nothing in its way, the daemon must act within this
CALL_LISTS = ("AT+CLCC", "AT+CPAS")

_INPUTS_AWAY = (*u3.AWAY, *modbus.AWAY)
_U3_LOSSY = ("u3_timeouts", "u3_stale_replies", "u3_short_replies", "u3_damaged_replies")
_INPUTS_LOSSY = (*_U3_LOSSY, *(AS_MODBUS[kind] for kind in _U3_LOSSY))


class Span(NamedTuple):
    from_s: float
    to_s: float
    cause: str


def during(spans: Iterable[Span], from_s: float, to_s: float) -> list[Span]:
    return [span for span in spans if span.from_s <= to_s and span.to_s >= from_s]


def deadline_s(spans: Iterable[Span], from_s: float) -> float:
    """When the daemon has had PROMPT_S in all with none of those in its way."""
    now_s = from_s
    left_s = PROMPT_S
    for span in sorted(span for span in spans if span.to_s > from_s):
        if span.from_s - now_s >= left_s:
            break
        left_s -= max(span.from_s - now_s, 0)
        now_s = max(now_s, span.to_s)
    return now_s + left_s


class Obstacles:
    def __init__(self, record: Record) -> None:
        self._record = record
        radio = record.radio
        self.exchanges = list(radio.exchanges)
        answered_s = [each.at_s for each in self.exchanges if each.prompt and each.command in CALL_LISTS]
        readings_s = record.buttons.readings_s
        down = [(0.0, 0.0), *record.down]  # the devices appear at time 0, and have yet to be opened
        abandoned = [call for call in radio.calls.history if call.dead]

        # No call can be made. Where several are in force, the first in this order is named.
        self.outages = [
            *_until(answered_s, down, "daemon_down"),
            *_until(answered_s, self.times_of(*RADIO_DOWN), "radio_not_working"),
            *_until(answered_s, _moments(radio.swallowed_s), "swallowed_dial"),
            *_until(answered_s, _moments(radio.left_deaf_s), "radio_left_deaf"),
            *(span for call in abandoned for span in self._unlisted(call)),
        ]
        # A call can be made, but takes longer.
        self.late_replies = _until(answered_s, self.times_of("radio_late"), "late_reply")
        unanswered_s = [exchange.at_s for exchange in self.exchanges if not exchange.result]
        self.delays = [*self.late_replies, *_until(answered_s, _moments(unanswered_s), "unanswered_command")]
        # The buttons and the counter are not read, or only now and then.
        self.unread = [
            *_until(readings_s, down, "daemon_down"),
            *_until(readings_s, self.times_of(*_INPUTS_AWAY), "unread_press"),
        ]
        self.lossy = _until(readings_s, self.times_of(*_INPUTS_LOSSY), "unread_press")

    def times_of(self, *kinds: str) -> list[tuple[float, float]]:
        return [(fault.at_s, fault.end_s) for fault in self._record.world.faults.of(*kinds)]

    def _unlisted(self, call: SimCall) -> list[Span]:
        """An abandoned call can be ended only by its index, which takes a list."""
        return [
            Span(max(from_s, call.began_s), min(to_s, call.ended_s), "unlisted_call")
            for from_s, to_s in self.times_of("radio_clcc_fails")
            if from_s <= call.ended_s and to_s >= call.began_s
        ]


def _moments(times_s: Iterable[float]) -> list[tuple[float, float]]:
    return [(time_s, time_s) for time_s in times_s]


def _until(working_s: Sequence[float], faults: Iterable[tuple[float, float]], cause: str) -> list[Span]:
    """Each fault, until the first time after it at which the device worked."""
    spans = []
    for from_s, to_s in faults:
        index = bisect.bisect_left(working_s, to_s)
        spans.append(Span(from_s, working_s[index] if index < len(working_s) else math.inf, cause))
    return spans
