"""Location data, format 1 (§4.2.3): the 14 octets of tag 06."""

import math

import msgspec

from iwf.coding.errors import CodingError

LOCATION_OCTETS = 14
MAX_ELAPSED_S = 2047
MAX_DISTANCE_M = 100_000

_HEIGHT_OFFSET_M = 100
_HUNDREDTHS_PER_DEGREE = 360_000
_STEPS_PER_10_M = (100, 10, 1)  # by scale
_NO_ODOMETRY = 3

# Tables 4-2 to 4-4, most significant bit first: name, bits, highest value.
_LAYOUT = (
    ("latitude degrees", 7, 90),
    ("latitude minutes", 6, 59),
    ("latitude seconds", 13, 5999),
    ("north", 1, 1),
    ("longitude degrees", 8, 180),
    ("longitude minutes", 6, 59),
    ("longitude seconds", 13, 5999),
    ("west", 1, 1),
    ("height", 13, 4600),
    ("speed", 6, 50),
    ("heading", 6, 35),
    ("elapsed time", 11, MAX_ELAPSED_S),
    ("distance", 14, 10_000),
    ("scale", 2, 3),
    ("spare", 5, 31),
)


class Location(msgspec.Struct, frozen=True):
    """A WGS84 fix, north and east positive. `distance_m` is None without valid odometry."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0
    speed_kmh: float = 0
    heading_deg: float = 0
    elapsed_s: float = 0
    distance_m: float | None = None

    @property
    def place(self) -> tuple[float, float]:
        return self.latitude_deg, self.longitude_deg

    @property
    def way_m(self) -> float:
        """From the fix to the train: the distance, or else the speed times the elapsed time (§4.2.3g)."""
        return self.speed_kmh / 3.6 * self.elapsed_s if self.distance_m is None else self.distance_m


def encode_location(location: Location) -> bytes:
    _check(location)
    *latitude, south = _split(location.latitude_deg)
    *longitude, west = _split(location.longitude_deg)
    values = (
        *latitude,
        not south,
        *longitude,
        west,
        _nearest(min(max(location.height_m, -100), 4500)) + _HEIGHT_OFFSET_M,
        _nearest(min(location.speed_kmh, 500) / 10),
        _nearest(location.heading_deg % 360 / 10) % 36,
        int(min(location.elapsed_s, MAX_ELAPSED_S)),
        *_scaled(location.distance_m),
        0b11111,
    )
    word = 0
    for (_, bits, _), value in zip(_LAYOUT, values, strict=True):
        word = word << bits | value
    return word.to_bytes(LOCATION_OCTETS)


def decode_location(data: bytes, first_octet: int) -> Location:
    """`first_octet` is where `data` stands in the user's input, for error messages."""
    word = int.from_bytes(data)
    offset = 0
    values = []
    for name, bits, highest in _LAYOUT:
        value = word >> (LOCATION_OCTETS * 8 - offset - bits) & (1 << bits) - 1
        if value > highest:
            raise CodingError(f"{name} is coded {value}; the most is {highest}", first_octet + offset // 8)
        values.append(value)
        offset += bits
    latitude = _join(*values[0:3])
    longitude = _join(*values[4:7])
    if latitude > 90:
        raise CodingError("latitude is over 90 degrees", first_octet)
    if longitude > 180:
        raise CodingError("longitude is over 180 degrees", first_octet + 3)
    height, speed, heading, elapsed, steps, scale, _ = values[8:]
    return Location(
        latitude if values[3] else -latitude,
        -longitude if values[7] else longitude,
        height - _HEIGHT_OFFSET_M,
        speed * 10,
        heading * 10,
        elapsed,
        None if scale == _NO_ODOMETRY else steps * 10 / _STEPS_PER_10_M[scale],
    )


def _check(location: Location) -> None:
    for name, value in zip(location.__struct_fields__, msgspec.structs.astuple(location), strict=True):
        if value is None:
            continue
        if not math.isfinite(value):
            raise CodingError(f"{name} is {value}; give a finite number")
        if value < 0 and name in ("speed_kmh", "elapsed_s", "distance_m"):
            raise CodingError(f"{name} is {value}; it cannot be negative")
    if abs(location.latitude_deg) > 90:
        raise CodingError(f"latitude_deg is {location.latitude_deg}; give -90 to 90")
    if abs(location.longitude_deg) > 180:
        raise CodingError(f"longitude_deg is {location.longitude_deg}; give -180 to 180")


def _nearest(value: float) -> int:
    return math.floor(value + 0.5)  # round() would send halves to the even step


def _split(degrees: float) -> tuple[int, int, int, bool]:
    """Round first, so that 59.996 seconds carries into the minutes."""
    total = _nearest(abs(degrees) * _HUNDREDTHS_PER_DEGREE)
    whole, rest = divmod(total, _HUNDREDTHS_PER_DEGREE)
    return whole, rest // 6000, rest % 6000, degrees < 0 and total > 0


def _join(degrees: int, minutes: int, hundredths: int) -> float:
    return (degrees * _HUNDREDTHS_PER_DEGREE + minutes * 6000 + hundredths) / _HUNDREDTHS_PER_DEGREE


def _scaled(distance_m: float | None) -> tuple[int, int]:
    if distance_m is not None and distance_m <= MAX_DISTANCE_M:
        for scale, per_10_m in enumerate(_STEPS_PER_10_M):
            if (steps := _nearest(distance_m * per_10_m / 10)) <= 10_000:
                return steps, scale
    return 0, _NO_ODOMETRY
