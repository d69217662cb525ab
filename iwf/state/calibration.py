"""Learns the wheel's true size, and the receiver's latency, from stretches of good fixes.

Along a stretch, the receiver's speeds give the distance with no bias from curves or from noise in
position. Only steady stretches size the wheel, because a wheel creeps under traction and braking.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

from iwf.state.geometry import utc_change_s
from iwf.state.odometer import Mark, Odometer
from iwf.state.quality import Sighting

MAX_WEAR = 0.08  # beyond this the configuration is wrong, and that is for a person to mend
_STRETCH_M = 500.0
_LEAST_SPEED_MS = 8.0
_LONGEST_STEP_S = 2.5
_STEADY_MS2 = 0.35
_LEAST_STRETCHES, _KEPT_STRETCHES = 3, 21
_AGREEMENT = 0.005
_LATENCY_ERROR_S = 0.02


class _Stretch(NamedTuple):
    gps_m: float
    counts: float
    speed_change_ms: float


class Calibration:
    def __init__(self, odometer: Odometer) -> None:
        self._odometer = odometer
        self.measured_diameter_m: float | None = None
        self.extra_latency_s: float | None = None
        self._diameters: deque[float] = deque(maxlen=_KEPT_STRETCHES)
        self._stretches: deque[_Stretch] = deque(maxlen=100)
        self._first: tuple[float, Mark] | None = None
        self._last: tuple[float, float, Mark] | None = None
        self._gps_m, self._steady = 0.0, True

    def adopt(self, diameter_m: float) -> None:
        settings = self._odometer.settings
        self.measured_diameter_m = diameter_m
        if settings.calibrate and abs(diameter_m / settings.wheel_diameter_m - 1) <= MAX_WEAR:
            self._odometer.diameter_m = diameter_m

    def feed(self, sighting: Sighting, mark: Mark | None) -> None:
        speed = abs(sighting.velocity or 0)
        if mark is None or sighting.poor or speed < _LEAST_SPEED_MS or not mark.rate:
            self._last = None
            return
        last, self._last = self._last, (sighting.utc_s, speed, mark)
        step_s = utc_change_s(last[0], sighting.utc_s) if last else 0
        unbroken = last and last[2].run == mark.run and abs(mark.at - last[2].at - step_s) < 0.1
        if last and self._first and unbroken and 0 < step_s <= _LONGEST_STEP_S:
            self._gps_m += (last[1] + speed) / 2 * step_s
            self._steady = self._steady and abs(speed - last[1]) <= _STEADY_MS2 * step_s + 0.3
            if self._gps_m < _STRETCH_M:
                return
            first_speed, first = self._first
            self._close(
                _Stretch(self._gps_m, abs(mark.net - first.net), speed - first_speed), mark.at - first.at
            )
        self._first, self._gps_m, self._steady = (speed, mark), 0.0, True

    def _fit_latency_s(self) -> float | None:
        """Latency beyond the configured, once changes of speed have shown it clearly.

        Counts taken late span `latency x change of speed` more than the fixes that they belong to.
        """
        if len(self._stretches) < 10:
            return None
        x = [stretch.speed_change_ms / stretch.gps_m for stretch in self._stretches]
        y = [stretch.counts / stretch.gps_m for stretch in self._stretches]
        if (spread := statistics.pstdev(x)) < 1e-3:
            return None
        slope, counts_per_m = statistics.linear_regression(x, y)
        scatter = statistics.pstdev([b - slope * a for a, b in zip(x, y, strict=True)])
        if counts_per_m <= 0 or scatter / counts_per_m / spread / math.sqrt(len(x) - 2) > _LATENCY_ERROR_S:
            return None
        return slope / counts_per_m

    def _close(self, stretch: _Stretch, seconds: float) -> None:
        if not stretch.counts:
            return
        self._stretches.append(stretch)
        self.extra_latency_s = self._fit_latency_s()
        if not self._steady or abs(stretch.speed_change_ms) > _STEADY_MS2 * seconds:
            return
        self._diameters.append(
            self._odometer.diameter_m * stretch.gps_m / (stretch.counts * self._odometer.count_m)
        )
        middle = statistics.median(self._diameters)
        agreeing = [size for size in self._diameters if abs(size / middle - 1) <= _AGREEMENT]
        if len(agreeing) >= max(_LEAST_STRETCHES, 0.7 * len(self._diameters)):
            self.adopt(statistics.fmean(agreeing))
