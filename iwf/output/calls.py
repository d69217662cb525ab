"""Who is on a call, by the radio's lists and by what it announces; and the one call that we follow."""

import math
from collections.abc import Callable

from drivers.radio import at
from drivers.radio.commands import Reply
from iwf.output.call import Call
from iwf.output.jobs import ASK_ACTIVITY, WHEN_FREE, Exchange, query
from iwf.output.progress import Progress

_RINGS_FOR_S = 6.0  # a ring is repeated within this
_UNLISTED_GROUP_S = 60.0  # a group call that the radio will not confirm is taken to last this long
DIAL_TIMEOUT_S = 90.0  # for a radio whose OK waits for the answer
_EARLY_OK_S = 3.0  # and for one that has shown that its OK waits for nothing
_FOLLOW_SET_UP_S, _FOLLOW_CALL_S = 0.1, 1.0  # the position stays in the radio until a list shows alerting


class Calls:
    def __init__(self, clock: Callable[[], float], report: Callable[[Call], None]) -> None:
        self._clock, self._report = clock, report
        self.progress: Progress | None = None
        self._rang_at = self._group_rang_at = -math.inf
        self.forget()

    def forget(self) -> None:
        if self.progress:
            self.progress.finish("the radio was lost or restarted", self._clock())
        self.progress = None
        self.listed: list[at.ListedCall] = []
        self.voice_timeout_s = DIAL_TIMEOUT_S
        self.known = False  # the last +CLCC worked
        self.checked_at = -math.inf  # when both lists were last asked for
        self._group_call = self._orphan = self._equipment_online = False
        self._listed_at = self._group_known_at = self._changed_at = -math.inf

    @property
    def abandoned(self) -> at.ListedCall | None:
        """A data call that was on our own port, and that nobody is using."""
        return next((call for call in self.listed if call.data), None) if self._orphan else None

    @property
    def in_use(self) -> bool:
        """What the radio announced counts until a list made since says otherwise."""
        ringing = self._clock() - max(self._rang_at, self._group_rang_at) < _RINGS_FOR_S
        return bool(self.listed) or self._group_call or ringing

    def is_alone(self, entry: at.ListedCall | None) -> bool:
        return self.listed == [entry] and not self._group_call

    def follow_at(self, now: float) -> float:
        if not self.progress:
            return math.inf
        return self._listed_at + (_FOLLOW_CALL_S if self.progress.set_up_is_over(now) else _FOLLOW_SET_UP_S)

    def hear(self, line: str) -> None:
        if at.is_group_ring(line):
            self._group_rang_at = self._clock()
            self.group_call_began()
        elif at.is_ring(line):
            self._rang_at = self._clock()
        elif line in at.CALL_ENDINGS:
            if len(self.listed) + self._group_call == 1:
                self.listed, self._group_call = [], False
            if self.progress:
                self.progress.will_end(line)
        else:
            return
        self.changed()

    def changed(self) -> None:
        """A call has begun or ended, or may have. That outdates even a list that is on its way."""
        self.checked_at = self._listed_at = -math.inf
        self._changed_at = self._clock()

    def dialling(self, call: Call | None, ours: bool) -> Progress | None:
        """A call is about to be made. Without a record, it is not followed."""
        if call is None and self.progress:
            self.progress.contest()
        elif call:
            if self.progress:
                self.progress.finish("no longer followed: the equipment dialled", self._clock())
            self.progress = Progress(call, ours, self._clock(), self._report)
        return self.progress if call else None

    def dialled(self, reply: Reply | None) -> None:
        """Take the result of the followed call's dial. None: it made no call, and is to be tried again."""
        if self.progress and reply:
            self.progress.dial_answered(reply, self._clock())
        if not reply or (self.progress and self.progress.stage == "ended"):
            self.progress = None
        if reply and not reply.answered:
            self.doubt_early_ok()
        self.changed()

    def doubt_early_ok(self) -> None:
        self.voice_timeout_s = DIAL_TIMEOUT_S

    def group_call_began(self) -> None:
        self._group_call, self._group_known_at = True, self._clock()

    def equipment_asked_for_data(self) -> None:
        """From now on any data call may be its own. A voice dial leaves an abandoned call abandoned."""
        self._orphan = False

    def equipment_went_online(self) -> None:
        self._equipment_online = True

    def left_data_call(self, deserted: bool, amid_data: bool) -> None:
        """A quiet call is still in use while the equipment that made it is there."""
        self._orphan = deserted or not (amid_data or self._equipment_online)

    def check(self) -> Exchange[None]:
        """Both lists: 27.007 keeps group and broadcast calls apart from the others (§11.1.6)."""
        yield WHEN_FREE
        asked_at = self._clock()
        self._listed_at = asked_at
        yield from self._list_group_calls(asked_at)
        yield from self.list_calls()
        if self._changed_at <= asked_at:
            self.checked_at = asked_at

    def check_if_older(self, moment: float) -> Exchange[None]:
        if self.checked_at < moment:
            yield from self.check()

    def confirm(self) -> Exchange[None]:
        """The last step before we act on the lists. They are read again only once, so that we do act."""
        yield WHEN_FREE
        if self.checked_at < self._changed_at:
            yield from self.check()
            yield WHEN_FREE

    def list_calls(self) -> Exchange[None]:
        """+CLCC, or +CPAS for a modem that fails it. If both fail, the last list stands."""
        yield WHEN_FREE
        asked_at = self._clock()
        reply = yield from query("AT+CLCC")
        self.known = answered = reply.ok
        if reply.ok:
            self.listed = at.parse_calls(reply.lines)
            self._equipment_online = self._equipment_online and bool(self.listed)
        elif reply.answered and (active := (yield from _ask_if_active())) is not None:
            self.listed, answered = (self.listed or [at.UNLISTED]) if active else [], True
        self._listed_at = self._clock()
        self._rang_at = -math.inf if answered and self._rang_at < asked_at else self._rang_at
        self._orphan = self._orphan and not (self.known and self.abandoned is None)
        if self.progress:
            self.progress.listed(self.listed if answered else None, self._clock())
            if self.progress.had_early_ok:
                self.voice_timeout_s = _EARLY_OK_S
            self.progress = None if self.progress.stage == "ended" else self.progress

    def _list_group_calls(self, asked_at: float) -> Exchange[None]:
        """Mode 1 gives the one that the radio is in, and mode 0 also those that it has only announced."""
        reply = yield from query("AT+CALCC=1")
        active = bool(reply.lines) if reply.ok else None
        if reply.answered and not reply.ok and self._group_call:
            active = yield from _ask_if_active()
        if active:
            self.group_call_began()
        elif active is not None or asked_at - self._group_known_at > _UNLISTED_GROUP_S:
            self._group_call = False
        if reply.ok and not reply.lines and asked_at - self._group_rang_at < _RINGS_FOR_S:
            reply = yield from query("AT+CALCC=0")
            if reply.ok and not reply.lines and self._group_rang_at < asked_at:
                self._group_rang_at = -math.inf


def _ask_if_active() -> Exchange[bool | None]:
    """Whether a call of any kind is up or ringing. None: the radio would not say."""
    reply = yield ASK_ACTIVITY
    return reply.lines[0][-1] in "34" if reply.ok and reply.lines else None
