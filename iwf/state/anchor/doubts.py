"""What recent fixes have shown against the receiver. Each doubt is a term of a fix's error, and fades."""

import math

import msgspec
from msgspec.structs import replace

from iwf.state.anchor.errors import BASE_M, ERRORS_IN_BOUND, POOR_GEOMETRY_M, Errors
from iwf.state.receiver.motion import LEAP_M, NOISE_M, OUTAGE_S, Step

LARGEST_RECORDED_M = 500.0  # of any error in the recordings
_DRIFT_FADES_S = 60.0  # a receiver that has gone wrong stays so for minutes
_LASTS_S = 200.0  # the longest error in the recordings lasts 183 s
_GONE_S = 240.0
_OUTAGE_M = 25.0  # a receiver takes some seconds to settle
_OUTAGE_FADES_S = 20.0
_REFLECTED_M = 50.0  # more, if it comes out with poor geometry, as at a tunnel's mouth
_RECKONING_MPS = 4.0  # it must outgrow an anchor's error at any speed; the worst recorded is 0.8 m/s
_RUNNING_MPS = 10.0  # at this speed, dead reckoning has passed for a fix for 15 s at most
_UNDONE_DRIFT = 3.0  # a drift of a few minutes has faded to a third of its size by the time that it ends
_LEFT_BY_DRIFT = 2 / 3  # of its peak, so that the bound holds an offset which a drift has left behind
_KEPT_LEAPS = 16


class Leap(msgspec.Struct, frozen=True):
    north_m: float
    east_m: float
    age_s: float = 0.0

    @property
    def whole_m(self) -> complex:
        return complex(self.north_m, self.east_m)

    @property
    def unfaded_m(self) -> complex:
        return self.whole_m * _lasting(self.age_s)


class Doubts(msgspec.Struct):
    """It is saved with the state. It holds spans, and no time of any clock."""

    outage_m: float = _OUTAGE_M
    drifted_m: float = 0.0  # against the receiver's own velocity
    differed_m: float = 0.0  # against the wheel
    peak_m: float = 0.0  # the most that those two have lately come to
    peak_age_s: float = 0.0
    reckoned_m: float = 0.0
    measured_s: float | None = 0.0  # since the last estimate. A second of running counts as up to ten
    leaps: tuple[Leap, ...] = ()
    off_track_s: float = 0.0

    @property
    def leap_m(self) -> float:
        """The receiver may have been right before any one of its leaps, so this is the farthest of those."""
        return max(map(abs, _sums_from_each([leap.unfaded_m for leap in self.leaps])), default=0.0)

    @property
    def reckoning_m(self) -> float:
        return self.reckoned_m * _lasting(self.measured_s or 0)

    @property
    def outlasted_the_map(self) -> bool:
        return self.off_track_s > _LASTS_S

    def is_steady(self, step: Step) -> bool:
        """Whether the receiver agrees with itself just now."""
        return not step.leap_m and self.drifted_m + step.drift_m <= NOISE_M

    def errors(self, step: Step, poor_geometry: bool, off_track_m: float) -> Errors:
        against_velocity_m = max(self.drifted_m + step.drift_m - NOISE_M, 0)
        left_behind_m = _LEFT_BY_DRIFT * max(self.peak_m - LEAP_M, 0) * _lasting(self.peak_age_s)
        return Errors(
            base=BASE_M,
            geometry=POOR_GEOMETRY_M if poor_geometry else 0.0,
            drift=against_velocity_m + self.differed_m + left_behind_m,
            outage=self.outage_m,
            dead_reckoning=max(self.reckoning_m - NOISE_M, 0),
            leap=self.leap_m,
            track=off_track_m * _lasting(self.off_track_s),
        )

    def note_estimate(self, seconds: float) -> None:
        self.reckoned_m = min(self.reckoning_m + _RECKONING_MPS * seconds, LARGEST_RECORDED_M)
        self.measured_s = None
        self.off_track_s = 0.0

    def note_step(self, step: Step, poor_geometry: bool, off_track: bool) -> None:
        seen_s = step.seconds
        self.outage_m *= math.exp(-step.seconds / _OUTAGE_FADES_S)
        if step.seconds > OUTAGE_S:
            self.outage_m = _OUTAGE_M + (_REFLECTED_M if poor_geometry else 0.0)
            seen_s = 0.0
        self.peak_age_s += step.seconds
        kept = math.exp(-step.seconds / _DRIFT_FADES_S)
        self.drifted_m *= kept
        self.differed_m *= kept
        self.note_strayed(from_velocity_m=step.strayed_m)
        pace = min(max(abs(step.velocity or 0), 1), _RUNNING_MPS)
        self.measured_s = 0.0 if self.measured_s is None else self.measured_s + seen_s * pace
        self.off_track_s = self.off_track_s + seen_s if off_track else 0.0
        aged = (replace(leap, age_s=leap.age_s + step.seconds) for leap in self.leaps)
        self.leaps = tuple(leap for leap in aged if leap.age_s < _GONE_S)
        if step.leap_m:
            self._note_leap(step.leap_m)

    def note_strayed(self, from_velocity_m: float = 0.0, from_wheel_m: float = 0.0) -> None:
        if from_velocity_m or from_wheel_m:
            self.drifted_m += from_velocity_m
            self.differed_m += from_wheel_m
            self.peak_m = max(self.drifted_m + self.differed_m, self.peak_m * _lasting(self.peak_age_s))
            self.peak_age_s = 0.0

    def _note_leap(self, leap_m: complex) -> None:
        """A leap lasts, unless it is a return: from the latest few leaps, or from a drift."""
        leaps = self.leaps
        # Only our doubt fades, so a receiver that returns comes the whole way back.
        left_m = [abs(leap_m + leapt_m) for leapt_m in _sums_from_each([leap.whole_m for leap in leaps])]
        adrift_m = self.drifted_m + self.differed_m + max(self.outage_m - _OUTAGE_M, 0)
        if left_m and min(left_m) <= max(LEAP_M, min(abs(leap_m), LARGEST_RECORDED_M) / 4):
            self.leaps = leaps[: left_m.index(min(left_m))]
        elif abs(leap_m) <= _UNDONE_DRIFT * adrift_m + self.reckoning_m:
            self.drifted_m = max(self.drifted_m, abs(leap_m) / ERRORS_IN_BOUND)
            self.peak_m = 0.0
        else:
            if len(leaps) == _KEPT_LEAPS:
                oldest_m = leaps[0].unfaded_m + leaps[1].unfaded_m
                leaps = (Leap(oldest_m.real, oldest_m.imag, leaps[1].age_s), *leaps[2:])
            self.leaps = (*leaps, Leap(leap_m.real, leap_m.imag))


def _sums_from_each(leaps_m: list[complex]) -> list[complex]:
    """How far the receiver has leapt in all, since just before each leap."""
    return [sum(leaps_m[first:]) for first in range(len(leaps_m))]


def _lasting(age_s: float) -> float:
    """The share that is left of a doubt which must outlast the longest error."""
    return min(max((_GONE_S - age_s) / (_GONE_S - _LASTS_S), 0), 1)
