"""Placing and ending a call of our own: the rules at the radio, in the order that they apply.

`press`, `expect_press`, `hang_up` and `obstacle` may be called from any thread. All else belongs to
the radio's.
"""

import math

from drivers.radio import at
from drivers.radio.commands import UNHEARD, Command
from drivers.radio.pending import Pending
from iwf.output.call import Call, Train
from iwf.output.calls import DIAL_TIMEOUT_S
from iwf.output.jobs import Exchange, Job, JobName
from iwf.output.presses import Presses
from iwf.output.progress import AT_ONCE_S
from iwf.output.radio import Radio

BUSY = "a call is already up"
_NO_NETWORK = "no network"
_SWALLOWED_S = 20.0  # a dial with no result for this long may never have reached the radio
_LIST_HOLDS_S = 0.3
_PATIENCE_S = 1.5  # how long a press waits behind a command that is not ours


class Dialler:
    def __init__(self, radio: Radio, hold_s: float, train: Train) -> None:
        self._radio, self._calls, self._clock = radio, radio.calls, train.clock
        self.presses = Presses(hold_s, train)
        self._contact_at = self._hung_up_at = -math.inf
        self._hanging_up = False
        self.jobs: dict[JobName, Job] = {
            "press": Job(self._press_at, self._place, self._press_cuts_in),
            "hang up": Job(self._hang_up_at, self._hang_up, self._hang_up_cuts_in),
            "check": Job(self._check_at, self._check),
            "follow": Job(self._calls.follow_at, self._calls.list_calls),
        }

    def press(self, call: Call) -> None:
        self.presses.add(call)

    def expect_press(self, at: float) -> None:
        """A contact has closed. Use its debounce time to learn whether the radio is free."""
        self._contact_at = at

    def hang_up(self) -> bool:
        """Whether there is a call of ours to end."""
        progress = self._calls.progress
        self._hung_up_at = self._clock()
        self._hanging_up = found = bool(self.presses or (progress and progress.ours))
        return found

    def obstacle(self) -> str:
        """Why a press that outranks nothing would not be dialled just now, as far as we know."""
        radio, calls = self._radio, self._calls
        if not radio.is_open:
            return "the radio is missing"
        if radio.silent:
            return "the radio does not answer"
        if (
            self._line_is_in_call()
            or calls.progress
            or (calls.in_use and not calls.is_alone(calls.abandoned))
        ):
            return BUSY
        if radio.network.missing:
            return _NO_NETWORK
        return radio.keeper.not_ready

    def admit(self, being_tried: bool) -> None:
        """Take in new presses, and hold or refuse those that cannot be tried."""
        presses, radio = self.presses, self._radio
        presses.admit(being_tried)
        for call in presses.waiting:
            if call.pressed_at <= self._hung_up_at:
                presses.refuse(call, "hung up before it was dialled")
            elif not radio.is_open or (radio.silent and not being_tried):
                presses.hold(self.obstacle())
            elif self._line_is_in_call() and not self._may_abort_dial(call):
                if self._dial_seems_lost():
                    presses.hold("the radio does not answer")
                else:
                    presses.refuse(call, BUSY, busy=True)
        if self._calls.progress is None:
            self._hanging_up = False

    # Placing a call.

    def _check_at(self, now: float) -> float:
        """Lists that a silent radio does not give would only put off its recovery."""
        return now if self._calls.checked_at < self._contact_at and not self._radio.silent else math.inf

    def _check(self) -> Exchange[None]:
        self._contact_at = -math.inf
        return self._calls.check()

    def _press_at(self, now: float) -> float:
        return self.presses.retry_at if self.presses.current and not self._radio.silent else math.inf

    def _place(self) -> Exchange[None]:
        """One attempt: see that the radio is free, store the element, dial."""
        presses, keeper, call = self.presses, self._radio.keeper, self.presses.current
        if call is None:
            return
        self._contact_at = -math.inf
        # The first lists may be slow, as from a radio that dozes. They are then read again before the
        # element is stored rather than after, because any call that begins meanwhile would take it.
        yield from self._calls.check_if_older(call.pressed_at)
        if not (yield from self._is_free(call)):
            return
        yield from self._radio.network.read_if_in_doubt()
        if self._radio.network.missing and call.cause == _NO_NETWORK:  # a dial has already borne that out
            presses.hold(_NO_NETWORK)
            return
        reply = yield from keeper.store_for(call)
        if not reply.ok:  # we dial anyway: a press always becomes a call
            if at.is_passing_failure(reply.result) and self._clock() - call.pressed_at < presses.hold_s / 2:
                presses.hold(reply.result)
                return
            if self._radio.channel.unanswered < 2:  # a third silence would have the radio taken for dead
                yield from keeper.clear_for(call)
        if (yield from self._is_free(call)):
            yield from self._calls.confirm()
            if self._may_go(call):
                yield from self._dial(call)

    def _is_free(self, call: Call) -> Exchange[bool]:
        """Dialling would put another call on hold, so only a list made since the press will do."""
        calls = self._calls
        yield from calls.check_if_older(max(call.pressed_at, self._clock() - _LIST_HOLDS_S))
        progress = calls.progress
        if progress and progress.yields_to(call) and calls.is_alone(progress.entry(calls.listed)):
            progress.will_end("ended for a press of higher priority")
            yield from self._release()
        elif calls.is_alone(calls.abandoned):
            yield from self._release()
        return self._may_go(call)

    def _may_go(self, call: Call) -> bool:
        """By the lists as they stand. If it may not, the press is held or refused."""
        presses, calls = self.presses, self._calls
        if not calls.known and self._radio.channel.unanswered:
            presses.hold("the radio does not answer")
        elif calls.progress and (calls.progress.yields_to(call) or (calls.known and not calls.in_use)):
            presses.hold("the call before it has not ended")
        elif calls.in_use or calls.progress:
            presses.refuse(call, BUSY, busy=True)
        else:
            return presses.current is call
        return False

    def _dial(self, call: Call) -> Exchange[None]:
        calls, network = self._calls, self._radio.network
        self.presses.take(call)
        had_network, progress = not network.missing, calls.dialling(call, ours=True)
        assert progress
        sent_at = self._clock()
        reply = yield Command(at.dial_voice(call.number, call.priority or 0), calls.voice_timeout_s)
        # A later NO CARRIER may be the word of a network that has come back.
        no_network = not had_network and self._clock() - sent_at < AT_ONCE_S
        if reply.aborted:
            progress.will_end("hung up" if self._hanging_up else "given up for something more urgent")
        elif reply.result == "NO CARRIER" and not no_network:
            yield from network.read()
        no_network = reply.result == "NO CARRIER" and (no_network or network.missing)
        if not reply.aborted and (
            no_network or reply.result == UNHEARD or at.is_passing_failure(reply.result)
        ):
            calls.dialled(None)
            self.presses.put_back(call, _NO_NETWORK if no_network else reply.result)
        else:
            calls.dialled(reply)

    def _line_is_in_call(self) -> bool:
        """A dial that has had no result at once is a call. One that has had one is soon settled."""
        channel = self._radio.channel
        pending = channel.pending
        ringing = pending and pending.command.makes_call and self._clock() - pending.sent_at > AT_ONCE_S
        return channel.in_call or bool(ringing and pending and pending.heard and not pending.results)

    def _dial_seems_lost(self) -> bool:
        """The commands before it went unanswered, or its result was due at once, as with no network."""
        channel = self._radio.channel
        gives_early_ok = channel.pending and channel.pending.command.timeout_s < DIAL_TIMEOUT_S
        return bool(channel.unanswered or gives_early_ok or self._radio.network.missing)

    def _may_abort_dial(self, call: Call) -> bool:
        pending, progress = self._radio.channel.pending, self._calls.progress
        if not (pending and pending.command.makes_call):
            return False
        overdue = self._clock() - pending.sent_at > _SWALLOWED_S
        if pending.command.theirs:
            return overdue and self._dial_seems_lost() and not pending.command.urgent
        return bool(progress and progress.ours and (overdue or progress.yields_to(call)))

    def _press_cuts_in(self, pending: Pending, now: float) -> bool:
        if (call := self.presses.current) is None:
            return False
        if pending.command.makes_call:
            return self._may_abort_dial(call)
        if self._radio.channel.mode == "submitted":  # the network takes seconds, and the radio waits for it
            return now - call.pressed_at > self.presses.hold_s - _PATIENCE_S
        return pending.command.theirs and now - pending.sent_at > _PATIENCE_S

    # Ending it.

    def _hang_up_at(self, now: float) -> float:
        progress = self._calls.progress
        if not (self._hanging_up and progress):
            return math.inf
        return now if progress.index else self._calls.follow_at(now)

    def _hang_up_cuts_in(self, pending: Pending, now: float) -> bool:
        return self._hanging_up and pending.command.makes_call and not pending.command.theirs

    def _hang_up(self) -> Exchange[None]:
        calls = self._calls
        yield from calls.check()
        progress = calls.progress
        # Our call cannot be told from another's until it is listed.
        self._hanging_up = bool(progress and progress.ours and progress.index is None)
        if progress and progress.ours and calls.known and progress.entry(calls.listed):
            progress.will_end("hung up")
            yield from self._release()

    def _release(self) -> Exchange[None]:
        """End our call, or an abandoned one. +CHUP and ATH end any, so for them it must be listed alone."""
        calls = self._calls
        for command in ("AT+CHLD=1{}", "AT+CHUP", "ATH"):
            yield from calls.confirm()
            progress = calls.progress
            entry = progress.entry(calls.listed) if progress and progress.ours else calls.abandoned
            if not (entry and calls.known) or ("{}" not in command and not calls.is_alone(entry)):
                return
            yield Command(command.format(entry.index), 3.0)
            yield from calls.check()
