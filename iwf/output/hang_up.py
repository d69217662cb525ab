"""Ending a call of our own, for a hang-up or for a press that outranks it. No other call is touched."""

import math
from collections.abc import Callable

import msgspec

from drivers.radio.line.pending import Pending
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import ASK_ACTIVITY, Command, Reply
from iwf.output.radio_state.radio import Radio
from iwf.output.scheduling.jobs import Exchange, Job

HUNG_UP = "hung up"
_PAUSE_S = 0.5  # between two tries
_RELEASES = ("AT+CHLD=1{}", "AT+CHUP", "ATH")
# Together they outlast a late reply. The last is short, so that ATH follows closely on a silence.
_PROBES_S = (0.5, 1.2, 0.3)


class HangUp:
    def __init__(self, radio: Radio, clock: Callable[[], float]) -> None:
        self._radio = radio
        self._calls = radio.calls
        self._clock = clock
        self._retry_at = -math.inf
        self.job = Job(self._due_at, self._hang_up, self._cuts_in)

    def begin(self) -> None:
        """Hang up the call that is ours now, if there is one."""
        if own := self._calls.own:
            own.hung_up_at = self._clock()
            self._retry_at = -math.inf

    def release(self, cause: str = "") -> Exchange[None]:
        """End our call, or an abandoned one. +CHUP and ATH end any, so for them it must be listed alone."""
        calls = self._calls
        since = self._calls.listed_at
        for command in _RELEASES:
            yield from calls.confirm(since)
            own = calls.own
            entry = own.entry(calls.listed) if own else calls.abandoned
            current = calls.known and calls.listed_at > -math.inf
            if not (entry and current) or ("{}" not in command and not calls.is_alone(entry)):
                return
            if own:
                own.will_end(cause)
            reply = yield Command(command.format(entry.index), 1.0)
            if reply.surely_ok:
                calls.released(entry)
            elif own and not at.is_rejection(reply.result):
                own.note("doubtful release")
            yield from calls.check()

    def abort_by_ath(self, reply: Reply) -> Exchange[Reply]:
        """A character has not ended our dial. A Siemens MC55 ignores all but ATH until the dial is over.

        A radio that gives any result is not dialling, and ATH might then end another's call.
        """
        aborted_at = self._clock()
        for timeout_s in _PROBES_S:
            yield msgspec.structs.replace(ASK_ACTIVITY, timeout_s=timeout_s, urgent=True)
            if self._radio.channel.result_at >= aborted_at:
                return reply
        own = self._calls.own
        if own and not own.trail.may_have_ended:
            hung_up = yield Command("ATH", urgent=True)
            if hung_up.ok:  # as if the character had worked, unless the radio was late or never dialled
                in_doubt = self._radio.is_slow or not reply.echoed
                return msgspec.structs.replace(reply, result="NO CARRIER", in_doubt=in_doubt)
        return reply

    def _is_wanted(self, now: float) -> bool:
        own = self._calls.own
        return own is not None and own.is_being_hung_up(now)

    def _due_at(self, now: float) -> float:
        return self._retry_at if self._is_wanted(now) and not self._radio.silent else math.inf

    def _cuts_in(self, pending: Pending, now: float) -> bool:
        command = pending.command
        is_our_dial = command.makes_call and not command.theirs
        return (is_our_dial or command.gives_way) and self._is_wanted(now)

    def _hang_up(self) -> Exchange[None]:
        yield from self._calls.check()
        if self._is_wanted(self._clock()):
            yield from self.release(HUNG_UP)
        self._retry_at = self._clock() + _PAUSE_S
