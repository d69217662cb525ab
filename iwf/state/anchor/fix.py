"""A fix as it is sent and stored: a sound epoch with its error, completed from the fixes before it."""

import cmath
import math

import msgspec

from drivers.gps.merge import Epoch
from iwf.config.schema import Gps
from iwf.earth import Place, offset_m
from iwf.state.anchor.errors import Errors
from iwf.state.receiver.motion import LEAP_M, SPEED_LAG_S, Step
from iwf.state.wheel.odometer import Mark, Odometer

_COURSE_KMH = 5.0  # below this, the course is noise
# A course from two positions is worse than one reported a moment ago, unless the train is fast.
_REPORTS_COURSE_S = 30.0
_SURE_MPS = 20.0


class Heading(msgspec.Struct, frozen=True):
    """A course, with the wheel as it was then. `direction` is 0 where the wheel's is unknown."""

    degrees: float
    position: Place
    direction: int = 0
    starts: int = -1


class Fix(msgspec.Struct, frozen=True):
    """`at` is when it was measured, on the boot clock. It is None if that is unknown, as after a reboot."""

    at: float | None
    utc_s: float
    position: Place
    height_m: float
    speed_kmh: float | None
    heading: Heading | None = None
    mark: Mark | None = None
    satellites: int | None = None
    hdop: float | None = None
    errors: Errors = Errors()
    earlier_speed_kmh: float = 0.0  # a guess for the ground, on which no bound relies

    @property
    def sent_speed_kmh(self) -> float:
        return self.earlier_speed_kmh if self.speed_kmh is None else self.speed_kmh

    @property
    def speed_mps(self) -> float | None:
        return None if self.speed_kmh is None else self.speed_kmh / 3.6

    def age_s(self, moment: float) -> float:
        return math.inf if self.at is None else max(moment - self.at, 0.0)

    def uncounted(self, at: float | None) -> "Fix":
        """The same fix for an odometer that starts afresh, perhaps on another clock."""
        heading = self.heading and Heading(self.heading.degrees, self.heading.position)
        return msgspec.structs.replace(self, at=at, mark=None, heading=heading)


class FixMaker:
    def __init__(self, settings: Gps, odometer: Odometer | None) -> None:
        self._settings = settings
        self._odometer = odometer
        self._course_at = -math.inf
        self._chord_from: tuple[Place, Mark] | None = None

    def make(self, epoch: Epoch, step: Step, mark: Mark | None, errors: Errors, last: Fix | None) -> Fix:
        """`mark` is the count of a sound wheel, and `last` supplies what the epoch lacks."""
        assert epoch.utc_s is not None
        at, position, _ = step.sample
        speed_kmh = epoch.speed_kmh
        if speed_kmh is None and step.velocity is not None:
            speed_kmh = abs(step.velocity) * 3.6
        heading = last.heading if last else None
        course_deg = self._course_deg(epoch, step, mark if heading else None)
        if course_deg is not None and (speed_kmh or 0) >= _COURSE_KMH:
            wheel = self._steady_wheel(mark)
            if wheel or not (mark and heading):
                heading = Heading(course_deg, position, *wheel or ())
        height_m = self._height_m(epoch, last)
        return Fix(
            at,
            epoch.utc_s,
            position,
            height_m,
            speed_kmh,
            heading,
            mark,
            epoch.satellites,
            epoch.hdop,
            errors,
            earlier_speed_kmh=last.sent_speed_kmh if last and last.at is not None else 0.0,
        )

    def _course_deg(self, epoch: Epoch, step: Step, mark: Mark | None) -> float | None:
        if epoch.course_deg is not None:
            self._course_at = step.sample.at
            self._chord_from = None
            return epoch.course_deg
        way = self._chord_m(step, mark) if mark else step.velocity
        is_fast = abs(step.velocity or 0) > _SURE_MPS
        if way and (is_fast or step.sample.at - self._course_at > _REPORTS_COURSE_S):
            return math.degrees(cmath.phase(way)) % 360
        return None

    def _chord_m(self, step: Step, mark: Mark) -> complex | None:
        """A course also says which way the wheel counts, so it is taken over a way that noise cannot turn."""
        assert self._odometer
        start, start_mark = self._chord_from or (step.sample.position, mark)
        is_broken = not step.is_unbroken or start_mark.starts != mark.starts
        is_long = abs(mark.net - start_mark.net) * self._odometer.count_m >= LEAP_M
        self._chord_from = (step.sample.position, mark) if is_broken or is_long else (start, start_mark)
        return offset_m(start, step.sample.position) if is_long and not is_broken else None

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
