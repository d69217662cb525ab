"""Finds where a train may pass from one piece of track to another.

Real maps seldom say where lines join: a branch ends near its main line, or a simplified line has lost the
point that it shared. A link too many only costs a suffix, and one too few dials a wrong one. So the links
come from nearness, by the rules below. A line that crosses another, as on a bridge, does not join it.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy
import shapely

from iwf.earth import MEAN_RADIUS_M
from iwf.tables.grid import UNITS_PER_DEGREE
from iwf.tables.tracks.chains import Array, Chains, Lines, chains_of
from iwf.tables.tracks.index import Direction, Piece


class _Rule(NamedTuple):
    reach_m: float
    turn_deg: float
    least_turn_deg: float = 0


_BESIDE_M = 15.0  # a few tracks' widths
_EXACT_M = 0.05
_SHARED_POINT = _Rule(_EXACT_M, 45)  # no junction turns by more
_LOOSE_END = _Rule(40.0, 45)  # no track goes on exactly, so the nearest may not be the one that is meant
_LONE_END = _Rule(100.0, 100)  # none goes on beside it either. Real maps are up to 96 m out
_GRAZE = _Rule(_BESIDE_M, 10)  # two lines meet as flatly as at a switch, though neither has a point there
_LINE_END = _Rule(_BESIDE_M, 45, _GRAZE.turn_deg)  # two lines are drawn end to end beside a third

_ONWARD_M = 1.0  # a track that goes on for less has ended too
_BEARING_M = 25.0  # the direction of a shorter length may be only the map's noise
_CELL_M = 100.0
_MOST_IN_A_CELL = 150  # pieces. The throat of a large terminus has under 100
_SAMPLES = 11  # along the longest piece, one for each cell
_BATCH = 2000  # places at a time, which bounds the memory
_LINK = numpy.dtype(  # the fields of a Link
    [
        ("at_m", "i2"),
        ("piece", "i4"),
        ("direction", "i1"),
        ("to_m", "i2"),
        ("ahead_m", "u1"),
        ("apart_m", "u1"),
    ]
)


def pieces_of(lines: Lines) -> Iterator[Piece]:
    chains = chains_of(lines)
    network = _Network(chains)
    ends = {Direction.ONWARD: chains.starts[1:] - 1, Direction.BACKWARD: chains.starts[:-1]}
    opens = {}
    for direction, rows in ends.items():
        is_stop = numpy.array([tuple(point) in lines.buffer_stops for point in chains.points[rows]])
        opens[direction] = network.link_ends(direction, is_stop)
    network.link_near_places()
    links = {direction: network.packed_links(direction) for direction in Direction}
    for number, length_m in enumerate(chains.lengths_m.tolist()):
        points = chains.points[chains.starts[number] : chains.starts[number + 1]]
        yield Piece(
            number,
            length_m,
            points.tobytes(),
            onward=next(links[Direction.ONWARD]),
            backward=next(links[Direction.BACKWARD]),
            opens_onward=bool(opens[Direction.ONWARD][number]),
            opens_backward=bool(opens[Direction.BACKWARD][number]),
            is_crowded=bool(network.is_crowded[number]),
        )


class _Network:
    """The pieces lie on Mercator's projection, which keeps angles. A `share` is a fraction of a piece."""

    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._lengths_m = chains.lengths_m
        self._numbers = numpy.arange(len(self._lengths_m))
        self._owners = numpy.repeat(self._numbers, numpy.diff(chains.starts))  # of each point
        self._lines = numpy.asarray(shapely.linestrings(_projected(chains.points), indices=self._owners))
        self._scales = self._lengths_m / shapely.length(self._lines)  # metres for each unit of the projection
        self.is_crowded = self._find_crowded()
        self._tree = shapely.STRtree(numpy.where(self.is_crowded, None, self._lines))  # type: ignore[call-overload]
        self._found: dict[Direction, list[tuple[Array, Array]]] = {direction: [] for direction in Direction}

    def link_ends(self, direction: Direction, is_buffer_stop: Array) -> Array:
        """It returns which of the ends are open."""
        numbers = self._numbers
        shares = numpy.full(len(numbers), float(direction is Direction.ONWARD))
        nearest_m = self._link(numbers, shares, direction, _SHARED_POINT)
        is_loose = nearest_m > _EXACT_M
        nearest_m[is_loose] = self._link(numbers[is_loose], shares[is_loose], direction, _LOOSE_END)
        is_lone = (nearest_m > _BESIDE_M) & ~is_buffer_stop
        nearest_m[is_lone] = self._link(numbers[is_lone], shares[is_lone], direction, _LONE_END)
        return numpy.asarray(is_lone & (nearest_m > _BESIDE_M))

    def link_near_places(self) -> None:
        for pieces, points, rule in itertools.chain(self._line_ends(), self._grazes()):
            shares = shapely.line_locate_point(self._lines[pieces], points, normalized=True)
            for direction, is_reached in ((Direction.ONWARD, shares > 0), (Direction.BACKWARD, shares < 1)):
                self._link(pieces[is_reached], shares[is_reached], direction, rule)

    def packed_links(self, direction: Direction) -> Iterator[bytes]:
        """For each piece in turn."""
        owners, links = map(numpy.concatenate, zip(*self._found.pop(direction), strict=True))
        order = numpy.argsort(owners)
        links = links[order]
        bounds = numpy.searchsorted(owners[order], numpy.arange(len(self._numbers) + 1))
        return (numpy.unique(links[bounds[n] : bounds[n + 1]]).tobytes() for n in self._numbers)

    def _line_ends(self) -> Iterator[tuple[Array, Array, _Rule]]:
        for rows in _batches(numpy.flatnonzero(self._chains.ends_a_line)):
            points = numpy.asarray(shapely.points(_projected(self._chains.points[rows])))
            yield self._owners[rows], points, _LINE_END

    def _grazes(self) -> Iterator[tuple[Array, Array, _Rule]]:
        """Where two pieces come nearest to each other."""
        for batch in _batches(self._numbers[~self.is_crowded]):
            reach = _GRAZE.reach_m / self._scales[batch]
            found, others = self._tree.query(self._lines[batch], "dwithin", reach)
            is_new = batch[found] < others
            pieces = batch[found][is_new]
            others = others[is_new]
            gaps = shapely.shortest_line(self._lines[pieces], self._lines[others])
            yield pieces, shapely.get_point(gaps, 0), _GRAZE

    def _link(self, pieces: Array, shares: Array, direction: Direction, rule: _Rule) -> Array:
        """Link those places to the tracks that go on from them, and say how near the nearest of each is."""
        nearest_m = numpy.full(len(pieces), math.inf)
        for batch in _batches(numpy.arange(len(pieces))):
            nearest_m[batch] = self._link_batch(pieces[batch], shares[batch], direction, rule)
        return nearest_m

    def _link_batch(self, pieces: Array, shares: Array, direction: Direction, rule: _Rule) -> Array:
        points = self._points(pieces, shares)
        places, others = self._tree.query(points, "dwithin", rule.reach_m / self._scales[pieces])
        owners = pieces[places]
        other_shares = shapely.line_locate_point(self._lines[others], points[places], normalized=True)
        heading = direction * self._headings(pieces, shares)[places]
        other_heading = self._headings(others, other_shares)
        gaps = _vectors(self._points(others, other_shares)) - _vectors(points)[places]
        gaps_m = gaps * self._scales[owners]
        apart_m = numpy.abs(gaps_m)
        nearest_m = numpy.full(len(pieces), math.inf)
        for way in Direction:
            links = numpy.empty(len(places), _LINK)
            links["at_m"] = numpy.rint(direction * shares[places] * self._lengths_m[owners])
            links["piece"] = others
            links["direction"] = way
            links["to_m"] = numpy.rint(way * other_shares * self._lengths_m[others])
            links["ahead_m"] = numpy.rint(numpy.maximum((gaps_m * way * other_heading.conjugate()).real, 0))
            links["apart_m"] = numpy.rint(apart_m)
            left_m = self._lengths_m[others] * (1 - other_shares if way is Direction.ONWARD else other_shares)
            turns_deg = numpy.abs(numpy.angle(way * other_heading / heading, deg=True))
            can_turn = (rule.least_turn_deg <= turns_deg) & (turns_deg <= rule.turn_deg)
            leads_on = (others != owners) & can_turn & (left_m > _ONWARD_M)
            self._add_both_ways(owners[leads_on], direction, way, links[leads_on])
            # Two tracks that converge and end together must not each pass for the other's continuation.
            outlasts = leads_on & (left_m > apart_m)
            numpy.minimum.at(nearest_m, places[outlasts], apart_m[outlasts])
        return nearest_m

    def _add_both_ways(self, owners: Array, direction: Direction, way: Direction, links: Array) -> None:
        back = links.copy()
        back["at_m"] = -links["to_m"]
        back["piece"] = owners
        back["direction"] = -direction
        back["to_m"] = -links["at_m"]
        self._found[direction].append((owners, links))
        self._found[Direction(-way)].append((links["piece"], back))

    def _find_crowded(self) -> Array:
        """To link the pieces in such a place would take time and memory by the square of their number."""
        cells = numpy.empty((len(self._numbers), _SAMPLES), numpy.complex64)
        cell = _CELL_M / numpy.median(self._scales)
        for step in range(_SAMPLES):
            cells[:, step] = numpy.round(_vectors(self._points(self._numbers, step / (_SAMPLES - 1))) / cell)
        cells.sort()
        is_entry = numpy.diff(cells, prepend=math.nan) != 0
        _, visits, counts = numpy.unique(cells[is_entry], return_inverse=True, return_counts=True)
        is_crowded = numpy.zeros(len(self._numbers), bool)
        is_crowded[numpy.nonzero(is_entry)[0][counts[visits] > _MOST_IN_A_CELL]] = True
        return is_crowded

    def _headings(self, pieces: Array, shares: Array) -> Array:
        spread = _BEARING_M / self._lengths_m[pieces]
        ahead = self._points(pieces, numpy.minimum(shares + spread, 1))
        behind = self._points(pieces, numpy.maximum(shares - spread, 0))
        return numpy.asarray(numpy.exp(1j * numpy.angle(_vectors(ahead) - _vectors(behind))))

    def _points(self, pieces: Array, shares: Array | float) -> Array:
        return numpy.asarray(shapely.line_interpolate_point(self._lines[pieces], shares, normalized=True))


def _projected(points: Array) -> Array:
    radians = numpy.radians(points / UNITS_PER_DEGREE)
    radians[:, 1] = numpy.arcsinh(numpy.tan(radians[:, 1]))
    return numpy.asarray(radians * MEAN_RADIUS_M)


def _vectors(points: Array) -> Array:
    return shapely.get_coordinates(points).view(complex).ravel()


def _batches(numbers: Array) -> Iterator[Array]:
    return (numbers[start : start + _BATCH] for start in range(0, len(numbers), _BATCH))
