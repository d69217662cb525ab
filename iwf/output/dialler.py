"""Decides what the radio's one command line does next.

Whenever the line is free, `_choose` picks the most pressing exchange. Chores give way between their
commands, so a press waits for one command at most. `press`, `expect_press`, `hang_up` and `request`
may be called from any thread; all else belongs to the radio's.
"""

import math
from collections import deque
from typing import Literal

from drivers.radio import at
from drivers.radio.channel import NO_REPLY, Channel, Command, Reply
from iwf.config import schema
from iwf.output import dialling
from iwf.output.call import Call, Train
from iwf.output.passthrough import EquipmentInput, relay, replaces_element
from iwf.output.presses import RETRY_S, Presses
from iwf.output.radio import WHEN_FREE, Exchange, Radio

_Job = Literal["press", "equipment", "hang-up", "check", "chore"]

_EQUIPMENT_PATIENCE_S = 1.5  # how long a press waits behind the equipment's command
_TURNED_DOWN_S = 0.3
_LAST_WAIT_S = 1.2  # at a stop, for the SETUP to go before the position is taken out
_CLEAN_RETRY_S = 1.0
_SURVEY_S = 2.0
_SET_UP_EVERY = 30  # surveys, in case the radio restarted and did not say so
_FOLLOW_SET_UP_S, _FOLLOW_CALL_S = 0.2, 1.0


class Dialler:
    def __init__(self, settings: schema.Radio, train: Train) -> None:
        self._settings, self._train = settings, train
        self.radio = Radio(settings, train)
        self.presses = Presses(settings.hold_s, train)
        self.is_open = self._hanging_up = False
        self._hung_up_at, self._stopped_at = -math.inf, math.inf
        self._requests: deque[Exchange[None]] = deque(maxlen=4)
        self._expected_at = -math.inf
        self._reset()

    def _reset(self) -> None:
        self.channel = Channel(
            self._settings.command_gap_ms / 1000, self._hear, bool(self._settings.passthrough)
        )
        self.equipment = EquipmentInput(self.channel)
        self.radio.forget()
        self._exchange: Exchange[None] | None = None
        self._job: _Job | None = None
        self._next = WHEN_FREE
        self._clean_at = self._survey_at = -math.inf
        self._surveys = 0
        self._restarted: bool = False

    def press(self, call: Call) -> None:
        self.presses.add(call)

    def expect_press(self, at: float) -> None:
        """A contact has closed. Use its debounce time to learn whether the radio is free."""
        self._expected_at = at

    def hang_up(self) -> bool:
        """Whether there is a call of ours to end."""
        progress = self.radio.progress
        self._hung_up_at = self._train.clock()
        self._hanging_up = found = bool(self.presses or (progress and progress.ours))
        return found

    def request(self, exchange: Exchange[None]) -> None:
        self._requests.append(exchange)

    def set_open(self, is_open: bool) -> None:
        self._reset()
        self.is_open = is_open

    def shut_down(self) -> bool:
        """Have the position removed before the daemon exits; True once nothing is left to do."""
        self._stopped_at = min(self._stopped_at, self._train.clock())
        return not self.is_open or not (self.radio.may_hold_position or self.presses)

    def step(self) -> float:
        """Do all that can be done now, and return the latest time for the next step."""
        if self._restarted:
            unsent = self.channel.to_equipment
            self._reset()
            self.channel.to_equipment += unsent
        now, channel = self._train.clock(), self.channel
        self._admit()
        if not self.is_open:
            return now + RETRY_S
        if reply := channel.poll(now):
            self.radio.unanswered = self.radio.unanswered + 1 if reply.result == NO_REPLY else 0
            self._resume(reply)
        self._make_way(now)
        while not channel.command and not channel.data:
            if self._exchange is None:
                if not (chosen := self._choose(now)):
                    break
                self._job, self._exchange = chosen
                self._resume(None)
            elif now < channel.free_at(self._next.urgent):
                break
            elif self._next is WHEN_FREE:
                self._resume(Reply("OK"))
            else:
                channel.send(self._next, now)
        return self._wake_at(now)

    def _resume(self, reply: Reply | None) -> None:
        if self._exchange is not None:
            try:
                self._next = next(self._exchange) if reply is None else self._exchange.send(reply)
            except StopIteration:
                self._exchange = self._job = None

    def _hear(self, line: str) -> None:
        self.radio.hear(line)
        self._restarted = self._restarted or at.announces_restart(line)

    def _admit(self) -> None:
        presses, progress, command = self.presses, self.radio.progress, self.channel.command
        presses.admit(being_tried=self._job in ("press", "check"))
        # A dial that has not been turned down at once is a call.
        ringing = (
            command and command.makes_call and self._train.clock() - self.channel.sent_at > _TURNED_DOWN_S
        )
        online = self.channel.data and self.channel.data.ends_at == math.inf
        for call in presses.waiting:
            if call.pressed_at <= self._hung_up_at:
                presses.refuse(call, "hung up before it was dialled")
            elif not self.is_open:
                presses.hold("the radio is missing")
            elif (
                online
                or self._train.clock() < self.channel.hands_off_until
                or (ringing and not self._may_abort_dial(call))
            ):
                presses.refuse(call, busy=True)
        if progress is None:
            self._hanging_up = False

    def _may_abort_dial(self, call: Call) -> bool:
        command, progress = self.channel.command, self.radio.progress
        if not command or command.original is not None or not progress:
            return False
        return progress.yields_to(call) or progress.seems_swallowed(self._train.clock())

    def _make_way(self, now: float) -> None:
        """Cut the running exchange short for something that cannot wait for it."""
        channel, command, progress = self.channel, self.channel.command, self.radio.progress
        urgent, press = self.equipment.urgent, self.presses.current
        if command and command.original is not None:
            overdue = press and not command.makes_call and now - channel.sent_at > _EQUIPMENT_PATIENCE_S
            if urgent or overdue or (self.equipment.waiting and (command.makes_call or channel.overdue(now))):
                channel.abort(now)
        elif command and command.makes_call and progress:
            if urgent or self._hanging_up or (press and self._may_abort_dial(press)):
                progress.ending = "hung up" if self._hanging_up else "given up for something more urgent"
                channel.abort(now)
        elif (urgent and self._job != "equipment") or (press and self._job == "chore"):
            if urgent:
                channel.abort(now)
            self._exchange = self._job = None

    def _choose(self, now: float) -> tuple[_Job, Exchange[None]] | None:
        radio, press, waiting = self.radio, self.presses.current, self.equipment.waiting
        follow_at, hands_off = self._follow_at(now), now < self.channel.hands_off_until
        setting_up = radio.progress is not None and not radio.progress.set_up_is_over(now)
        # Until our SETUP has gone, the element in the radio is ours.
        may_relay = waiting and not (
            setting_up and radio.progress and radio.progress.ours and replaces_element(waiting[0][0])
        )
        if self.equipment.urgent or (
            may_relay and (hands_off or not (press or self._hanging_up or now > follow_at + 1))
        ):
            return "equipment", relay(radio, *waiting.popleft(), self._settings.passthrough_codes)
        if hands_off:
            return None
        if press and now >= self.presses.retry_at:
            return "press", dialling.place(radio, self.presses, press)
        if self._hanging_up and radio.progress and (radio.progress.index or now >= follow_at):
            return "hang-up", self._hang_up()
        if radio.listed_at < self._expected_at or now >= follow_at:
            self._expected_at = -math.inf
            return "check", radio.list_calls()
        if may_relay:
            return "equipment", relay(radio, *waiting.popleft(), self._settings.passthrough_codes)
        if press or (setting_up and now < self._stopped_at + _LAST_WAIT_S):
            return None
        if radio.needs_cleaning and now >= self._clean_at:
            return "chore", self._clean()
        if self._requests:
            return "check", self._requests.popleft()
        return ("chore", self._survey()) if self._survey_at <= now < self._stopped_at else None

    def _follow_at(self, now: float) -> float:
        if not (progress := self.radio.progress):
            return math.inf
        return self.radio.listed_at + (_FOLLOW_CALL_S if progress.set_up_is_over(now) else _FOLLOW_SET_UP_S)

    def _wake_at(self, now: float) -> float:
        moments = [now + (RETRY_S / 2 if self.presses else _SURVEY_S), self.channel.wake_at()]
        if self._exchange:
            moments.append(self.channel.free_at(self._next.urgent))
        elif not self.channel.command:
            moments += [
                self.channel.hands_off_until,
                self._survey_at,
                self._clean_at,
                self.presses.retry_at,
                self._follow_at(now),
            ]
        return min(moment for moment in moments if moment > now)

    def _hang_up(self) -> Exchange[None]:
        yield from self.radio.list_calls()
        progress = self.radio.progress
        if progress and progress.ours and not (self.radio.calls_known and progress.index):
            self._hanging_up = progress.index is None  # it cannot be told from another's until it is listed
            return
        self._hanging_up = False
        yield from dialling.release(self.radio, "hung up")

    def _clean(self) -> Exchange[None]:
        yield from self.radio.remove_position()
        if self.radio.needs_cleaning:
            self._clean_at = self._train.clock() + _CLEAN_RETRY_S

    def _survey(self) -> Exchange[None]:
        # Equipment that shares the port relies on the radio's settings as it left them.
        if self._surveys % _SET_UP_EVERY == 0 and not self._settings.passthrough:
            yield Command("AT+CMEE=1")
            yield Command("AT+CREG=2")
            yield Command("AT+COLP=0")  # an early OK lets us follow the call, and take the position out
        yield from self.radio.read_registration()
        yield from self.radio.read_modes()
        yield from self.radio.list_calls()  # the last word, should +CLCC fail at a press
        self._survey_at = self._train.clock() + _SURVEY_S
        self._surveys = 0 if self.radio.silent else self._surveys + 1
