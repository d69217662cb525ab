"""Epochs in, and the anchor out.

Each epoch is asked four questions in turn. Is it sound? When was it measured? How wrong may it be? And
does it place the train better than the anchor does by now?
"""

import copy
import math
from collections import Counter, deque
from typing import Literal

import msgspec

from drivers.gps.merge import Epoch
from iwf.config.schema import Gps
from iwf.earth import offset_m
from iwf.state.anchor.choice import Record, Verdict, can_reach, verdict_on
from iwf.state.anchor.distance import distance_since
from iwf.state.anchor.doubts import Doubts
from iwf.state.anchor.errors import TERM_WORDS, Errors, reach_m
from iwf.state.anchor.fix import Fix, FixMaker
from iwf.state.anchor.trail import Trail
from iwf.state.anchor.way import WayMeter
from iwf.state.limits import DAY_S
from iwf.state.receiver.motion import LEAP_M, OUTAGE_S, Motion, Sample, Step, reported_velocity
from iwf.state.receiver.soundness import REASONS, Refusal, Soundness
from iwf.state.receiver.timing import LATE_S, Timing
from iwf.state.wheel.odometer import Mark
from iwf.state.wheel.standing import Wheel
from iwf.tables.tracks.index import TrackMap

_GOOD_SATELLITES = 6  # with fewer, a receiver has too few spares to find a reflection
_GOOD_HDOP = 2.5
_LONGEST_EPOCH_S = 2.0  # the slowest receivers in the logs
_OUTLIERS_S = 2.5  # fixes that keep to one place for longer are no outliers

# Every name under which an epoch can be refused, for the metrics.
REFUSALS = (*REASONS, "jump", *Errors.__struct_fields__[1:])

# docs/behaviour.md explains these. They only name the outcome, and nothing is decided by them.
State = Literal["none", "first", "trusted", "proving", "contested"]


class Known(msgspec.Struct, frozen=True):
    """All that is needed to go on as before. It is saved with the state, and at a recording's start."""

    anchor: Fix
    newest: Fix
    doubts: Doubts = msgspec.field(default_factory=Doubts)
    record: Record = Record()

    def uncounted(self, later_s: float = 0.0) -> "Known":
        """For an odometer that starts afresh, on a clock that is ahead by that much."""
        anchor, newest = (
            fix.uncounted(None if fix.at is None else fix.at + later_s) for fix in (self.anchor, self.newest)
        )
        return Known(anchor, newest, self.doubts, self.record)


class Position:
    def __init__(self, settings: Gps, wheel: Wheel | None) -> None:
        self._settings = settings
        self._wheel = wheel
        self._soundness = Soundness(settings)
        self._maker = FixMaker(settings, wheel.odometer if wheel else None)
        self.timing = Timing()
        self.way = WayMeter(wheel)
        self.tracks: TrackMap | None = None
        self._motion = Motion()
        self._doubts = Doubts()
        self._record = Record()
        self.trail = Trail()
        self.newest: Fix | None = None  # the latest sound fix, whatever became of it
        self._agreeing: Fix | None = None  # the latest that did not dispute the anchor
        self.epoch_at = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=2)  # between the latest epochs
        self.map_errors = 0  # how often the fixes have outlasted the map
        self.map_error_at = (0.0, 0.0)
        self.refusals: Counter[str] = Counter()
        self.refused_since_anchor: Counter[str] = Counter()
        self.first_reason = ""  # why the first epoch after the anchor was refused
        self.check = self.reason = ""  # what refused the latest epoch, as a name and in words

    @property
    def fix(self) -> Fix | None:
        """The anchor."""
        return self.trail.anchor

    @property
    def period_s(self) -> float:
        """How far apart the receiver's epochs have lately been, or 0."""
        period_s = min(self._gaps_s, default=0.0)
        return period_s if period_s <= OUTAGE_S else 0.0

    @property
    def off_the_map(self) -> bool:
        """The fixes have long been where the map has no track, so the map is taken to be wrong."""
        return self._doubts.outlasted_the_map

    @property
    def open_leaps(self) -> int:
        """How many leaps have not come back."""
        return len(self._doubts.leaps)

    def state(self, now: float) -> State:
        anchor = self.fix
        if anchor is None or anchor.at is None:
            return "none"
        if self._record.disputed_s is not None:
            return "contested"
        if anchor != self.newest or anchor.age_s(now) > OUTAGE_S:
            return "proving"
        return "first" if self._record.is_young else "trusted"

    @property
    def is_open_question(self) -> bool:
        """Whether the train may as well be where the latest fixes are, far beyond the anchor's bound."""
        return self._record.is_open_question

    def known(self) -> Known | None:
        if self.fix is None or self.newest is None:
            return None
        return Known(self.fix, self.newest, copy.copy(self._doubts), self._record)

    def resume(self, known: Known) -> None:
        self.trail = Trail(known.anchor)
        self._agreeing = known.anchor
        self.newest = known.newest
        self._doubts = copy.copy(known.doubts)
        self._record = known.record
        if (at := known.newest.at) is not None:
            self._soundness.remember(known.newest.utc_s, known.newest.position)
            self.timing.resume(known.newest.utc_s, at)
            self._motion = Motion(_as_sample(known.newest, at))

    def feed(self, epoch: Epoch) -> bool:
        """Whether the epoch became the anchor."""
        gap_s = epoch.at - self.epoch_at
        self._gaps_s.append(gap_s)
        self.epoch_at = epoch.at
        if epoch.disowned == "estimated":
            self._doubts.note_estimate(min(max(gap_s, 0), _LONGEST_EPOCH_S))
        refusal = self._soundness.refusal(epoch) or self._offer(epoch)
        if refusal and refusal.check == "frozen":
            self._undate_lone_fix()
        if refusal:
            self.refusals[refusal.check] += 1
            self.refused_since_anchor[refusal.check] += 1
            self.first_reason = self.first_reason or refusal.reason
        elif self.first_reason:
            self.refused_since_anchor = Counter()
            self.first_reason = ""
        self.check, self.reason = refusal or ("", "")
        return refusal is None

    def _offer(self, epoch: Epoch) -> Refusal | None:
        step = self._step(epoch)
        new = self.newest = self._fix_of(epoch, step)
        verdict = self._verdict_on(new, step)
        self._record = self._record.after(verdict, min(step.seconds, OUTAGE_S))
        if self._record.is_outlasted(verdict):
            self._record = Record(self._record.disputed_s or 0)
            self.trail = Trail()
            verdict = "taken"
        if self._record.disputed_s is None:
            self._agreeing = new
        if verdict != "taken":
            return self._refusal(verdict, new)
        self.trail.add(new, self._wheel)
        return None

    def _step(self, epoch: Epoch) -> Step:
        assert epoch.utc_s is not None and epoch.position is not None
        revised_s = self.timing.revised_s
        at = self.timing.measured_at(epoch.utc_s, epoch.at - self._settings.latency_ms / 1000)
        if self._motion.step is None and (retained := self.newest):
            # After a reboot, UTC gives the least time that has passed, so a first fix can be a leap.
            self._motion = Motion(_as_sample(retained, at - (epoch.utc_s - retained.utc_s) % DAY_S))
        sample = Sample(at, epoch.position, reported_velocity(epoch.speed_kmh, epoch.course_deg))
        return self._motion.follow(sample, self.timing.revised_s - revised_s)

    def _fix_of(self, epoch: Epoch, step: Step) -> Fix:
        """The step is held against the receiver's velocity, the map and the wheel, to find its error."""
        doubts = self._doubts
        sample = step.sample
        off_track_m = self.tracks.off_track_m(sample.position) if self.tracks is not None else 0.0
        poor = (epoch.satellites or _GOOD_SATELLITES) < _GOOD_SATELLITES or (epoch.hdop or 0) > _GOOD_HDOP
        was_off_the_map = self.off_the_map
        doubts.note_step(step, poor, off_track_m > 0)
        if self.off_the_map and not was_off_the_map:
            self.map_errors += 1
            self.map_error_at = sample.position
        mark = self._held_against(self._wheel, step, epoch.clipped, poor) if self._wheel else None
        return self._maker.make(epoch, step, mark, doubts.errors(step, poor, off_track_m), self._agreeing)

    def _held_against(self, wheel: Wheel, step: Step, clipped: bool, poor: bool) -> Mark | None:
        """The count at the fix, if the wheel is sound once the two have been compared."""
        # A lasting lag cannot be told from a slewed clock, so a late fix gets no count.
        is_timed = not clipped and self.timing.lag_s <= LATE_S
        mark = wheel.odometer.at(step.sample.at) if is_timed else None
        is_steady = self._doubts.is_steady(step)
        is_measured = self._doubts.reckoning_m < LEAP_M
        wheel.calibration.feed(step.sample, mark if is_steady and is_measured else None)
        # Dead reckoning drifts, so its positions speak against the wheel only if its speed does too.
        is_witness = is_steady and not poor and (is_measured or wheel.differs_in_speed(step, mark))
        self._doubts.note_strayed(from_wheel_m=wheel.compare(step, mark, is_witness))
        return mark if wheel.standing == "sound" else None

    def _verdict_on(self, new: Fix, step: Step) -> Verdict:
        anchor = self.fix
        wheel = self._wheel
        at = step.sample.at
        if anchor is None or anchor.at is None:
            return "taken"
        verdict = verdict_on(new, anchor, distance_since(anchor, wheel, at))
        if wheel and verdict == "unreachable" and self._wheel_has_missed_way(anchor, new, step):
            wheel.contradict(at)
            return "taken"
        return verdict

    def _wheel_has_missed_way(self, anchor: Fix, new: Fix, step: Step) -> bool:
        """Steady fixes that have not leapt lie beyond the wheel's reach, and a train could be there."""
        has_lasted = (self._record.disputed_s or 0) > _OUTLIERS_S
        is_witness = self._doubts.is_steady(step) and new.errors.leap <= anchor.errors.leap
        by_train_m = reach_m(anchor.speed_mps, anchor.age_s(step.sample.at))
        return has_lasted and is_witness and can_reach(anchor, new, by_train_m)

    def _refusal(self, verdict: Verdict, new: Fix) -> Refusal:
        assert self.fix
        if verdict == "unreachable":
            away_m = abs(offset_m(self.fix.position, new.position))
            return Refusal("jump", f"the train cannot have reached that position, {away_m:.0f} m away")
        worst = new.errors.worst
        return Refusal(worst, f"{TERM_WORDS[worst]} raises its error to {new.errors.total_m:.0f} m")

    def _undate_lone_fix(self) -> None:
        """The only epoch ever seen is being repeated, so it may have been old when it first came."""
        if not self._soundness.has_changed and self.fix and self._record == Record():
            self.trail = Trail(self.fix.uncounted(None))


def _as_sample(fix: Fix, at: float) -> Sample:
    return Sample(
        at, fix.position, reported_velocity(fix.speed_kmh, fix.heading.degrees if fix.heading else None)
    )
