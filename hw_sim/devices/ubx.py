"""A u-blox receiver in binary mode: the UBX messages of one epoch, as its interface description has them."""

import datetime
import math
import struct

from hw_sim.world.line import Point

NO_FIX = 0
DEAD_RECKONING = 1
FIX_3D = 3
FIX_AND_DEAD_RECKONING = 4
_NAV = 0x01
_DOP = 0x04
_PVT = 0x07
_SAT = 0x35
_EOE = 0x61
_GPS_EPOCH = datetime.datetime(1980, 1, 6)
_LEAP_S = 18
_GEOID_M = 47


def epoch(
    utc: datetime.datetime,
    point: Point,
    speed_mps: float = 0,
    course_deg: float = 0,
    fix_type: int = FIX_3D,
    fix_ok: bool = True,
    satellites: int = 9,
) -> bytes:
    week_ms = struct.pack("<I", round(((utc - _GPS_EPOCH).total_seconds() + _LEAP_S) * 1000) % 604_800_000)
    north, east = (round(speed_mps * part(math.radians(course_deg)) * 1000) for part in (math.cos, math.sin))
    solution = struct.pack("<HBBBBBBIi", *utc.timetuple()[:6], 0x07, 20, utc.microsecond * 1000)
    solution += struct.pack("<BBBB", fix_type, fix_ok, 0xE0, satellites)
    heights_mm = (round((point.height_m + _GEOID_M) * 1000), round(point.height_m * 1000))
    solution += struct.pack(
        "<4iII", round(point.longitude * 1e7), round(point.latitude * 1e7), *heights_mm, 2000, 3000
    )
    solution += struct.pack(
        "<5iIIH14x", north, east, 0, round(speed_mps * 1000), round(course_deg * 1e5), 200, 10**5, 160
    )
    sky = b"".join(  # twelve in view, of which the first are used
        struct.pack(
            "<BBBbhhI",
            0,
            count + 1,
            40,
            20 + count * 29 % 60,
            count * 30,
            0,
            0x1F if count < satellites else 0x14,
        )
        for count in range(12)
    )
    return b"".join(
        _message(identity, week_ms + body)
        for identity, body in (
            (_PVT, solution),
            (_SAT, struct.pack("<BB2x", 1, 12) + sky),
            (_DOP, struct.pack("<7H", 180, 160, 90, 130, 90, 60, 60)),
            (_EOE, b""),
        )
    )


def _message(identity: int, payload: bytes) -> bytes:
    body = struct.pack("<BBH", _NAV, identity, len(payload)) + payload
    a = 0
    b = 0
    for octet in body:
        b = (b + a + octet) % 256
        a = (a + octet) % 256
    return b"\xb5\x62" + body + bytes([a, b])
