"""A GPS receiver: one burst of NMEA for each epoch."""

import functools
import operator
from typing import NamedTuple

from hw_sim.devices.gps_errors import Errors
from hw_sim.world.line import Point, moved
from hw_sim.world.world import World

_NOON_S = 43_200
_SKY_VIEW = "GPGSV,3,{},12,02,45,120,44,05,30,200,41,07,62,310,46,09,15,080,35"


class Measurement(NamedTuple):
    """A position that the receiver gave out as measured, and where the train truly was."""

    time_s: float
    point: Point
    chainage_m: float
    false_by: str


def sentence(body: str) -> bytes:
    data = body.encode()
    return b"$%s*%02X\r\n" % (data, functools.reduce(operator.xor, data))


class Receiver:
    def __init__(self, world: World) -> None:
        self._world, self.plan, self._dice = world, world.scenario.gps, world.dice("gps")
        self.measurements: list[Measurement] = []
        self._last = b""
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
        """Ask for each epoch once, in order."""
        time_s, faults = epoch / self.plan.rate_hz, self._world.faults
        if faults.active("gps_silent", time_s):
            return b""
        if not (self._last and faults.active("gps_frozen", time_s)):
            self._last = self._sentences(time_s)
        data = self._last
        if faults.active("gps_cut", time_s):
            data = self._cut(data)
        return self._garbled(data) if faults.active("gps_noise", time_s) else data

    def _sentences(self, time_s: float) -> bytes:
        world = self._world
        chainage_m, speed_ms, _ = world.motion.at(time_s)
        utc, date = self.utc(time_s), "060507" if world.faults.active("gps_wrong_date", time_s) else "201226"
        hidden = world.in_tunnel(chainage_m)
        if time_s < self.plan.first_fix_s or (hidden and not self._reckons):
            void = (
                f"GPRMC,{utc},V,,,,,,,{date},,,N",
                f"GPGGA,{utc},,,,,0,00,99.9,,,,,,",
                "GPGSA,A,1" + "," * 15,
            )
            return b"".join(map(sentence, void))
        false_m, false_by, estimated = self._errors.at(time_s, hidden, not speed_ms)
        north_m, east_m, point = false_m.real, false_m.imag, world.line.at(chainage_m)[0]
        lagging_m, speed_ms, _ = world.motion.at(max(time_s - self.plan.speed_lag_s, 0))
        course = (world.line.at(lagging_m)[1] + 180 * (speed_ms < 0)) % 360
        knots = abs(speed_ms) * 3600 / 1852
        if noise_m := self.plan.noise_m:
            gauss = self._dice.gauss
            north_m, east_m = north_m + gauss(0, noise_m), east_m + gauss(0, noise_m)
            knots = abs(knots + gauss(0, noise_m / 30))
            course = (course + gauss(0, min(noise_m / max(abs(speed_ms), 0.01), 180))) % 360
        point = moved(point, north_m, east_m)
        self.measurements.append(Measurement(time_s, point, chainage_m, false_by))
        where = f"{_angle(point.latitude, 2, 'NS')},{_angle(point.longitude, 3, 'EW')}"
        satellites, hdop = 9, 0.9
        if false_by == "gps_multipath":
            satellites, hdop = self._dice.randint(4, 5), round(self._dice.uniform(1.8, 6), 1)
        mode, quality = "E6" if estimated else "A1"
        return b"".join(
            (
                sentence(f"GPRMC,{utc},A,{where},{knots:.2f},{course:.1f},{date},,,{mode}"),
                sentence(
                    f"GPGGA,{utc},{where},{quality},{satellites:02d},{hdop},{point.height_m:.1f},M,47.0,M,,"
                ),
                _in_use(satellites, hdop),
                self._sky_view,
            )
        )

    def utc(self, time_s: float) -> str:
        hundredths = round((time_s - self._midnight_s) * 100)
        if self._leaps and hundredths >= 0:
            if hundredths < 100:
                return f"235960.{hundredths:02d}"
            hundredths -= 100
        seconds, hundredths = divmod(hundredths % 8_640_000, 100)
        return f"{seconds // 3600:02d}{seconds // 60 % 60:02d}{seconds % 60:02d}.{hundredths:02d}"

    def _cut(self, data: bytes) -> bytes:
        begin = self._dice.randrange(len(data))
        return data[:begin] + data[begin + self._dice.randint(1, 120) :]

    def _garbled(self, data: bytes) -> bytes:
        garbled = bytearray(data)
        for _ in range(self._dice.randint(1, 4)):
            begin, count = self._dice.randrange(len(data)), self._dice.randint(1, 6)
            garbled[begin : begin + count] = self._dice.randbytes(count)
        return bytes(garbled)


@functools.cache
def _in_use(satellites: int, hdop: float) -> bytes:
    slots = "".join(f"{3 * slot + 2:02d}," if slot < satellites else "," for slot in range(12))
    return sentence(f"GPGSA,A,3,{slots}{hdop + 0.7:.1f},{hdop},1.3")


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)
    return f"{whole:0{width}d}{rest / 100_000:08.5f},{sides[degrees < 0]}"
