"""Metres and degrees on WGS84, over short distances. It needs no map library."""

import math
from collections.abc import Iterable
from typing import NamedTuple

MEAN_RADIUS_M = 6_371_000.0

_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_2 = 0.006_694_379_990_14
_LEAST_M_PER_DEGREE = 110_500  # of latitude, which is at the equator
_FURTHEST_DEG = 89.9  # at a pole, a degree of longitude has no length

Place = tuple[float, float]  # latitude and longitude


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Towards the north, and towards the east."""
    angle = math.radians(latitude)
    shrink = 1 - _ECCENTRICITY_2 * math.sin(angle) ** 2
    across_m = math.radians(_EQUATOR_M / math.sqrt(shrink))
    return across_m * (1 - _ECCENTRICITY_2) / shrink, across_m * math.cos(angle)


def degrees_spanning(metres: float, latitude: float) -> tuple[float, float]:
    """The latitude and the longitude that cover at least so far from a place."""
    north_deg = metres / _LEAST_M_PER_DEGREE
    furthest_deg = min(abs(latitude) + north_deg, _FURTHEST_DEG)
    return north_deg, north_deg / math.cos(math.radians(furthest_deg))


def offset_m(start: Place, end: Place) -> complex:
    """With north as the real part and east as the imaginary, so that the phase is the bearing."""
    north_m, east_m = metres_per_degree((start[0] + end[0]) / 2)
    east_deg = (end[1] - start[1] + 180) % 360 - 180
    return complex((end[0] - start[0]) * north_m, east_deg * east_m)


def moved(start: Place, offset: complex) -> Place:
    """The place at that offset, for up to a kilometre or so."""
    north_m, east_m = metres_per_degree(start[0])
    return start[0] + offset.real / north_m, start[1] + offset.imag / east_m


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
        north_deg, east_deg = degrees_spanning(metres, max(abs(self.south), abs(self.north)))
        return Bounds(
            self.west - east_deg, self.south - north_deg, self.east + east_deg, self.north + north_deg
        )

    def apart_m(self, other: "Bounds") -> float:
        """Roughly, and 0 where they meet."""
        north_deg = max(other.south - self.north, self.south - other.north, 0)
        east_deg = max(other.west - self.east, self.west - other.east, 0)
        north_m, east_m = metres_per_degree((self.middle[0] + other.middle[0]) / 2)
        return math.hypot(north_deg * north_m, east_deg * east_m)
