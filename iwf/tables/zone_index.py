"""The zones' index, and the question that a press asks of it: which zone certainly holds the train?

An R*Tree finds the zones whose box holds the fix. Each ring is stored in short pieces, so that only
those near the fix are read. Where zones of one suffix touch, their joint outline is stored too,
because the train may be near the border between them and still be certain of its suffix.
"""

import itertools
import math
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from iwf.tables.index import Index, Summary, new_database

UNITS_PER_DEGREE = 10_000_000  # a centimetre, and 180 degrees fit in 32 bits
LEAST_M_PER_DEGREE = 110_500
MARGIN_M = 30.0  # the error of a trusted fix, which the state adds to the way travelled since
_PIECE_EDGES = 50
# A look-up holds the state's lock. One that would take more than this many steps, some 10 ms, gives
# no suffix. It takes hundreds of zones' boxes or borders at one place to come near it.
_MAX_STEPS = 400
_SCHEMA = """
    CREATE TABLE zones (id INTEGER PRIMARY KEY, name TEXT, suffix INTEGER, area_km2 REAL, outline INTEGER);
    CREATE VIRTUAL TABLE boxes USING rtree_i32 (id, west, east, south, north);
    CREATE TABLE pieces (owner, ring, west, east, south, north, points BLOB);
    CREATE INDEX pieces_near ON pieces (owner, south, north, west, east);
"""
_MEETS = "north >= ? AND south <= ? AND east >= ? AND west <= ?"
_FAR_EAST = 181 * UNITS_PER_DEGREE

Ring = Sequence[int]  # x, y, x, y and so on, ending where it began


class Zone(NamedTuple):
    """`number` counts the file's features from 1. `outline` is that, or the key of a joint outline."""

    number: int
    name: str
    suffix: int
    area_km2: float
    outline: int

    @property
    def label(self) -> str:
        return zone_label(self.number, self.name)


def zone_label(number: int, name: str) -> str:
    return f"feature {number}" + (f" {name[:40]!r}" if name else "")


class _TooIntricateError(Exception):
    pass


class ZoneMap(Index):
    _steps = 0

    @classmethod
    def of(cls, zones: list[Zone], rings: Iterator[tuple[int, Ring]], summary: Summary) -> "ZoneMap":
        """Each ring comes with the number of its zone, or the key of its joint outline."""
        database = new_database(_SCHEMA, summary)
        database.executemany("INSERT INTO zones VALUES (?, ?, ?, ?, ?)", zones)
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

    def holding(self, latitude: float, longitude: float, radius_m: float) -> tuple[str, int] | None:
        """The name and suffix of the zone that holds every point within the radius, if one does."""
        x, y, self._steps = longitude * UNITS_PER_DEGREE, latitude * UNITS_PER_DEGREE, 0
        north_deg = radius_m / LEAST_M_PER_DEGREE
        east_deg = north_deg / math.cos(math.radians(min(abs(latitude) + north_deg, 89.9)))
        query = f"SELECT zones.* FROM boxes CROSS JOIN zones USING (id) WHERE {_MEETS}"
        try:
            for zone in itertools.starmap(Zone, self.database.execute(query, (y, y, x, x))):
                if self._holds(zone.number, x, y):
                    reach = (east_deg * UNITS_PER_DEGREE, north_deg * UNITS_PER_DEGREE)
                    return (
                        None if self._comes_within(zone.outline, x, y, *reach) else (zone.label, zone.suffix)
                    )
        except _TooIntricateError:
            pass
        return None

    def listed(self) -> Iterator[tuple[Zone, tuple[float, ...]]]:
        """Each zone, and its bounds in degrees: west, south, east, north."""
        for row in self.database.execute(
            "SELECT zones.*, west, south, east, north FROM zones JOIN boxes USING (id) ORDER BY id"
        ):
            yield Zone(*row[:-4]), tuple(units / UNITS_PER_DEGREE for units in row[-4:])

    def rings(self, zone: Zone) -> Iterator[Ring]:
        pieces = self.database.execute(
            "SELECT ring, points FROM pieces WHERE owner = ? ORDER BY rowid", (zone.number,)
        )
        for _, group in itertools.groupby(pieces, lambda piece: piece[0]):
            first, *rest = (points for _, points in group)
            yield array("i", first + b"".join(points[8:] for points in rest))

    def _holds(self, owner: int, x: float, y: float) -> bool:
        """Inside is where a ray to the east crosses the rings an odd number of times."""
        crossings = sum(
            (ay > y) != (by > y) and ax + (y - ay) * (bx - ax) / (by - ay) > x
            for (ax, ay), (bx, by) in self._edges(owner, y, y, x, _FAR_EAST)
        )
        return crossings % 2 == 1

    def _comes_within(self, owner: int, x: float, y: float, east: float, north: float) -> bool:
        for (ax, ay), (bx, by) in self._edges(owner, y - north, y + north, x - east, x + east):
            start, run = (
                complex((ax - x) / east, (ay - y) / north),
                complex((bx - ax) / east, (by - ay) / north),
            )
            if abs(start + run * (min(max((-start / run).real, 0), 1) if run else 0)) < 1:
                return True
        return False

    def _edges(self, owner: int, *box: float) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
        self._step()
        for (blob,) in self.database.execute(
            f"SELECT points FROM pieces WHERE owner = ? AND {_MEETS}", (owner, *box)
        ):
            self._step()
            points = array("i", blob)
            yield from itertools.pairwise(zip(points[::2], points[1::2], strict=True))

    def _step(self) -> None:
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise _TooIntricateError


def _pieces(ring: Ring) -> Iterator[tuple[int, int, int, int, bytes]]:
    for start in range(0, len(ring) - 2, 2 * _PIECE_EDGES):
        points = ring[start : start + 2 * _PIECE_EDGES + 2]
        xs, ys = points[::2], points[1::2]
        yield min(xs), max(xs), min(ys), max(ys), array("i", points).tobytes()
