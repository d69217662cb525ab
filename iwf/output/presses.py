"""Presses that wait for the radio. One is served at a time, and none waits for more than seconds."""

import math
from collections import deque

from iwf.output.call import Call, Train

RETRY_S = 0.2
_LAST_TRY_S = 3.0  # an attempt begun within the hold may run this far past it
_MAX_ARRIVALS = 16


class Presses:
    def __init__(self, hold_s: float, train: Train) -> None:
        self.hold_s, self._train = hold_s, train
        self.current: Call | None = None
        self.retry_at = -math.inf
        self._arrivals: deque[Call] = deque()

    def __bool__(self) -> bool:
        return bool(self.current or self._arrivals)

    def add(self, call: Call) -> None:
        """The only method that another thread may call."""
        if len(self._arrivals) < _MAX_ARRIVALS:
            self._arrivals.append(call)
        else:
            self.refuse(call, "the radio's thread is not taking presses")

    def admit(self, being_tried: bool) -> None:
        if call := self.current:
            self._expire(call, _LAST_TRY_S if being_tried else 0)
        while self._arrivals:
            call = self._arrivals.popleft()
            if self.current and not call.outranks(self.current):
                self.refuse(call, "an earlier press is being dialled", busy=True)
            elif not self._expire(call, 0):
                if self.current:
                    self.refuse(self.current, "a press of higher priority followed", busy=True)
                self.current, self.retry_at = call, -math.inf

    def put_back(self, call: Call, cause: str) -> None:
        """The radio turned the dial down for a reason that may pass."""
        call.outcome, call.dialled_ms, call.cause = "waiting", None, cause
        self._train.report(call)
        self._arrivals.appendleft(call)
        self.admit(being_tried=False)
        self.retry_at = self._train.clock() + RETRY_S

    def hold(self, call: Call, cause: str) -> None:
        if call is self.current:
            self.retry_at = self._train.clock() + RETRY_S
            if call.cause != cause:
                call.cause = cause
                self._train.report(call)

    def refuse(self, call: Call, cause: str = "a call is already up", busy: bool = False) -> None:
        if self.current is call:
            self.current = None
        if not call.finished:
            call.outcome, call.cause, call.finished = "busy" if busy else "failed", cause, True
            call.ended_ms = call.since_press_ms(self._train.clock())
            self._train.report(call)

    def _expire(self, call: Call, grace_s: float) -> bool:
        if expired := self._train.clock() - call.pressed_at > self.hold_s + grace_s:
            self.refuse(call, call.cause or "the radio did not take the call in time")
        return expired
