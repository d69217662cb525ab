"""The life of one dialled call, from its dial through the radio's lists to its end."""

import math
from collections.abc import Callable
from typing import Literal

from drivers.radio.line.pending import SET_UP_S
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import UNHEARD, Reply
from iwf.output.call import Call, Outcome
from iwf.output.radio_state.availability import outranks

Stage = Literal["dialled", "taken", "setting up", "alerting", "connected", "ended"]
Event = Literal["ok", "listed", "alerts", "answers", "ends"]
Retry = Callable[[str], None]  # the dial made no call, for that cause

# An event that a stage does not list leaves it as it is.
_LISTED: dict[Event, Stage] = {"alerts": "alerting", "answers": "connected", "ends": "ended"}
TRANSITIONS: dict[Stage, dict[Event, Stage]] = {
    "dialled": {"ok": "taken", "listed": "setting up", **_LISTED},
    "taken": {"listed": "setting up", **_LISTED},
    "setting up": _LISTED,
    "alerting": {"answers": "connected", "ends": "ended"},
    "connected": {"ends": "ended"},
    "ended": {},
}
_EVENTS: dict[int, Event] = {at.DIALLING: "listed", at.ACTIVE: "answers", at.HELD: "answers"}
_BEFORE_SETUP: tuple[Stage, ...] = ("dialled", "taken", "setting up")  # the SETUP may not have gone

AT_ONCE_S = 0.3  # a result that comes this soon did not wait for the network
_UNSEEN_S = 1.0  # a call that has not been seen for this long may have been answered meanwhile
_APPEARS_WITHIN_S = 3.0  # a voice OK can precede the call's first listing
_UNTAKEN_S = 2.0  # with no OK either, the dial is made again while there is still time
_UNLISTED_FOR_S = 60.0
_FAR_END = ("BUSY", "NO ANSWER")


class Progress:
    def __init__(self, call: Call, now: float, report: Callable[[Call], None], retry: Retry | None) -> None:
        self.call, self.ours, self._report, self._retry = call, retry is not None, report, retry
        self.stage: Stage = "dialled"
        self.index: int | None = None
        self._number = call.number  # as the radio lists it
        self._dialled_at = self._seen_at = self._heard_at = now
        self._ending = ""  # why it is about to end, if we know
        self._failure = ""  # the dial's result, if that came before the network could have answered
        self._ending_heard = self._contested = self.ok_came_at_once = self._reached_radio = False
        call.dialled(now)
        report(call)

    @property
    def had_early_ok(self) -> bool:
        return self.ok_came_at_once and self.stage == "setting up"

    @property
    def seems_up(self) -> bool:
        """The radio has announced no call's end since it was dialled, or last listed."""
        return not self._ending_heard

    def poll_s(self, now: float) -> float:
        """How often to list it. The position stays in the radio until a list shows that it alerts."""
        return 1.0 if self.stage == "connected" else 0.4 if self.set_up_is_over(now) else 0.1

    def yields_to(self, call: Call) -> bool:
        return self.ours and outranks(call.priority, self.call.priority)

    def set_up_is_over(self, now: float, within_s: float = SET_UP_S) -> bool:
        """Whether the SETUP has gone, so that the position may leave the radio."""
        return self.stage not in _BEFORE_SETUP or now - self._dialled_at > within_s

    def will_end(self, cause: str) -> None:
        """Our own reason for ending it outranks the radio's word that follows."""
        self._ending_heard = self._ending_heard or cause in at.CALL_ENDINGS
        if not self._ending or cause not in at.CALL_ENDINGS:
            self._ending = cause

    def failed_at_once(self, result: str) -> None:
        """It made no call, unless the next list shows one. Then the result was the end of another call."""
        self._failure = result

    def released(self) -> None:
        """The radio has accepted our command to end it, and need not announce the end."""
        self._ending_heard = True

    def contest(self) -> None:
        """It may have ended unannounced, and another call may take its index."""
        self._contested = True

    def cede_element(self, now: float) -> None:
        """An urgent dial is about to replace the element in the radio."""
        if not self.set_up_is_over(now):
            self.call.omissions["element"] = "an urgent dial replaced it, perhaps before it had gone out"

    def entry(self, calls: list[at.ListedCall]) -> at.ListedCall | None:
        """The call in that list: by its number, or else by its index while no other can have taken that."""
        states = [call.state for call in calls if call.outgoing]
        maybe_replaced = self._contested and len(states) == 1 and states != [at.HELD]
        if maybe_replaced and self._ending_heard and self.stage == "connected":
            return None  # the new call may have been routed to the same number
        for call in calls:
            is_newer = self._contested and call.state == at.DIALLING and self.stage not in _BEFORE_SETUP
            has_our_number = call.outgoing and call.number.endswith(self._number)
            if has_our_number and self.index in (None, call.index) and not is_newer:
                return call
        maybe_hung_up = self._contested and bool(self._ending)
        if maybe_replaced or maybe_hung_up or self._ending_heard:
            return None
        lookalikes = self._lookalikes(calls)
        if self.index is None:  # a dial puts any other call on hold
            lookalikes = [
                call
                for call in lookalikes
                if not call.number or (self._reached_radio and call.state == at.ACTIVE)
            ]
        return lookalikes[0] if len(lookalikes) == 1 else None

    def _lookalikes(self, calls: list[at.ListedCall]) -> list[at.ListedCall]:
        """From the answer on, a radio may list the number that the short code was routed to."""
        return [
            call
            for call in calls
            if call.outgoing
            and self.index in (None, call.index)
            and (not call.number or (call.state in (at.ACTIVE, at.HELD) and self.stage != "connected"))
        ]

    def dial_answered(self, reply: Reply, now: float) -> None:
        result, at_once = reply.result, now - self._dialled_at < AT_ONCE_S
        self._reached_radio = reply.ok or (reply.echoed and now - self._dialled_at < SET_UP_S)
        if result.startswith("CONNECT"):
            self._fire("answers", now)
        elif reply.ok:
            self.ok_came_at_once, self._dialled_at = at_once and not reply.in_doubt, now
            self._seen_at = now if at_once else -math.inf  # a late OK is how some radios report the answer
            if reply.after_an_ending:  # which was another call's
                self._ending_heard = False
            self._fire("ok", now)
        elif result == UNHEARD or at.is_refusal(result):
            self.made_no_call(result, now)
        elif result in _FAR_END or (reply.answered and reply.aborted and not reply.after_an_ending):
            self._finish("dialled" if reply.in_doubt else "unanswered", self._ending or result, now)
        elif result == "NO CARRIER":  # it may be the end of another call, so the next list decides
            self.will_end(result)
        elif reply.answered:
            self._finish("failed", result, now)

    def listed(self, calls: list[at.ListedCall], asked_at: float, now: float) -> None:
        """`calls` leaves out those that are known to be others. A late list is as old as its question."""
        self._heard_at = now
        if entry := self.entry(calls):
            self._take_entry(entry, asked_at, now)
        elif at.UNLISTED not in calls:
            self._take_absence(calls, now)

    def not_listed(self, is_only_call: bool, now: float) -> None:
        """The radio would not say which calls are up."""
        if self._ending_heard and is_only_call:
            self._finish_ended(now)
        elif now - self._heard_at > _UNLISTED_FOR_S:
            self._finish("dialled", self._ending or "the radio would not list the call", now)

    def _take_entry(self, entry: at.ListedCall, seen_at: float, now: float) -> None:
        if self._ending in at.CALL_ENDINGS or self.index is None:  # that did not end it
            self._ending = ""
        self.index, self._number, self._seen_at = entry.index, entry.number or self._number, seen_at
        self._ending_heard = self._contested = False
        self._fire(_EVENTS.get(entry.state, "alerts"), now)

    def _take_absence(self, calls: list[at.ListedCall], now: float) -> None:
        since_dial_s = now - self._dialled_at
        if self._lookalikes(calls):
            self._finish("dialled", "it could not be told from another call", now)
        elif self.stage == "dialled" and not self._ending_heard:
            if self._failure or self._ending or since_dial_s > _UNTAKEN_S:
                self.made_no_call(self._failure or UNHEARD, now)
        elif self.stage != "taken" or self._ending:
            self._finish_ended(now)
        elif since_dial_s > _APPEARS_WITHIN_S:
            self._ending = "the radio never listed the call"
            self._finish_ended(now)
        elif now - self._seen_at < _UNSEEN_S:
            self._seen_at = now

    def lose_radio(self, restarted: bool, now: float) -> None:
        if restarted and self.stage == "dialled" and not self._ending:
            self.made_no_call("the radio restarted", now)
        else:
            self._finish("dialled", "the radio was lost or restarted", now)

    def made_no_call(self, cause: str, now: float) -> None:
        if self._retry:
            self._fire("ends", now)
            self._retry(cause)
        else:
            self._finish("failed", cause, now)

    def _finish_ended(self, now: float) -> None:
        """It has ended since it was last seen, and may have been answered first."""
        outcome: Outcome = "unanswered"
        if self._ending not in _FAR_END and now - self._seen_at >= _UNSEEN_S:
            outcome = "dialled"
        elif self._ending == "NO CARRIER" and self.stage in _BEFORE_SETUP:
            outcome = "failed"
        elif self._ending not in _FAR_END and self.stage == "dialled":  # it may never have been made
            outcome = "dialled"
        self._finish(outcome, self._ending or "cleared", now)

    def _finish(self, outcome: Outcome, cause: str, now: float) -> None:
        """The outcome is that of a call that was not seen to connect. "dialled" says that nobody knows."""
        self.call.end("connected" if self.stage == "connected" else outcome, cause, now)
        self._fire("ends", now)
        self._report(self.call)

    def _fire(self, event: Event, now: float) -> None:
        before, self.stage = self.stage, TRANSITIONS[self.stage].get(event, self.stage)
        if self.stage == "connected" != before:
            self.call.connected(now)
            self._report(self.call)
