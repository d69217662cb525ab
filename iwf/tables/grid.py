"""The whole-number coordinates in which the zones and the tracks are stored."""

import math
from collections.abc import Iterable
from typing import NamedTuple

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


class Bounds(NamedTuple):
    """In degrees, in GeoJSON's order."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, places: Iterable[Place]) -> "Bounds":
        latitudes, longitudes = zip(*places, strict=True)
        return cls(min(longitudes), min(latitudes), max(longitudes), max(latitudes))

    @property
    def corners(self) -> tuple[Place, Place]:
        return (self.south, self.west), (self.north, self.east)

    @property
    def middle(self) -> Place:
        return (self.south + self.north) / 2, (self.west + self.east) / 2

    def grown(self, metres: float) -> "Bounds":
        """By at least so much on each side."""
        north_deg = metres / LEAST_M_PER_DEGREE
        furthest_deg = min(max(abs(self.south), abs(self.north)) + north_deg, 89.9)
        east_deg = north_deg / math.cos(math.radians(furthest_deg))
        return Bounds(
            self.west - east_deg, self.south - north_deg, self.east + east_deg, self.north + north_deg
        )

    def apart_m(self, other: "Bounds") -> float:
        """Roughly, and 0 where they meet."""
        north_deg = max(other.south - self.north, self.south - other.north, 0)
        east_deg = max(other.west - self.east, self.west - other.east, 0)
        north_m, east_m = metres_per_unit((self.middle[0] + other.middle[0]) / 2)
        return math.hypot(north_deg * north_m, east_deg * east_m) * UNITS_PER_DEGREE
