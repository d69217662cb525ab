"""A railway line on WGS84. A place on it is its chainage: metres along the track from its start."""

import bisect
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from geographiclib.geodesic import Geodesic

_STEP_M = 40.0


class Point(NamedTuple):
    latitude: float
    longitude: float
    height_m: float = 0.0


class Line:
    """Straight between its points, and extended straight past both ends."""

    def __init__(self, points: list[Point], legs: list[tuple[float, float]] | None = None) -> None:
        self.points = points
        self.legs = legs or [between(a, b) for a, b in itertools.pairwise(points)]
        self.chainages = [0.0, *itertools.accumulate(length_m for length_m, _ in self.legs)]
        self.length_m = self.chainages[-1]

    def at(self, chainage_m: float) -> tuple[Point, float]:
        """The point, and the bearing of rising chainage."""
        index = min(max(bisect.bisect(self.chainages, chainage_m) - 1, 0), len(self.legs) - 1)
        (length_m, bearing) = self.legs[index]
        a = self.points[index]
        b = self.points[index + 1]
        share = (chainage_m - self.chainages[index]) / length_m
        return Point(
            a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share
        ), bearing

    def part(self, from_m: float, to_m: float) -> list[Point]:
        inner = self.points[
            bisect.bisect(self.chainages, from_m + 0.01) : bisect.bisect(self.chainages, to_m - 0.01)
        ]
        return [self.at(from_m)[0], *inner, self.at(to_m)[0]]


def lay(start: Point, bearing_deg: float, sections: Iterable[tuple[float, float, float]]) -> Line:
    """Each section is a length, a radius (to the right if positive, 0 if straight) and a gradient."""
    points = [start]
    legs = []
    for length_m, radius_m, gradient in sections:
        steps = math.ceil(length_m / (_STEP_M if radius_m else 10 * _STEP_M))
        step_m = length_m / steps
        turn_deg = math.degrees(step_m / radius_m) if radius_m else 0.0
        for _ in range(steps):
            last = points[-1]
            step = Geodesic.WGS84.Direct(last.latitude, last.longitude, bearing_deg + turn_deg / 2, step_m)
            points.append(Point(step["lat2"], step["lon2"], last.height_m + gradient * step_m))
            legs.append((step_m, step["azi1"] % 360))
            bearing_deg = step["azi2"] + turn_deg / 2
    return Line(points, legs)


def joined(lines: list[Line]) -> Line:
    points = [lines[0].points[0], *(point for line in lines for point in line.points[1:])]
    return Line(points, [leg for line in lines for leg in line.legs])


def between(a: Point, b: Point) -> tuple[float, float]:
    """The distance and the bearing."""
    geodesic = Geodesic.WGS84.Inverse(a.latitude, a.longitude, b.latitude, b.longitude)
    return geodesic["s12"], geodesic["azi1"] % 360


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """North and east, by the series for WGS84: for small steps, where a geodesic would be too slow."""
    angle = math.radians(latitude)
    return 111_132.92 - 559.82 * math.cos(2 * angle), 111_412.84 * math.cos(angle) - 93.5 * math.cos(
        3 * angle
    )


def moved(point: Point, north_m: float, east_m: float) -> Point:
    per_north, per_east = metres_per_degree(point.latitude)
    return Point(point.latitude + north_m / per_north, point.longitude + east_m / per_east, point.height_m)


def offset(a: Point, b: Point) -> tuple[float, float]:
    """North and east from `a` to a `b` nearby."""
    per_north, per_east = metres_per_degree(a.latitude)
    return (b.latitude - a.latitude) * per_north, (b.longitude - a.longitude) * per_east
