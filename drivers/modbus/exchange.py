"""One request at a time, at the module's own pace, over a connection that is renewed when that can help.

pymodbus's client is not used, because it drops a late or a foreign reply without telling which, and times
each request by itself on the real clock.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from drivers.inputs import TIMEOUT_S
from drivers.link import LinkError
from drivers.modbus.layout import Block
from drivers.modbus.requests import FRAMER, HEADER, ReplyError, Request

_SILENT = ("silent", "it does not answer")
_MAX_FRAME = 260
_REMEMBERED = 32  # requests that went unanswered
_NUMBER_STEP = 0x0101  # both bytes are alike, so a module that swaps them does no harm
_NUMBERS = 255
_SAME_NUMBERS = 3  # replies in a row, from a module that gives all of them one number
# So many replies in a row, each as far behind. With a module that is only slow, the wait has grown by then.
_HELD_REPLIES = 10
_LONGEST_WAIT_S = 2.0  # for one reply
_GONE_S = 1.0  # a connection that has worked is renewed after this much silence, and a reply's wait
_FIRST_WAIT_S = 2.5  # a connection that has never worked gets longer each time: it may be starting
_LAST_WAIT_S = 20.0
# Some modules close every connection this soon. If it is back within a moment, it has
# not been without power.
_BRIEF_S = 1.0
_MOMENT_S = 0.1

Late = Callable[[Block, Sequence[int] | ReplyError, float], None]


class Transport(Protocol):
    def write(self, frame: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has come, or nothing after the timeout."""

    def reconnect(self) -> None: ...


class Exchanges:
    def __init__(
        self,
        transport: Transport,
        unit: int,
        clock: Callable[[], float],
        late: Late,
        renewed: Callable[[], None],
    ) -> None:
        """`late` is given what came after its wait, and when it was asked for.

        `renewed` is called on a new connection, if the module may have restarted since the last.
        """
        self._transport = transport
        self._unit = unit
        self._clock = clock
        self._late = late
        self._renewed = renewed
        self._fixed_number: int | None = None  # of a module that does not copy ours
        self._number = 0
        self._miss = _SILENT
        self._first_wait_s = _FIRST_WAIT_S
        self._recent_s: deque[float] = deque(maxlen=8)
        self.pace_s = 0.0  # how long its quicker replies have lately taken
        self._begin()

    def ask(self, request: Request) -> Sequence[int]:
        if self._holds_replies:
            self._recent_s.clear()
            self.pace_s = 0.0
        if self._clock() > self._renew_at or self._holds_replies or self._has_lost_its_place:
            if not self._has_worked:
                self._first_wait_s = min(2 * self._first_wait_s, _LAST_WAIT_S)
            self._reconnect()
            self._renewed()
        try:
            return self._ask(request)
        except ConnectionError:
            if not self._has_worked:
                raise
        closed_at = self._clock()
        brief = self._clock() - self._opened_at < _BRIEF_S + self.pace_s
        self._reconnect()
        if not (brief and self._clock() - closed_at < _MOMENT_S + self.pace_s):
            self._renewed()
        return self._ask(request)

    @property
    def _wait_s(self) -> float:
        least_s = TIMEOUT_S if self._fixed_number is None else _GONE_S  # then a miss costs the connection
        return min(max(2 * self.pace_s, least_s), _LONGEST_WAIT_S)

    @property
    def _holds_replies(self) -> bool:
        """Whether each reply comes only once a later request has gone."""
        return len(self._lags) == _HELD_REPLIES and len(set(self._lags)) == 1

    @property
    def _has_lost_its_place(self) -> bool:
        """Where all replies have one number, a late one would pass for the next request's."""
        return self._fixed_number is not None and bool(self._unanswered)

    def _reconnect(self) -> None:
        self._transport.reconnect()
        self._begin()

    def _begin(self) -> None:
        self._received = b""
        self._has_worked = False
        self._unanswered: dict[int, tuple[Request, float]] = {}
        # By how many requests each late reply was behind.
        self._lags: deque[int] = deque(maxlen=_HELD_REPLIES)
        self._strange_numbers: deque[int] = deque(maxlen=_SAME_NUMBERS)
        self._opened_at = self._clock()
        self._renew_at = math.inf

    def _ask(self, request: Request) -> Sequence[int]:
        following = (self._number // _NUMBER_STEP % _NUMBERS + 1) * _NUMBER_STEP
        number = self._number = following if self._fixed_number is None else self._fixed_number
        self._transport.write(HEADER.pack(number, 0, len(request.body) + 1, self._unit) + request.body)
        asked_at = self._clock()
        patience_s = _GONE_S + self._wait_s if self._has_worked else self._first_wait_s
        self._renew_at = min(self._renew_at, asked_at + patience_s)
        self._unanswered.pop(number, None)
        self._unanswered[number] = (request, asked_at)
        if len(self._unanswered) > _REMEMBERED:
            del self._unanswered[next(iter(self._unanswered))]
        while frame := self._next_frame(asked_at):
            if (values := self._take(*frame)) is not None:
                return values
        raise ReplyError(*self._miss)

    def _next_frame(self, asked_at: float) -> tuple[int, int, bytes] | None:
        """A late reply to an earlier request may lengthen the wait for this one."""
        while True:
            if self._received:
                used, unit, number, body = FRAMER.decode(self._received)
                if (used and not body) or (used or len(self._received)) > _MAX_FRAME:
                    raise LinkError("foreign", "what it sends is not Modbus TCP")
                if used:
                    self._received = self._received[used:]
                    return unit, number, body
            left_s = asked_at + self._wait_s - self._clock()
            if left_s < 0 or not (data := self._transport.read(left_s)):
                return None
            self._received += data

    def _take(self, unit: int, number: int, body: bytes) -> Sequence[int] | None:
        """The values, if this is the reply that is awaited."""
        request, asked_at = self._unanswered.get(number, (None, 0.0))
        if not request or unit != self._unit or (outcome := request.outcome(body)) is None:
            whose = f"from unit {unit}, not {self._unit}" if unit != self._unit else "to no request of ours"
            self._miss = ("foreign", f"it sends replies {whose}")
            if not request and unit == self._unit:
                self._note_strange(number)
            return None
        del self._unanswered[number]
        self._note_reply(asked_at)
        if number != self._number:
            self._lags.append((self._number - number) // _NUMBER_STEP % _NUMBERS)
            self._late(request.block, outcome, asked_at)
            return None
        self._lags.clear()
        if isinstance(outcome, ReplyError):
            raise outcome
        return outcome

    def _note_strange(self, number: int) -> None:
        self._strange_numbers.append(number)
        if not self._has_worked and self._strange_numbers.count(number) == _SAME_NUMBERS:
            self._fixed_number = number

    def _note_reply(self, asked_at: float) -> None:
        """The pace is the lower quartile, so that a few late replies do not slow the polls."""
        now = self._clock()
        self._recent_s.append(now - asked_at)
        self.pace_s = sorted(self._recent_s)[len(self._recent_s) // 4]
        self._miss = _SILENT
        self._has_worked = True
        self._renew_at = math.inf
