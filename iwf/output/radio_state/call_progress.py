"""The life of one dialled call. It adds what happens to the call's trail, and journals each verdict."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

from msgspec.structs import replace

from drivers.radio.line.pending import SET_UP_S
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import UNHEARD, Reply
from iwf.output.call import Call
from iwf.output.radio_state.availability import outranks
from iwf.output.radio_state.trail import (
    BEFORE_SETUP,
    FAR_END,
    Clue,
    ClueKind,
    Fate,
    Stage,
    Trail,
    ending_of,
    fate_if_missing,
    identify,
)
from iwf.output.record import CallRecord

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

AT_ONCE_S = 0.3  # a result that comes this soon did not wait for the network
# Given longer, somebody could end our call, dial the same controller on another port, and be answered.
LONGEST_GAP_S = 10.0
_UNLISTED_FOR_S = 60.0
_HANG_UP_TRIED_FOR_S = 6.0
_SET_UP_POLL_S = 0.1
_RINGING_POLL_S = 0.4
_CONNECTED_POLL_S = 1.0
_LOST = "the radio was lost or restarted"
_UNWATCHED = f"the radio was lost, or the daemon was down, for over {LONGEST_GAP_S:.0f} s"


class Progress:
    def __init__(
        self, call: Call, trail: Trail, report: Callable[[CallRecord], None], retry: Retry | None
    ) -> None:
        """Without `retry`, a dial that made no call has failed."""
        self.call = call
        self.trail = trail
        self._report = report
        self._retry = retry
        self.ours = call.is_ours
        self.hung_up_at = -math.inf
        report(call.record)

    @property
    def stage(self) -> Stage:
        return self.trail.stage

    @property
    def had_early_ok(self) -> bool:
        return self.trail.ok_came_at_once and self.stage == "setting up"

    def entry(self, calls: Sequence[at.ListedCall]) -> at.ListedCall | None:
        return identify(self.trail, calls)

    def poll_s(self, now: float) -> float:
        """How often to list it. The position stays in the radio until a list shows that it alerts."""
        if self.stage == "connected":
            return _CONNECTED_POLL_S
        return _RINGING_POLL_S if self.set_up_is_over(now) else _SET_UP_POLL_S

    def is_being_hung_up(self, now: float) -> bool:
        return now < self.hung_up_at + _HANG_UP_TRIED_FOR_S

    def yields_to(self, call: Call) -> bool:
        return self.ours and outranks(call.priority, self.call.priority)

    def set_up_is_over(self, now: float, within_s: float = SET_UP_S) -> bool:
        """Whether the SETUP has gone, so that the position may leave the radio."""
        return self.stage not in BEFORE_SETUP or now - self.trail.dialled_at > within_s

    # What happens to it.

    def note(self, kind: ClueKind, word: str = "") -> None:
        """Only the first clue of each kind counts."""
        if not self.trail.has(kind):
            self.trail = replace(self.trail, clues=(*self.trail.clues, Clue(kind, word)))

    def will_end(self, our_cause: str) -> None:
        self.trail = replace(self.trail, our_cause=our_cause)

    def cede_element(self, now: float) -> None:
        """An urgent dial is about to replace the element in the radio."""
        if not self.set_up_is_over(now):
            self.call.note_omission("element", "an urgent dial replaced it, perhaps before it had gone out")

    def dial_answered(self, reply: Reply, now: float) -> None:
        result = reply.result
        took_s = now - self.trail.dialled_at
        self.trail = replace(self.trail, reached_radio=reply.ok or (reply.echoed and took_s < SET_UP_S))
        if result.startswith("CONNECT"):
            self._fire("answers", now)
        elif reply.ok:
            self._take_ok(reply, took_s < AT_ONCE_S, now)
        elif result == UNHEARD or at.is_refusal(result):
            self.made_no_call(result, now)
        elif result in FAR_END or (reply.answered and reply.aborted and not reply.after_an_ending):
            self._finish(Fate("dialled" if reply.in_doubt else "unanswered", self.trail.cause or result), now)
        elif result == "NO CARRIER":  # it may be the end of another call, so the next list decides
            self.note("ending", result)
        elif reply.answered:
            self._finish(Fate("failed", result), now)

    def listed(self, calls: Sequence[at.ListedCall], asked_at: float, now: float) -> None:
        """`calls` leaves out those that are known to be others. A late list is as old as its question."""
        if entry := self.entry(calls):
            self._take_entry(entry, asked_at, now)
        elif at.UNLISTED in calls:
            return
        elif fate := fate_if_missing(self.trail, calls, now):
            self._finish(fate, now)
        elif self.stage == "taken" and self.trail.was_watched(now):
            self.trail = replace(self.trail, seen_at=now)

    def not_listed(self, is_only_call: bool, told_at: float, now: float) -> None:
        """The radio would not say which calls are up. It last did at `told_at`."""
        if self.trail.may_have_ended and is_only_call:
            self._finish(ending_of(self.trail, now), now)
        elif now - max(told_at, self.trail.dialled_at) > _UNLISTED_FOR_S:
            self._finish(Fate("dialled", self.trail.cause or "the radio would not list the call"), now)

    def radio_restarted(self, now: float) -> None:
        may_have_been_made = self.trail.has("gap") and not self.trail.has("failure")
        if self.stage == "dialled" and not (self.trail.cause or may_have_been_made):
            self.made_no_call("the radio restarted", now)
        else:
            self._finish(Fate("dialled", _LOST), now)

    def give_up_if_long_lost(self, now: float) -> None:
        trail = self.trail
        if trail.has("gap") and now - (trail.seen_at or trail.dialled_at) > LONGEST_GAP_S:
            self._finish(Fate(None if trail.has("failure") else "dialled", _UNWATCHED), now)

    def made_no_call(self, cause: str, now: float) -> None:
        self._finish(Fate(None, cause), now)

    def _take_ok(self, reply: Reply, at_once: bool, now: float) -> None:
        clues = self.trail.clues
        if reply.after_an_ending:
            clues = tuple(
                Clue("earlier ending", clue.word) if clue.kind == "ending" else clue for clue in clues
            )
        self.trail = replace(
            self.trail,
            dialled_at=now,
            seen_at=now if at_once else None,
            ok_came_at_once=at_once and not reply.in_doubt,
            clues=clues,
        )
        self._fire("ok", now)

    def _take_entry(self, entry: at.ListedCall, seen_at: float, now: float) -> None:
        """A dial that we aborted, and whose call is listed all the same, has not been ended by us."""
        trail = self.trail
        self.trail = replace(
            trail,
            number=entry.number or trail.number,
            index=entry.index,
            seen_at=seen_at,
            our_cause="" if trail.index is None else trail.our_cause,
            clues=(),
        )
        self._fire(_EVENTS.get(entry.state, "alerts"), now)

    def _finish(self, fate: Fate, now: float) -> None:
        outcome = "connected" if self.stage == "connected" else fate.outcome
        self._fire("ends", now)
        if outcome is None and self._retry:
            self._retry(fate.cause)
        else:
            self.call.end(outcome or "failed", fate.cause, now)
            self._report(self.call.record)

    def _fire(self, event: Event, now: float) -> None:
        before = self.stage
        self.trail = replace(self.trail, stage=TRANSITIONS[before].get(event, before))
        if self.stage == "connected" and before != "connected":
            self.call.connected(now)
            self._report(self.call.record)
