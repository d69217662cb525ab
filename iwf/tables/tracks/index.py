"""The track map's index: short pieces of track, found by an R*Tree, each with the ways that lead off it."""

import bisect
import itertools
import math
import struct
from array import array
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from iwf.earth import Bounds, Place, degrees_spanning
from iwf.tables.grid import MEETS_BOX, UNITS_PER_DEGREE, metres_per_unit
from iwf.tables.index import Index, Summary, new_database

_ON_TRACK_M = 15.0  # a good map and a good receiver are this close together
# The last is twice the largest error in the recordings. Further from all track, the map says nothing.
_SEARCHED_M = (_ON_TRACK_M, 60.0, 250.0, 1000.0)
_MAX_NEAR = 150  # pieces at one place. The throat of a large terminus has under 100
_SCHEMA = """
    CREATE TABLE pieces (id INTEGER PRIMARY KEY, length_m REAL, points BLOB, onward BLOB, backward BLOB,
                         opens_onward INTEGER, opens_backward INTEGER, is_crowded INTEGER);
    CREATE VIRTUAL TABLE boxes USING rtree_i32 (id, west, east, south, north);
"""
_LINK = struct.Struct("=hibhBB")


class Direction(IntEnum):
    """Along a piece. Its value turns metres from the piece's first point into metres that rise that way."""

    ONWARD = 1
    BACKWARD = -1


class Course(NamedTuple):
    """A piece, as a train runs along it. A position on it is counted from the piece's first point."""

    piece: int
    direction: Direction


# At a position on this course, a train can pass on to another piece, in a direction, at a position on that.
# Then come how far that takes it ahead, and how far apart the map has the two places. All are whole metres.
# A walk reads thousands of links while a press waits, so each is a plain tuple.
Link = tuple[int, int, int, int, int, int]


class Foot(NamedTuple):
    """The point of a piece that is nearest to a place. `direction` is the track's there, north and east."""

    aside_m: float
    along_m: float
    direction: complex


class Piece(NamedTuple):
    """A piece `opens` at an end where no track goes on and no buffer stop is known.

    One that `is_crowded` lies among so many others that its links were not worked out.
    """

    number: int
    length_m: float
    points: bytes  # x, y, x, y and so on
    onward: bytes  # the links, packed
    backward: bytes
    opens_onward: bool
    opens_backward: bool
    is_crowded: bool

    def links(self, direction: Direction) -> Iterator[Link]:
        """In the order of their positions."""
        return _LINK.iter_unpack(self.onward if direction is Direction.ONWARD else self.backward)

    def span_m(self, direction: Direction) -> tuple[float, float]:
        """The positions at which a course begins and ends."""
        return (0.0, self.length_m) if direction is Direction.ONWARD else (-self.length_m, 0.0)

    def open_end(self, direction: Direction) -> Place | None:
        if direction is Direction.ONWARD:
            return self.places()[-1] if self.opens_onward else None
        return self.places()[0] if self.opens_backward else None

    def places(self) -> list[Place]:
        units = array("i", self.points)
        pairs = zip(units[::2], units[1::2], strict=True)
        return [(y / UNITS_PER_DEGREE, x / UNITS_PER_DEGREE) for x, y in pairs]

    def seen_from(self, place: Place) -> list[complex]:
        """Its points in metres, with north as the real part and east as the imaginary."""
        units = array("i", self.points)
        (north_m, east_m) = metres_per_unit(place[0])
        x0 = place[1] * UNITS_PER_DEGREE
        y0 = place[0] * UNITS_PER_DEGREE
        pairs = zip(units[::2], units[1::2], strict=True)
        return [complex((y - y0) * north_m, (x - x0) * east_m) for x, y in pairs]

    def foot(self, place: Place) -> Foot:
        least_m = math.inf
        along_m = 0.0
        direction = 0j
        gone_m = 0.0
        for start, end in itertools.pairwise(self.seen_from(place)):
            leg = end - start
            share = min(max((-start / leg).real, 0), 1) if leg else 0
            if (aside_m := abs(start + leg * share)) < least_m:
                least_m = aside_m
                along_m = gone_m + abs(leg) * share
                direction = leg
            gone_m += abs(leg)
        return Foot(least_m, along_m, direction)


class Stretch:
    """The part of a piece between two distances from its first point."""

    def __init__(self, piece: Piece, from_m: float, to_m: float) -> None:
        self.length_m = to_m - from_m
        self._from_m = from_m
        self._places = piece.places()
        legs = itertools.pairwise(piece.seen_from(self._places[0]))
        self._along_m = [0.0, *itertools.accumulate(abs(end - start) for start, end in legs)]

    def at(self, metres: float) -> Place:
        along_m = self._along_m
        places = self._places
        wanted_m = self._from_m + metres
        index = min(max(bisect.bisect(along_m, wanted_m), 1), len(places) - 1)
        share = (wanted_m - along_m[index - 1]) / (along_m[index] - along_m[index - 1] or 1)
        (south, west), (north, east) = places[index - 1 : index + 1]
        return south + (north - south) * share, west + (east - west) * share

    def places(self) -> list[Place]:
        points = zip(self._along_m, self._places, strict=True)
        inner = [place for along_m, place in points if 0 < along_m - self._from_m < self.length_m]
        return [self.at(0), *inner, self.at(self.length_m)]


class TrackMap(Index):
    """Its length is the number of lines that were read."""

    _last: Piece | None = None  # the piece that is tried first, which changes no answer

    @classmethod
    def of(cls, pieces: Iterable[Piece], summary: Summary) -> "TrackMap":
        database = new_database(_SCHEMA, summary)
        for piece in pieces:
            units = array("i", piece.points)
            xs = units[::2]
            ys = units[1::2]
            database.execute("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?, ?)", piece)
            database.execute(
                "INSERT INTO boxes VALUES (?, ?, ?, ?, ?)", (piece.number, min(xs), max(xs), min(ys), max(ys))
            )
        database.commit()
        return cls(database)

    def piece(self, number: int) -> Piece:
        query = "SELECT * FROM pieces WHERE id = ?"
        return Piece(*self.database.execute(query, (number,)).fetchone())

    def listed(self) -> Iterator[Piece]:
        return itertools.starmap(Piece, self.database.execute("SELECT * FROM pieces ORDER BY id"))

    def bounds(self) -> Bounds | None:
        ends = self.database.execute(
            "SELECT min(west), min(south), max(east), max(north) FROM boxes"
        ).fetchone()
        return None if ends[0] is None else Bounds(*(units / UNITS_PER_DEGREE for units in ends))

    def around(self, place: Place, radius_m: float, most: int) -> list[Piece]:
        """Up to so many of those whose box comes within the radius."""
        north, east = (degrees * UNITS_PER_DEGREE for degrees in degrees_spanning(radius_m, place[0]))
        x = place[1] * UNITS_PER_DEGREE
        y = place[0] * UNITS_PER_DEGREE
        query = f"SELECT pieces.* FROM boxes CROSS JOIN pieces USING (id) WHERE {MEETS_BOX} LIMIT ?"
        rows = self.database.execute(query, (y - north, y + north, x - east, x + east, most))
        return list(itertools.starmap(Piece, rows))

    def near(self, place: Place, radius_m: float) -> list[tuple[Piece, Foot]]:
        """Every track within the radius; or none, if there are too many to tell."""
        pieces = self.around(place, radius_m, _MAX_NEAR)
        feet = ((piece, piece.foot(place)) for piece in pieces if len(pieces) < _MAX_NEAR)
        return [(piece, foot) for piece, foot in feet if foot.aside_m <= radius_m]

    def off_track_m(self, place: Place) -> float:
        """How much further from every track than a good fix would be. It is 0 where the map has no cover."""
        if self._last and self._last.foot(place).aside_m <= _ON_TRACK_M:
            return 0.0
        for radius_m in _SEARCHED_M:
            if found := self.near(place, radius_m):
                self._last, foot = min(found, key=lambda pair: pair[1].aside_m)
                return max(foot.aside_m - _ON_TRACK_M, 0.0)
        return 0.0
