"""The last valid fix, and the location that it gives at a later moment (§4.2.3).

The invariant: going `distance` along the track from the position sent, in the direction `heading`,
reaches the train at the moment of the press.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import msgspec

from drivers.gps.merge import Epoch
from iwf.coding import Location
from iwf.coding.location import MAX_DISTANCE_M, MAX_ELAPSED_S
from iwf.config.schema import Gps
from iwf.state.calibration import Calibration
from iwf.state.geometry import offset_m
from iwf.state.odometer import Mark, Odometer
from iwf.state.quality import QualityControl, Sighting

_COURSE_KMH = 5.0  # below this, the course is noise
_BASELINE_S = (0.05, 0.9, 5.5)  # for a derived velocity: the least, the best and the most
_DERIVED_DOUBT_MS = 8.0
_REPORTS_COURSE_S, _SURE_MS = 30.0, 20.0
_UNMOVED_M = 1.0
_HEADING_HOLDS_M = 300.0  # further on, the line may have curved past a right angle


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


class Located(NamedTuple):
    """`withheld` says why the location, or its distance, is missing."""

    location: Location | None
    withheld: str = ""
    fix: Fix | None = None
    path_m: float | None = None


class Position:
    def __init__(self, settings: Gps, odometer: Odometer | None) -> None:
        self._settings, self._odometer = settings, odometer
        self.quality = QualityControl(settings)
        self.calibration = Calibration(odometer) if odometer else None
        self._course_at = -math.inf
        self._fixes: deque[Fix] = deque(maxlen=24)

    @property
    def fix(self) -> Fix | None:
        return self._fixes[-1] if self._fixes else None

    def resume(self, fix: Fix) -> None:
        self._fixes.append(fix)
        if fix.at is not None:
            self.quality.resume(Sighting(fix.at, fix.utc_s, fix.position, steady=True, still=False))

    def feed(self, epoch: Epoch) -> bool:
        """Whether the epoch is a fix."""
        last, odometer = self.fix, self._odometer
        bridged = bool(last and last.mark and odometer and last.mark.run == odometer.run)
        if (sighting := self.quality.judge(epoch, bridged)) is None:
            return False
        speed_kmh, course_deg = epoch.speed_kmh, epoch.course_deg
        doubt_ms: float | None = 0.0
        self._course_at = self._course_at if course_deg is None else sighting.at
        if speed_kmh is None or course_deg is None:
            derived = self._derived_velocity(sighting)
            if speed_kmh is None:
                speed_kmh, doubt_ms = abs(derived or 0) * 3.6, None if derived is None else _DERIVED_DOUBT_MS
            # Unless at speed, a course from two positions is worse than one reported a moment ago.
            if (
                course_deg is None
                and derived
                and (sighting.at - self._course_at > _REPORTS_COURSE_S or abs(derived) > _SURE_MS)
            ):
                course_deg = math.degrees(cmath.phase(derived)) % 360
        mark = odometer.at(sighting.at) if odometer and not epoch.clipped else None
        if self.calibration:
            self.calibration.feed(sighting, mark)
        if (
            odometer
            and mark
            and doubt_ms is not None
            and not odometer.compare(mark, speed_kmh / 3.6, doubt_ms)
        ):
            mark = None
        heading = last.heading if last else None
        if course_deg is not None and speed_kmh >= _COURSE_KMH:
            wheel = (odometer.direction(mark), mark.starts) if odometer and mark else ()
            heading = Heading(course_deg, sighting.position, *wheel)
        height_m = self._height_m(epoch, last)
        self._fixes.append(
            Fix(
                sighting.at,
                sighting.utc_s,
                sighting.position,
                height_m,
                speed_kmh,
                heading,
                mark,
                epoch.satellites,
                epoch.hdop,
            )
        )
        return True

    def locate(self, moment: float) -> Located:
        # A fix can arrive between the press and its confirmation; it is not the press's.
        fix = next((fix for fix in reversed(self._fixes) if fix.at is None or fix.at <= moment), self.fix)
        if fix is None:
            return Located(None, "there has never been a fix")
        elapsed_s = MAX_ELAPSED_S if fix.at is None else min(int(max(moment - fix.at, 0)), MAX_ELAPSED_S)
        heading_deg = fix.heading.degrees if fix.heading else 0.0
        distance_m, path_m, withheld = self._distance_m(fix, moment)
        if distance_m is not None:
            if distance_m < -0.05:
                heading_deg = (heading_deg + 180) % 360
            distance_m = abs(distance_m)
        location = Location(*fix.position, fix.height_m, fix.speed_kmh, heading_deg, elapsed_s, distance_m)
        return Located(location, withheld, fix, path_m)

    def _distance_m(self, fix: Fix, moment: float) -> tuple[float | None, float | None, str]:
        """The distance along the heading, the whole path since the fix, and why either is missing."""
        odometer = self._odometer
        if odometer is None:
            return None, None, "no odometer is fitted"
        now = odometer.at(moment)
        if odometer.contradicted:
            return None, None, "the wheel contradicts GPS"
        if fix.mark and fix.mark.run != odometer.run:
            return None, None, odometer.last_break or "the count broke after the fix"
        if now is None:
            return None, None, "the counter is not being read"
        if fix.mark is None:
            return None, None, "there is no count for the moment of the fix"
        net_m = (now.net - fix.mark.net) * odometer.count_m
        path_m = abs(now.path - fix.mark.path) * odometer.count_m
        heading, settings = fix.heading, odometer.settings
        if abs(net_m) > MAX_DISTANCE_M:
            return None, path_m, "the fix is over 100 km back"
        direction = 0
        if heading and abs(offset_m(heading.position, fix.position)) <= _HEADING_HOLDS_M:
            if settings.quadrature:
                direction = heading.direction
            elif settings.never_reverses or heading.starts == now.starts:
                direction = 1
        if direction:
            return net_m * direction, path_m, ""
        if abs(net_m) <= _UNMOVED_M:
            return abs(net_m), path_m, ""
        if heading is None or settings.quadrature:
            return None, path_m, "the direction is unknown: no heading was taken near the fix"
        return None, path_m, "the direction is unknown: one channel, and the train has moved after a stop"

    def _height_m(self, epoch: Epoch, last: Fix | None) -> float:
        above_m = epoch.geoid_m if self._settings.height == "ellipsoid" else 0.0
        if epoch.altitude_m is not None and above_m is not None:
            return epoch.altitude_m + above_m
        return last.height_m if last else 0.0

    def _derived_velocity(self, sighting: Sighting) -> complex | None:
        least_s, best_s, most_s = _BASELINE_S
        velocity = None
        for fix in reversed(self._fixes):
            if fix.at is None or (seconds := sighting.at - fix.at) > most_s:
                break
            if seconds >= least_s:
                velocity = offset_m(fix.position, sighting.position) / seconds
            if seconds >= best_s:
                break
        return velocity if velocity is None or abs(velocity) < 200 else None  # else it spans a jump that won
