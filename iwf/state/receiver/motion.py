"""How each fix follows from the one before: where the receiver's velocity put it, and where it is."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from iwf.earth import Place, offset_m
from iwf.state.limits import ACCELERATION_MPS2, MAX_SPEED_MPS

OUTAGE_S = 10.5  # a router may report only every 10 s
SPEED_LAG_S = 2.2  # a receiver's filter may hold its velocity back; 1.8 s is the most recorded
STANDING_MPS = 1.4  # 5 km/h. Below it, a receiver's velocity is noise
UNDER_WAY_MPS = 4.0  # well above what a standing receiver reports
LEAP_M = 25.0  # a receiver's ordinary error reaches this on the recordings of an open line
NOISE_M = LEAP_M / 2  # a smaller miss costs nothing, so that under open sky the newest fix is the anchor
_BASELINE_S = 0.9  # a velocity from two positions needs them this far apart
_DRIFT_MEMORY_S = 25.0  # a drift of over 1 m/s reaches LEAP_M in this; a course in whole degrees does not
_LEAST_S = 0.04  # under the period of a 20 Hz receiver, two epochs are one instant


class Sample(NamedTuple):
    """A sound epoch. A vector is north and east, and `velocity` is None unless it was reported."""

    at: float
    position: Place
    velocity: complex | None = None


class Step(NamedTuple):
    """From one sample to the next, with how far the position has missed where a train could be.

    Small misses are summed as vectors, in which noise cancels out. `drift_m` is that sum so far. When it
    passes LEAP_M it is handed on as `strayed_m`, and begins again. A larger miss at once is a leap.
    """

    sample: Sample
    velocity: complex | None  # as reported, or else derived
    seconds: float = 0.0
    leap_m: complex = 0j
    drift_m: float = 0.0
    strayed_m: float = 0.0
    is_unbroken: bool = False  # no outage, leap or correction of time lies between the two


def reported_velocity(speed_kmh: float | None, course_deg: float | None) -> complex | None:
    """Receivers give no course at rest, where none is needed."""
    if speed_kmh is None or (course_deg is None and speed_kmh / 3.6 >= STANDING_MPS):
        return None
    return cmath.rect(speed_kmh / 3.6, math.radians(course_deg or 0))


class Motion:
    def __init__(self, last: Sample | None = None) -> None:
        self.step = Step(last, last.velocity) if last else None
        self._legs: deque[tuple[float, complex]] = deque()  # the seconds and the way of the latest steps
        self._reported: complex | None = None  # the velocity that was reported just before those
        self._misses_m = self._swings_mps = 0j

    def follow(self, new: Sample, untimed_s: float) -> Step:
        """`untimed_s` is by how much the time of the sample before has proved wrong."""
        before = self.step
        if before is None:
            self._begin_legs(new.velocity)
            self.step = Step(new, new.velocity)
            return self.step
        old = before.sample
        seconds = max(new.at - old.at, 0.0)
        moved_m = offset_m(old.position, new.position)
        miss_m = self._miss_m(before, new, moved_m, seconds, untimed_s)
        swing_mps = None if old.velocity is None or new.velocity is None else new.velocity - old.velocity
        leap_m = _beyond_lag_m(miss_m, swing_mps or 0j)
        if abs(leap_m) <= LEAP_M:
            leap_m = 0j
        elif new.velocity is None and abs(leap_m - before.leap_m) < abs(leap_m) / 2:
            leap_m = miss_m = 0j  # the same leap twice shows that the derived velocity was wrong
            self._begin_legs(None)
        velocity = new.velocity
        if velocity is not None or seconds > OUTAGE_S:
            self._begin_legs(velocity)
        else:
            velocity = before.velocity if leap_m else self._derived(seconds + untimed_s, moved_m)
        if leap_m:
            drift_m = before.drift_m
            strayed_m = 0.0
        elif swing_mps is None:  # with no velocity to hold them against, misses do not add up
            drift_m = abs(miss_m)
            strayed_m = 0.0
        else:
            # What a gap excuses is already out of the miss, so that much of the swing has no lag to explain.
            seen_swing_mps = _shortened(swing_mps, _unseen_m(seconds) / SPEED_LAG_S)
            drift_m, strayed_m = self._drift_m(seconds, miss_m, seen_swing_mps)
        is_unbroken = seconds <= OUTAGE_S and not leap_m and not untimed_s
        self.step = Step(new, velocity, seconds, leap_m, drift_m, strayed_m, is_unbroken)
        return self.step

    def _drift_m(self, seconds: float, miss_m: complex, swing_mps: complex) -> tuple[float, float]:
        """The sum that is left, and what is handed on."""
        kept = math.exp(-seconds / _DRIFT_MEMORY_S)
        self._misses_m = self._misses_m * kept + miss_m
        self._swings_mps = self._swings_mps * kept + swing_mps
        unexplained_m = _beyond_lag_m(self._misses_m, self._swings_mps)
        # Once a lag cannot explain it all, there may be no lag, and the whole sum may be error.
        drift_m = abs(self._misses_m if abs(unexplained_m) > NOISE_M else unexplained_m)
        if abs(unexplained_m) <= LEAP_M:
            return drift_m, 0.0
        self._misses_m -= unexplained_m
        return 0.0, drift_m

    def _miss_m(
        self, before: Step, new: Sample, moved_m: complex, seconds: float, untimed_s: float
    ) -> complex:
        known = [velocity for velocity in (before.velocity, new.velocity) if velocity is not None]
        if not known:
            return _shortened(moved_m, MAX_SPEED_MPS * (seconds + untimed_s))
        velocity = sum(known) / len(known)
        if before.sample.velocity is not None and new.velocity is not None:
            unseen_m = _unseen_m(seconds)
        else:
            baseline_s = sum(leg_s for leg_s, _ in self._legs)
            unseen_m = ACCELERATION_MPS2 * seconds * (seconds + baseline_s) / 2
        return _shortened(moved_m - velocity * seconds, unseen_m + abs(velocity) * untimed_s)

    def _begin_legs(self, reported: complex | None) -> None:
        self._legs.clear()
        self._reported = reported

    def _derived(self, seconds: float, moved_m: complex) -> complex | None:
        """The mean velocity of the fewest recent steps that span the baseline."""
        legs = self._legs
        if seconds > 0:
            legs.append((seconds, moved_m))
        baseline_s = sum(leg_s for leg_s, _ in legs)
        while legs and baseline_s - legs[0][0] >= _BASELINE_S:
            baseline_s -= legs.popleft()[0]
        if baseline_s < _BASELINE_S and self._reported is not None:  # so short a way is mostly noise
            return self._reported
        return sum(way_m for _, way_m in legs) / baseline_s if baseline_s > _LEAST_S else None


def _unseen_m(seconds: float) -> float:
    """How far a train can stray between two known velocities. In one second it has no room to."""
    return ACCELERATION_MPS2 * max(seconds**2 - 1, 0) / 4


def _beyond_lag_m(miss_m: complex, swing_mps: complex) -> complex:
    """A velocity that lags leaves the position ahead by the lag times the change of velocity."""
    lag_s = min(max((miss_m / swing_mps).real, 0), SPEED_LAG_S) if swing_mps else 0
    return miss_m - lag_s * swing_mps


def _shortened(vector: complex, by: float) -> complex:
    return vector * (1 - by / abs(vector)) if abs(vector) > by else 0j
