"""Learns the wheel's true size, and the receiver's latency, from stretches of good fixes.

Along a stretch, the receiver's speeds give the distance with no bias from curves or from noise in
position. Only steady stretches size the wheel, because a wheel creeps under traction and braking,
and a receiver's speed may lag.
"""

import math
import operator
import statistics
from collections import deque
from typing import Literal, NamedTuple

from iwf.earth import offset_m
from iwf.state.receiver.motion import SPEED_LAG_S, Sample
from iwf.state.wheel.odometer import Mark, Odometer

MAX_WEAR = 0.08  # beyond this the configuration is wrong, and that is for a person to mend
_MISSIZED = 0.05  # the share by which a distance may be out
_STRETCH_M = 500.0
_LEAST_SPEED_MPS = 8.0
_LONGEST_STEP_S = 2.5
_SLIP_LASTS_S = 10.0  # a slip or a slide begins with a jerk, and its counts would pass for wear
_STEADY_MPS2 = 0.35
_SPEED_NOISE_MPS = 0.3  # between two of a receiver's speeds
_LEAST_STRETCHES = 3
_KEPT_STRETCHES = 21
_ROLLING_MPS = 2.0  # a tram seldom runs a whole stretch at speed, so slow pieces count too
_ROUGH_M = 500.0
_ROUGH_ERROR = 0.02  # of creep and noise, over that much running
_AGREEMENT = 0.005
_LATENCY_ERROR_S = 0.02
_PROMPT_SPEED_S = 0.15  # a speed that lags by more would pass for latency

Sizing = Literal["configured", "rough", "measured"]


class _Stretch(NamedTuple):
    gps_m: float = 0.0
    counts: float = 0.0
    speed_change_mps: float = 0.0
    moved_m: float = 0.0  # by the positions, along the velocity
    unsteady_steps: int = 0

    def plus(self, other: "_Stretch") -> "_Stretch":
        return _Stretch(*map(operator.add, self, other))


def _step(last: Sample, last_mark: Mark, new: Sample, mark: Mark) -> _Stretch | None:
    """From one fix to the next, if the wheel was counted all the way."""
    seconds = new.at - last.at
    if not (last.velocity and new.velocity) or last_mark.run != mark.run or seconds > _LONGEST_STEP_S:
        return None
    before_mps = abs(last.velocity)
    speed_mps = abs(new.velocity)
    moved_m = (offset_m(last.position, new.position) / new.velocity).real * speed_mps
    counts = abs(mark.net - last_mark.net)
    gps_m = (before_mps + speed_mps) / 2 * seconds
    change_mps = speed_mps - before_mps
    is_steady = abs(change_mps) <= _STEADY_MPS2 * seconds + _SPEED_NOISE_MPS
    return _Stretch(gps_m, counts, change_mps, moved_m, unsteady_steps=0 if is_steady else 1)


class Calibration:
    def __init__(self, odometer: Odometer) -> None:
        self._odometer = odometer
        self.measured_diameter_m: float | None = None
        self.missized = False  # the size in use is too far from the measured one
        self.extra_latency_s: float | None = None
        self._diameters: deque[float] = deque(maxlen=_KEPT_STRETCHES)
        self._stretches: deque[_Stretch] = deque(maxlen=100)
        self._last: tuple[Sample, Mark] | None = None
        self._stretch = _Stretch()
        self._rolled = _Stretch()  # all the steps so far

    @property
    def sizing(self) -> Sizing:
        if not self._odometer.sized:
            return "configured"
        return "measured" if self.measured_diameter_m else "rough"

    def adopt(self, diameter_m: float) -> None:
        self.measured_diameter_m = diameter_m
        self.use(diameter_m)

    def use(self, diameter_m: float) -> None:
        settings = self._odometer.settings
        if settings.calibrate and abs(diameter_m / settings.wheel_diameter_m - 1) <= MAX_WEAR:
            self._odometer.resize(diameter_m)
        self.missized = abs(self._odometer.diameter_m / diameter_m - 1) > _MISSIZED

    def _size_roughly(self) -> None:
        """Until there are steady stretches, any running will show a wheel that is well worn.

        The speeds give the way, and the positions correct it by as much as a lag of the speeds can explain.
        A drift of the positions looks just like that lag, so a large correction waits for a longer way.
        """
        gps_m, counts, change_mps, moved_m, _ = self._rolled
        least_m, most_m = sorted((gps_m, gps_m + change_mps * SPEED_LAG_S))
        way_m = min(max(moved_m, least_m), most_m)
        if abs(way_m / gps_m - 1) > _ROUGH_ERROR:
            return
        odometer = self._odometer
        configured_m = odometer.settings.wheel_diameter_m
        diameter_m = odometer.diameter_m * way_m / (counts * odometer.count_m)
        self.use(diameter_m if abs(diameter_m / configured_m - 1) > _ROUGH_ERROR else configured_m)

    def feed(self, new: Sample, mark: Mark | None) -> None:
        """`mark` is None unless the fix is fit to size the wheel."""
        last = self._last
        speed_mps = abs(new.velocity or 0)
        if new.at - self._odometer.jerked_at < _SLIP_LASTS_S:
            mark = None
        self._last = (new, mark) if mark and mark.rate and speed_mps >= _ROLLING_MPS else None
        step = _step(*last, *self._last) if last and self._last else None
        if step is None:
            self._stretch = _Stretch()
            return
        self._rolled = self._rolled.plus(step)
        if self.measured_diameter_m is None and self._rolled.gps_m >= _ROUGH_M and self._rolled.counts:
            self._size_roughly()
        self._stretch = self._stretch.plus(step)
        too_slow = min(speed_mps, speed_mps - step.speed_change_mps) < _LEAST_SPEED_MPS
        if too_slow or self._stretch.gps_m >= _STRETCH_M:
            if not too_slow:
                self._close(self._stretch)
            self._stretch = _Stretch()

    def _fit_latency_s(self) -> float | None:
        """Latency beyond the configured, once changes of speed have shown it clearly.

        Counts taken late span `latency x change of speed` more than the fixes that they belong to.
        """
        if len(self._stretches) < 10:
            return None
        x = [stretch.speed_change_mps / stretch.gps_m for stretch in self._stretches]
        y = [stretch.counts / stretch.gps_m for stretch in self._stretches]
        if (spread := statistics.pstdev(x)) < 1e-3:
            return None
        slope, counts_per_m = statistics.linear_regression(x, y)
        scatter = statistics.pstdev([b - slope * a for a, b in zip(x, y, strict=True)])
        if counts_per_m <= 0 or scatter / counts_per_m / spread / math.sqrt(len(x) - 2) > _LATENCY_ERROR_S:
            return None
        moved = [stretch.moved_m / stretch.gps_m for stretch in self._stretches]
        speed_lag_s = statistics.linear_regression(x, moved).slope
        return slope / counts_per_m if speed_lag_s <= _PROMPT_SPEED_S else None

    def _close(self, stretch: _Stretch) -> None:
        if not stretch.counts:
            return
        self._stretches.append(stretch)
        self.extra_latency_s = self._fit_latency_s()
        if stretch.unsteady_steps or abs(stretch.speed_change_mps) * SPEED_LAG_S > _AGREEMENT * stretch.gps_m:
            return
        self._diameters.append(
            self._odometer.diameter_m * stretch.gps_m / (stretch.counts * self._odometer.count_m)
        )
        middle = statistics.median(self._diameters)
        agreeing = [size for size in self._diameters if abs(size / middle - 1) <= _AGREEMENT]
        if len(agreeing) >= max(_LEAST_STRETCHES, 0.7 * len(self._diameters)):
            self.adopt(statistics.fmean(agreeing))
