"""The life of one dialled call, from its dial through the radio's lists to its end."""

from collections.abc import Callable
from typing import Literal

from drivers.radio import at
from drivers.radio.commands import Reply
from drivers.radio.pending import SET_UP_S
from iwf.output.call import Call, Outcome

Stage = Literal["dialled", "setting up", "alerting", "connected", "ended"]
Event = Literal["listed", "alerts", "answers", "ends"]

# An event that a stage does not list leaves it as it is.
TRANSITIONS: dict[Stage, dict[Event, Stage]] = {
    "dialled": {"listed": "setting up", "alerts": "alerting", "answers": "connected", "ends": "ended"},
    "setting up": {"alerts": "alerting", "answers": "connected", "ends": "ended"},
    "alerting": {"answers": "connected", "ends": "ended"},
    "connected": {"ends": "ended"},
    "ended": {},
}
_EVENTS: dict[int, Event] = {at.DIALLING: "listed", at.ACTIVE: "answers", at.HELD: "answers"}
_BEFORE_SETUP: tuple[Stage, ...] = ("dialled", "setting up")  # the SETUP may not have gone

AT_ONCE_S = 0.3  # a result that comes this soon did not wait for the network
_APPEARS_WITHIN_S = 3.0  # a voice OK can precede the call's first listing
_UNLISTED_FOR_S = 60.0
_FAR_END = ("BUSY", "NO ANSWER")


class Progress:
    def __init__(self, call: Call, ours: bool, now: float, report: Callable[[Call], None]) -> None:
        self.call, self.ours, self._report = call, ours, report
        self.stage: Stage = "dialled"
        self.index: int | None = None
        self._dialled_at = self._heard_at = now
        self._ending = ""  # why it is about to end, if we know
        self._contested = self._ok_at_once = False
        call.dialled(now)
        report(call)

    @property
    def had_early_ok(self) -> bool:
        return self._ok_at_once and self.stage == "setting up"

    def yields_to(self, call: Call) -> bool:
        return self.ours and call.outranks(self.call)

    def set_up_is_over(self, now: float, within_s: float = SET_UP_S) -> bool:
        """Whether the SETUP has gone, so that the position may leave the radio."""
        return self.stage not in _BEFORE_SETUP or now - self._dialled_at > within_s

    def will_end(self, cause: str) -> None:
        """Our own reason for ending it outranks the radio's word that follows."""
        if not self._ending or cause not in at.CALL_ENDINGS:
            self._ending = cause

    def contest(self) -> None:
        """Another call has been made since, and may take our index."""
        self._contested = True

    def entry(self, calls: list[at.ListedCall]) -> at.ListedCall | None:
        doubtful = self._contested or self._ending in at.CALL_ENDINGS
        for listed in calls:
            same_number = listed.number.endswith(self.call.number) or (not listed.number and not doubtful)
            if listed.outgoing and same_number and self.index in (None, listed.index):
                return listed
        return None

    def dial_answered(self, reply: Reply, now: float) -> None:
        if reply.result.startswith("CONNECT"):
            self._fire("answers", now)
        elif reply.ok:
            self._ok_at_once, self._dialled_at = (
                now - self._dialled_at < AT_ONCE_S and not reply.in_doubt,
                now,
            )
        elif reply.answered:
            refused = not self._ending and reply.result not in _FAR_END
            self.finish(self._ending or reply.result, now, refused)

    def listed(self, calls: list[at.ListedCall] | None, now: float) -> None:
        """None: the radio would not say."""
        if calls is None:
            if self._ending in at.CALL_ENDINGS or now - self._heard_at > _UNLISTED_FOR_S:
                self.finish(self._ending or "the radio would not list the call", now)
            return
        self._heard_at = now
        if entry := self.entry(calls):
            self.index = entry.index
            self._fire(_EVENTS.get(entry.state, "alerts"), now)
            if self._ending in at.CALL_ENDINGS:
                self._ending = ""  # it was another call's
        elif at.UNLISTED in calls and not self._ending:
            return
        elif self.stage != "dialled" or self._ending:
            refused = self._ending == "NO CARRIER" and self.stage in _BEFORE_SETUP
            self.finish(self._ending or "cleared", now, refused)
        elif now - self._dialled_at > _APPEARS_WITHIN_S:
            self.finish("the radio never listed the call", now)

    def finish(self, cause: str, now: float, refused: bool = False) -> None:
        outcome: Outcome = "connected" if self.stage == "connected" else "failed" if refused else "unanswered"
        self._fire("ends", now)
        self.call.end(outcome, cause, now)
        self._report(self.call)

    def _fire(self, event: Event, now: float) -> None:
        before, self.stage = self.stage, TRANSITIONS[self.stage].get(event, self.stage)
        if self.stage == "connected" != before:
            self.call.connected(now)
            self._report(self.call)
