"""Who is on a call, by the radio's lists and by what it announces; and the calls that we follow."""

import math
from collections.abc import Callable

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import ASK_ACTIVITY, UNHEARD, Command, Reply
from iwf.output.call import Call, Train
from iwf.output.radio_state.call_progress import LONGEST_GAP_S, Progress, Retry
from iwf.output.radio_state.evidence import Event, Evidence, Kind, Look
from iwf.output.radio_state.group_calls import GroupCalls
from iwf.output.radio_state.memory import Deserted, Followed, Memory
from iwf.output.radio_state.trail import Trail
from iwf.output.scheduling.jobs import WHEN_FREE, Exchange, end_doubt, guarded, query

DIAL_TIMEOUT_S = 90.0  # for a radio whose OK waits for the answer
_EARLY_OK_S = 1.5  # and for one that has shown that its OK waits for nothing


class Calls:
    def __init__(self, train: Train, is_slow: Callable[[], bool]) -> None:
        """`is_slow`: the radio's answers have lately been late, and it does answer +CPAS."""
        self._train = train
        self._clock = train.clock
        self.is_slow = is_slow
        self._followed: list[Progress] = []
        self._deserted: Deserted | None = None
        self._look_afresh()

    def _look_afresh(self) -> None:
        self._evidence = Evidence()
        self.groups = GroupCalls(self._clock)
        self.voice_timeout_s = DIAL_TIMEOUT_S
        self.listed_at = -math.inf  # when the lists were asked for, if they were answered and still hold
        self._equipment_online = False
        self.dialled_at = self._polled_at = self._changed_at = self._stood_still_at = -math.inf

    # What we know.

    @property
    def listed(self) -> tuple[at.ListedCall, ...]:
        return self._evidence.calls

    @property
    def known(self) -> bool:
        """Whether the last +CLCC worked."""
        return self._evidence.answer == "list"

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
        if not (deserted := self._deserted):
            return None
        return next((call for call in self.listed if deserted.may_be(call)), None)

    @property
    def has_unlisted(self) -> bool:
        """Whether a call of which we know may be up, though no list names it."""
        return bool(self.followed) or bool(self._deserted and at.UNLISTED in self.listed)

    def any_is_up(self) -> bool:
        """Apart from one whose dial has had no result."""
        stages = {each.stage for each in self.followed if not each.trail.may_have_ended} - {"dialled"}
        if (activity := self._evidence.activity) and activity.kind == "idle":
            return "taken" in stages  # a call's OK can come before the radio shows it
        return bool(stages or self.listed) or self.groups.is_up

    def is_up(self, progress: Progress) -> bool:
        """Without a list, a call that we follow stands until it is heard to end."""
        listed = self.listed
        return progress.entry(listed) is not None or not self._evidence.is_told or at.UNLISTED in listed

    def other_is_up(self) -> bool:
        """A call that is neither ours nor abandoned. A ring counts until a list says otherwise."""
        own = self.own
        listed = self.listed
        accounted = [own.entry(listed) if own else self.abandoned]
        if own or self._deserted:
            accounted.append(at.UNLISTED)
        return (
            any(call not in accounted for call in listed)
            or any(self.is_up(progress) for progress in self.followed if not progress.ours)
            or self.groups.is_up
            or self._evidence.is_ringing(self._clock())
        )

    def is_alone(self, entry: at.ListedCall | None) -> bool:
        return self.listed == (entry,) and not self.groups.is_up

    def set_ups_are_over(self, now: float, *within_s: float) -> bool:
        """Until a call's SETUP has gone, the element in the radio is that call's."""
        return all(progress.set_up_is_over(now, *within_s) for progress in self.followed)

    def follow_at(self, now: float) -> float:
        return min((self._polled_at + progress.poll_s(now) for progress in self.followed), default=math.inf)

    def memory(self) -> Memory:
        followed = tuple(Followed(each.call.record, each.trail) for each in self.followed)
        return Memory(followed, self._deserted)

    # What happens to our view of the radio.

    def recall(self, memory: Memory, retry_of: Callable[[Call, Trail], Retry | None]) -> None:
        """Take up the calls of the daemon that ran before."""
        calls = [(Call(each.call), each.trail) for each in memory.followed]
        report = self._train.report
        self._followed = [Progress(call, trail, report, retry_of(call, trail)) for call, trail in calls]
        self._deserted = memory.deserted
        self.lose_sight()

    def lose_sight(self) -> None:
        """The port has closed or opened. The radio's calls go on, but what it said meanwhile is lost."""
        for progress in self.followed:
            progress.note("gap")
        self._look_afresh()
        self.give_up_long_lost()

    def give_up_long_lost(self) -> None:
        """An abandoned call that has been listed is known by its number, however long ago that was."""
        now = self._clock()
        deserted = self._deserted
        for progress in self.followed:
            progress.give_up_if_long_lost(now)
        never_seen = deserted and not deserted.entry and self._evidence.answer == "none"
        if deserted and never_seen and now - deserted.escaped_at > LONGEST_GAP_S:
            self._deserted = None

    def radio_restarted(self) -> None:
        for progress in self.followed:
            progress.radio_restarted(self._clock())
        self._deserted = None
        self._look_afresh()

    def radio_was_deaf(self, since: float) -> None:
        for progress in self.followed:
            if progress.trail.dialled_at <= since:
                progress.note("silence")

    def stood_still(self) -> None:
        """The process was held up, and a call may have begun meanwhile."""
        self._stood_still_at = self._clock()

    # What happens to the calls.

    def hear(self, line: str) -> None:
        if (active := at.parse_activity(line)) is not None:
            self._note("active" if active else "idle")
            for progress in self.followed:
                if not active and progress.trail.index is not None:
                    progress.note("idle")
        elif at.is_ring(line):
            # Without +CRC=1, a group call rings like any other.
            if at.is_group_ring(line) or (line == "RING" and self.groups.lists_announced):
                self.groups.began()
            else:
                self._note("ring")
            self.changed()
        elif line in at.CALL_ENDINGS:
            self._hear_ending(line)
            self.changed()

    def _hear_ending(self, word: str) -> None:
        ending = Event("ending", self._clock(), word, beside_group=self.groups.is_up)
        if len(self._evidence.endings) >= len(self.listed):  # each listed call has had its ending
            self.groups.is_up = False
        self._evidence = self._evidence.with_event(ending)
        for progress in self.followed:
            progress.note("ending", word)

    def changed(self) -> None:
        """A call has begun or ended, or may have. That outdates even a list that is on its way."""
        self.listed_at = self._polled_at = -math.inf
        self._changed_at = self._clock()
        self._note("change")

    def released(self, entry: at.ListedCall) -> None:
        """The radio has accepted our command to end that call."""
        self._evidence = self._evidence.with_event(Event("release", self._clock(), index=entry.index))
        if own := self.own:
            own.note("release")

    def follow(self, call: Call, retry: Retry | None = None) -> Progress:
        """A call that is about to be dialled."""
        now = self._clock()
        call.dialled(now)
        progress = Progress(call, Trail(call.number, now, now), self._train.report, retry)
        self._followed = [*self.followed, progress]
        return progress

    def doubt_early_ok(self) -> None:
        self.voice_timeout_s = DIAL_TIMEOUT_S

    def equipment_asked_for_data(self) -> None:
        """From now on any data call may be its own. A voice dial leaves an abandoned call abandoned."""
        self._deserted = None

    def equipment_went_online(self) -> None:
        self._equipment_online = True

    def left_data_call(self, deserted: bool, amid_data: bool) -> None:
        """A quiet call is still in use while the equipment that made it is there."""
        in_use = not deserted and (amid_data or self._equipment_online)
        self._deserted = None if in_use else Deserted(self._clock())

    def _note(self, kind: Kind) -> None:
        self._evidence = self._evidence.with_event(Event(kind, self._clock()))

    # Asking the radio.

    def dial(self, command: Command, new_call: Progress | None) -> Exchange[Reply]:
        """If the radio hears it, the new call may take the index of one that has just ended."""
        self.dialled_at = dialled_at = self._clock()
        group_was_up = self.groups.is_up
        reply = yield command
        self.changed()
        if reply.result == "NO CARRIER" and reply.in_doubt:  # perhaps its own, and not the end of those
            self._evidence = self._evidence.without_endings_from(dialled_at)
            self.groups.is_up = group_was_up or self.groups.is_up
        if not reply.answered:
            self.doubt_early_ok()
        for progress in self.followed:
            if progress is not new_call and reply.result != UNHEARD:
                progress.note("other dial")
        return reply

    def check(self) -> Exchange[None]:
        """Both lists. If the group calls' fails when it matters, +CPAS shows whether any call is up."""
        yield WHEN_FREE
        asked_at = self._clock()
        groups = self.groups
        self._polled_at = asked_at
        group_is_up = yield from guarded(groups.ask(), self._train.caught)
        groups.take(group_is_up, asked_at)
        yield from guarded(self.list_calls(), self._train.caught)
        if group_is_up is None and not self.listed and (groups.is_up or groups.may_list_announced):
            groups.take((yield from _ask_if_active()), asked_at)
        answered = self._evidence.answer not in ("none", "silence")
        self.listed_at = asked_at if answered and self._changed_at <= asked_at else -math.inf

    def look(self) -> Exchange[None]:
        """Each answer of a slow radio may take seconds, and one from +CPAS can show that it is idle."""
        yield WHEN_FREE
        seems_idle = not (self.followed or self.listed or self.groups.is_up or self._deserted)
        if self.is_slow() and seems_idle and (yield from end_doubt()):
            asked_at = self._clock()
            if (yield from _ask_if_active()) is False and self._changed_at <= asked_at:
                self._take_look(Look("activity", asked_at))
                self.listed_at = asked_at
                return
        yield from self.check()

    def look_if_older(self, moment: float) -> Exchange[None]:
        if self.listed_at < max(moment, self._stood_still_at):
            yield from self.look()

    def confirm(self, since: float) -> Exchange[None]:
        """The last step before we act on the lists. They are read again only once, so that we do act."""
        yield WHEN_FREE
        yield from self.look_if_older(since)
        yield WHEN_FREE

    def list_calls(self) -> Exchange[None]:
        """+CLCC, or +CPAS for a modem that fails it. If both are refused, their last answers stand."""
        yield WHEN_FREE
        asked_at = self._clock()
        reply = yield from query("AT+CLCC")
        active = None if reply.ok else (yield from _ask_if_active())
        self._polled_at = self._clock()
        if reply.ok:
            self._take_look(Look("list", asked_at, at.parse_calls(reply.lines)))
        elif active is not None:
            self._take_look(Look("activity", asked_at, (at.UNLISTED,) if active else ()))
        else:
            self._go_without_look(reply.answered)

    def _take_look(self, look: Look) -> None:
        """An end that was announced while the list was on its way may be that of a call in it."""
        overtaking = [ending.word for ending in self._evidence.endings if ending.at > look.asked_at]
        self._evidence = self._evidence.with_look(look)
        if overtaking:  # the next list shows whose it was
            self._polled_at = -math.inf
        if look.source == "list":
            self._equipment_online = self._equipment_online and bool(look.calls)
            entry = self.abandoned
            self._deserted = Deserted(self._deserted.escaped_at, entry) if self._deserted and entry else None
        unclaimed = list(look.calls)
        for progress in self.followed:
            progress.listed(unclaimed, look.asked_at, self._clock())
            for word in overtaking:
                progress.note("ending", word)
            if progress.stage != "ended":
                unclaimed = [call for call in unclaimed if call.index != progress.trail.index]
            if progress.had_early_ok:
                self.voice_timeout_s = _EARLY_OK_S

    def _go_without_look(self, answered: bool) -> None:
        """An earlier answer to +CPAS serves as the look, if it shows a call that nothing else does."""
        activity = self._evidence.activity
        if activity and activity.kind == "active" and not self.any_is_up():
            self._evidence = self._evidence.with_look(Look("activity", activity.at, (at.UNLISTED,)))
        self._note("refusal" if answered else "silence")
        is_only_call = len(self.followed) == 1 and len(self.listed) <= 1
        for progress in self.followed:
            progress.not_listed(is_only_call, self._evidence.look.asked_at, self._clock())


def _ask_if_active() -> Exchange[bool | None]:
    """Whether a call of any kind is up or ringing. None: the radio would not say."""
    reply = yield ASK_ACTIVITY
    return at.parse_activity(reply.lines[-1]) if reply.ok and reply.lines else None
