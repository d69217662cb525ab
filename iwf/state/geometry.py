"""Short distances on WGS84. The state compares fixes seconds apart and needs no map library."""

import math

MAX_SPEED_MPS = 600 / 3.6  # above the record for a wheel on a rail
ACCELERATION_MPS2 = 1.5  # the most that a train keeps up: braking, pulling or in a curve
DAY_S = 86_400

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_2 = 0.006_694_379_990_14

Place = tuple[float, float]  # latitude and longitude


def offset_m(start: Place, end: Place) -> complex:
    """North as the real part and east as the imaginary, so that the phase is the bearing."""
    latitude = math.radians((start[0] + end[0]) / 2)
    shrink = 1 - _ECCENTRICITY_2 * math.sin(latitude) ** 2
    across_m = _EQUATOR_M / math.sqrt(shrink)
    north = math.radians(end[0] - start[0]) * across_m * (1 - _ECCENTRICITY_2) / shrink
    east = math.radians((end[1] - start[1] + 180) % 360 - 180) * across_m * math.cos(latitude)
    return complex(north, east)


def moved(start: Place, offset: complex) -> Place:
    """The place at that offset, for up to a kilometre or so."""
    step = 1e-3
    north_m, east_m = (
        offset_m(start, (start[0] + step, start[1])),
        offset_m(start, (start[0], start[1] + step)),
    )
    return start[0] + step * offset.real / north_m.real, start[1] + step * offset.imag / east_m.imag


def utc_change_s(before: float, after: float) -> float:
    """From one time of day to the nearest next, across midnight and a leap second. It may be negative."""
    day = 86_401 if before >= 86_400 else 86_400
    return (after - before + 43_200) % day - 43_200
