"""Debounces the call buttons. A line reads low when its button is pressed."""

import msgspec

from drivers.inputs import Poll
from drivers.u3.session import TIMEOUT_S

POLL_PERIOD_S = 0.02
_RELEASE_S = 0.05  # contacts bounce for longer when they open
_FORGET_S = 5.0
_STUCK_S = 10.0


class Contact(msgspec.Struct, frozen=True):
    """A line has gone low; a press may follow at the next poll."""

    at: float


class Press(msgspec.Struct, frozen=True):
    """`at` is the first poll that read the line low."""

    button: str
    at: float


class Debouncer:
    def __init__(self, lines: dict[str, int], debounce_s: float) -> None:
        """`lines` gives each button's line number. Presses in one poll come out in that order."""
        self._bits = {name: 1 << line for name, line in lines.items()}
        self.mask = sum(self._bits.values())
        self._confirm_s = debounce_s - POLL_PERIOD_S / 2  # so that jitter never costs a whole poll
        self._closing: dict[str, tuple[float, bool]] = {}  # since when, and whether we were blind before
        self._down: dict[str, tuple[float, bool]] = {}  # since when, and whether we saw it go down
        self._opening: dict[str, float] = {}
        self._polled_at: float | None = None

    def feed(self, poll: Poll) -> list[Contact | Press]:
        before, self._polled_at = self._polled_at, poll.at
        if poll.levels & self.mask == self.mask and not (self._closing or self._down):
            return []
        unwatched = before is None or poll.at - before > _FORGET_S
        blind = before is not None and poll.at - before > self._confirm_s + 1.25 * POLL_PERIOD_S
        events: list[Contact | Press] = []
        for name, bit in self._bits.items():
            low = not poll.levels & bit
            if name in self._down:
                self._follow_release(name, low, poll.at)
            elif name in self._closing:
                since, was_blind = self._closing[name]
                # If the polls around it were lost, the doubt goes to the driver.
                if blind or (was_blind and not low) or (low and poll.at - since >= self._confirm_s):
                    events.append(Press(name, since))
                    self._down[name] = (since, True)
                if name in self._down or not low:
                    del self._closing[name]
            elif low and unwatched:
                self._down[name] = (poll.at, False)
            elif low:
                self._closing[name] = (poll.at, before is not None and poll.at - before > TIMEOUT_S)
                events.append(Contact(poll.at))
        return events

    def stuck(self, now: float) -> list[str]:
        """Buttons that have been down for long, or for as long as we have watched."""
        return [
            name for name, (since, seen) in list(self._down.items()) if not seen or now - since > _STUCK_S
        ]

    def _follow_release(self, name: str, low: bool, at: float) -> None:
        if low:
            self._opening.pop(name, None)
        elif at - self._opening.setdefault(name, at) >= max(_RELEASE_S, self._confirm_s):
            del self._down[name], self._opening[name]
