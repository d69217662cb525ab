"""Learns how far the receiver's velocity lags behind its positions.

A lag looks like a drift whenever the train accelerates. Until it is known, any that a receiver may
have must be allowed for, and as much real drift goes unseen.
"""

from collections import deque

from iwf.state.receiver.checks import SPEED_LAG_S, Tail

_EVIDENCE = 100.0  # (m/s)² x s. This much, as from 10 s of ordinary braking, halves the doubt
_MEMORY_S = 3600.0
_PROBATION_S = 25.0  # a drift fails its check within this, so newer samples are not used yet


class SpeedLag:
    def __init__(self) -> None:
        self._tail: Tail | None = None
        self._young: deque[tuple[float, float, complex, complex]] = deque(maxlen=1000)
        self._drift_by_swing = self._swing_squared = 0.0

    @property
    def bounds_s(self) -> tuple[float, float]:
        doubt = _EVIDENCE / (_EVIDENCE + self._swing_squared)
        learned_s = min(max(self._drift_by_swing / (self._swing_squared or 1), 0), SPEED_LAG_S) * (1 - doubt)
        return learned_s, learned_s + SPEED_LAG_S * doubt

    def feed(self, tail: Tail, trusted: bool) -> None:
        """Take the newest run's tail. What it shows counts once that run is the anchor's, and has lasted."""
        before, self._tail, now = self._tail, tail, tail.last.at
        if before and before.since == tail.since:
            self._young.append((now, min(max(now - before.last.at, 0), 1), tail.drift_m, tail.swing_mps))
        else:
            self._young.clear()
        while trusted and self._young and now - self._young[0][0] >= _PROBATION_S:
            _, seconds, drift, swing = self._young.popleft()
            kept = 1 - seconds / _MEMORY_S
            self._drift_by_swing = self._drift_by_swing * kept + (drift * swing.conjugate()).real * seconds
            self._swing_squared = self._swing_squared * kept + abs(swing) ** 2 * seconds
