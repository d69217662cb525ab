"""Whether the wheel is of any use: a train that is plainly moving should have a distance with its fix."""

import math

from iwf.state.receiver.motion import UNDER_WAY_MPS

USELESS_S = 15.0  # longer than a slip, or a new connection, withholds the distance under open sky
_MOST_S = 20.0
_CREDIT = 4  # one second with a distance cancels this many without
_LONGEST_STEP_S = 2.0
_UNBROKEN_S = 10.0  # a count that never runs on for so long gives no distance in any tunnel
_CRAWLING_MPS = 1.0  # a distance at rest says nothing for the wheel


class WheelUse:
    def __init__(self) -> None:
        self._without_s = 0.0
        self._noted_at = -math.inf
        self._cause = ""
        self._run = 0
        self._broke_at = self._breaking_since = -math.inf

    @property
    def useless_because(self) -> str:
        return self._cause if self._without_s >= USELESS_S else ""

    def note(self, now: float, speed_kmh: float, withheld: str) -> None:
        """For a current fix. `withheld` is why it has no distance, if it has none."""
        seconds = min(max(now - self._noted_at, 0), _LONGEST_STEP_S)
        self._noted_at = max(now, self._noted_at)
        if speed_kmh / 3.6 > (UNDER_WAY_MPS if withheld else _CRAWLING_MPS):
            change_s = seconds if withheld else -_CREDIT * seconds
            self._without_s = min(max(self._without_s + change_s, 0), _MOST_S)
            self._cause = withheld or self._cause

    def note_run(self, now: float, run: int) -> None:
        """`run` is the odometer's, which each break in the count changes."""
        if run != self._run:
            if now - self._broke_at > _UNBROKEN_S:
                self._breaking_since = now
            self._run = run
            self._broke_at = now

    def keeps_breaking(self, now: float) -> bool:
        """Each fix may still have its distance, so only this shows that a tunnel would have none."""
        return now - self._broke_at <= _UNBROKEN_S and self._broke_at - self._breaking_since >= USELESS_S
