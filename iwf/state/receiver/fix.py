"""A fix as it is sent and stored: a trusted epoch, completed from the fixes before it."""

import cmath
import math

import msgspec

from drivers.gps.merge import Epoch
from iwf.config.schema import Gps
from iwf.state.receiver.checks import SPEED_LAG_S, Tail
from iwf.state.wheel.odometer import Mark, Odometer

_COURSE_KMH = 5.0  # below this, the course is noise
# A course from two positions is worse than one reported a moment ago, unless the train is fast.
_REPORTS_COURSE_S, _SURE_MPS = 30.0, 20.0


class Heading(msgspec.Struct, frozen=True):
    """A course, with the wheel as it was then. `direction` is 0 where the wheel's is unknown."""

    degrees: float
    position: tuple[float, float]
    direction: int = 0
    starts: int = -1


class Fix(msgspec.Struct, frozen=True):
    """`at` is when it was measured, on the boot clock; None after a reboot."""

    at: float | None
    utc_s: float
    position: tuple[float, float]
    height_m: float
    speed_kmh: float
    heading: Heading | None = None
    mark: Mark | None = None
    satellites: int | None = None
    hdop: float | None = None


class FixMaker:
    def __init__(self, settings: Gps, odometer: Odometer | None) -> None:
        self._settings, self._odometer = settings, odometer
        self._course_at = -math.inf

    def make(self, epoch: Epoch, tail: Tail, last: Fix | None, wheel_is_sound: bool) -> Fix:
        assert epoch.utc_s is not None
        seen = tail.last
        mark = seen.mark if wheel_is_sound else None
        speed_kmh = abs(tail.velocity or 0) * 3.6 if epoch.speed_kmh is None else epoch.speed_kmh
        heading, course_deg = last.heading if last else None, self._course_deg(epoch, tail)
        if course_deg is not None and speed_kmh >= _COURSE_KMH:
            wheel = self._steady_wheel(mark)
            if wheel or not (mark and heading):
                heading = Heading(course_deg, seen.position, *wheel or ())
        height_m = self._height_m(epoch, last)
        return Fix(
            seen.at,
            epoch.utc_s,
            seen.position,
            height_m,
            speed_kmh,
            heading,
            mark,
            epoch.satellites,
            epoch.hdop,
        )

    def _course_deg(self, epoch: Epoch, tail: Tail) -> float | None:
        if epoch.course_deg is not None:
            self._course_at = tail.last.at
            return epoch.course_deg
        velocity = tail.velocity
        if velocity and (tail.last.at - self._course_at > _REPORTS_COURSE_S or abs(velocity) > _SURE_MPS):
            return math.degrees(cmath.phase(velocity)) % 360
        return None

    def _steady_wheel(self, mark: Mark | None) -> tuple[int, int] | None:
        """Its direction and starts, unless the course may lag behind a stop or a reversal."""
        odometer = self._odometer
        if odometer is None or mark is None or not (direction := odometer.direction(mark)):
            return None
        earlier = odometer.at(mark.at - SPEED_LAG_S) or mark
        if odometer.direction(earlier) == -direction or earlier.starts != mark.starts:
            return None
        return direction, mark.starts

    def _height_m(self, epoch: Epoch, last: Fix | None) -> float:
        above_m = epoch.geoid_m if self._settings.height == "ellipsoid" else 0.0
        if epoch.altitude_m is not None and above_m is not None:
            return epoch.altitude_m + above_m
        return last.height_m if last else 0.0
