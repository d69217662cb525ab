"""What one sentence says.

pynmea2 knows which field stands where. Its conversions are not used, because they turn damaged
fields into 0.0 or NaN in silence, and its `is_valid` both refuses good fixes and accepts estimates.
"""

import datetime
import functools
import math
import re
from collections.abc import Callable

import msgspec
import pynmea2

_KMH_PER_KNOT = 1.852
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
# Degrees and minutes; or, from a receiver that drops every leading zero, minutes alone.
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)|((?:[0-5]?\d)?\.\d+)")
_NUMBER = re.compile(r" *[-+]?(?:\d+\.?\d*|\.\d+)")

# What each mode letter or quality digit says against a fix. Anything unlisted counts as void.
_MODES = dict.fromkeys("ADFPR", "") | {"E": "estimated", "M": "manual", "S": "simulated"}
# Quality 9 is an SBAS fix on NovAtel receivers.
_QUALITIES = dict.fromkeys("123459", "") | {"6": "estimated", "7": "manual", "8": "simulated"}
# Realisations of the same frame as WGS84, to under a metre: PZ-90 (GLONASS) and CGCS2000 (BeiDou).
_NEAR_WGS84 = ("P90", "C00")
_NAMED_WGS84 = re.compile(r"WGS84|W84|P90|PZ90(02|11)?|C00|CGCS2000")  # as Garmin and gpsd spell them
_USER_DATUM = "999"  # its offsets are all that defines it
_SAME_DATUM_MINUTES = 0.001  # under 2 m


class Sentence(msgspec.Struct):
    """None is "not reported". `disowned` is the receiver's own word against the fix."""

    kind: str
    utc_s: float | None = None
    position: tuple[float, float] | None = None
    disowned: str = ""
    damaged: str = ""
    altitude_m: float | None = None
    geoid_m: float | None = None
    speed_kmh: float | None = None
    course_deg: float | None = None
    satellites: int | None = None
    hdop: float | None = None
    datum: str = ""
    date: datetime.date | None = None


class _FieldError(ValueError):
    pass


_Fields = dict[str, str]


def parse(body: str) -> Sentence:
    """`body` is the text between `$` and `*` of a kind that the framer passes."""
    kind = body[2:5]
    names, read = _READERS[kind]
    values = body[6:].split(",")
    values += [""] * (len(names) - len(values))
    sentence = Sentence(kind)
    try:
        read(sentence, dict(zip(names, values, strict=False)))
    except _FieldError as error:
        sentence.damaged = f"{kind} {error}"
    return sentence


def _number(name: str, text: str, low: float, high: float) -> float | None:
    if not text:
        return None
    if not _NUMBER.fullmatch(text) or not low <= (value := float(text)) <= high:
        raise _FieldError(f"{name} {text!r}")
    return value


def _angle(name: str, text: str, side: str, sides: tuple[str, str], limit: int) -> float:
    match = _ANGLE.fullmatch(text)
    value = int(match[1] or 0) + float(match[2] or match[3]) / 60 if match else math.inf
    if side not in sides or value > limit:
        raise _FieldError(f"{name} {text + ',' + side!r}")
    return value if side == sides[0] else -value


def _position(fields: _Fields) -> tuple[float, float]:
    latitude = fields["lat"]
    longitude = fields["lon"]
    # Minutes alone look like decimal degrees, so the longitude must show that zeros are dropped.
    # No railway lies within a degree of both the equator and the prime meridian.
    if 0 <= latitude.find(".") < 3 and (0 <= longitude.find(".") < 3 or longitude.startswith("0")):
        raise _FieldError(f"latitude {latitude!r}")
    return (
        _angle("latitude", latitude, fields["lat_dir"], ("N", "S"), 90),
        _angle("longitude", longitude, fields["lon_dir"], ("E", "W"), 180),
    )


@functools.lru_cache(maxsize=2)
def _date(text: str) -> datetime.date | None:
    """It is only shown, so a wrong one costs no fix."""
    try:
        day = int(text[:2])
        month = int(text[2:4])
        year = int(text[4:])
        # GPS began in 1980, so no year is earlier.
        return datetime.date(1980 + (year - 80) % 100, month, day) if len(text) == 6 else None
    except ValueError:
        return None


def _fix(sentence: Sentence, fields: _Fields, disowned: str) -> bool:
    """Reads the time and position; False when the rest is not worth reading."""
    sentence.disowned = disowned
    if match := _TIME.fullmatch(fields["timestamp"]):
        sentence.utc_s = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
    if disowned:
        return False
    if not match:
        raise _FieldError(f"time {fields['timestamp']!r}")
    sentence.position = _position(fields)
    return True


def _status(status: str, mode: str) -> str:
    return (_MODES.get(mode, "void") if mode else "") or ("" if status == "A" else "void")


def _velocity(sentence: Sentence, knots: str, course: str) -> None:
    speed = _number("speed", knots, 0, 1000)
    sentence.speed_kmh = None if speed is None else speed * _KMH_PER_KNOT
    sentence.course_deg = _number("course", course, 0, 360)


def _solution(sentence: Sentence, fields: _Fields, hdop: str) -> None:
    satellites = _number("satellite count", fields["num_sats"], 0, 255)
    sentence.satellites = None if satellites is None else int(satellites)
    sentence.hdop = _number("HDOP", hdop, 0, 10_000) or None  # 0 is how some say "unknown"
    sentence.altitude_m = _number("altitude", fields["altitude"], -20_000, 100_000)
    sentence.geoid_m = _number("geoid separation", fields["geo_sep"], -1000, 1000)


def _rmc(sentence: Sentence, fields: _Fields) -> None:
    # The NMEA 4.1 navigational status is V on most good fixes.
    sentence.date = _date(fields["datestamp"])
    if _fix(sentence, fields, _status(fields["status"], fields["mode_indicator"])):
        _velocity(sentence, fields["spd_over_grnd"], fields["true_course"])


def _gga(sentence: Sentence, fields: _Fields) -> None:
    if _fix(sentence, fields, _QUALITIES.get(fields["gps_qual"].removeprefix("0"), "void")):
        _solution(sentence, fields, fields["horizontal_dil"])


def _gns(sentence: Sentence, fields: _Fields) -> None:
    words = [_MODES.get(mode, "void") for mode in fields["mode_indicator"]]  # one per constellation
    if _fix(sentence, fields, "" if "" in words else min(words, default="void")):
        _solution(sentence, fields, fields["hdop"])


def _gll(sentence: Sentence, fields: _Fields) -> None:
    if fields["timestamp"] or fields["status"]:  # NMEA 1.5 has neither, so its GLL proves nothing
        _fix(sentence, fields, _status(fields["status"], fields["faa_mode"]))


def _vtg(sentence: Sentence, fields: _Fields) -> None:
    if fields["true_track_sym"] in ("T", "") and not _status("A", fields["faa_mode"]):
        _velocity(sentence, fields["spd_over_grnd_kts"], fields["true_track"])
        if sentence.speed_kmh is None:
            sentence.speed_kmh = _number("speed", fields["spd_over_grnd_kmph"], 0, 2000)


_SATELLITE_FIELDS = [f"sv_id{slot:02d}" for slot in range(1, 13)]


def _gsa(sentence: Sentence, fields: _Fields) -> None:
    if fields["mode_fix_type"] == "1":
        sentence.disowned = "void"
    elif fields["vdop"]:  # without it, the receiver has dropped empty slots and the fields are shifted
        sentence.satellites = sum([bool(fields[name]) for name in _SATELLITE_FIELDS]) or None
        sentence.hdop = _number("HDOP", fields["hdop"], 0, 10_000) or None


def _dtm(sentence: Sentence, fields: _Fields) -> None:
    """A datum that is WGS84 for our purpose is named as that."""
    sentence.datum = name = fields["datum"]
    offsets = [_number("offset", fields[axis], -10_800, 10_800) for axis in ("lat", "lon")]
    stated = None not in offsets and fields["datum_code"] in ("W84", "")
    # A receiver that names a national datum beside offsets of 0 has not filled them in.
    vouched = name in _NEAR_WGS84 or (stated and (name == _USER_DATUM or any(offsets)))
    if vouched and all(abs(offset or 0) <= _SAME_DATUM_MINUTES for offset in offsets):
        sentence.datum = "W84"


def datum_named(name: str) -> str:
    """One that is given in words, with no offsets. Only its letters and digits count."""
    letters = re.sub(r"[^A-Z0-9]", "", name.upper())[:40]
    return "W84" if _NAMED_WGS84.fullmatch(letters) else letters


def _pgrmm(sentence: Sentence, fields: _Fields) -> None:
    sentence.datum = datum_named(fields["datum"])


_READERS: dict[str, tuple[list[str], Callable[[Sentence, _Fields], None]]] = {
    kind: ([field[1] for field in getattr(pynmea2, kind).fields], read)
    for kind, read in {
        "RMC": _rmc,
        "GGA": _gga,
        "GNS": _gns,
        "GLL": _gll,
        "VTG": _vtg,
        "GSA": _gsa,
        "DTM": _dtm,
    }.items()
} | {"RMM": (["datum"], _pgrmm)}
