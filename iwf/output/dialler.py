"""Placing a call of our own: the rules at the radio, in the order that they apply.

Any thread may call `press`, `expect_press`, `hang_up` and `obstacle`, which only read or append to a
queue. All else belongs to the radio's thread.
"""

import functools
import itertools
import math
from collections import deque

from drivers.radio.line.pending import Pending
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import NO_REPLY, Command
from iwf.output.call import Call, Train
from iwf.output.hang_up import HUNG_UP, HangUp
from iwf.output.radio_state.availability import NO_ANSWER, NO_NETWORK, UNLISTED, Availability, availability
from iwf.output.radio_state.call_progress import AT_ONCE_S, Progress, Retry
from iwf.output.radio_state.memory import Memory
from iwf.output.radio_state.radio import SWALLOWED_S, Radio
from iwf.output.radio_state.trail import Trail
from iwf.output.record import CallRecord
from iwf.output.scheduling.jobs import Exchange, Job, JobName, guarded
from iwf.output.waiting_presses import Press, Presses

_LIST_HOLDS_S = 0.3
_PATIENCE_S = 1.5  # how long a press waits behind a command that is not ours
_QUICKEST_REFUSAL_S = 0.15  # a network must first give the radio a channel, and hear its SETUP


class Dialler:
    def __init__(self, radio: Radio, hold_s: float, train: Train) -> None:
        self._radio = radio
        self._calls = radio.calls
        self._train = train
        self._clock = train.clock
        self.presses = Presses(hold_s, train)
        self._hang_up = HangUp(radio, train.clock)
        self._contacts: deque[float] = deque(maxlen=1)
        # A press and a hang-up can come in one moment, so their order is counted and not timed.
        self._turns = itertools.count(1)
        self._hang_ups: deque[int] = deque(maxlen=1)
        self._hung_up_turn = 0
        self.jobs: dict[JobName, Job] = {
            "press": Job(self._press_at, self._place, self._press_cuts_in),
            "hang up": self._hang_up.job,
            "check": Job(self._check_at, self._check),
            "follow": Job(self._follow_at, self._calls.list_calls),
        }

    def press(self, record: CallRecord) -> None:
        self.presses.add(Call(record), next(self._turns))

    def expect_press(self, at: float) -> None:
        """A contact has closed. Use its debounce time to learn whether the radio is free."""
        self._contacts.append(at)

    def hang_up(self) -> bool:
        """Whether there is a call of ours to end."""
        found = bool(self.presses or self._calls.own)
        self._hang_ups.append(next(self._turns))
        return found

    def recall(self, memory: Memory) -> None:
        """Take up the calls of the daemon that ran before. A dial of ours that made no call is made again."""

        def retry_of(call: Call, trail: Trail) -> Retry | None:
            if not call.is_ours or trail.our_cause == HUNG_UP:
                return None
            press = Press(call, next(self._turns), dials=1, dialled_at=trail.dialled_at)
            return functools.partial(self._retry, press)

        self._calls.recall(memory, retry_of)

    def obstacle(self) -> str:
        """Why a press that outranks nothing would not become a call just now, as far as we know."""
        return availability(self._radio.facts()).cause

    def admit(self, being_tried: bool) -> None:
        """Take in what other threads have queued, and hold or refuse the presses that cannot be tried."""
        presses = self.presses
        presses.admit()
        if self._hang_ups:
            self._hung_up_turn = self._hang_ups.popleft()
            self._hang_up.begin()
        for press in presses.waiting:
            found = self._availability(press, since=math.inf)
            if press.turn < self._hung_up_turn:
                presses.refuse(press, "hung up before it was dialled")
            elif found != UNLISTED:
                self._obey(press, found)
            presses.expire(press, being_tried, can_be_tried=found == UNLISTED)

    def _availability(self, press: Press, since: float) -> Availability:
        return availability(self._radio.facts(), press.call.priority, since)

    def _obey(self, press: Press, found: Availability) -> bool:
        """Whether the press may go on. If it may not, it is refused or held."""
        if found.state == "busy":
            self.presses.refuse(press, found.cause, busy=True)
        elif found.state == "unknown":
            self.presses.hold(found.cause or NO_ANSWER)
        return found.state == "free" and self.presses.current is press

    # When each job is due. A silent radio gives no lists, and asking would only put off its recovery.

    def _check_at(self, now: float) -> float:
        unlisted = self._contacts and self._calls.listed_at < self._contacts[0]
        return now if unlisted and not self._radio.silent else math.inf

    def _check(self) -> Exchange[None]:
        self._contacts.clear()
        return self._calls.look()

    def _follow_at(self, now: float) -> float:
        return math.inf if self._radio.silent else self._calls.follow_at(now)

    def _press_at(self, now: float) -> float:
        press = self.presses.current
        return press.retry_at if press and not self._radio.silent else math.inf

    # Placing a call.

    def _place(self) -> Exchange[None]:
        """One attempt: see that the radio is free, store the element, dial."""
        if (press := self.presses.current) is None:
            return
        self._contacts.clear()
        press.tried_at = self._clock()
        pressed_at = press.call.pressed_at
        # The first lists may be slow, as from a radio that dozes. They are then read again before the
        # element is stored rather than after, because any call that begins meanwhile would take it.
        # A radio that is slow at every command is not asked twice here, since that would gain nothing.
        yield from self._calls.look_if_older(pressed_at)
        if not self._radio.is_slow:
            yield from self._look_again()
        if not (yield from self._is_free(press)):
            return
        if cause := (yield from guarded(self._prepare(press.call), self._train.caught)):
            self.presses.hold(cause)
            return
        resets = self._radio.resets
        yield from self._look_again()
        if not (yield from self._is_free(press)):
            return
        yield from self._calls.confirm(pressed_at)
        may_have_lost_it = self._radio.resets != resets and press.call.record.element == "stored"
        if may_have_lost_it:
            yield from self._radio.stored_element.store_for(press.call)
            yield from self._calls.confirm(self._clock() - _LIST_HOLDS_S)
        if self._obey(press, self._availability(press, pressed_at)):
            yield from self._dial(press)

    def _look_again(self) -> Exchange[None]:
        return self._calls.look_if_older(self._clock() - _LIST_HOLDS_S)

    def _is_free(self, press: Press) -> Exchange[bool]:
        """Dialling would put another call on hold, so only a list made since the press will do."""
        calls = self._calls
        call = press.call
        own = calls.own
        if own and own.yields_to(call) and calls.is_alone(own.entry(calls.listed)):
            yield from self._hang_up.release("ended for a press of higher priority")
        elif calls.is_alone(calls.abandoned):
            yield from self._hang_up.release()
        return self._obey(press, self._availability(press, call.pressed_at))

    def _prepare(self, call: Call) -> Exchange[str]:
        """Store the call's element. It returns the cause if the dial had better wait."""
        network = self._radio.network
        stored_element = self._radio.stored_element
        yield from network.read_if_in_doubt()
        if network.missing and call.record.cause == NO_NETWORK:  # a dial has already borne that out
            return NO_NETWORK
        reply = yield from stored_element.store_for(call)
        if not reply.ok:  # we dial anyway: a press always becomes a call
            has_time_to_wait = self._clock() - call.pressed_at < self.presses.hold_s / 2
            if at.is_passing_failure(reply.result) and has_time_to_wait:
                return reply.result
            if self._radio.channel.unanswered < 2:  # a third silence would have the radio taken for dead
                yield from stored_element.clear_for(call)
        return ""

    def _dial(self, press: Press) -> Exchange[None]:
        calls = self._calls
        network = self._radio.network
        call = press.call
        priority = None if "priority" in call.record.omissions else call.priority
        command = Command(at.dial_voice(call.number, priority), calls.voice_timeout_s)
        had_network = not network.missing
        self.presses.take(press)
        progress = calls.follow(call, retry=lambda cause: self._retry(press, cause))
        reply = yield from calls.dial(command, progress)
        if reply.aborted:
            progress.will_end(
                HUNG_UP if press.turn < self._hung_up_turn else "given up for something more urgent"
            )
        if reply.aborted and reply.result == NO_REPLY:
            reply = yield from self._hang_up.abort_by_ath(reply)
        if reply.result == "NO CARRIER" and not reply.aborted:
            yield from self._take_no_carrier(progress, self._clock() - press.dialled_at, had_network)
        else:
            progress.dial_answered(reply, self._clock())

    def _take_no_carrier(self, progress: Progress, took_s: float, had_network: bool) -> Exchange[None]:
        """The press is dialled again if its dial never reached the network, and not if that refused it."""
        network = self._radio.network
        if took_s < AT_ONCE_S and (network.missing or not had_network):
            progress.made_no_call(NO_NETWORK, self._clock())
            return
        # The word may be the end of another call, so the next list decides, unless that would come late.
        was_too_quick = took_s < _QUICKEST_REFUSAL_S
        progress.note("failure" if was_too_quick else "ending", "NO CARRIER")
        asked_at = self._clock()
        reply = yield from network.read()
        if network.missing:
            progress.made_no_call(NO_NETWORK, self._clock())
        elif was_too_quick and reply.lines and self._clock() - asked_at > AT_ONCE_S:
            progress.made_no_call("NO CARRIER", self._clock())

    def _retry(self, press: Press, cause: str) -> None:
        """A radio that rejects a dial may not take its priority, so the next goes in the other form."""
        call = press.call
        if at.is_rejection(cause):
            had_priority = "priority" not in call.record.omissions
            call.note_omission(
                "priority", f"the radio refused *75{call.priority}#: {cause}" if had_priority else ""
            )
        self.presses.put_back(press, cause)

    def _press_cuts_in(self, pending: Pending, now: float) -> bool:
        if (press := self.presses.current) is None:
            return False
        command = pending.command
        own = self._calls.own
        if command.makes_call:
            lost = now - pending.sent_at > SWALLOWED_S and self._radio.line() == "lost dial"
            outranked = not command.theirs and own is not None and own.yields_to(press.call)
            return outranked or (lost and not command.urgent)
        if self._radio.channel.mode == "submitted":  # the network takes seconds, and the radio waits for it
            return now - press.call.pressed_at > self.presses.hold_s - _PATIENCE_S
        return command.gives_way or (command.theirs and now - pending.sent_at > _PATIENCE_S)
