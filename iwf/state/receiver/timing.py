"""The second question about an epoch: when was it measured? All that we assume about time is here.

Bytes can be late but never early. So the promptest epoch so far ties the receiver's UTC to the boot
clock, and any other epoch's lag shows against it. The exception is one early epoch among steady ones:
on a damaged line, it has been given the first byte of the burst before. And a lag that comes at once and
then stays the same is no queue, which would fill or drain: the receiver's clock has stepped back.
"""

from collections import deque

from iwf.state.limits import utc_change_s

LATE_S = 0.25  # 20 m at 300 km/h. A receiver's own delay varies by less
_JITTER_S = 0.01  # our own, in waking for the first byte
_REVISION_S = 0.05  # an earlier epoch that proves later than this was placed 4 m out at 300 km/h
_CLOCK_DRIFT = 2e-4  # twice what a poor crystal does
_CLOCK_STEP_S = 30.0  # no queue drains by more than this at once, so the receiver's clock has stepped
_STEADY = 3  # epochs in a row, on time
_BACKLOG_S = 12.0  # a source that delivers in batches catches up within this
_STEP_BACK_S = 20.0  # a lag must stay the same for this long to be a step of the clock


class Timing:
    def __init__(self) -> None:
        self.late_epochs = 0
        self.revised_s = 0.0  # by how much, in all, earlier epochs have proved older than they seemed
        self._last: tuple[float, float] | None = None  # a UTC, and the boot time that it stands for
        self._steady = 0
        self._before_early: tuple[float, float] | None = None  # `_last`, as it was before a lone early epoch
        self._least: deque[tuple[float, float]] = deque()  # arrivals and their lags, the least lag first
        self._plateau = (0.0, 0.0)  # when the lag last changed at a stroke, and to what
        self._last_lag_s = 0.0

    @property
    def lag_s(self) -> float:
        """The lag that even the promptest of the recent epochs had."""
        return self._least[0][1] if self._least else 0.0

    @property
    def tie(self) -> tuple[float, float] | None:
        """A recent UTC, and the boot time that it stands for."""
        return self._last

    def resume(self, utc_s: float, at: float) -> None:
        self._last = (utc_s, at)

    def measured_at(self, utc_s: float, arrived_at: float) -> float:
        if self._before_early and abs(_lag_against(self._before_early, utc_s, arrived_at)) <= _REVISION_S:
            self._last = self._before_early
        against_s = _lag_against(self._last, utc_s, arrived_at) if self._last else 0.0
        self._before_early = self._last if against_s < -_REVISION_S and self._steady >= _STEADY else None
        self._steady = self._steady + 1 if abs(against_s) <= _REVISION_S else 0
        lag_s = self._lag_of(utc_s, arrived_at)
        if self._has_stepped_back(lag_s, arrived_at):
            lag_s = 0.0
        self._last = (utc_s, arrived_at - lag_s)
        if lag_s > LATE_S:
            self.late_epochs += 1
        least = self._least
        while least and least[-1][1] >= lag_s:
            least.pop()
        least.append((arrived_at, lag_s))
        while arrived_at - least[0][0] > _BACKLOG_S:
            least.popleft()
        return arrived_at - max(lag_s - _JITTER_S, 0)

    def _has_stepped_back(self, lag_s: float, arrived_at: float) -> bool:
        if abs(lag_s - self._last_lag_s) > LATE_S:
            self._plateau = (arrived_at, lag_s)
        self._last_lag_s = lag_s
        since, level_s = self._plateau
        return level_s > LATE_S and abs(lag_s - level_s) <= LATE_S and arrived_at - since >= _STEP_BACK_S

    def _lag_of(self, utc_s: float, arrived_at: float) -> float:
        if self._last is None:
            return 0.0
        last_utc_s = self._last[0]
        lag_s = _lag_against(self._last, utc_s, arrived_at)
        if utc_change_s(last_utc_s, utc_s) <= 0 or lag_s < -_CLOCK_STEP_S:
            return self.lag_s
        if utc_s < last_utc_s < 86_400 and abs(lag_s - self.lag_s - 1) <= LATE_S:
            return lag_s - 1  # a leap second passed unseen
        if lag_s < -_REVISION_S:
            self.revised_s -= lag_s
        return max(lag_s, 0)


def _lag_against(tie: tuple[float, float], utc_s: float, arrived_at: float) -> float:
    return arrived_at - tie[1] - utc_change_s(tie[0], utc_s) * (1 + _CLOCK_DRIFT)
