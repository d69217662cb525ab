"""A module's count as 32 bits, with the time at which it was true."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from drivers.inputs import count_change

_HALF_WORD = 0x8000
_STEP = 3  # a count that stands still and then moves by this much was not being refreshed
_LONGEST_STEP_S = 1.1
# A creeping or locking wheel can look like a few steps, so only the count's latest changes are evidence.
_LATEST_CHANGES = 50
_ENOUGH_STEPS = 3
# Until it has changed often enough to show whether it moves in steps, it is taken to.
_ENOUGH_CHANGES = 5
_UNKNOWN_STEP_S = 0.7
_RUNNING = 0.03  # of the highest rate, so about 15 km/h


class Sample(NamedTuple):
    at: float
    value: int
    spread_s: float


class Count:
    """Some modules refresh it only every so often. It is then true when it changes, and stale after."""

    def __init__(self, words: int, max_rate: float, lost: Callable[[], object]) -> None:
        self._words = words
        self._max_rate = max_rate
        self._lost = lost
        self._steps_s: deque[float] = deque(maxlen=_LATEST_CHANGES)  # 0 for a change that was no step
        self.forget()

    def forget(self) -> None:
        self.raw: int | None = None
        self.read_at = self._changed_at = -math.inf
        self._count = 0
        self._was_running = False

    def take(self, raw: int, asked_at: float, now: float) -> Sample | None:
        """None while it may be stale."""
        before = self._count
        read_before = self.read_at
        self._count = self._extended(raw, now)
        spread_s = (now - asked_at) / 2
        self.raw = raw
        self.read_at = asked_at + spread_s
        step_s = self._refresh_s()
        feared_step_s = step_s if len(self._steps_s) >= _ENOUGH_CHANGES else _UNKNOWN_STEP_S
        if read_before == -math.inf:  # nothing shows how old the first count is
            self._changed_at = self.read_at
            return Sample(self.read_at, self._count, spread_s + feared_step_s / 2)
        still_s = self.read_at - self._changed_at
        if self._count == before:
            # A running train cannot have stopped since the last step, so the module is more likely late.
            stale_for_s = max(1.5 * feared_step_s, _LONGEST_STEP_S if step_s and self._was_running else 0.0)
            return None if still_s < stale_for_s else Sample(self.read_at, self._count, spread_s)
        change = abs(count_change(before, self._count))
        stood_still = read_before > self._changed_at and still_s < _LONGEST_STEP_S
        self._steps_s.append(still_s if stood_still and change >= _STEP else 0.0)
        self._changed_at = self.read_at
        self._was_running = change > _RUNNING * self._max_rate * still_s
        age_s = min(step_s, self.read_at - read_before)  # at most
        return Sample(self.read_at - age_s / 2, self._count, spread_s + age_s / 2)

    def _refresh_s(self) -> float:
        """The longest that the module leaves its count unrefreshed, or 0 if it shows no such steps."""
        steps = len(self._steps_s) - self._steps_s.count(0.0)
        return max(self._steps_s) if steps >= _ENOUGH_STEPS else 0.0

    def _extended(self, raw: int, now: float) -> int:
        """A 16-bit count is carried on to 32 bits, while it is read before it can turn half round."""
        if self._words > 1 or self.raw is None:
            return raw
        if (now - self.read_at) * self._max_rate >= _HALF_WORD:
            self._lost()
        return self._count + (raw - self.raw + _HALF_WORD & 0xFFFF) - _HALF_WORD & 0xFFFF_FFFF
