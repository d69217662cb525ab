"""The zones' index, and the question that a press asks of it: which zone certainly holds the train?

An R*Tree finds the zones whose box holds the fix. Each ring is stored in short pieces, so that only
those near the fix are read. Where zones of one suffix touch, their joint outline is stored too,
because the train may be near the border between them and still be certain of its suffix.
"""

import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from iwf.earth import Bounds, Place, degrees_spanning
from iwf.tables.grid import MEETS_BOX, UNITS_PER_DEGREE
from iwf.tables.index import Index, Summary, new_database

MARGIN_M = 30.0  # to spare between a track and a border, for the map's own error
SEAM_UNITS = 400  # zones of one suffix that are up to 4 m apart were drawn to touch, and then rounded
_PIECE_EDGES = 50
# A look-up holds the state's lock. One that would take more than this many steps, some 10 ms, gives
# no suffix. It takes hundreds of zones' boxes or borders at one place to come near it.
_MAX_STEPS = 400
_MAX_STEPS_ON_TRACK = 1200  # enough for a yard in a zone that is drawn close around it
_SHORTEST_M = 8.0
_SCHEMA = """
    CREATE TABLE zones (id INTEGER PRIMARY KEY, name TEXT, suffix INTEGER, area_km2 REAL, outline INTEGER,
                        controller TEXT);
    CREATE VIRTUAL TABLE boxes USING rtree_i32 (id, west, east, south, north);
    CREATE TABLE pieces (owner, ring, west, east, south, north, points BLOB);
    CREATE INDEX pieces_near ON pieces (owner, south, north, west, east);
"""
_IN_BOX = f"SELECT zones.* FROM boxes CROSS JOIN zones USING (id) WHERE {MEETS_BOX}"
_FAR_EAST = 181 * UNITS_PER_DEGREE

Ring = Sequence[int]  # x, y, x, y and so on, ending where it began


class Zone(NamedTuple):
    """`number` counts the file's features from 1. `outline` is that, or the key of a joint outline."""

    number: int
    name: str
    suffix: int
    area_km2: float
    outline: int
    controller: str

    @property
    def label(self) -> str:
        return zone_label(self.number, self.name)


def zone_label(number: int, name: str) -> str:
    return f"feature {number}" + (f" {name[:40]!r}" if name else "")


class Line(Protocol):
    length_m: float

    def at(self, metres: float) -> Place: ...


class _TooIntricateError(Exception):
    pass


class ZoneMap(Index):
    _steps_left = 0

    @classmethod
    def of(cls, zones: list[Zone], rings: Iterator[tuple[int, Ring]], summary: Summary) -> "ZoneMap":
        """Each ring comes with the number of its zone, or the key of its joint outline."""
        database = new_database(_SCHEMA, summary)
        database.executemany("INSERT INTO zones VALUES (?, ?, ?, ?, ?, ?)", zones)
        database.executemany(
            "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?)",
            ((owner, count, *piece) for count, (owner, ring) in enumerate(rings) for piece in _pieces(ring)),
        )
        database.execute(
            "INSERT INTO boxes SELECT owner, min(west), max(east), min(south), max(north) "
            "FROM pieces JOIN zones ON id = owner GROUP BY owner"
        )
        database.commit()
        return cls(database)

    def around(self, place: Place, radius_m: float) -> Zone | None:
        """The zone at that place, if its suffix holds throughout the radius."""
        self._steps_left = _MAX_STEPS
        try:
            return self._around(place, radius_m)
        except _TooIntricateError:
            return None

    def reaches(self, zone: Zone, place: Place, radius_m: float) -> bool:
        """Whether the zone, or one that it is joined with, may lie within the radius."""
        self._steps_left = _MAX_STEPS
        x = place[1] * UNITS_PER_DEGREE
        y = place[0] * UNITS_PER_DEGREE
        try:
            return self._holds(zone.outline, x, y) or not self._is_clear(zone, place, radius_m)
        except _TooIntricateError:
            return True

    def near(self, place: Place, radius_m: float) -> list[Zone]:
        """The zones that may lie within the radius."""
        bounds = Bounds.of([place]).grown(radius_m)
        box = [
            degrees * UNITS_PER_DEGREE for degrees in (bounds.south, bounds.north, bounds.west, bounds.east)
        ]
        boxed = itertools.starmap(Zone, self.database.execute(_IN_BOX, box).fetchall())
        return [zone for zone in boxed if self.reaches(zone, place, radius_m)]

    def along(self, lines: Iterable[Line], circles: Iterable[tuple[Place, float]]) -> Zone | None:
        """One of the zones that hold them with the margin to spare, if all those have one suffix."""
        self._steps_left = _MAX_STEPS_ON_TRACK
        first = None
        around = (self._around(place, radius_m + MARGIN_M) for place, radius_m in circles)
        try:
            for zone in itertools.chain(map(self._along, lines), around):
                if zone is None or (first and zone.suffix != first.suffix):
                    return None
                first = first or zone
        except _TooIntricateError:
            return None
        return first

    def _along(self, line: Line) -> Zone | None:
        zone = self._around(line.at(line.length_m / 2), MARGIN_M)
        return zone if zone and self._keeps_clear(zone, line, 0, line.length_m) else None

    def _keeps_clear(self, zone: Zone, line: Line, from_m: float, to_m: float) -> bool:
        """A circle that holds that part of the line clears the outline, or those of its halves do."""
        middle_m = (from_m + to_m) / 2
        if self._is_clear(zone, line.at(middle_m), to_m - middle_m + MARGIN_M):
            return True
        halves = ((from_m, middle_m), (middle_m, to_m))
        return to_m - from_m > _SHORTEST_M and all(self._keeps_clear(zone, line, *half) for half in halves)

    def _around(self, place: Place, radius_m: float) -> Zone | None:
        zone = self._at(place)
        return zone if zone and self._is_clear(zone, place, radius_m) else None

    def _at(self, place: Place) -> Zone | None:
        x = place[1] * UNITS_PER_DEGREE
        y = place[0] * UNITS_PER_DEGREE
        box = (y - SEAM_UNITS, y + SEAM_UNITS, x - SEAM_UNITS, x + SEAM_UNITS)
        joined: dict[int, Zone] = {}
        for zone in itertools.starmap(Zone, self.database.execute(_IN_BOX, box)):
            if self._holds(zone.number, x, y):
                return zone
            if zone.outline != zone.number:
                joined.setdefault(zone.outline, zone)
        # A place on a seam is in no zone, but within their joint outline.
        return next((zone for outline, zone in joined.items() if self._holds(outline, x, y)), None)

    def _is_clear(self, zone: Zone, place: Place, radius_m: float) -> bool:
        north_deg, east_deg = degrees_spanning(radius_m, place[0])
        degrees = (place[1], place[0], east_deg, north_deg)
        return not self._comes_within(zone.outline, *(each * UNITS_PER_DEGREE for each in degrees))

    def listed(self) -> Iterator[tuple[Zone, Bounds]]:
        for row in self.database.execute(
            "SELECT zones.*, west, south, east, north FROM zones JOIN boxes USING (id) ORDER BY id"
        ):
            yield Zone(*row[:-4]), Bounds(*(units / UNITS_PER_DEGREE for units in row[-4:]))

    def rings(self, zone: Zone) -> Iterator[Ring]:
        pieces = self.database.execute(
            "SELECT ring, points FROM pieces WHERE owner = ? ORDER BY rowid", (zone.number,)
        )
        for _, group in itertools.groupby(pieces, lambda piece: piece[0]):
            first, *rest = (points for _, points in group)
            yield array("i", first + b"".join(points[8:] for points in rest))

    def outlines(self, zone: Zone) -> Iterator[list[Place]]:
        """Its rings, as places."""
        for ring in self.rings(zone):
            pairs = zip(ring[::2], ring[1::2], strict=True)
            yield [(y / UNITS_PER_DEGREE, x / UNITS_PER_DEGREE) for x, y in pairs]

    def _holds(self, owner: int, x: float, y: float) -> bool:
        """Inside is where a ray to the east crosses the rings an odd number of times."""
        crossings = sum(
            (ay > y) != (by > y) and ax + (y - ay) * (bx - ax) / (by - ay) > x
            for (ax, ay), (bx, by) in self._edges(owner, y, y, x, _FAR_EAST)
        )
        return crossings % 2 == 1

    def _comes_within(self, owner: int, x: float, y: float, east: float, north: float) -> bool:
        for (ax, ay), (bx, by) in self._edges(owner, y - north, y + north, x - east, x + east):
            start = complex((ax - x) / east, (ay - y) / north)
            run = complex((bx - ax) / east, (by - ay) / north)
            if abs(start + run * (min(max((-start / run).real, 0), 1) if run else 0)) < 1:
                return True
        return False

    def _edges(self, owner: int, *box: float) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
        self._step()
        for (blob,) in self.database.execute(
            f"SELECT points FROM pieces WHERE owner = ? AND {MEETS_BOX}", (owner, *box)
        ):
            self._step()
            points = array("i", blob)
            yield from itertools.pairwise(zip(points[::2], points[1::2], strict=True))

    def _step(self) -> None:
        self._steps_left -= 1
        if self._steps_left < 0:
            raise _TooIntricateError


def _pieces(ring: Ring) -> Iterator[tuple[int, int, int, int, bytes]]:
    for start in range(0, len(ring) - 2, 2 * _PIECE_EDGES):
        points = ring[start : start + 2 * _PIECE_EDGES + 2]
        xs = points[::2]
        ys = points[1::2]
        yield min(xs), max(xs), min(ys), max(ys), array("i", points).tobytes()
