"""Learns how far the receiver's velocity lags behind its positions.

A lag looks like a drift whenever the train accelerates. Until it is known, any that a receiver may
have must be allowed for, and as much real drift goes unseen.
"""

from iwf.state.story import SPEED_LAG_S, Story

_EVIDENCE = 100.0  # (m/s)² x s. This much, as from 10 s of ordinary braking, halves the doubt
_MEMORY_S = 3600.0


class SpeedLag:
    def __init__(self) -> None:
        self._at: float | None = None
        self._drift_by_swing = self._swing_squared = 0.0

    @property
    def bounds_s(self) -> tuple[float, float]:
        doubt = _EVIDENCE / (_EVIDENCE + self._swing_squared)
        learned_s = min(max(self._drift_by_swing / (self._swing_squared or 1), 0), SPEED_LAG_S) * (1 - doubt)
        return learned_s, learned_s + SPEED_LAG_S * doubt

    def feed(self, story: Story) -> None:
        """Take the anchor's story."""
        before, self._at = self._at, story.last.at
        seconds = 0.0 if before is None else min(max(story.last.at - before, 0), 1)
        kept, swing = 1 - seconds / _MEMORY_S, story.swing_mps
        self._drift_by_swing = (
            self._drift_by_swing * kept + (story.drift_m * swing.conjugate()).real * seconds
        )
        self._swing_squared = self._swing_squared * kept + abs(swing) ** 2 * seconds
