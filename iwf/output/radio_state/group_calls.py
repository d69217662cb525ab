"""Whether a group or broadcast call is up. 27.007 lists those apart from the others (§11.1.6)."""

import math
from collections.abc import Callable

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Reply
from iwf.output.scheduling.jobs import Exchange, query

_UNCONFIRMED_S = 60.0  # a group call that the radio will not confirm is taken to last this long
_TRIES = 3  # refusals in a row that show a radio not to know a command


class GroupCalls:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.is_up = False
        self.lists_announced = False  # +CALCC=0 has worked
        self._known_at = -math.inf
        self._refusals = [0, 0]  # in a row, of each mode

    @property
    def may_list_announced(self) -> bool:
        return self.lists_announced or self._refusals[0] < _TRIES

    def began(self) -> None:
        self.is_up = True
        self._known_at = self._clock()

    def ask(self) -> Exchange[bool | None]:
        """None: the radio would not say. Mode 1 lists only a call that the radio has joined."""
        reply = yield from self._list(0)
        self.lists_announced = self.lists_announced or reply.ok
        if reply.answered and not self.lists_announced and self._refusals[1] < _TRIES:
            reply = yield from self._list(1)
            if not reply.lines and self.may_list_announced:  # one refusal does not show that it lacks mode 0
                return None
        return any(map(at.holds_radio, reply.lines)) if reply.ok else None

    def _list(self, mode: int) -> Exchange[Reply]:
        reply = yield from query(f"AT+CALCC={mode}")
        self._refusals[mode] = 0 if reply.ok else self._refusals[mode] + reply.answered
        return reply

    def take(self, is_up: bool | None, asked_at: float) -> None:
        """An answer says nothing of a call that was announced after the question."""
        if is_up:
            self.began()
        elif asked_at - self._known_at >= (_UNCONFIRMED_S if is_up is None else 0):
            self.is_up = False
