"""The whole-number coordinates in which the zones and the tracks are stored."""

from iwf.earth import metres_per_degree

UNITS_PER_DEGREE = 10_000_000  # a centimetre, and 180 degrees fit in 32 bits
MEETS_BOX = "north >= ? AND south <= ? AND east >= ? AND west <= ?"


def metres_per_unit(latitude: float) -> tuple[float, float]:
    """Towards the north, and towards the east."""
    north_m, east_m = metres_per_degree(latitude)
    return north_m / UNITS_PER_DEGREE, east_m / UNITS_PER_DEGREE
