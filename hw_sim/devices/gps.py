"""A GPS receiver: one burst of NMEA for each epoch."""

import cmath
import functools
import math
import operator
from typing import NamedTuple

from hw_sim.devices.gps_errors import Errors
from hw_sim.world.line import Point, moved
from hw_sim.world.world import World

_NOON_S = 43_200
_MOST_HDOP = 5.0  # the daemon's default limit
# How many seconds a phone on a train left between its fixes, with the share of each.
_SPARSE_GAPS_S = {(1, 1): 0.40, (2, 2): 0.48, (3, 3): 0.09, (4, 17): 0.028, (18, 200): 0.002}
_SKY_VIEW = "GPGSV,3,{},12,02,45,120,44,05,30,200,41,07,62,310,46,09,15,080,35"


class Measurement(NamedTuple):
    """A position that the receiver gave out, and where the train truly was. A `sound` one is a fix."""

    time_s: float
    point: Point
    chainage_m: float
    false_by: str
    sound: bool = True


class Solution(NamedTuple):
    """What a receiver says of one moment. With no fix there is no `point`."""

    time_s: float
    point: Point | None = None
    estimated: bool = False
    velocity: tuple[float, float] | None = None  # knots, and the course
    geometry: tuple[int, float] | None = None  # satellites, and HDOP


def sentence(body: str) -> bytes:
    data = body.encode()
    return b"$%s*%02X\r\n" % (data, functools.reduce(operator.xor, data))


class Receiver:
    def __init__(self, world: World) -> None:
        self._world = world
        self.plan = world.scenario.gps
        self._dice = world.dice("gps")
        self.measurements: list[Measurement] = []
        self._last: Solution | None = None
        self._next_s = 0.0
        self._errors = Errors(world)
        room = self.plan.baud // 10 // self.plan.rate_hz - 330
        self._sky_view = b"".join(sentence(_SKY_VIEW.format(part + 1)) for part in range(min(room // 75, 3)))
        self._reckons = world.faults.has("gps_dead_reckoning") or world.faults.has("gps_flicker")
        midnights = world.faults.of("gps_midnight", "gps_leap_second")
        self._midnight_s = round(midnights[0].at_s) if midnights else _NOON_S
        self._leaps = bool(midnights) and midnights[0].kind == "gps_leap_second"

    def send_time(self, epoch: int) -> float:
        return epoch / self.plan.rate_hz + self.plan.latency_ms / 1000

    def burst(self, epoch: int) -> bytes:
        """Ask for each epoch once, in order, and either here or in `solve`."""
        if (solution := self.solve(epoch)) is None:
            return b""
        data = self._sentences(solution)
        time_s = epoch / self.plan.rate_hz
        faults = self._world.faults
        if faults.active("gps_other_datum", time_s):
            data = sentence("GPDTM,W72,,0.0,N,0.0,E,0.0,W84") + data
        if faults.active("gps_cut", time_s):
            data = self._cut(data)
        return self._garbled(data) if faults.active("gps_noise", time_s) else data

    def solve(self, epoch: int) -> Solution | None:
        """What it has to say of that epoch, if anything."""
        time_s = epoch / self.plan.rate_hz
        faults = self._world.faults
        if faults.active("gps_silent", time_s) or time_s < self._next_s:
            return None
        if faults.has("gps_sparse"):
            least_s, most_s = self._dice.choices(list(_SPARSE_GAPS_S), list(_SPARSE_GAPS_S.values()))[0]
            self._next_s = time_s + self._dice.randint(least_s, most_s) - 0.01
        if not (self._last and faults.active("gps_frozen", time_s)):
            self._last = self._measure(time_s)
        return self._last

    def _measure(self, time_s: float) -> Solution:
        world = self._world
        faults = self._world.faults
        chainage_m, speed_mps, _ = world.motion.at(time_s)
        hidden = world.in_tunnel(chainage_m)
        if time_s < self.plan.first_fix_s or (hidden and not self._reckons):
            return Solution(time_s)
        error = self._errors.at(time_s, hidden, not speed_mps)
        lagging_m, speed_mps, _ = world.motion.at(max(time_s - self.plan.speed_lag_s, 0))
        course = world.line.at(lagging_m)[1] + (180 if speed_mps < 0 else 0)
        false_m = error.offset_m
        speed_mps = abs(speed_mps)
        if error.velocity_mps:
            speed_mps, angle = cmath.polar(cmath.rect(speed_mps, math.radians(course)) + error.velocity_mps)
            course = math.degrees(angle)
        knots = speed_mps * 3600 / 1852
        if noise_m := self.plan.noise_m:
            gauss = self._dice.gauss
            false_m += complex(gauss(0, noise_m), gauss(0, noise_m))
            knots = abs(knots + gauss(0, noise_m / 30))
            course += gauss(0, min(noise_m / max(speed_mps, 0.01), 180))
        point = moved(world.line.at(chainage_m)[0], false_m.real, false_m.imag)
        geometry = (9, 0.9)
        if error.cause == "gps_multipath":
            geometry = (self._dice.randint(4, 5), round(self._dice.uniform(1.8, 6), 1))
        elif faults.active("gps_poor_geometry", time_s):
            geometry = (self._dice.randint(4, 5), 3.0)
        bare = faults.has("gps_position_only")
        velocity = None if bare else (knots, course % 360)
        told = None if bare or faults.has("gps_sparse") else geometry
        sound = not error.estimated and (told is None or told[1] <= _MOST_HDOP)
        self.measurements.append(Measurement(time_s, point, chainage_m, error.cause, sound))
        return Solution(time_s, point, error.estimated, velocity, told)

    def _sentences(self, solution: Solution) -> bytes:
        time_s, point, estimated, velocity, geometry = solution
        utc = self.utc(time_s)
        date = "060507" if self._world.faults.active("gps_wrong_date", time_s) else "201226"
        if point is None:
            void = (
                f"GPRMC,{utc},V,,,,,,,{date},,,N",
                f"GPGGA,{utc},,,,,0,00,99.9,,,,,,",
                "GPGSA,A,1" + "," * 15,
            )
            return b"".join(map(sentence, void))
        where = f"{_angle(point.latitude, 2, 'NS')},{_angle(point.longitude, 3, 'EW')}"
        moving = "{:.2f},{:.1f}".format(*velocity) if velocity else ","
        seen = "{:02d},{}".format(*geometry) if geometry else ","
        mode, quality = "E6" if estimated else "A1"
        return b"".join(
            (
                sentence(f"GPRMC,{utc},A,{where},{moving},{date},,,{mode}"),
                sentence(f"GPGGA,{utc},{where},{quality},{seen},{point.height_m:.1f},M,47.0,M,,"),
                _in_use(*geometry) if geometry else b"",
                self._sky_view,
            )
        )

    def utc_s(self, time_s: float) -> float:
        """The time of day, which is from 86,400 in a leap second."""
        hundredths = round((time_s - self._midnight_s) * 100)
        if self._leaps and hundredths >= 0:
            if hundredths < 100:
                return 86_400 + hundredths / 100
            hundredths -= 100
        return hundredths % 8_640_000 / 100

    def utc(self, time_s: float) -> str:
        utc_s = self.utc_s(time_s)
        minutes = min(int(utc_s // 60), 24 * 60 - 1)
        return f"{minutes // 60:02d}{minutes % 60:02d}{utc_s - minutes * 60:05.2f}"

    def _cut(self, data: bytes) -> bytes:
        begin = self._dice.randrange(len(data))
        return data[:begin] + data[begin + self._dice.randint(1, 120) :]

    def _garbled(self, data: bytes) -> bytes:
        garbled = bytearray(data)
        for _ in range(self._dice.randint(1, 4)):
            begin = self._dice.randrange(len(data))
            count = self._dice.randint(1, 6)
            garbled[begin : begin + count] = self._dice.randbytes(count)
        return bytes(garbled)


@functools.cache
def _in_use(satellites: int, hdop: float) -> bytes:
    slots = "".join(f"{3 * slot + 2:02d}," if slot < satellites else "," for slot in range(12))
    return sentence(f"GPGSA,A,3,{slots}{hdop + 0.7:.1f},{hdop},1.3")


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)
    side = sides[1] if degrees < 0 else sides[0]
    return f"{whole:0{width}d}{rest / 100_000:08.5f},{side}"
