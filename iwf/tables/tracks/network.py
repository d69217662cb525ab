"""Joins the lines of a track map into a network, and finds which ways a train can take through it.

Lines join where they share a point, and where one ends on another. One that only crosses another, as on
a bridge, does not join it.
"""

import itertools
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy
import shapely

from iwf.tables.grid import UNITS_PER_DEGREE, metres_per_unit
from iwf.tables.tracks.index import Piece

LONGEST_M = 1000.0  # of a leg and of a piece, so that its box lies close around it
_MOST_LEGS = 32
_JOIN_M = 3.0  # under the spacing of parallel tracks
_JUNCTION_TURN = math.cos(math.radians(45))
_BEARING_M = 10.0  # the direction of a shorter length may be only the map's noise

Point = tuple[int, int]  # x and y, in the index's units
Neighbours = dict[Point, list[Point]]


def step_m(start: Point, end: Point) -> complex:
    """North and east."""
    north_m, east_m = metres_per_unit(start[1] / UNITS_PER_DEGREE)
    return complex((end[1] - start[1]) * north_m, (end[0] - start[0]) * east_m)


def pieces_of(lines: list[list[Point]]) -> Iterator[Piece]:
    neighbours = _neighbours(lines)
    _join_loose_ends(lines, neighbours)
    chains = list(_chains(neighbours))
    lengths_m = [sum(abs(step_m(*leg)) for leg in itertools.pairwise(chain)) for chain in chains]
    leaving: dict[Point, list[tuple[int, complex]]] = defaultdict(list)
    for number, chain in enumerate(chains):
        leaving[chain[0]].append((2 * number, _direction(chain)))
        leaving[chain[-1]].append((2 * number + 1, _direction(chain[::-1])))

    def after(point: Point, way_back: int) -> bytes:
        ways = dict(leaving[point])
        back, plain = ways.pop(way_back), _is_plain(point, neighbours)
        return array(
            "i", (course for course, way in ways.items() if plain or _can_turn(-back, way))
        ).tobytes()

    for number, chain in enumerate(chains):
        points = array("i", itertools.chain.from_iterable(chain)).tobytes()
        onward, backward = after(chain[-1], 2 * number + 1), after(chain[0], 2 * number)
        yield Piece(number, lengths_m[number], onward, backward, points)


def _neighbours(lines: Iterable[list[Point]]) -> Neighbours:
    """A leg that several lines share counts once."""
    neighbours: Neighbours = defaultdict(list)
    for line in lines:
        for start, end in itertools.pairwise(line):
            _connect(neighbours, start, end)
    return neighbours


def _connect(neighbours: Neighbours, start: Point, end: Point) -> None:
    if start != end and end not in neighbours[start]:
        neighbours[start].append(end)
        neighbours[end].append(start)


def _disconnect(neighbours: Neighbours, start: Point, end: Point) -> None:
    neighbours[start].remove(end)
    neighbours[end].remove(start)


def _join_loose_ends(lines: list[list[Point]], neighbours: Neighbours) -> None:
    """Many maps have no topology: a branch just ends on the main line, or beside it."""
    ends = [(number, line[at]) for number, line in enumerate(lines) for at in (0, -1)]
    ends = [(number, end) for number, end in ends if len(neighbours[end]) == 1]
    if not ends:
        return
    legs = [(number, leg) for number, line in enumerate(lines) for leg in itertools.pairwise(line)]
    tree = shapely.STRtree(numpy.asarray(shapely.linestrings(numpy.array([leg for _, leg in legs], float))))
    splits: dict[frozenset[Point], list[Point]] = {}
    for number, end in ends:
        reach = _JOIN_M / metres_per_unit(min(abs(end[1]) / UNITS_PER_DEGREE, 89))[1]
        found = tree.query(shapely.Point(end), "dwithin", distance=reach)
        others = [legs[index][1] for index in found if legs[index][0] != number]
        feet = [(_foot(end, *leg), leg) for leg in others if end not in leg]
        feet = [(foot, leg) for foot, leg in feet if neighbours[leg[0]] and neighbours[leg[1]]]
        if feet and len(neighbours[end]) == 1:
            foot, leg = min(feet, key=lambda each: abs(step_m(end, each[0])))
            if abs(step_m(end, foot)) <= _JOIN_M:
                _move_end(neighbours, end, _point_on(neighbours, splits, leg, foot))


def _foot(point: Point, start: Point, end: Point) -> Point:
    share = min(max((step_m(start, point) / step_m(start, end)).real, 0), 1)
    return round(start[0] + (end[0] - start[0]) * share), round(start[1] + (end[1] - start[1]) * share)


def _point_on(
    neighbours: Neighbours, splits: dict[frozenset[Point], list[Point]], leg: tuple[Point, Point], foot: Point
) -> Point:
    """A point of the network at that place on the leg. `splits` has the points of the legs split so far."""
    points = splits.setdefault(frozenset(leg), list(leg))
    nearest = min(points, key=lambda point: abs(step_m(foot, point)))
    if abs(step_m(foot, nearest)) <= _JOIN_M:
        return nearest
    points.append(foot)
    points.sort(key=lambda point: abs(step_m(leg[0], point)))
    before, _, after = points[points.index(foot) - 1 :][:3]
    if after in neighbours[before]:
        _disconnect(neighbours, before, after)
    _connect(neighbours, before, foot)
    _connect(neighbours, foot, after)
    return foot


def _move_end(neighbours: Neighbours, end: Point, to: Point) -> None:
    if end != to and len(neighbours[end]) == 1:
        (before,) = neighbours[end]
        _disconnect(neighbours, before, end)
        _connect(neighbours, before, to)


def _is_plain(point: Point, neighbours: Neighbours) -> bool:
    """One track runs through it, however coarsely drawn. Two that only end together do not."""
    if len(others := neighbours[point]) != 2:
        return False
    return (step_m(others[0], point) * step_m(point, others[1]).conjugate()).real >= 0


def _chains(neighbours: Neighbours) -> Iterator[list[Point]]:
    """The points of each piece. No piece has a junction inside it."""
    stops = {point for point in neighbours if not _is_plain(point, neighbours)}
    done: set[tuple[Point, Point]] = set()
    for first in itertools.chain(sorted(stops), neighbours):  # a closed loop has no junction to begin at
        for second in neighbours[first]:
            chain, length_m = [first], 0.0
            while (leg := (chain[-1], second)) not in done:
                done.update((leg, leg[::-1]))
                leg_m = abs(step_m(*leg))
                if len(chain) > _MOST_LEGS or (len(chain) > 1 and length_m + leg_m > LONGEST_M):
                    yield chain
                    chain, length_m = chain[-1:], 0.0
                chain.append(second)
                length_m += leg_m
                if second in stops:
                    break
                second = next(point for point in neighbours[second] if point != leg[0])
            if len(chain) > 1:
                yield chain


def _direction(chain: list[Point]) -> complex:
    """In which it leaves its first point, or 0 if it is too short to tell."""
    steps = (step_m(chain[0], point) for point in chain[1:])
    return next((step / abs(step) for step in steps if abs(step) >= _BEARING_M), 0j)


def _can_turn(arriving: complex, leaving: complex) -> bool:
    return not (arriving and leaving) or (arriving * leaving.conjugate()).real >= _JUNCTION_TURN
