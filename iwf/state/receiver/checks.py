"""The named checks that each new fix must pass to join a run of fixes that agree.

Three sources tell how the train moved: the positions, the receiver's velocity (measured apart from
them, by Doppler), and the wheel. The checks hold the positions against the other two.
"""

import math
from typing import NamedTuple

import msgspec

from iwf.state.geometry import MAX_SPEED_MPS, offset_m
from iwf.state.wheel.odometer import Mark


class Check(NamedTuple):
    limit: float
    unit: str
    failure: str


# A position is wrong at 50 m. The three limits in metres take half, and leave half to the receiver's
# ordinary error, which reaches 25 m on the recordings of an open line.
# docs/architecture.md says where the other limits of trust are, and what to do after changing one.
CHECKS = {
    # Within this, a train at either end's velocity is still where the velocities say, give or take 25 m.
    "outage": Check(10.5, "s", "there was no fix for too long"),
    # Under open sky the recordings estimate for up to 4 s at a time; in a tunnel, for most of the time.
    "dead_reckoning": Check(7.0, "s", "the receiver has been estimating too much"),
    "jump": Check(25.0, "m", "the train cannot have reached that position"),
    "drift": Check(25.0, "m", "the position drifts away from the receiver's own velocity"),
    # It replaces the drift check where no velocity is reported. The limit is 15 m in 2 s.
    "swerve": Check(7.5, "m/s", "the positions turn or change speed faster than a train can"),
    "wheel": Check(25.0, "m", "the position disagrees with the wheel"),
}

ACCELERATION_MPS2 = 1.5  # the most that a train keeps up: braking, pulling or in a curve
SPEED_LAG_S = 2.2  # a receiver's filter may hold its velocity back; 1.8 s is the most recorded
STANDING_MPS = 1.4  # 5 km/h. Below it, a receiver's velocity is noise
UNDER_WAY_MPS = 4.0  # well above what a standing receiver reports, and under 10 m between two fixes
_BASELINE_S = 0.9  # a velocity from two positions needs them this far apart
_LEAST_S = 0.04  # under the period of a 20 Hz receiver, two epochs are one instant
_DRIFT_MEMORY_S = 25.0  # a drift of over 1 m/s reaches its limit; a course in whole degrees does not
_REPAID_PER_S = 0.25  # so that estimating for over a fifth of the time reaches its limit
_LEG_M = 30.0  # long against noise, and short against a curve
WHEEL_ERROR = 0.06  # 4% of wear that is not yet learned, and 2% of creep
_SAME_SPOT_M = 15.0  # as far as a standing receiver wanders
_SCATTER_SHARE = 0.1  # of each new miss in the usual one, which so remembers about ten fixes


class Candidate(msgspec.Struct, frozen=True, gc=False):
    """A sound epoch. `velocity` is as reported, north and east, and lags by between `speed_lag_s`."""

    at: float
    position: tuple[float, float]
    velocity: complex | None = None
    mark: Mark | None = None
    count_m: float = 0.0
    estimated_s: float = 0.0  # for how long, in all, the receiver has been dead reckoning
    revised_s: float = 0.0  # by how much, in all, the times of earlier epochs have proved wrong
    speed_lag_s: tuple[float, float] = (0.0, SPEED_LAG_S)
    poor: bool = False  # its geometry is
    on_track: bool | None = None  # None where no map has cover


class Agreement(msgspec.Struct, frozen=True, gc=False):
    """How far the wheel has gone since it last differed from the positions.

    `ahead_m` and `behind_m` are the positions' lead and lag beyond what a sound wheel may be out.
    """

    wheel_m: float = 0.0
    ahead_m: float = 0.0
    behind_m: float = 0.0


class Tail(msgspec.Struct, frozen=True, gc=False):
    """The end of a run: all that the checks need to try the next fix."""

    last: Candidate
    velocity: complex | None  # as reported, else derived
    since: float
    trail: tuple[Candidate, ...]  # a candidate for each of the last seconds
    leg: Candidate  # where the positions were last held against the wheel
    agreement: Agreement
    gone_m: float = 0.0
    debt_s: float = 0.0
    drift_m: complex = 0j
    swing_mps: complex = 0j  # the change of velocity, forgotten at the same rate as the drift
    scatter_m: float = 0.0  # the usual measure of the jump check


class Step(NamedTuple):
    """`values` has each check's measure. `miss_m` is how far a position that failed is out, if known."""

    tail: Tail
    values: dict[str, float]
    failed: str = ""
    miss_m: complex | None = None

    def without(self, check: str) -> "Step":
        """As if that check, the only one to fail, had not been made."""
        return Step(self.tail, {name: value for name, value in self.values.items() if name != check})

    @property
    def steady(self) -> bool:
        """No check of the position is past half of its limit."""
        return all(self.values.get(name, 0) <= CHECKS[name].limit / 2 for name in ("jump", "drift", "wheel"))

    @property
    def calm(self) -> bool:
        """It is steady, and there has been no recent dead reckoning."""
        return self.steady and not self.values.get("dead_reckoning")


def begin(first: Candidate, velocity: complex | None = None, scatter_m: float = 0.0) -> Tail:
    known = velocity if first.velocity is None else first.velocity
    return Tail(first, known, first.at, (first,), first, Agreement(), scatter_m=scatter_m)


def wheel_m(start: Candidate, end: Candidate) -> float | None:
    """The wheel's net distance between two candidates, if it counted all the way."""
    if start.mark and end.mark and start.mark.run == end.mark.run:
        return abs(end.mark.net - start.mark.net) * end.count_m
    return None


def follow(tail: Tail, new: Candidate) -> Step:
    """The tail with `new` in it; or, if the receiver has contradicted itself, one that begins there.

    A disagreement with the wheel leaves the tail whole, because the wheel may be the one at fault.
    """
    old, moved = tail.last, offset_m(tail.last.position, new.position)
    seconds = 0.0 if _stood(tail, new, moved) else max(new.at - old.at, 0.0)
    estimated_s = min(new.estimated_s - old.estimated_s, seconds)
    debt_s = max(tail.debt_s + estimated_s - (seconds - estimated_s) * _REPAID_PER_S, 0)
    values = {"outage": seconds, "dead_reckoning": debt_s}
    untimed_s = new.revised_s - old.revised_s
    miss_m, swing_mps = _miss(tail, new, moved, seconds, untimed_s)
    if seconds > CHECKS["outage"].limit:
        # A fix that is where the velocities say has not leapt unseen, unless it was reckoned from them.
        measured = None not in (old.velocity, new.velocity) and not estimated_s
        bridged = measured and _unexplained_m(miss_m, swing_mps, new) <= CHECKS["jump"].limit
        return Step(begin(new, None, tail.scatter_m), values, "outage", 0j if bridged else None)

    values["jump"] = _unexplained_m(miss_m, swing_mps, new)
    drift_m, all_swing_mps = 0j, 0j
    if new.velocity is not None and tail.velocity is not None:
        kept = math.exp(-seconds / _DRIFT_MEMORY_S)
        drift_m, all_swing_mps = tail.drift_m * kept + miss_m, tail.swing_mps * kept + swing_mps
        values["drift"] = _unexplained_m(drift_m, all_swing_mps, new)
    elif seconds < _BASELINE_S * 2:  # a lost sentence does not reset the drift
        drift_m, all_swing_mps = tail.drift_m, tail.swing_mps
    trail = tail.trail
    if new.at - trail[-1].at >= _BASELINE_S:
        trail = (*trail[-4:], new)
        if new.velocity is None and len(trail) == 5 and new.revised_s == trail[0].revised_s:
            values["swerve"] = _swerve_mps(*trail[::2])
    for check, out_m in (
        ("jump", miss_m),
        ("drift", drift_m),
        ("swerve", miss_m),
        ("dead_reckoning", miss_m),
    ):
        if values.get(check, 0) > CHECKS[check].limit:
            # A velocity that is handed on unconfirmed goes stale, and would then fail every run.
            stale = old.at == tail.since
            return Step(begin(new, None if stale else tail.velocity, tail.scatter_m), values, check, out_m)

    velocity = new.velocity
    if velocity is None:
        base = trail[-2] if len(trail) > 1 else trail[0]
        young = len(trail) == 1 and tail.velocity is not None
        velocity = tail.velocity if young else _derived(base, new)
    leg_m = abs(offset_m(tail.leg.position, new.position))
    agreement = _agreement(tail, new, leg_m)
    values["wheel"] = max(agreement.ahead_m, agreement.behind_m)
    failed = "wheel" if values["wheel"] > CHECKS["wheel"].limit else ""
    leg, gone_m = tail.leg, tail.gone_m
    if failed or untimed_s or _leg_ends(leg, new, leg_m):
        leg, gone_m = new, gone_m + leg_m
    else:
        agreement = tail.agreement
    scatter_m = tail.scatter_m + (values["jump"] - tail.scatter_m) * _SCATTER_SHARE
    longer = Tail(
        new, velocity, tail.since, trail, leg, agreement, gone_m, debt_s, drift_m, all_swing_mps, scatter_m
    )
    if not failed:
        return Step(longer, values)
    lead_m = agreement.ahead_m - agreement.behind_m
    return Step(longer, values, failed, lead_m * velocity / abs(velocity) if velocity else 0j)


def _stood(tail: Tail, new: Candidate, moved: complex) -> bool:
    """Whether the train stood before a gap and stands at the same place after it, which is no outage."""
    return (
        new.at - tail.last.at > CHECKS["outage"].limit
        and abs(moved) <= _SAME_SPOT_M
        and max(abs(tail.velocity or 0), abs(new.velocity or 0)) < STANDING_MPS
        and (wheel_m(tail.last, new) or 0) <= _SAME_SPOT_M
    )


def _miss(
    tail: Tail, new: Candidate, moved: complex, seconds: float, untimed_s: float
) -> tuple[complex, complex]:
    """How far the position is from where the velocities put it, and how the velocity changed."""
    if not tail.gone_m and tail.leg.position == tail.last.position == new.position:
        return 0j, 0j  # a position that has never changed says nothing about the speed
    before = new.velocity if tail.velocity is None else tail.velocity
    if before is None:
        return _shrunk(moved, MAX_SPEED_MPS * (seconds + untimed_s)), 0j
    after = before if new.velocity is None else new.velocity
    unknown_m = abs(after) * untimed_s
    if tail.last.velocity is None and len(tail.trail) > 1:  # derived from sparse fixes, it is out of date
        baseline_s = min(tail.trail[-1].at - tail.trail[-2].at, seconds)
        unknown_m += ACCELERATION_MPS2 * seconds * max(baseline_s - 1, 0)
    return _shrunk(moved - (before + after) / 2 * seconds, unknown_m), after - before


def _shrunk(vector: complex, by: float) -> complex:
    return vector * (1 - by / abs(vector)) if abs(vector) > by else 0j


def _unexplained_m(miss_m: complex, swing_mps: complex, new: Candidate) -> float:
    """A velocity that lags leaves the position ahead by the lag times the change of velocity."""
    least_s, most_s = new.speed_lag_s
    lag_s = min(max((miss_m / swing_mps).real, least_s), most_s) if swing_mps else 0
    return abs(miss_m - lag_s * swing_mps)


def _derived(start: Candidate, end: Candidate) -> complex | None:
    seconds = end.at - start.at + end.revised_s - start.revised_s
    return offset_m(start.position, end.position) / seconds if seconds > _LEAST_S else None


def _swerve_mps(first: Candidate, middle: Candidate, last: Candidate) -> float:
    """The change of velocity beyond what a train can make."""
    change_mps = abs((_derived(middle, last) or 0) - (_derived(first, middle) or 0))
    return max(change_mps - ACCELERATION_MPS2 * (last.at - first.at) / 2, 0)


def _leg_ends(start: Candidate, end: Candidate, leg_m: float) -> bool:
    """The wheel decides where it can, since it has no noise. A train that starts again may have reversed."""
    if start.mark and end.mark:
        return start.mark.starts != end.mark.starts or (wheel_m(start, end) or 0) >= _LEG_M
    return start.mark is not end.mark or leg_m >= _LEG_M


def _agreement(tail: Tail, new: Candidate, leg_m: float) -> Agreement:
    before, turned_m = tail.agreement, wheel_m(tail.leg, new)
    spent = max(before.ahead_m, before.behind_m) > CHECKS["wheel"].limit
    if turned_m is None or new.revised_s > tail.leg.revised_s:
        return Agreement()
    if spent:
        before = Agreement()
    lead_m, allowed_m = leg_m - turned_m, WHEEL_ERROR * turned_m
    return Agreement(
        before.wheel_m + turned_m,
        max(before.ahead_m + lead_m - allowed_m, 0),
        max(before.behind_m - lead_m - allowed_m, 0),
    )
