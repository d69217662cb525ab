"""What is known of one dialled call, which call in a list it is, and how it ended.

A trail is frozen: the call as it was last seen, and the clues since. Both verdicts are pure functions of it.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import UNHEARD
from iwf.output.record import Outcome

Stage = Literal["dialled", "taken", "setting up", "alerting", "connected", "ended"]
BEFORE_SETUP: tuple[Stage, ...] = ("dialled", "taken", "setting up")  # the SETUP may not have gone
FAR_END = ("BUSY", "NO ANSWER")

UNSEEN_S = 1.0  # a call that has not been seen for this long may have been answered meanwhile
_APPEARS_WITHIN_S = 3.0  # a voice OK can precede the call's first listing
_QUICKEST_ANSWER_S = 0.3  # no network sets up a call, and no controller answers it, in less
_UNTAKEN_S = 2.0  # with no OK either, the dial is made again while there is still time

ClueKind = Literal[
    "ending",  # the radio announced the end of some call
    "earlier ending",  # the radio announced the end of some call before the dial's OK
    "release",  # the radio accepted our command to end it, and need not announce the end
    "doubtful release",  # our command to end it had no sure result
    "other dial",  # another call was dialled, which takes its index if it has ended
    "gap",  # the port was lost or the daemon was down, so anything may have happened unheard
    "silence",  # the radio ignored commands for long enough to have restarted unannounced
    "idle",  # +CPAS said that no call is up
    "failure",  # the dial seems to have made no call
]


class Clue(msgspec.Struct, frozen=True):
    kind: ClueKind
    word: str = ""


class Trail(msgspec.Struct, frozen=True):
    """`number` and `index` are as the radio last listed them. `our_cause` is why we are ending the call.

    `dialled_at` moves to the dial's OK. A late OK is how some radios report the answer, so the call then
    counts as unseen.
    """

    number: str
    dialled_at: float
    seen_at: float | None
    stage: Stage = "dialled"
    index: int | None = None
    reached_radio: bool = False
    ok_came_at_once: bool = False
    our_cause: str = ""
    clues: tuple[Clue, ...] = ()

    def has(self, *kinds: ClueKind) -> bool:
        return any(clue.kind in kinds for clue in self.clues)

    def word_of(self, *kinds: ClueKind) -> str:
        return next((clue.word for clue in self.clues if clue.kind in kinds), "")

    @property
    def may_have_ended(self) -> bool:
        return self.has("ending", "release", "idle")

    @property
    def cause(self) -> str:
        """Our own reason for ending it outranks the radio's word that follows."""
        return self.our_cause or self.word_of("ending", "earlier ending")

    def was_watched(self, now: float) -> bool:
        return self.seen_at is not None and not self.has("gap") and now - self.seen_at < UNSEEN_S


def identify(trail: Trail, calls: Sequence[at.ListedCall]) -> at.ListedCall | None:
    """The call in that list: by its number, or else by its index while no other call can have taken that."""
    contested = trail.has("other dial", "doubtful release", "gap", "silence")
    # A new call would have put ours on hold, so beside a held call it has not replaced ours.
    states = [call.state for call in calls if call.outgoing]
    maybe_replaced = contested and len(states) == 1 and states != [at.HELD]
    maybe_redialled = maybe_replaced and trail.has("other dial", "doubtful release")
    if maybe_redialled and trail.may_have_ended and trail.stage == "connected":
        return None  # the new call may have been routed to the same number
    for call in calls:
        has_our_number = call.outgoing and call.number.endswith(trail.number)
        is_newer = contested and _is_behind(call, trail.stage)
        if has_our_number and trail.index in (None, call.index) and not is_newer:
            return call
    maybe_hung_up = contested and bool(trail.cause)
    if maybe_replaced or maybe_hung_up or trail.may_have_ended:
        return None
    lookalikes = _lookalikes(trail, calls)
    if trail.index is None:  # a dial puts any other call on hold
        lookalikes = [
            call
            for call in lookalikes
            if not call.number or (trail.reached_radio and call.state == at.ACTIVE)
        ]
    return lookalikes[0] if len(lookalikes) == 1 else None


def _is_behind(call: at.ListedCall, stage: Stage) -> bool:
    """Whether the listed call has not yet come as far as that stage."""
    if call.state == at.DIALLING:
        return stage not in BEFORE_SETUP
    return call.state == at.ALERTING and stage == "connected"


def _lookalikes(trail: Trail, calls: Sequence[at.ListedCall]) -> list[at.ListedCall]:
    """From the answer on, a radio may list the number that the short code was routed to."""
    lookalikes = []
    for call in calls:
        just_answered = call.state in (at.ACTIVE, at.HELD) and trail.stage != "connected"
        may_be_renamed = not call.number or (just_answered and not call.data)
        if call.outgoing and trail.index in (None, call.index) and may_be_renamed:
            lookalikes.append(call)
    return lookalikes


class Fate(NamedTuple):
    """The outcome "dialled" says that nobody knows. None says that the dial made no call."""

    outcome: Outcome | None
    cause: str


class _Row(NamedTuple):
    """None stands for any."""

    stages: tuple[Stage, ...] | None
    causes: tuple[str, ...] | None
    watched: bool | None
    outcome: Outcome


# How a call ended, by its stage when it was last seen, the cause of its end, and whether it was watched
# closely enough to rule out an answer. The first row that fits decides.
_ENDINGS = (
    _Row(("connected",), None, None, "connected"),
    _Row(None, FAR_END, None, "unanswered"),
    _Row(None, None, False, "dialled"),
    _Row(BEFORE_SETUP, ("NO CARRIER",), True, "failed"),
    _Row(("dialled",), None, True, "dialled"),  # it may never have been made
    _Row(None, None, True, "unanswered"),
)


def ending_of(trail: Trail, now: float) -> Fate:
    """The fate of a call that is known to be over."""
    watched = trail.was_watched(now)
    outcome = next(
        row.outcome
        for row in _ENDINGS
        if (row.stages is None or trail.stage in row.stages)
        and (row.causes is None or trail.cause in row.causes)
        and row.watched in (None, watched)
    )
    unexplained = "the radio never listed the call" if trail.stage == "taken" else "cleared"
    if trail.has("gap"):
        unexplained = "it ended while the radio was lost or the daemon was down"
    return Fate(outcome, trail.cause or unexplained)


def _has_surely_failed(trail: Trail, now: float) -> bool:
    """Whether the dial was lost with the port, or failed too recently for an answered call to be its own."""
    was_lost_with_port = trail.word_of("failure") == UNHEARD
    is_too_soon_for_an_answer = now - trail.dialled_at < _QUICKEST_ANSWER_S
    return was_lost_with_port or (trail.has("failure") and is_too_soon_for_an_answer)


def fate_if_missing(trail: Trail, calls: Sequence[at.ListedCall], now: float) -> Fate | None:
    """The fate of a call that cannot be identified in that list, or None while it may yet appear."""
    # After a gap or a silence, a call that the radio had taken would be listed by now, or be over.
    was_blind = trail.has("gap", "silence")
    waited_s = math.inf if was_blind else now - trail.dialled_at
    if _lookalikes(trail, calls) and not _has_surely_failed(trail, now):
        return Fate("dialled", "it could not be told from another call")
    if trail.stage == "dialled" and not trail.may_have_ended:
        if trail.has("failure") or (trail.cause and not was_blind):
            return Fate(None, trail.word_of("failure") or UNHEARD)
        if waited_s <= _UNTAKEN_S:
            return None
        if not (trail.has("gap") or trail.cause):
            return Fate(None, UNHEARD)
    if trail.stage == "taken" and not trail.cause and waited_s <= _APPEARS_WITHIN_S:
        return None
    return ending_of(trail, now)
