"""Presses that wait for the radio: the highest priority first, then the oldest. None waits for long."""

import math
from collections import deque
from dataclasses import dataclass

from iwf.output.call import Call, Train

RETRY_S = 0.2
_LAST_TRY_S = 3.0  # how far past the hold the last attempt may run
_MAX_WAITING = 16
# From one dial of a press to its next, as shares of the hold. Radios bar a number that fails often.
_PAUSES = (0.1, 0.3, 0.5)


@dataclass(eq=False)
class Press:
    call: Call
    turn: int  # its place among all presses and hang-ups
    dials: int = 0
    tried_at: float = -math.inf  # when its latest attempt began
    dialled_at: float = -math.inf
    retry_at: float = -math.inf


class Presses:
    def __init__(self, hold_s: float, train: Train) -> None:
        self.hold_s = hold_s
        self._train = train
        self.waiting: list[Press] = []
        self._arrivals: deque[Press] = deque()

    def __bool__(self) -> bool:
        return bool(self._arrivals or self.waiting)

    @property
    def current(self) -> Press | None:
        return next(iter(self.waiting), None)

    def add(self, call: Call, turn: int) -> None:
        """The only method that another thread may call."""
        self._arrivals.append(Press(call, turn))

    def admit(self) -> None:
        while self._arrivals:
            self._queue(self._arrivals[0])
            self._arrivals.popleft()
        for press in self.waiting[_MAX_WAITING:]:
            self.refuse(press, "too many presses are waiting", busy=True)

    def expire(self, press: Press, being_tried: bool, can_be_tried: bool) -> None:
        """A slow radio may use up the hold, so one more attempt may begin after it."""
        hold_ends_at = press.call.pressed_at + self.hold_s
        has_last_try = being_tried or (can_be_tried and press.tried_at <= hold_ends_at)
        gives_up_at = hold_ends_at + _LAST_TRY_S if has_last_try else hold_ends_at
        if self._train.clock() > gives_up_at:
            self.refuse(press, press.call.record.cause or "the radio did not take the call in time")

    def take(self, press: Press) -> None:
        """Takes out a press that is being dialled."""
        press.dials += 1
        press.dialled_at = self._train.clock()
        self.waiting = [other for other in self.waiting if other is not press]

    def put_back(self, press: Press, cause: str) -> None:
        """For a press whose dial made no call. Its last dial comes just before the hold ends."""
        press.call.wait(cause)
        if press.dials > len(_PAUSES):
            self.refuse(press, cause)
            return
        earliest_at = press.dialled_at + self.hold_s * _PAUSES[0]
        after_pause_at = press.dialled_at + self.hold_s * _PAUSES[press.dials - 1]
        latest_at = press.call.pressed_at + self.hold_s - 2 * RETRY_S
        press.retry_at = max(earliest_at, min(after_pause_at, latest_at))
        self._train.report(press.call.record)
        self._queue(press)

    def hold(self, cause: str) -> None:
        for press in self.waiting:
            press.retry_at = max(press.retry_at, self._train.clock() + RETRY_S)
            if press.call.record.cause != cause:
                press.call.wait(cause)
                self._train.report(press.call.record)

    def refuse(self, press: Press, cause: str, busy: bool = False) -> None:
        self.waiting = [other for other in self.waiting if other is not press]
        if not press.call.record.finished:
            press.call.end("busy" if busy else "failed", cause, self._train.clock())
            self._train.report(press.call.record)

    def _queue(self, press: Press) -> None:
        self.waiting = sorted(
            [*self.waiting, press], key=lambda each: (each.call.priority, each.call.pressed_at)
        )
