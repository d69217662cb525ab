"""Whether the radio is free for a press. The dialler and the status both ask here."""

import math
from typing import Literal, NamedTuple

BUSY = "a call is already up"
NO_NETWORK = "no network"
NO_ANSWER = "the radio does not answer"
NOT_ENDED = "the call before it has not ended"

# What the command line itself shows, without a question to the radio.
Line = Literal[
    "idle",
    "our dial",  # it has no result yet, so the call is being set up
    "their call",  # the equipment's dial likewise, or its data call
    "lost dial",  # its result is overdue, so it may never have reached the radio
]


class Facts(NamedTuple):
    is_open: bool
    silent: bool
    line: Line
    listed_at: float  # when the calls were last listed; never, if one has begun or ended since
    own_priority: int | None  # of the call that we made, if it has not ended
    own_call_is_ending: bool  # it has been hung up
    own_call_is_up: bool
    other_call_is_up: bool
    unlisted_call: bool  # one has been dialled, and the radio does not list it yet
    hindrance: str  # the radio's word that a dial would fail: no network, or a busy SIM


class Availability(NamedTuple):
    """A press is dialled when it is free, refused when it is busy, and held while that is unknown.

    The cause of "free" is a reason to expect the dial to fail. The press is dialled all the same.
    """

    state: Literal["free", "busy", "unknown"]
    cause: str = ""


UNLISTED = Availability("unknown")  # only new lists can tell


def outranks(priority: int | None, other: int | None) -> bool:
    """The lower number is the more urgent. A call with no priority neither outranks nor is outranked."""
    return priority is not None and other is not None and priority < other


def availability(facts: Facts, priority: int | None = None, since: float = -math.inf) -> Availability:
    """For a press of that priority, by lists no older than `since`."""
    own_call_yields = facts.own_call_is_ending or outranks(priority, facts.own_priority)
    behind_own_call = Availability("unknown", NOT_ENDED) if own_call_yields else Availability("busy", BUSY)
    if not facts.is_open:
        return Availability("unknown", "the radio is missing")
    if facts.silent or facts.line == "lost dial":
        return Availability("unknown", NO_ANSWER)
    if facts.line == "their call":
        return Availability("busy", BUSY)
    if facts.line == "our dial":
        return behind_own_call
    if facts.listed_at < since:
        return UNLISTED
    if facts.other_call_is_up:
        return Availability("busy", BUSY)
    if facts.own_call_is_up:
        return behind_own_call
    if facts.unlisted_call:
        return Availability("unknown", NOT_ENDED)
    return Availability("free", facts.hindrance)
