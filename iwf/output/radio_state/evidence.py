"""What the radio has shown of its calls: the last look at its list, and the events since.

These records are frozen, and every verdict is derived from them. A new look makes the events before it moot.
"""

import math
from typing import Literal

import msgspec

from drivers.radio.syntax import at

_RINGS_FOR_S = 6.0  # a ring is repeated within this
_MOST_ENDINGS = 8  # as many calls as a radio can have at once

Kind = Literal[
    "ring",
    "ending",  # the radio announced the end of some call
    "release",  # the radio accepted our command to end a call
    "change",  # a call has begun or ended, or may have
    "active",  # +CPAS said that some call is up, or ringing
    "idle",  # +CPAS said that no call is up
    "refusal",  # the radio answered, but would not say which calls are up
    "silence",  # the radio gave no answer when it was asked for its calls
]


class Event(msgspec.Struct, frozen=True):
    """`index` is that of a released call. `beside_group`: an ending may have been a group call's."""

    kind: Kind
    at: float
    word: str = ""
    index: int = 0
    beside_group: bool = False


class Look(msgspec.Struct, frozen=True):
    """The calls that the radio said were up. +CPAS cannot name them, so it gives `at.UNLISTED`."""

    source: Literal["list", "activity", "none"] = "none"
    asked_at: float = -math.inf
    calls: tuple[at.ListedCall, ...] = ()


class Evidence(msgspec.Struct, frozen=True):
    look: Look = Look()
    since: tuple[Event, ...] = ()

    def with_look(self, look: Look) -> "Evidence":
        """A ring that came while the list was on its way may be missing from it."""
        rings = tuple(event for event in self.since if event.kind == "ring" and event.at >= look.asked_at)
        return Evidence(look, rings)

    def with_event(self, new: Event) -> "Evidence":
        """Endings and releases are counted. Of any other kind, only the latest matters."""
        alike = [event for event in self.since if event.kind == new.kind]
        most = _MOST_ENDINGS if new.kind in ("ending", "release") else 1
        kept = list(self.since)
        if len(alike) >= most:
            kept.remove(alike[0])
        return Evidence(self.look, (*kept, new))

    def without_endings_from(self, moment: float) -> "Evidence":
        kept = (event for event in self.since if event.kind != "ending" or event.at < moment)
        return Evidence(self.look, tuple(kept))

    @property
    def endings(self) -> list[Event]:
        return [event for event in self.since if event.kind == "ending"]

    @property
    def calls(self) -> tuple[at.ListedCall, ...]:
        """The calls that are still up. An ending names no call, so all stand until each has had one."""
        calls = self.look.calls
        endings = 0
        for event in self.since:
            if event.kind == "release":
                calls = tuple(call for call in calls if call.index != event.index)
            elif event.kind == "ending":
                endings += 1
                if endings >= len(calls) + event.beside_group:
                    return ()
        return calls

    @property
    def answer(self) -> Literal["list", "activity", "none", "refusal", "silence"]:
        """What came of the latest question for the calls."""
        for event in reversed(self.since):
            if event.kind == "refusal" or event.kind == "silence":
                return event.kind
        return self.look.source

    @property
    def is_told(self) -> bool:
        return self.answer in ("list", "activity")

    @property
    def activity(self) -> Event | None:
        """The answer to +CPAS, if one has come since the look and since the last change."""
        for event in reversed(self.since):
            if event.kind == "change":
                return None
            if event.kind in ("active", "idle"):
                return event
        return None

    def is_ringing(self, now: float) -> bool:
        return any(event.kind == "ring" and now - event.at < _RINGS_FOR_S for event in self.since)
