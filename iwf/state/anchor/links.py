"""Whether two runs can both be right: the train can get from one to the other, and no leap lies between."""

from collections.abc import Sequence
from typing import NamedTuple

from iwf.state.anchor.runs import PROOF_S, Run, time_of
from iwf.state.geometry import MAX_SPEED_MPS, offset_m
from iwf.state.receiver.checks import ACCELERATION_MPS2, CHECKS
from iwf.state.receiver.fix import Fix
from iwf.state.wheel.standing import WheelEvidence

LEAP_M = 40.0  # a position is wrong only from 50 m, so a smaller leap does no harm
LEAP_S = 200.0  # the longest error in the recordings lasts 183 s
SEVERAL_FIXES = 3  # fewer may be outliers
_NOISE_M = 2 * CHECKS["jump"].limit  # of the fixes at both ends
_REACH_SCALE = 1.1  # the most wear that is learned, and creep


class Leap(NamedTuple):
    """`origin` is the run that the fixes leapt away from."""

    origin: int
    at: float


class Links:
    """Runs are named by their places in the list, and the earlier one comes first."""

    def __init__(self, runs: Sequence[Run], wheel: WheelEvidence, count_m: float) -> None:
        self._runs, self._wheel, self._count_m = runs, wheel, count_m
        self.leaps: list[Leap | None] = []  # for each run, the leap that still counts against it
        origin: int | None = None  # the newest proved run with none against it, or else half proved
        for index, run in enumerate(runs):
            self.leaps.append(leap := None if origin is None else self._leap(origin, index))
            half_proved = run.agreed_s >= PROOF_S / 2 and (origin is None or not runs[origin].proved)
            if leap is None and (run.proved or half_proved):
                origin = index

    def joins(self, earlier: int, later: int) -> bool:
        leap = self.leaps[later]
        return not (leap and leap.origin == earlier) and self._reaches(self._runs[earlier], self._runs[later])

    def are_apart(self, earlier: int, later: int) -> bool:
        return _are_apart(self._runs[earlier], self._runs[later])

    def beyond_the_wheel(self, earlier: int, later: int) -> bool:
        """After an outage the train could be there, but the wheel has not gone so far."""
        start, end = self._runs[earlier], self._runs[later]
        unseen = start.ended_by == "outage" and not _are_apart(start, end)
        return unseen and can_reach(start.calm, end.calm) and not self._reaches(start, end)

    def _leap(self, earlier: int, later: int) -> Leap | None:
        """It counts for LEAP_S; and for good against a run after which the fixes came back."""
        origin, run = self._runs[earlier], self._runs[later]
        if _are_apart(origin, run) and not run.poor:  # poor geometry causes leaps that soon end
            at = origin.leapt_at
            undone = any(_is_in_line(origin, newer) for newer in self._runs[later + 1 :])
        elif origin.proved and not self._reaches(origin, run):
            at, undone = origin.followed_at, False
        else:
            return None
        return Leap(earlier, at) if at is not None and (undone or time_of(run.last) - at < LEAP_S) else None

    def _reaches(self, earlier: Run, later: Run) -> bool:
        """Either end of the later run will do, because one that begins wrong may come right unseen."""
        start = earlier.calm
        return any(
            can_reach(start, end, self._wheel_m(start, end) if later.blames_wheel_at is None else None)
            for end in (later.first, later.calm)
        )

    def _wheel_m(self, start: Fix, end: Fix) -> float | None:
        counted = start.mark and end.mark and start.mark.run == end.mark.run
        if counted and start.mark and end.mark and self._wheel.sound_since(time_of(start)):
            return abs(end.mark.net - start.mark.net) * self._count_m
        return None


def can_reach(start: Fix, end: Fix, wheel_m: float | None = None) -> bool:
    """By the wheel's distance if there is one, or else by how a train can move."""
    way_m = wheel_m
    if way_m is None:
        seconds, speed_mps = time_of(end) - time_of(start), max(start.speed_kmh, end.speed_kmh) / 3.6
        way_m = min(speed_mps + ACCELERATION_MPS2 * seconds / 2, MAX_SPEED_MPS) * seconds
    return abs(offset_m(start.position, end.position)) <= way_m * _REACH_SCALE + _NOISE_M


def _are_apart(earlier: Run, later: Run) -> bool:
    slack_m = later.offset.slack_m - earlier.offset.slack_m
    return later.offset.metres_from(earlier.offset) > LEAP_M + slack_m


def _is_in_line(earlier: Run, later: Run) -> bool:
    return (
        later.fixes >= SEVERAL_FIXES and not later.poor and later.offset.metres_from(earlier.offset) <= LEAP_M
    )
