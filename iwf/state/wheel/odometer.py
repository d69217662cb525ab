"""The wheel's count as a trustworthy distance (§4.2.3 i to m).

Counts are compared only within one *run*: an unbroken stretch of counting. Anything that a train
cannot do ends the run: too high a rate, too sudden a change of speed (a dead sensor, slip, slide,
false pulses), or a counter that was set up afresh. A gap in the polling does not, if the count that
follows it is one that the train could have made.
"""

import bisect
import math
from collections import deque
from operator import attrgetter

import msgspec

from drivers.inputs import CounterOpened, Poll, count_change
from iwf.config import schema
from iwf.state.limits import ACCELERATION_MPS2, MAX_SPEED_MPS

_STEP_S = 0.1  # polls are kept this far apart
_HISTORY = 120  # so that an epoch that is 10 s late still finds its count
_WINDOW_S = 0.5
_GAP_S = 1.5
_EXTRAPOLATE_S = 0.3
_JITTER_S = 0.02
_STANDING_MPS = 0.3
_CREEP_M = 1.0
_LEEWAY_M = 5.0
_UNPROVED = "the count cannot be proved to have run on while nothing read it"
_BY_TIME = attrgetter("at")


class Mark(msgspec.Struct, frozen=True):
    """The wheel at one moment. `net` and `path` are in counts; `starts` counts departures from rest."""

    at: float
    run: int
    net: float
    path: float
    starts: int
    rate: float = 0.0  # counts a second
    spread_s: float = 0.0


class Resume(msgspec.Struct, frozen=True):
    """What a new daemon needs to prove that the counter ran on."""

    counter: str
    count: int
    mark: Mark
    resting_at: float | None


class Odometer:
    def __init__(self, settings: schema.Odometer) -> None:
        self.settings = settings
        self._counts_per_turn = settings.pulses_per_revolution * (4 if settings.quadrature else 1)
        self.diameter_m = settings.wheel_diameter_m
        self.sized = False  # GPS has confirmed the diameter, at least roughly
        self.run = 0
        self.travelled_m = 0.0  # since the start, at the size then in use, so that it never falls
        self.last_break = ""
        self.jerked_at = -math.inf  # when it last changed speed faster than a train can
        self._counter = ""
        self._period_s = 0.0  # between the last two counts; a slow module gives only a few a second
        self._poll: Poll | None = None
        self._after_gap: Poll | None = None  # the first poll after a gap that is not yet judged
        self._net = self._path = self._starts = 0
        self._resting_at: float | None = None  # the path at which it came to rest
        self._marks: deque[Mark] = deque(maxlen=_HISTORY)

    @property
    def count_m(self) -> float:
        return math.pi * self.diameter_m / self._counts_per_turn

    @property
    def speed_kmh(self) -> float:
        return abs(self._marks[-1].rate) * self.count_m * 3.6 if self._marks else 0.0

    def resize(self, diameter_m: float) -> None:
        self.diameter_m = diameter_m
        self.sized = True

    def opened(self, opened: CounterOpened) -> None:
        has_run_on = opened.ran_on and opened.counter == self._counter
        if self._poll and not has_run_on:
            self._break("the counter was reset")
            self._poll = None
        self._counter = opened.counter

    def feed(self, poll: Poll) -> None:
        if before := self._poll:
            if (fault := self._judge_step(before, poll)) is None:
                return
            if fault:
                self._break(fault)
            else:
                change = count_change(before.count, poll.count)
                self._period_s = poll.at - before.at
                self._net += change
                self._path += abs(change)
                self.travelled_m += abs(change) * self.count_m
        self._poll = poll
        self._after_gap = None
        mark = self._checked(poll)
        if not self._marks or poll.at - self._marks[-1].at >= _STEP_S * 0.95:
            self._marks.append(mark)

    def at(self, moment: float) -> Mark | None:
        """The wheel at a recent moment, between two polls of this run or just after the last."""
        marks = self._marks
        if not marks or moment < marks[0].at or not self._poll:
            return None
        index = bisect.bisect_left(marks, moment, key=_BY_TIME)
        after = marks[index] if index < len(marks) else self._mark(self._poll)
        before = marks[max(index - 1, 0)]
        if moment >= after.at:
            if moment - after.at > _EXTRAPOLATE_S + (self._period_s if self._period_s < _GAP_S else 0):
                return None
            net_rate = after.rate
            path_rate = abs(after.rate)
        elif (span_s := after.at - before.at) > _GAP_S:
            return None
        else:
            net_rate = (after.net - before.net) / span_s
            path_rate = (after.path - before.path) / span_s
        back_s = after.at - moment
        net = after.net - net_rate * back_s
        path = after.path - path_rate * back_s
        return Mark(moment, self.run, net, path, after.starts, after.rate)

    def stood(self, until: Mark, for_s: float) -> bool:
        """Whether it is known to have given no pulse for that long."""
        earlier = self.at(until.at - for_s)
        return earlier is not None and earlier.path == until.path

    def direction(self, mark: Mark) -> int:
        """1 or -1 by the way the wheel turns, and 0 at rest."""
        return 0 if abs(mark.rate) * self.count_m < _STANDING_MPS else int(math.copysign(1, mark.rate))

    def save(self) -> Resume | None:
        if not self._poll or not self._marks:
            return None
        return Resume(self._counter, self._poll.count, self._mark(self._poll), self._resting_at)

    def resume(self, saved: Resume) -> None:
        mark = saved.mark
        self._counter = saved.counter
        self._poll = Poll(mark.at, saved.count, 0)
        self.run = mark.run
        self._net = int(mark.net)
        self._path = int(mark.path)
        self._starts = mark.starts
        self._resting_at = saved.resting_at
        self._marks.append(mark)

    def _judge_step(self, before: Poll, poll: Poll) -> str | None:
        """Why the run ends between two polls, or "" if it does not. None: it is too soon to say."""
        change = count_change(before.count, poll.count)
        moved_m = change * self.count_m
        seconds = poll.at - before.at + before.spread_s + poll.spread_s
        if abs(moved_m) > MAX_SPEED_MPS * (seconds + _JITTER_S) + 2 * self.count_m:
            return "the count rose at an impossible rate"
        if change < 0 and not self.settings.quadrature:
            return "the counter was reset"
        return self._judge_gap(moved_m, seconds, poll) if seconds > _GAP_S and self._marks else ""

    def _judge_gap(self, moved_m: float, seconds: float, poll: Poll) -> str | None:
        def fits(rate: float, swing_m: float = 0) -> bool:
            steady_m = rate * self.count_m * seconds
            return abs(moved_m - steady_m) <= _LEEWAY_M + 0.05 * abs(steady_m) + swing_m

        rate = self._marks[-1].rate
        swing_m = ACCELERATION_MPS2 * seconds**2 / 2
        from_zero_m = abs(count_change(0, poll.count)) * self.count_m
        if from_zero_m >= abs(rate) * self.count_m * seconds + swing_m:
            return "" if fits(rate, swing_m) else _UNPROVED
        # A counter that was zeroed in the gap could show as much. With a change of speed it can pass
        # for a steady run, so the count must fit the speeds at both ends of the gap.
        if from_zero_m <= _LEEWAY_M or not fits(rate):
            return _UNPROVED
        first = self._after_gap = self._after_gap or poll
        if poll.at - first.at < _WINDOW_S:
            return None
        return "" if fits(count_change(first.count, poll.count) / (poll.at - first.at)) else _UNPROVED

    def _mark(self, poll: Poll) -> Mark:
        rate = 0.0
        if self._marks:
            base = self._before(poll.at)
            if poll.at - base.at > _GAP_S:  # the mean speed across a gap is used until a window is full
                base = next((mark for mark in self._marks if 0 < poll.at - mark.at < _GAP_S), base)
            rate = (self._net - base.net) / (poll.at - base.at) if poll.at > base.at else base.rate
        return Mark(poll.at, self.run, self._net, self._path, self._starts, rate, poll.spread_s)

    def _before(self, moment: float) -> Mark:
        """The latest mark that is a whole window older, else the oldest."""
        older = bisect.bisect_right(self._marks, moment - _WINDOW_S * 0.95, key=_BY_TIME)
        return self._marks[max(older - 1, 0)]

    def _checked(self, poll: Poll) -> Mark:
        """The wheel at this poll, once a jerk or a start has been noted."""
        mark = self._mark(poll)
        if not self._marks:
            return mark
        if self._jerked(mark):
            self._break("the wheel changed speed faster than a train can")
            self.jerked_at = poll.at
            return self._mark(poll)
        return self._mark(poll) if self._follow_rest(mark) else mark

    def _jerked(self, now: Mark) -> bool:
        middle = self._before(now.at)
        first = self._before(middle.at)
        late_s = now.at - middle.at
        early_s = middle.at - first.at
        if min(late_s, early_s) < _STEP_S / 2:
            return False
        late = (now.net - middle.net) / late_s * self.count_m
        early = (middle.net - first.net) / early_s * self.count_m
        timing_s = _JITTER_S + first.spread_s + 2 * middle.spread_s + now.spread_s
        noise_m = 2 * self.count_m + max(abs(late), abs(early)) * timing_s
        limit = self.settings.max_acceleration_ms2 * (late_s + early_s) / 2
        return abs(late - early) > limit + noise_m / min(late_s, early_s)

    def _follow_rest(self, now: Mark) -> bool:
        """Count a start when the wheel moves on after it stood, or may have stood."""
        last = self._marks[-1]
        if self._resting_at is None:
            if now.at - last.at > _GAP_S and self._had_time_to_stop(last, now):
                self._resting_at = last.path
            elif now.at - self._marks[0].at >= _WINDOW_S * 0.9 and not self.direction(now):
                self._resting_at = now.path
        if self._resting_at is None or (now.path - self._resting_at) * self.count_m <= _CREEP_M:
            return False
        self._starts += 1
        self._resting_at = None
        return True

    def _had_time_to_stop(self, before: Mark, after: Mark) -> bool:
        """Whether braking to rest and then pulling away hard would still cover the distance."""
        speed = abs(before.rate) * self.count_m
        spare_s = after.at - before.at - speed / ACCELERATION_MPS2
        reach_m = speed**2 / (2 * ACCELERATION_MPS2) + ACCELERATION_MPS2 * spare_s**2 / 2
        return spare_s > 0 and (after.path - before.path) * self.count_m <= reach_m

    def _break(self, cause: str) -> None:
        self.run += 1
        self._starts += 1
        self.last_break = cause
        self._resting_at = None
        self._marks.clear()
