"""An epoch as NMEA again, for a recording of a source that sends none."""

import functools
import operator

from drivers.gps.merge import Epoch

_KMH_PER_KNOT = 1.852
_WORDS = {"": ("A", "A", 1), "estimated": ("A", "E", 6), "manual": ("A", "M", 7), "simulated": ("A", "S", 8)}
_VOID = ("V", "N", 0)


def as_nmea(epoch: Epoch) -> bytes:
    status, mode, quality = _VOID if epoch.damaged else _WORDS.get(epoch.disowned, _VOID)
    time = ""
    place = ",,,"
    if epoch.utc_s is not None:
        minutes = min(int(epoch.utc_s // 60), 24 * 60 - 1)  # a leap second stays in its minute
        time = f"{minutes // 60:02d}{minutes % 60:02d}{epoch.utc_s - minutes * 60:06.3f}"
    if epoch.position and not epoch.damaged:
        place = f"{_angle(epoch.position[0], 2, 'NS')},{_angle(epoch.position[1], 3, 'EW')}"
    knots = None if epoch.speed_kmh is None else epoch.speed_kmh / _KMH_PER_KNOT
    date = epoch.date.strftime("%d%m%y") if epoch.date else ""
    bodies = [
        f"GPRMC,{time},{status},{place},{_text(knots)},{_text(epoch.course_deg)},{date},,,{mode}",
        f"GPGGA,{time},{place},{quality},{_text(epoch.satellites, 0)},{_text(epoch.hdop)},"
        f"{_text(epoch.altitude_m)},M,{_text(epoch.geoid_m)},M,,",
        f"GPDTM,{epoch.datum}",
    ]
    return "".join(
        f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n" for body in bodies
    ).encode()


def _angle(degrees: float, width: int, sides: str) -> str:
    whole, millionths = divmod(round(abs(degrees) * 60e6), 60_000_000)
    side = sides[1] if degrees < 0 else sides[0]
    return f"{whole:0{width}d}{millionths / 1e6:09.6f},{side}"


def _text(value: float | None, decimals: int = 3) -> str:
    return "" if value is None else f"{value:.{decimals}f}"
