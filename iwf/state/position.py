"""Epochs in, and the location that a press would send out (§4.2.3).

Each epoch is asked three questions in turn: is it sound, when was it measured, and is it trusted?
"""

import cmath
import math
from collections import Counter, deque
from typing import NamedTuple

from msgspec.structs import replace

from drivers.gps.merge import Epoch
from iwf.coding import Location
from iwf.coding.location import MAX_ELAPSED_S
from iwf.config.schema import Gps
from iwf.state.anchor.choice import FOLLOWING, Choice, choose
from iwf.state.anchor.evidence import Evidence
from iwf.state.anchor.links import can_reach
from iwf.state.anchor.runs import Run, time_of
from iwf.state.receiver.checks import CHECKS, STANDING_MPS, Candidate, Step, Tail, begin
from iwf.state.receiver.fix import Fix, FixMaker
from iwf.state.receiver.soundness import REASONS, Refusal, Soundness
from iwf.state.receiver.speed_lag import SpeedLag
from iwf.state.receiver.timing import LATE_S, Timing
from iwf.state.wheel.calibration import Calibration
from iwf.state.wheel.distance import Distance, distance_since, withheld
from iwf.state.wheel.odometer import Odometer
from iwf.state.wheel.standing import WheelEvidence
from iwf.tables.track_index import NEAR_M, TrackMap

_RECENT_ANCHORS = 16  # more than can come between a press and its confirmation
_GOOD_SATELLITES, _GOOD_HDOP = 6, 2.5  # with less, a receiver has too few spares to find a reflection
_LONGEST_EPOCH_S = 2.0  # the slowest receivers in the logs


# Every name under which an epoch can be refused, for the metrics.
REFUSALS = (*REASONS, *CHECKS, "track", "unconfirmed")


class Located(NamedTuple):
    """`withheld` says why the location, or its distance, is missing."""

    location: Location | None
    withheld: str = ""
    fix: Fix | None = None
    distance: Distance = Distance(None)


class Position:
    def __init__(self, settings: Gps, odometer: Odometer | None) -> None:
        self._settings, self._odometer = settings, odometer
        self._soundness, self._maker = Soundness(settings), FixMaker(settings, odometer)
        self.timing, self.evidence, self._speed_lag = Timing(), Evidence(odometer), SpeedLag()
        self.calibration = Calibration(odometer) if odometer else None
        self.tracks: TrackMap | None = None
        self.map_errors, self.map_error_at = (
            0,
            (0.0, 0.0),
        )  # how often a run has outweighed the map, and where last
        self.refusals: Counter[str] = Counter()
        self.doubts: Counter[str] = Counter()  # the refusals since the anchor
        self.check = self.first_doubt = ""  # the check that refused the latest epoch; why the first was
        self.reason = ""  # why the latest epoch did not become the anchor
        self.epoch_at = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=2)  # between the latest epochs
        self._estimated_s = 0.0
        self._speed = (-math.inf, 0.0)
        self._before_reboot: Fix | None = None
        self._anchors: deque[Fix] = deque(maxlen=_RECENT_ANCHORS)
        self.choice = Choice("none")
        self._choose()

    @property
    def fix(self) -> Fix | None:
        """The anchor, or the last one while none can be chosen."""
        return self._anchors[-1] if self._anchors else self._before_reboot

    @property
    def period_s(self) -> float:
        """How far apart the receiver's epochs have lately been, or 0."""
        period_s = min(self._gaps_s, default=0.0)
        return period_s if period_s <= CHECKS["outage"].limit else 0.0

    @property
    def off_the_map(self) -> bool:
        """The fixes are followed though the map has no track there, so the map is taken to be wrong."""
        return self.choice.state in FOLLOWING and self.evidence.runs[-1].off_track_s is not None

    def last_speed(self) -> tuple[float, float]:
        """When the receiver last showed a speed, trusted or not, and that speed in metres a second."""
        return self._speed

    def resume(self, runs: tuple[Run, ...], wheel: WheelEvidence, before_reboot: Fix | None = None) -> None:
        """With the evidence as it was saved. After a reboot there are no runs, but perhaps an old anchor."""
        last, self._before_reboot = runs[-1].last if runs else before_reboot, before_reboot
        if last:
            self._speed = (-math.inf if last.at is None else last.at, last.speed_kmh / 3.6)
        if last and last.at is not None:
            self._soundness.remember(last.utc_s, last.position)
            self.timing.resume(last.utc_s, last.at)
        self.evidence.resume(runs, wheel, _as_candidate(runs[-1].last) if runs else None)
        self._choose()

    def feed(self, epoch: Epoch) -> bool:
        """Whether the epoch became the anchor."""
        if epoch.disowned == "estimated":
            self._estimated_s += min(max(epoch.at - self.epoch_at, 0), _LONGEST_EPOCH_S)
            self.evidence.note_estimate()
        self._gaps_s.append(epoch.at - self.epoch_at)
        self.epoch_at = epoch.at
        refusal = self._soundness.refusal(epoch) or self._offer(epoch, self._timed(epoch))
        if refusal and refusal.check == "frozen" and not self._soundness.has_changed:
            self._withdraw_lone_fix()
        if refusal:
            self.refusals[refusal.check] += 1
            self.doubts[refusal.check] += 1
            self.first_doubt = self.first_doubt or refusal.reason
        elif self.doubts:
            self.doubts, self.first_doubt = Counter(), ""
        self.check, self.reason = refusal or ("", "")
        self.advance(epoch.at)
        return refusal is None

    def advance(self, now: float) -> None:
        runs = self.evidence.runs
        if runs and now - time_of(runs[-1].last) > CHECKS["outage"].limit + self.timing.lag_s:
            self.evidence.note_silence()
        if self.evidence.runs is not self._chosen_from:
            self._choose()

    def locate(self, moment: float, cab_m: float = 0.0) -> Located:
        fix = self._before_reboot if self.choice.state == "none" else self.choice.anchor
        if fix is None:
            return Located(None, self.choice.reason)
        # A fix can arrive between the press and its confirmation; it is not the press's.
        if fix.at is not None and fix.at > moment:
            fix = next((each for each in reversed(self._anchors) if time_of(each) <= moment), fix)
        elapsed_s = MAX_ELAPSED_S if fix.at is None else min(int(max(moment - fix.at, 0)), MAX_ELAPSED_S)
        heading_deg = fix.heading.degrees if fix.heading else 0.0
        distance = self._distance(fix, moment, cab_m)
        if (distance_m := distance.ahead_m) is not None:
            if distance_m < -0.05:
                heading_deg = (heading_deg + 180) % 360
            distance_m = abs(distance_m)
        location = Location(*fix.position, fix.height_m, fix.speed_kmh, heading_deg, elapsed_s, distance_m)
        return Located(location, distance.withheld, fix, distance)

    def _choose(self) -> None:
        evidence, count_m = self.evidence, self._odometer.count_m if self._odometer else 0.0
        before, self.choice = self.choice, choose(evidence.runs, evidence.wheel, count_m)
        self._chosen_from = evidence.runs
        if (anchor := self.choice.anchor) and anchor is not before.anchor:
            if before.anchor is None:  # those before were withdrawn
                self._anchors.clear()
            self._anchors.append(anchor)

    def _distance(self, fix: Fix, moment: float, cab_m: float) -> Distance:
        if not self._odometer:
            return withheld("no odometer is fitted")
        self._odometer.at(moment)  # which checks the latest poll for a jerk
        distance = distance_since(fix, self._odometer, self.evidence.wheel, moment, cab_m)
        if distance.withheld:
            return distance
        if self.calibration and self.calibration.missized:
            return withheld("GPS shows that the wheel's configured size is wrong")
        return distance if self.choice.distance_holds else withheld(self.choice.reason)

    def _timed(self, epoch: Epoch) -> Candidate:
        assert epoch.utc_s is not None and epoch.position is not None
        timing, odometer, velocity = self.timing, self._odometer, _velocity(epoch.speed_kmh, epoch.course_deg)
        at = timing.measured_at(epoch.utc_s, epoch.at - self._settings.latency_ms / 1000)
        # A lasting lag cannot be told from a slewed clock, so a late fix gets no count of the wheel.
        mark = odometer.at(at) if odometer and not epoch.clipped and timing.lag_s <= LATE_S else None
        count_m = odometer.count_m if odometer else 0.0
        poor = (epoch.satellites or _GOOD_SATELLITES) < _GOOD_SATELLITES or (epoch.hdop or 0) > _GOOD_HDOP
        totals = (self._estimated_s, timing.revised_s)
        on_track = self.tracks.has_track_at(epoch.position) if self.tracks is not None else None
        lag_s = self._speed_lag.bounds_s
        return Candidate(at, epoch.position, velocity, mark, count_m, *totals, lag_s, poor, on_track)

    def _offer(self, epoch: Epoch, candidate: Candidate) -> Refusal | None:
        def make_fix(tail: Tail, last: Fix | None) -> Fix:
            return self._maker.make(epoch, tail, last or self.fix, evidence.wheel.standing == "sound")

        evidence = self.evidence
        if not evidence.runs and self._before_reboot:
            self._recall(self._before_reboot, make_fix(begin(candidate), None))
        was_off_track = self.off_the_map
        step = evidence.add(candidate, make_fix)
        self._choose()
        if self.off_the_map and not was_off_track:
            self.map_errors, self.map_error_at = self.map_errors + 1, candidate.position
        if epoch.speed_kmh is not None:
            self._speed = (candidate.at, epoch.speed_kmh / 3.6)
        elif step.tail.velocity is not None:
            self._speed = (candidate.at, abs(step.tail.velocity))
        if self.choice.state == "trusted":
            evidence.note_trusted()
        following = self.choice.state in FOLLOWING
        self._speed_lag.feed(step.tail, following)
        if following and self.calibration:
            self.calibration.feed(candidate)
        return None if following else self._doubt(step)

    def _recall(self, retained: Fix, first: Fix) -> None:
        """After a reboot, UTC gives the least time that has passed, which may rule out the first fix."""
        then = replace(retained, at=time_of(first) - (first.utc_s - retained.utc_s) % 86_400)
        if not can_reach(then, first):
            self.evidence.resume((Run(then, then, then),), self.evidence.wheel, _as_candidate(then))

    def _withdraw_lone_fix(self) -> None:
        """The only epoch ever seen is being repeated, so it may have been old when it first came."""
        if self.evidence.step and [run.fixes for run in self.evidence.runs] == [1]:
            self.evidence.resume((), self.evidence.wheel, None)
            self._anchors.clear()

    def _doubt(self, step: Step) -> Refusal:
        if step.failed:
            limit, unit, failure = CHECKS[step.failed]
            return Refusal(step.failed, f"{failure}: {step.values[step.failed]:.0f} {unit}, over {limit:g}")
        if self.evidence.runs[-1].against_the_map:
            return Refusal("track", f"the position is over {NEAR_M:.0f} m from every track of the map")
        # A proof can only end while the train moves, so never report that nothing is left to prove.
        seconds, metres = math.ceil(self.choice.needs_s), max(math.ceil(self.choice.needs_m), 1)
        return Refusal(
            "unconfirmed", f"not yet trusted: fixes must agree for {seconds} s and {metres} m more"
        )


def _as_candidate(fix: Fix) -> Candidate:
    course_deg = fix.heading.degrees if fix.heading else None
    return Candidate(time_of(fix), fix.position, _velocity(fix.speed_kmh, course_deg), fix.mark)


def _velocity(speed_kmh: float | None, course_deg: float | None) -> complex | None:
    """Receivers give no course at rest, where none is needed."""
    if speed_kmh is None or (course_deg is None and speed_kmh / 3.6 >= STANDING_MPS):
        return None
    return cmath.rect(speed_kmh / 3.6, math.radians(course_deg or 0))
