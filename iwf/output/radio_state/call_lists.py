"""Who is on a call, by the radio's lists and by what it announces; and the calls that we follow."""

import math

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import ASK_ACTIVITY, UNHEARD, Command, Reply
from iwf.output.call import Call, Train
from iwf.output.radio_state.call_progress import Progress, Retry
from iwf.output.radio_state.group_calls import GroupCalls
from iwf.output.scheduling.jobs import WHEN_FREE, Exchange, guarded, query

_MOST_CALLS = 8  # that a radio can have at once
_RINGS_FOR_S = 6.0  # a ring is repeated within this
DIAL_TIMEOUT_S = 90.0  # for a radio whose OK waits for the answer
_EARLY_OK_S = 1.5  # and for one that has shown that its OK waits for nothing


class Calls:
    def __init__(self, train: Train) -> None:
        self._train, self._clock = train, train.clock
        self._followed: list[Progress] = []
        self._rang_at = -math.inf
        self.forget(restarted=False)

    def forget(self, restarted: bool) -> None:
        for progress in self.followed:
            progress.lose_radio(restarted, self._clock())
        self.groups = GroupCalls(self._clock)
        self.listed: list[at.ListedCall] = []
        self.voice_timeout_s = DIAL_TIMEOUT_S
        self.known = False  # the last +CLCC worked
        self.listed_at = -math.inf  # when the lists were asked for, if they were answered and still hold
        self._answered = self._told = self._orphan = self._equipment_online = False
        self._is_active: bool | None = None  # by +CPAS, if that is newer than +CLCC and any change
        self._endings: list[tuple[float, str]] = []  # announced since the last list, each with its time
        self.dialled_at = self._polled_at = self._changed_at = self._stood_still_at = -math.inf

    # What we know.

    @property
    def followed(self) -> list[Progress]:
        """Our own call, and the equipment's that have a journal entry."""
        return [progress for progress in self._followed if progress.stage != "ended"]

    @property
    def own(self) -> Progress | None:
        return next((progress for progress in self.followed if progress.ours), None)

    @property
    def abandoned(self) -> at.ListedCall | None:
        """A data call that was on our own port, and that nobody is using."""
        return next((call for call in self.listed if call.data), None) if self._orphan else None

    def any_is_up(self) -> bool:
        """Apart from one whose dial has had no result."""
        stages = {progress.stage for progress in self.followed if progress.seems_up} - {"dialled"}
        if self._is_active is False:
            return "taken" in stages  # a call's OK can come before the radio shows it
        return bool(stages or self.listed) or self.groups.is_up

    def is_up(self, progress: Progress) -> bool:
        """Without a list, a call that we follow stands until it is heard to end."""
        return progress.entry(self.listed) is not None or not self._told or at.UNLISTED in self.listed

    def other_is_up(self) -> bool:
        """A call that is neither ours nor abandoned. A ring counts until a list says otherwise."""
        own = self.own
        accounted = [own.entry(self.listed), at.UNLISTED] if own else [self.abandoned]
        return (
            any(call not in accounted for call in self.listed)
            or any(self.is_up(progress) for progress in self.followed if not progress.ours)
            or self.groups.is_up
            or self._clock() - self._rang_at < _RINGS_FOR_S
        )

    def is_alone(self, entry: at.ListedCall | None) -> bool:
        return self.listed == [entry] and not self.groups.is_up

    def set_ups_are_over(self, now: float, *within_s: float) -> bool:
        """Until a call's SETUP has gone, the element in the radio is that call's."""
        return all(progress.set_up_is_over(now, *within_s) for progress in self.followed)

    def follow_at(self, now: float) -> float:
        return min((self._polled_at + progress.poll_s(now) for progress in self.followed), default=math.inf)

    # What happens.

    def hear(self, line: str) -> None:
        if (active := at.parse_activity(line)) is not None:
            self._is_active = active
            return
        if at.is_ring(line):
            # Without +CRC=1, a group call rings like any other.
            if at.is_group_ring(line) or (line == "RING" and self.groups.lists_announced):
                self.groups.began()
            else:
                self._rang_at = self._clock()
        elif line in at.CALL_ENDINGS:
            self._endings = [*self._endings[-_MOST_CALLS:], (self._clock(), line)]
            if len(self._endings) >= len(self.listed) + self.groups.is_up:
                self.listed, self.groups.is_up = [], False
            for progress in self.followed:
                progress.will_end(line)
        else:
            return
        self.changed()

    def changed(self) -> None:
        """A call has begun or ended, or may have. That outdates even a list that is on its way."""
        self.listed_at = self._polled_at = -math.inf
        self._changed_at, self._is_active = self._clock(), None

    def released(self, entry: at.ListedCall) -> None:
        """The radio has accepted our command to end that call."""
        self.listed = [call for call in self.listed if call != entry]
        if own := self.own:
            own.released()

    def stood_still(self) -> None:
        """The process was held up, and a call may have begun meanwhile."""
        self._stood_still_at = self._clock()

    def follow(self, call: Call, retry: Retry | None = None) -> Progress:
        """A call of our own has a `retry`."""
        progress = Progress(call, self._clock(), self._train.report, retry)
        self._followed = [*self.followed, progress]
        return progress

    def doubt_early_ok(self) -> None:
        self.voice_timeout_s = DIAL_TIMEOUT_S

    def equipment_asked_for_data(self) -> None:
        """From now on any data call may be its own. A voice dial leaves an abandoned call abandoned."""
        self._orphan = False

    def equipment_went_online(self) -> None:
        self._equipment_online = True

    def left_data_call(self, deserted: bool, amid_data: bool) -> None:
        """A quiet call is still in use while the equipment that made it is there."""
        self._orphan = deserted or not (amid_data or self._equipment_online)

    # Asking the radio.

    def dial(self, command: Command, new_call: Progress | None) -> Exchange[Reply]:
        """If the radio hears it, the new call may take the index of one that has just ended."""
        self.dialled_at = self._clock()
        listed, group_was_up = self.listed, self.groups.is_up
        reply = yield command
        self.changed()
        if reply.result == "NO CARRIER" and reply.in_doubt:  # perhaps its own, and not the end of those
            self.listed, self.groups.is_up = listed, group_was_up or self.groups.is_up
        if not reply.answered:
            self.doubt_early_ok()
        for progress in self.followed:
            if progress is not new_call and reply.result != UNHEARD:
                progress.contest()
        return reply

    def check(self) -> Exchange[None]:
        """Both lists. If the group calls' fails when it matters, +CPAS shows whether any call is up."""
        yield WHEN_FREE
        asked_at, groups = self._clock(), self.groups
        self._polled_at = asked_at
        group_is_up = yield from guarded(groups.ask(), self._train.caught)
        groups.take(group_is_up, asked_at)
        yield from guarded(self.list_calls(), self._train.caught)
        if group_is_up is None and not self.listed and (groups.is_up or groups.may_list_announced):
            groups.take((yield from _ask_if_active()), asked_at)
        self.listed_at = asked_at if self._answered and self._changed_at <= asked_at else -math.inf

    def check_if_older(self, moment: float) -> Exchange[None]:
        if self.listed_at < max(moment, self._stood_still_at):
            yield from self.check()

    def confirm(self, since: float) -> Exchange[None]:
        """The last step before we act on the lists. They are read again only once, so that we do act."""
        yield WHEN_FREE
        if self.listed_at < max(since, self._stood_still_at):
            yield from self.check()
            yield WHEN_FREE

    def list_calls(self) -> Exchange[None]:
        """+CLCC, or +CPAS for a modem that fails it. If both are refused, their last answers stand."""
        yield WHEN_FREE
        asked_at = self._clock()
        reply = yield from query("AT+CLCC")
        self.known, self._answered, active = reply.ok, reply.answered, None
        if reply.ok:
            self.listed, self._is_active = at.parse_calls(reply.lines), None
            self._equipment_online = self._equipment_online and bool(self.listed)
        elif (active := (yield from _ask_if_active())) is not None:
            self.listed, self._answered = [at.UNLISTED] * active, True
        elif self._is_active and not self.any_is_up():
            self.listed = [at.UNLISTED]
        told = self._told = reply.ok or active is not None
        self._polled_at = self._clock()
        self._rang_at = -math.inf if told and self._rang_at < asked_at else self._rang_at
        self._orphan = self._orphan and not (self.known and self.abandoned is None)
        if told:
            self._match_followed(asked_at)
        else:
            is_only_call = len(self.followed) == 1 and len(self.listed) <= 1
            for progress in self.followed:
                progress.not_listed(is_only_call, self._clock())

    def _match_followed(self, asked_at: float) -> None:
        """An end that was announced while the list was on its way may be that of a call in it."""
        unclaimed, overtaking = self.listed, [line for at_s, line in self._endings if at_s > asked_at]
        self._endings = []
        if overtaking:  # the next list shows whose it was
            self._polled_at = -math.inf
        for progress in self.followed:
            progress.listed(unclaimed, asked_at, self._clock())
            for line in overtaking:
                progress.will_end(line)
            if progress.stage != "ended":
                unclaimed = [call for call in unclaimed if call.index != progress.index]
            if progress.had_early_ok:
                self.voice_timeout_s = _EARLY_OK_S


def _ask_if_active() -> Exchange[bool | None]:
    """Whether a call of any kind is up or ringing. None: the radio would not say."""
    reply = yield ASK_ACTIVITY
    return at.parse_activity(reply.lines[-1]) if reply.ok and reply.lines else None
