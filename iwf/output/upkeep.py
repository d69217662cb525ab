"""Keeps the radio ready for a press: answering, free of old positions, and watched.

A radio that has ignored three commands is brought back in steps, none of which ends a call. ESC leaves the
prompt for a message, ATQ0 brings back results that were switched off, and +++ between two silences leaves a
data call for commands. A data call in which no data was flowing is ended once a press needs the radio.
"""

import math
from collections import deque
from collections.abc import Callable

from drivers.radio.line.pending import Pending
from drivers.radio.syntax.commands import ASK_ACTIVITY, CANCEL, ESCAPE, Command
from iwf.output.radio_state.radio import Radio
from iwf.output.scheduling.jobs import Exchange, Job, JobName, end_doubt, query
from iwf.output.waiting_presses import Presses

_LAST_WAIT_S = 1.2  # at a stop, for the SETUP to go before the position is taken out
_CLEAN_RETRY_S = 0.5
_SURVEY_S = 2.0
_SLOW_SURVEY_S = 10.0  # a press would often find a slow radio busy with a survey
_BEHIND_PRESSES_S = 10.0  # how long presses that keep coming may put off a survey
_SET_UP_EVERY = 30  # surveys, in case the radio restarted and did not say so
# The echo shows whether a dial was heard. An early OK lets us follow the call, and take the position out.
_SET_UP = ("ATE1", "AT+CMEE=1", "AT+CREG=2", "AT+COLP=0")
_PROBE = Command("ATQ0", 0.5)  # it also brings back results that were switched off
_PROBE_AGAIN_S = 0.1
_ESCAPE_AGAIN_S = 5.0  # no command can go for 3 s around an escape
_UNANSWERED_S = 1.5


class Upkeep:
    def __init__(self, radio: Radio, presses: Presses, sets_up: bool, clock: Callable[[], float]) -> None:
        """Without `sets_up` the radio's settings are left alone, for equipment that relies on them."""
        self._radio = radio
        self._presses = presses
        self._sets_up = sets_up
        self._clock = clock
        self._requests: deque[Exchange[None]] = deque(maxlen=4)
        self._stopped_at = math.inf
        self.forget()
        self.jobs: dict[JobName, Job] = {
            "recover": Job(self._recover_at, self._recover, self._recovery_cuts_in),
            "clean": Job(
                lambda now: math.inf if radio.stored_element.fault else self._clean_at(now), self._clean
            ),
            "clean again": Job(self._clean_at, self._clean),
            "request": Job(
                lambda now: self._when_idle(now if self._requests else math.inf, now), self._requests.popleft
            ),
            "survey": Job(self._survey_at, self._survey),
        }

    def forget(self) -> None:
        self._next_clean_at = self._next_probe_at = self._escaped_at = -math.inf
        self._probed = False
        self.set_up_again()

    def set_up_again(self) -> None:
        self._needs_set_up = True
        self._surveys = 0
        self._next_survey_at = self._clock()

    def request(self, exchange: Exchange[None]) -> None:
        """Any thread may call this."""
        self._requests.append(exchange)

    def stop(self) -> None:
        self._stopped_at = min(self._stopped_at, self._clock())

    def _when_idle(self, due_at: float, now: float) -> float:
        """Until a SETUP has gone, the element in the radio is that call's."""
        setting_up = not self._radio.calls.set_ups_are_over(now) and now < self._stopped_at + _LAST_WAIT_S
        return math.inf if setting_up or self._radio.silent else due_at

    def _clean_at(self, now: float) -> float:
        due_at = self._next_clean_at if self._radio.stored_element.needs_cleaning else math.inf
        return self._when_idle(due_at, now)

    def _clean(self) -> Exchange[None]:
        yield from end_doubt()  # or a radio that ignores only +CUUS1 would be taken for silent
        tried_at = self._clock()
        yield from self._radio.stored_element.remove_position()
        if self._radio.stored_element.needs_cleaning:
            self._next_clean_at = tried_at + _CLEAN_RETRY_S

    def _survey_at(self, now: float) -> float:
        due_at = self._next_survey_at + (_BEHIND_PRESSES_S if self._presses.current else 0)
        return self._when_idle(due_at, now) if now < self._stopped_at else math.inf

    def _survey(self) -> Exchange[None]:
        radio = self._radio
        if self._needs_set_up or self._surveys % _SET_UP_EVERY == 0:
            yield ASK_ACTIVITY  # so that the line knows, before any doubt, whether this can end one
            if self._sets_up:
                for command in _SET_UP:
                    yield from query(command)
            self._needs_set_up = False
        yield from radio.network.read()
        yield from radio.calls.check()  # for the status, and as the last word if the lists fail at a press
        yield from radio.stored_element.read_modes()
        if not self._needs_set_up:
            self._next_survey_at = self._clock() + (_SLOW_SURVEY_S if radio.is_slow else _SURVEY_S)
            self._surveys += 1

    def _recover_at(self, now: float) -> float:
        if self._radio.channel.mode == "online":
            return self._radio.deserted_at
        return self._next_probe_at if self._radio.silent else math.inf

    def _recovery_cuts_in(self, pending: Pending, now: float) -> bool:
        command = pending.command
        return (
            self._radio.silent
            and command.theirs
            and not command.makes_call
            and now - pending.sent_at > _UNANSWERED_S
        )

    def _escape_is_due(self) -> bool:
        """A press is held too briefly to wait for the next one, so each has an escape of its own."""
        pressed_since = any(press.call.pressed_at > self._escaped_at for press in self._presses.waiting)
        return pressed_since or self._clock() >= self._escaped_at + _ESCAPE_AGAIN_S

    def _recover(self) -> Exchange[None]:
        """The gentlest step first. None of them ends a call."""
        channel = self._radio.channel
        calls = self._radio.calls
        deserted = channel.mode == "online"
        self.set_up_again()
        probe_has_failed = self._probed
        self._probed = False
        if deserted or (probe_has_failed and self._escape_is_due()):
            self._escaped_at = self._clock()
            if (reply := (yield ESCAPE)).ok:
                calls.left_data_call(deserted, reply.amid_data)
                yield from calls.check()
                return
        yield CANCEL
        self._probed = not (yield _PROBE).answered
        self._next_probe_at = self._clock() + _PROBE_AGAIN_S
