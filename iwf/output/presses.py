"""Presses that wait for the radio: the highest priority first, then the oldest. None waits for long."""

import math
from collections import deque

from iwf.output.call import Call, Train

RETRY_S = 0.2
_LAST_TRY_S = 3.0  # an attempt begun within the hold may run this far past it
_MAX_WAITING = 16


class Presses:
    def __init__(self, hold_s: float, train: Train) -> None:
        self.hold_s, self._train = hold_s, train
        self.retry_at = -math.inf
        self.waiting: list[Call] = []
        self._arrivals: deque[Call] = deque()

    def __bool__(self) -> bool:
        return bool(self.waiting or self._arrivals)

    @property
    def current(self) -> Call | None:
        return next(iter(self.waiting), None)

    def add(self, call: Call) -> None:
        """The only method that another thread may call."""
        if len(self._arrivals) + len(self.waiting) < _MAX_WAITING:
            self._arrivals.append(call)
        else:
            self._finish(call, "too many presses are waiting", busy=True)

    def admit(self, being_tried: bool) -> None:
        while self._arrivals:
            self.waiting = sorted(
                [*self.waiting, self._arrivals[0]], key=lambda call: (call.priority, call.pressed_at)
            )
            self._arrivals.popleft()
            self.retry_at = -math.inf
        for call in self.waiting:
            if self._train.clock() - call.pressed_at > self.hold_s + _LAST_TRY_S * being_tried:
                self.refuse(call, call.cause or "the radio did not take the call in time")

    def take(self, call: Call) -> None:
        self.waiting = [other for other in self.waiting if other is not call]

    def put_back(self, call: Call, cause: str) -> None:
        """The radio turned the dial down for a reason that may pass."""
        call.wait(cause)
        self._train.report(call)
        self._arrivals.appendleft(call)
        self.admit(being_tried=False)
        self.hold(cause)

    def hold(self, cause: str) -> None:
        self.retry_at = self._train.clock() + RETRY_S
        for call in self.waiting:
            if call.cause != cause:
                call.wait(cause)
                self._train.report(call)

    def refuse(self, call: Call, cause: str, busy: bool = False) -> None:
        self.take(call)
        self._finish(call, cause, busy)

    def _finish(self, call: Call, cause: str, busy: bool) -> None:
        if not call.finished:
            call.end("busy" if busy else "failed", cause, self._train.clock())
            self._train.report(call)
