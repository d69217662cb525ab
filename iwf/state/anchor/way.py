"""The way that the train makes: by the wheel while it is sound, else by GPS, else at the last speed."""

from typing import NamedTuple

from iwf.state.anchor.fix import Fix
from iwf.state.limits import ACCELERATION_MPS2
from iwf.state.wheel.odometer import Mark
from iwf.state.wheel.standing import Wheel

FIX_CURRENT_S = 3.0
_STANDING_MPS = 0.55  # 2 km/h
_FLICKER_M = 0.3  # a sensor at rest on an edge counts to and fro
_FLICKER_COUNTS = 1.5


class Travel(NamedTuple):
    """How the train moved in one step. `net_m` needs quadrature; `blind_s` is time without wheel or GPS."""

    path_m: float = 0.0
    net_m: float = 0.0
    blind_s: float = 0.0


class WayMeter:
    def __init__(self, wheel: Wheel | None) -> None:
        self._wheel = wheel
        self.until: float | None = None
        self.speed_mps = 0.0
        self.direction = 0  # the way that a sound quadrature count last ran, or 0
        self._mark: Mark | None = None
        self._count_is_due_at: float | None = None

    @property
    def awaits_the_count(self) -> bool:
        """After a restart, the way since the state was saved is unknown until the counter has been read."""
        return self._count_is_due_at is not None

    @property
    def is_moving(self) -> bool:
        return self.speed_mps >= _STANDING_MPS

    def resume(self, saved_at: float, newest: Fix | None, mark: Mark | None, count_is_due_at: float) -> None:
        self.until = saved_at
        self._mark = mark
        self.speed_mps = (newest and newest.speed_mps) or 0.0
        if mark and self._wheel:
            self.speed_mps = abs(mark.rate) * self._wheel.odometer.count_m
            self._count_is_due_at = count_is_due_at

    def step(self, now: float, newest: Fix | None) -> Travel | None:
        """The way since the last step, or None if it is too soon to say."""
        wheel = self._wheel
        mark = wheel.odometer.at(now) if wheel else None
        seconds = 0.0 if self.until is None else now - self.until
        if seconds < 0 or (mark is None and now < (self._count_is_due_at or now)):
            return None
        self.until = now
        self._count_is_due_at = None
        wheel_mps = abs(mark.rate) * wheel.odometer.count_m if wheel and mark else 0.0
        is_sound = bool(wheel and mark and wheel.standing == "sound")
        before = self._mark
        self._mark = mark if is_sound else None
        if wheel and mark and is_sound and before and before.run == mark.run:
            # A sensor that has just died is still taken for sound, but no train stops so fast.
            self.speed_mps = max(wheel_mps, self.speed_mps - ACCELERATION_MPS2 * seconds)
            return self._by_wheel(wheel, before, mark)
        self.direction = 0
        if newest and newest.age_s(now) < FIX_CURRENT_S:
            self.speed_mps = _unless_standing(newest.speed_mps or 0)
            return Travel(self.speed_mps * seconds)
        return Travel(_unless_standing(max(self.speed_mps, wheel_mps)) * seconds, 0.0, seconds)

    def _by_wheel(self, wheel: Wheel, before: Mark, mark: Mark) -> Travel:
        odometer = wheel.odometer
        counts = mark.net - before.net
        net_m = counts * odometer.count_m
        if abs(net_m) < _FLICKER_M or abs(counts) < _FLICKER_COUNTS:
            self._mark = before
            return Travel()
        if not odometer.settings.quadrature:
            return Travel(abs(net_m))
        self.direction = odometer.direction(mark) or (1 if net_m > 0 else -1)
        return Travel(abs(net_m), net_m)


def _unless_standing(speed_mps: float) -> float:
    return speed_mps if speed_mps >= _STANDING_MPS else 0.0
