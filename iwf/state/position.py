"""Epochs in, and the location that a press would send out (§4.2.3).

Each epoch is asked three questions in turn: is it sound, when was it measured, and is it trusted?
"""

import cmath
import math
from collections import Counter, deque
from typing import NamedTuple

from drivers.gps.merge import Epoch
from iwf.coding import Location
from iwf.coding.location import MAX_ELAPSED_S
from iwf.config.schema import Gps
from iwf.state.anchor import UNDECIDED, Anchor, Standing
from iwf.state.blame import Blame
from iwf.state.receiver.checks import CHECKS, STANDING_MPS, Candidate, Step, begin, within_reach
from iwf.state.receiver.fix import Fix, FixMaker
from iwf.state.receiver.soundness import Refusal, Soundness
from iwf.state.receiver.speed_lag import SpeedLag
from iwf.state.receiver.timing import LATE_S, Timing
from iwf.state.wheel.calibration import Calibration
from iwf.state.wheel.distance import CONTRADICTED, Distance, distance_since, withheld
from iwf.state.wheel.odometer import Odometer

_STEP_BACK_S = 25.0  # as long as the checks remember; mostly it is a few seconds
_GOOD_SATELLITES, _GOOD_HDOP = 6, 2.5  # with less, a receiver has too few spares to find a reflection
_LONGEST_EPOCH_S = 2.0  # the slowest receivers in the logs


class Located(NamedTuple):
    """`withheld` says why the location, or its distance, is missing."""

    location: Location | None
    withheld: str = ""
    fix: Fix | None = None
    path_m: float | None = None


class Position:
    def __init__(self, settings: Gps, odometer: Odometer | None) -> None:
        self._settings, self._odometer = settings, odometer
        self._soundness, self._maker = Soundness(settings), FixMaker(settings, odometer)
        self._blame = Blame(odometer) if odometer else None
        self.timing, self.anchor, self._speed_lag = Timing(), Anchor(), SpeedLag()
        self.calibration = Calibration(odometer) if odometer else None
        self.refusals: Counter[str] = Counter()
        self.doubts: Counter[str] = Counter()  # the refusals since the anchor
        self.check = self.first_doubt = ""  # the check that refused the latest epoch; why the first was
        self.reason = ""  # why the latest epoch did not become the anchor
        self.epoch_at = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=2)  # between the latest epochs
        self._estimated_s = 0.0
        self._speed = (-math.inf, 0.0)
        self._fixes: deque[tuple[Fix, bool]] = deque(maxlen=256)  # each with whether it was calm
        self._elder: Fix | None = None  # the proved anchor from before the present anchor's story

    @property
    def fix(self) -> Fix | None:
        """The anchor."""
        return self._fixes[-1][0] if self._fixes else None

    @property
    def period_s(self) -> float:
        """How far apart the receiver's epochs have lately been, or 0."""
        period_s = min(self._gaps_s, default=0.0)
        return period_s if period_s <= CHECKS["outage"].limit else 0.0

    def last_speed(self) -> tuple[float, float]:
        """When the receiver last showed a speed, trusted or not, and that speed in metres a second."""
        return self._speed

    def resume(self, fix: Fix, standing: Standing) -> None:
        self._speed = (-math.inf if fix.at is None else fix.at, fix.speed_kmh / 3.6)
        if fix.at is not None:
            self._soundness.remember(fix.utc_s, fix.position)
            self.timing.resume(fix.utc_s, fix.at)
            self.anchor.resume(self._as_candidate(fix, fix.at), standing)
        if fix.at is not None or standing.state not in UNDECIDED:
            self._fixes.append((fix, True))

    def feed(self, epoch: Epoch) -> bool:
        """Whether the epoch became the anchor."""
        if epoch.disowned == "estimated":
            self._estimated_s += min(max(epoch.at - self.epoch_at, 0), _LONGEST_EPOCH_S)
        self._gaps_s.append(epoch.at - self.epoch_at)
        self.epoch_at = epoch.at
        refusal = self._soundness.refusal(epoch) or self._offer(epoch, self._timed(epoch))
        if refusal and refusal.check == "frozen" and not self._soundness.has_changed:
            self._disown_lone_fix()
        if refusal:
            self.refusals[refusal.check] += 1
            self.doubts[refusal.check] += 1
            self.first_doubt = self.first_doubt or refusal.reason
        elif self.doubts:
            self.doubts, self.first_doubt = Counter(), ""
        self.check, self.reason = refusal or ("", "")
        return refusal is None

    def advance(self, now: float) -> None:
        """An outage is a break before any fix comes to end it."""
        if (fix := self.fix) and fix.at is not None and now - fix.at > CHECKS["outage"].limit:
            self._step_back()

    def locate(self, moment: float) -> Located:
        # A fix can arrive between the press and its confirmation; it is not the press's.
        fix = next((fix for fix, _ in reversed(self._fixes) if fix.at is None or fix.at <= moment), self.fix)
        if fix is None:
            return Located(None, "there has never been a fix")
        if self.anchor.state in UNDECIDED:
            return Located(None, "the receiver has told two stories, and neither is proved")
        elapsed_s = MAX_ELAPSED_S if fix.at is None else min(int(max(moment - fix.at, 0)), MAX_ELAPSED_S)
        heading_deg = fix.heading.degrees if fix.heading else 0.0
        distance_m, path_m, cause = self._distance(fix, moment)
        if distance_m is not None:
            if distance_m < -0.05:
                heading_deg = (heading_deg + 180) % 360
            distance_m = abs(distance_m)
        location = Location(*fix.position, fix.height_m, fix.speed_kmh, heading_deg, elapsed_s, distance_m)
        return Located(location, cause, fix, path_m)

    def _distance(self, fix: Fix, moment: float) -> Distance:
        if not self._odometer or not self._blame:
            return withheld("no odometer is fitted")
        distance = distance_since(fix, self._odometer, moment)
        if self.calibration and self.calibration.missized and not distance.withheld:
            return withheld("GPS shows that the wheel's configured size is wrong")
        disputed = self._blame.disputed or self.anchor.out_of_reach
        return withheld(CONTRADICTED) if disputed and not distance.withheld else distance

    def _timed(self, epoch: Epoch) -> Candidate:
        assert epoch.utc_s is not None and epoch.position is not None
        timing, odometer, velocity = self.timing, self._odometer, _velocity(epoch.speed_kmh, epoch.course_deg)
        at = timing.measured_at(epoch.utc_s, epoch.at - self._settings.latency_ms / 1000)
        # A lag that never clears may as well be a clock that was slewed, so no count is tied to it.
        mark = odometer.at(at) if odometer and not epoch.clipped and timing.lag_s <= LATE_S else None
        count_m = odometer.count_m if odometer else 0.0
        poor = (epoch.satellites or _GOOD_SATELLITES) < _GOOD_SATELLITES or (epoch.hdop or 0) > _GOOD_HDOP
        totals, doubts = (self._estimated_s, timing.revised_s), (poor, bool(odometer and odometer.suspect))
        return Candidate(
            at, epoch.position, velocity, mark, count_m, *totals, self._speed_lag.bounds_s, *doubts
        )

    def _offer(self, epoch: Epoch, candidate: Candidate) -> Refusal | None:
        anchor, blame = self.anchor, self._blame
        if anchor.state == "none" and self.fix and epoch.utc_s is not None:
            self._recall(self.fix, candidate, epoch.utc_s)
        before = anchor.state
        step = anchor.offer(candidate, blame.on_wheel if blame else lambda *_: True)
        if epoch.speed_kmh is not None:
            self._speed = (candidate.at, epoch.speed_kmh / 3.6)
        elif step.story.velocity is not None:
            self._speed = (candidate.at, abs(step.story.velocity))
        self._speed_lag.feed(step.story, anchor.following)
        if blame:
            blame.observe(step, anchor.following)
        if not anchor.following:
            self._step_back()
            if self._elder and anchor.story_outlasted:
                self._fixes.append((self._elder, True))
                self._elder = None
            return self._doubt(step)
        if (fix := self.fix) and fix.at is not None and step.story.since > fix.at:
            self._elder = fix if before == "proving" else None
        if self.calibration:
            self.calibration.feed(candidate)
        self._fixes.append((self._maker.make(epoch, step.story, self.fix), step.calm))
        return None

    def _recall(self, retained: Fix, first: Candidate, utc_s: float) -> None:
        """After a reboot, UTC gives the least time that has passed, which may rule out the first fix."""
        then = self._as_candidate(retained, first.at - (utc_s - retained.utc_s) % 86_400)
        if not within_reach(begin(then), first):
            self.anchor.resume(then, Standing("unproved"))

    def _disown_lone_fix(self) -> None:
        """The only epoch ever seen is being repeated, so it may have been old when it first came."""
        step, standing = self.anchor.step, self.anchor.standing
        if step and standing == Standing("first", step.story.last.at):
            self.anchor = Anchor()
            self._fixes.pop()

    def _as_candidate(self, fix: Fix, at: float) -> Candidate:
        course_deg = fix.heading.degrees if fix.heading else None
        return Candidate(at, fix.position, _velocity(fix.speed_kmh, course_deg), fix.mark)

    def _step_back(self) -> None:
        """Trouble starts before it shows, so the anchor goes back to the last fix that was calm."""
        fixes = self._fixes
        if fixes and (newest_at := fixes[-1][0].at) is not None:
            while len(fixes) > 1 and not fixes[-1][1] and newest_at - (fixes[-2][0].at or 0) <= _STEP_BACK_S:
                fixes.pop()
            fixes[-1] = (fixes[-1][0], True)

    def _doubt(self, step: Step) -> Refusal:
        if step.failed:
            limit, unit, failure = CHECKS[step.failed]
            return Refusal(step.failed, f"{failure}: {step.values[step.failed]:.0f} {unit}, over {limit:g}")
        return Refusal("unconfirmed", f"not yet trusted: {self.anchor.needs()}")


def _velocity(speed_kmh: float | None, course_deg: float | None) -> complex | None:
    """Receivers give no course at rest, where none is needed."""
    if speed_kmh is None or (course_deg is None and speed_kmh / 3.6 >= STANDING_MPS):
        return None
    return cmath.rect(speed_kmh / 3.6, math.radians(course_deg or 0))
