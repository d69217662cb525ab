"""The last ten minutes of fixes, wheel and balises: a sample a second, and no more."""

import math
from collections import deque
from typing import NamedTuple

SPAN_S = 600
_KEPT = SPAN_S + 30  # a call's samples are copied after its dial, some seconds after its press
_EVERY_S = 0.95
_MAX_BALISES = 100


class FixSample(NamedTuple):
    """`check` is the one that refused it, or nothing if it became the anchor."""

    at: float
    check: str
    position: tuple[float, float] | None
    speed_kmh: float | None


class WheelSample(NamedTuple):
    at: float
    speed_kmh: float


class BaliseSample(NamedTuple):
    """`suffix` is the one that held after it."""

    at: float
    name: str
    suffix: int | None


class Movements(NamedTuple):
    fixes: list[FixSample]
    wheel: list[WheelSample]
    balises: list[BaliseSample]


class History:
    def __init__(self) -> None:
        self._fixes: deque[FixSample] = deque(maxlen=int(_KEPT / _EVERY_S))
        self._wheel: deque[WheelSample] = deque(maxlen=int(_KEPT / _EVERY_S))
        self._balises: deque[BaliseSample] = deque(maxlen=_MAX_BALISES)
        self._fix_due_at = self.wheel_due_at = -math.inf

    def fix(self, sample: FixSample) -> None:
        """One sample is kept for each second, and a refused epoch replaces one that was used."""
        if sample.at >= self._fix_due_at:
            self._fixes.append(sample)
            self._fix_due_at = sample.at + _EVERY_S
        elif sample.check and not self._fixes[-1].check:
            self._fixes[-1] = sample

    def wheel(self, sample: WheelSample) -> None:
        self._wheel.append(sample)
        self.wheel_due_at = sample.at + _EVERY_S

    def balise(self, sample: BaliseSample) -> None:
        """A group is reported again with each of its balises."""
        if self._balises and self._balises[-1].name == sample.name and sample.at - self._balises[-1].at < 10:
            self._balises.pop()
        self._balises.append(sample)

    def copy(self) -> Movements:
        return Movements(list(self._fixes), list(self._wheel), list(self._balises))
