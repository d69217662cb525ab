"""The shortest way that a train can take over a track map, through given points and without reversing."""

import cmath
import functools
import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import shapely
from shapely.ops import substring

_FURTHEST_M = 2000.0  # from a point of the route to its track
_BESIDE_M = 50.0  # a track that is so much further than the nearest may be the one that is meant
_ASIDE_COST = 200  # metres of detour that are worth one metre nearer to a point of the route
_WIDEST_GAP_M = 100.0  # real maps leave up to 96 m between lines that meet
_GAP_COST = 50  # metres of detour that are worth one metre less of a gap
_SHARPEST_TURN = math.radians(60)
_KINK = math.radians(30)
_BEARING_M = 25.0  # the direction of a shorter length may be only the map's noise
_EASING = 4  # a gap is crossed over so many times its width, so that the way has no kink
_SAME_M = 0.05


class RouteError(ValueError):
    pass


class _Join(NamedTuple):
    """At `at_m` along one line, a train can pass to `to_m` along another."""

    at_m: float
    other: int
    to_m: float
    gap_m: float


class _Step(NamedTuple):
    """The train has passed `passed` points of the route, and goes on from `at_m` along a line."""

    passed: int
    line: int
    at_m: float
    direction: int


class _Way(NamedTuple):
    """It came to `step` by leaving the line of the way `before` at `left_m`, over a gap."""

    step: _Step
    before: "_Way | None" = None
    left_m: float = 0.0
    gap_m: float = 0.0


class Tracks:
    """The lines are LineStrings in metres."""

    def __init__(self, lines: Sequence[Any]) -> None:
        self._lines = lines
        self._tree = shapely.STRtree(lines)
        self._joins = functools.cache(self._find_joins)

    def nearest_m(self, point: Any) -> float:
        return float(self._lines[self._tree.nearest(point)].distance(point))

    def shortest_way(self, points: Sequence[Any]) -> Any:
        """Dijkstra's search, in which a train only ever goes on."""
        stops = [self._stops(number, point) for number, point in enumerate(points, 1)]
        order = itertools.count()
        waiting = [
            (cost_m, next(order), _Way(_Step(1, line, at_m, direction)))
            for line, (at_m, cost_m) in stops[0].items()
            for direction in (1, -1)
        ]
        heapq.heapify(waiting)
        seen: set[_Step] = set()
        while waiting:
            cost_m, _, way = heapq.heappop(waiting)
            if way.step.passed == len(points):
                return self._drawn(way)
            if way.step not in seen:
                seen.add(way.step)
                for more_m, onward in self._onward(way, stops[way.step.passed]):
                    heapq.heappush(waiting, (cost_m + more_m, next(order), onward))
        passed = max(step.passed for step in seen)
        raise RouteError(
            f"no track leads on from point {passed} to point {passed + 1}, unless the train reverses "
            f"or leaps over {_WIDEST_GAP_M:.0f} m; iwf check --map shows the tracks"
        )

    def _stops(self, number: int, point: Any) -> dict[int, tuple[float, float]]:
        """For each line that may be meant: how far along it the point lies, and what that choice costs."""
        nearest_m = self.nearest_m(point)
        if nearest_m > _FURTHEST_M:
            cure = "give each point as [longitude, latitude]"
            raise RouteError(f"point {number} is {nearest_m / 1000:,.1f} km from the nearest track; {cure}")
        stops = {}
        for line in self._tree.query(point, "dwithin", nearest_m + _BESIDE_M).tolist():
            further_m = self._lines[line].distance(point) - nearest_m
            stops[line] = self._lines[line].project(point), _ASIDE_COST * further_m
        return stops

    def _onward(self, way: _Way, stops: dict[int, tuple[float, float]]) -> Iterator[tuple[float, _Way]]:
        step = way.step
        if step.line in stops:
            at_m, cost_m = stops[step.line]
            if (ahead_m := (at_m - step.at_m) * step.direction) > -_SAME_M:
                yield ahead_m + cost_m, _Way(step._replace(passed=step.passed + 1, at_m=at_m), way, at_m)
        for join in self._joins(step.line):
            ahead_m = (join.at_m - step.at_m) * step.direction
            if ahead_m < -_SAME_M:
                continue
            heading = self._heading(step.line, join.at_m) * step.direction
            for direction in (1, -1):
                turn = cmath.phase(self._heading(join.other, join.to_m) * direction / heading)
                if abs(turn) <= _SHARPEST_TURN:
                    entered = _Step(step.passed, join.other, join.to_m, direction)
                    yield abs(ahead_m) + _GAP_COST * join.gap_m, _Way(entered, way, join.at_m, join.gap_m)

    def _find_joins(self, number: int) -> list[_Join]:
        """Lines join at a point that they share, and where one ends near the other."""
        line = self._lines[number]
        joins = []
        corners = set(line.coords)
        for index in self._tree.query(line, "dwithin", _WIDEST_GAP_M).tolist():
            other = self._lines[index]
            if index == number:
                continue
            ends = (each.coords[end] for each in (line, other) for end in (0, -1))
            for point in map(shapely.Point, sorted({*ends, *corners.intersection(other.coords)})):
                gap_m = line.distance(point) + other.distance(point)
                if gap_m <= _WIDEST_GAP_M:
                    joins.append(_Join(line.project(point), index, other.project(point), gap_m))
        return joins

    def _heading(self, number: int, at_m: float) -> complex:
        line = self._lines[number]
        behind, ahead = line.interpolate([max(at_m - _BEARING_M, 0), at_m + _BEARING_M])
        return complex(ahead.x - behind.x, ahead.y - behind.y) or 1

    def _drawn(self, way: _Way) -> Any:
        parts = []
        while before := way.before:
            step = before.step
            length_m = (way.left_m - step.at_m) * step.direction
            eased_m = _EASING * before.gap_m
            if length_m > eased_m + _SAME_M:
                part = substring(self._lines[step.line], step.at_m + eased_m * step.direction, way.left_m)
                parts.append(shapely.get_coordinates(part))
            way = before
        if not parts:
            raise RouteError("its points are all at one place of the track")
        corners = _without_kinks([complex(*point) for part in reversed(parts) for point in part])
        return shapely.LineString([(corner.real, corner.imag) for corner in corners])


def _without_kinks(corners: list[complex]) -> list[complex]:
    """A short leg at a sharp angle is a flaw of the map, and would turn the receiver's course round."""
    kept = corners[:1]
    for corner in corners[1:]:
        while len(kept) > 1 and _is_kink(kept[-1] - kept[-2], corner - kept[-1]):
            kept.pop()
        if corner != kept[-1]:
            kept.append(corner)
    return kept


def _is_kink(before: complex, after: complex) -> bool:
    shorter_m = min(abs(before), abs(after))
    return shorter_m < _SAME_M or (shorter_m < _WIDEST_GAP_M and abs(cmath.phase(after / before)) > _KINK)
