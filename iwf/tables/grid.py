"""The whole-number coordinates in which the zones and the tracks are stored."""

import math

UNITS_PER_DEGREE = 10_000_000  # a centimetre, and 180 degrees fit in 32 bits
LEAST_M_PER_DEGREE = 110_500
MEETS_BOX = "north >= ? AND south <= ? AND east >= ? AND west <= ?"

Place = tuple[float, float]  # latitude and longitude


def metres_per_unit(latitude: float) -> tuple[float, float]:
    """North and east, by the series for WGS84."""
    angle = math.radians(latitude)
    north_m = 111_132.92 - 559.82 * math.cos(2 * angle)
    east_m = 111_412.84 * math.cos(angle) - 93.5 * math.cos(3 * angle)
    return north_m / UNITS_PER_DEGREE, east_m / UNITS_PER_DEGREE
