"""The one command that is under way: what has come of it, and how long it may still take."""

import math

from drivers.radio.syntax.commands import NO_REPLY, UNHEARD, Command, Reply

_ABORT_DEAF_S = 0.13  # V.250: a command ignores characters for its first 125 ms
_ABORT_WAIT_S = 0.3
_YIELD_WAIT_S = 0.05
_ECHO_WITHIN_S = 0.5  # a radio echoes as it reads, before it does anything
_LOCAL_ECHO_S = 0.1  # an echo from the far end of a call takes several times as long
_MAX_LINES = 32
SET_UP_S = 10.0  # the longest set-up of a call that EIRENE allows


class Pending:
    def __init__(
        self, command: Command, now: float, echo_due: bool, extra_s: float = 0.0, echo_extra_s: float = 0.0
    ) -> None:
        """`echo_due`: the radio echoes, so a dial that it does not echo never reached it."""
        self.command = command
        self.sent_at = now
        self.extra_s = extra_s
        self.echoed = self._aborting = False
        self.call_ended = False  # the radio announced a call's end while it was under way
        self.results: list[tuple[str, bytearray]] = []  # those that may yet prove not to be its own
        self._lines: list[str] = []
        self._timeout_at = now + command.timeout_s + extra_s
        self._echo_by = math.inf
        if echo_due and command.makes_call:
            self._echo_by = now + _ECHO_WITHIN_S + echo_extra_s
        elif echo_due and extra_s:  # the extra time is for a command that the radio has heard
            self._echo_by = now + command.timeout_s + echo_extra_s
        self._quiet_at = self._abort_at = math.inf

    @property
    def ends_at(self) -> float:
        return self._quiet_at if self.results else min(self._timeout_at, self._echo_by)

    @property
    def wake_at(self) -> float:
        return min(self.ends_at, self._abort_at)

    @property
    def heard(self) -> bool:
        """As far as can be told."""
        return self._echo_by == math.inf

    @property
    def aborted(self) -> bool:
        """A dial is not, until the character that aborts it has gone."""
        return self._aborting and self._abort_at == math.inf

    @property
    def has_lines(self) -> bool:
        return bool(self._lines)

    def hear_echo(self) -> None:
        self.echoed = True
        self._echo_by = math.inf

    def went_unheard(self, now: float) -> None:
        if self.command.makes_call:
            self._echo_by = now

    def hear_escape_echoed(self, now: float) -> None:
        """A radio echoes only in command state (V.250 §6.2.4), so there is no OK to wait for."""
        if now - self.sent_at <= _LOCAL_ECHO_S:
            self._timeout_at = now

    def hear_line(self, text: str) -> None:
        if len(self._lines) < _MAX_LINES:
            self._lines.append(text)

    def claims(self, call_result: str) -> bool:
        """Whether that can be its own result. None comes before the echo, and any command may connect."""
        if call_result.startswith("CONNECT"):
            return self.command.makes_call or self.command.theirs
        return self.command.makes_call and self.heard

    def hold(self, result: str, raw: bytearray, quiet_at: float) -> None:
        """Take a result that is its own unless more comes by then."""
        self.results = [*self.results[-_MAX_LINES:], (result, raw)]
        self._quiet_at = quiet_at
        self._echo_by = math.inf

    def keep_hands_off(self, result: str, now: float) -> None:
        """The dial may still be running, so it is left alone until it has had the time to set up."""
        self.results = []
        self.hold(result, bytearray(), min(self._timeout_at, now + SET_UP_S))

    def forget_results(self) -> None:
        self.results = []

    def abort(self, now: float) -> None:
        """End it soon: a dial by sending a character, any other by not waiting."""
        if self._aborting:
            return
        self._aborting = True
        if self.command.makes_call:
            self._abort_at = max(now, self.sent_at + _ABORT_DEAF_S)
            self._timeout_at = self._abort_at + _ABORT_WAIT_S
            self._quiet_at = min(self._quiet_at, self._timeout_at)
        else:
            self._timeout_at = min(self._timeout_at, now + _YIELD_WAIT_S)

    def abort_character(self, now: float) -> bytes:
        if now < self._abort_at:
            return b""
        self._abort_at = math.inf
        return b"\r"

    def reply(self, result: str | None, in_doubt: bool, amid_data: bool) -> Reply:
        silence = UNHEARD if self.command.makes_call and not self.heard else NO_REPLY
        lines = tuple(self._lines)
        return Reply(
            result or silence, lines, self.aborted, in_doubt, amid_data, self.echoed, self.call_ended
        )
