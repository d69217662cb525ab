"""Debounces the call buttons."""

import math

import msgspec

from drivers.inputs import POLL_PERIOD_S, TIMEOUT_S, Poll

_RELEASE_S = 0.05  # contacts bounce for longer when they open
_FORGET_S = 5.0
_STUCK_S = 10.0
_READ_WITHIN_S = 0.5
# A line chatters once it has closed this often with no press, and until it has then been still for so long.
_CHATTER_CONTACTS = 10
_CHATTER_S = 3.0


class Contact(msgspec.Struct, frozen=True):
    """A contact has closed; a press may follow at the next poll. A line that chatters gives none."""

    button: str
    at: float


class Press(msgspec.Struct, frozen=True):
    """`at` is the first poll that found the contact closed."""

    button: str
    at: float


class Debouncer:
    def __init__(self, names: list[str], debounce_s: float) -> None:
        """The buttons are the first inputs, in the order of `names`. So are presses in one poll."""
        self._bits = {name: 1 << line for line, name in enumerate(names)}
        self._mask = sum(self._bits.values())
        self._confirm_s = debounce_s - POLL_PERIOD_S / 2  # so that jitter never costs a whole poll
        # Since when, and whether the line was unread before.
        self._closing: dict[str, tuple[float, bool]] = {}
        self._down: dict[str, tuple[float, bool]] = {}  # since when, and whether we saw it go down
        self._opening: dict[str, float] = {}
        self._polled_at = -math.inf
        self._last_read: dict[str, float] = {}  # of the lines that the latest poll could not read
        self._blips: dict[str, tuple[int, float]] = {}  # contacts in a row that were no press, and the last

    def feed(self, poll: Poll) -> list[Contact | Press]:
        polled_at = self._polled_at
        self._polled_at = poll.at
        if not ((poll.active | poll.unread) & self._mask or self._closing or self._down or self._last_read):
            return []
        events: list[Contact | Press] = []
        for name, bit in self._bits.items():
            if poll.unread & bit:
                self._last_read.setdefault(name, polled_at)
                continue
            closed = bool(poll.active & bit)
            gap_s = poll.at - self._last_read.pop(name, polled_at)
            unwatched = gap_s > _FORGET_S
            blind = gap_s > self._confirm_s + 1.25 * POLL_PERIOD_S
            if name in self._down:
                self._follow_release(name, closed, poll.at)
            elif name in self._closing:
                since, was_blind = self._closing[name]
                # If the polls around it were lost, it counts as a press.
                if blind or (was_blind and not closed) or (closed and poll.at - since >= self._confirm_s):
                    events.append(Press(name, since))
                    self._down[name] = (since, True)
                    self._blips.pop(name, None)
                elif not closed:
                    self._blips[name] = (self._count_blips(name, poll.at) + 1, poll.at)
                if name in self._down or not closed:
                    del self._closing[name]
            elif closed and unwatched:
                self._down[name] = (poll.at, False)
            elif closed:
                self._closing[name] = (poll.at, gap_s > TIMEOUT_S)
                if self._count_blips(name, poll.at) < _CHATTER_CONTACTS:
                    events.append(Contact(name, poll.at))
        return events

    def stuck(self, now: float) -> list[str]:
        """Buttons that have been down for long, or for as long as we have watched."""
        return [
            name for name, (since, seen) in list(self._down.items()) if not seen or now - since > _STUCK_S
        ]

    def unread(self, since: float) -> list[str]:
        """Buttons whose lines have not been read since then."""
        return [name for name in self._bits if self._last_read.get(name, self._polled_at) < since]

    def are_read(self, now: float) -> bool:
        """Whether a press on any of the buttons would be seen."""
        return not (self._last_read or self.stuck(now)) and now - self._polled_at < _READ_WITHIN_S

    def chattering(self, now: float) -> list[str]:
        return [name for name in self._bits if self._count_blips(name, now) >= _CHATTER_CONTACTS]

    def _count_blips(self, name: str, now: float) -> int:
        count, last_at = self._blips.get(name, (0, now))
        return count if now - last_at < _CHATTER_S else 0

    def _follow_release(self, name: str, closed: bool, at: float) -> None:
        if closed:
            self._opening.pop(name, None)
        elif at - self._opening.setdefault(name, at) >= max(_RELEASE_S, self._confirm_s):
            del self._down[name], self._opening[name]
