"""Follows one dialled call through the radio's lists to its end."""

from collections.abc import Callable

from drivers.radio import at
from drivers.radio.channel import NO_REPLY, Reply
from iwf.output.call import Call

_APPEARS_WITHIN_S = 3.0  # a voice OK can precede the call's first listing
_SET_UP_WITHIN_S = 10.0
_SWALLOWED_S = 20.0
_UNLISTED_FOR_S = 60.0
_AT_ONCE_S = 0.3
_FAR_END = ("BUSY", "NO ANSWER")


class Progress:
    def __init__(self, call: Call, now: float, report: Callable[[Call], None]) -> None:
        self.call, self._report, self._dialled_at = call, report, now
        self._heard_at = now
        self.index: int | None = None
        self.ending = ""  # why it is about to end, if we know
        self._alerted = self.accepted_at_once = False
        self.contested = False  # other equipment has dialled since, and its call may have taken our index
        call.outcome, call.cause, call.dialled_ms = "dialled", "", call.since_press_ms(now)
        report(call)

    @property
    def ours(self) -> bool:
        return self.call.source != "passthrough"

    def seems_swallowed(self, now: float) -> bool:
        """A dial with no result for this long may never have reached the radio, and nothing can ask it."""
        return self.ours and now - self._dialled_at > _SWALLOWED_S

    def yields_to(self, call: Call) -> bool:
        return self.ours and call.outranks(self.call)

    def set_up_is_over(self, now: float) -> bool:
        """Whether the SETUP has gone, so that the position may leave the radio."""
        return self._alerted or now - self._dialled_at > _SET_UP_WITHIN_S

    def entry(self, calls: list[at.ListedCall]) -> at.ListedCall | None:
        doubtful = self.contested or self.ending in at.CALL_ENDINGS
        for listed in calls:
            same_number = listed.number.endswith(self.call.number) or (not listed.number and not doubtful)
            if listed.outgoing and same_number and self.index in (None, listed.index):
                return listed
        return None

    def dial_answered(self, reply: Reply, now: float) -> None:
        if reply.result.startswith("CONNECT"):
            self._connect(now)
        elif reply.ok:
            self.accepted_at_once, self._dialled_at = now - self._dialled_at < _AT_ONCE_S, now
        elif reply.result != NO_REPLY:
            self.finish(
                self.ending or reply.result, now, refused=not self.ending and reply.result not in _FAR_END
            )

    def listed(self, calls: list[at.ListedCall] | None, now: float) -> None:
        """None: the radio would not say."""
        if calls is None:
            if self.ending in at.CALL_ENDINGS or now - self._heard_at > _UNLISTED_FOR_S:
                self.finish(self.ending or "the radio would not list the call", now)
            return
        self._heard_at = now
        if entry := self.entry(calls):
            self.index = entry.index
            self._alerted = self._alerted or entry.state != at.DIALLING
            if entry.state in (at.ACTIVE, at.HELD):
                self._connect(now)
            if self.ending in at.CALL_ENDINGS:
                self.ending = ""  # it was another call's
        elif any(listed.index == 0 for listed in calls) and not self.ending:
            return  # the radio says only that some call is up
        elif self.index is not None or self.ending or self._alerted:
            self.finish(
                self.ending or "cleared", now, refused=self.ending == "NO CARRIER" and not self._alerted
            )
        elif now - self._dialled_at > _APPEARS_WITHIN_S:
            self.finish("the radio never listed the call", now)

    def finish(self, cause: str, now: float, refused: bool = False) -> None:
        call = self.call
        if call.outcome == "dialled":
            call.outcome = "failed" if refused else "unanswered"
        call.cause, call.finished, call.ended_ms = cause, True, call.since_press_ms(now)
        self._report(call)

    def _connect(self, now: float) -> None:
        self._alerted = True
        if self.call.outcome == "dialled":
            self.call.outcome, self.call.connected_ms = "connected", self.call.since_press_ms(now)
            self._report(self.call)
