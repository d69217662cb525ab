"""The balise table's index, in which the state looks up each group that the train passes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from drivers.balise.groups import Direction
from iwf.earth import Place, degrees_spanning
from iwf.tables.index import Index, Summary, new_database

_BG_BITS = 14
_SCHEMA = """
    CREATE TABLE balises (key PRIMARY KEY, sides INTEGER) WITHOUT ROWID;
    CREATE TABLE sides (id INTEGER PRIMARY KEY, entries BLOB);
    CREATE TABLE remarks (key, suffix INTEGER, controller TEXT, latitude REAL, longitude REAL);
    CREATE INDEX remarks_by_key ON remarks (key);
    CREATE INDEX remarks_by_place ON remarks (latitude, longitude) WHERE latitude NOTNULL;
"""


class Entry(NamedTuple):
    suffix: int
    valid_m: float
    cells: tuple[int, ...] = ()
    gives_valid_m: bool = False  # or else that is the configured default


Sides = tuple[Entry | None, Entry | None]  # nominal, reverse
Group = tuple[int, int] | str  # NID_C and NID_BG, or a transponder's id
_SIDES_DECODER = msgspec.msgpack.Decoder(Sides)


class Remark(NamedTuple):
    """What a row says for people only. It decides no suffix."""

    key: int | str
    suffix: int
    controller: str
    latitude: float | None
    longitude: float | None


def name_of(group: Group) -> str:
    return group if isinstance(group, str) else "{}/{}".format(*group)


def side(direction: Direction) -> int:
    return int(direction == "reverse")


def group_key(group: Group) -> int | str:
    """A spreadsheet drops the leading zeros of an id that is all digits, so they never count."""
    if isinstance(group, tuple):
        return group[0] << _BG_BITS | group[1]
    digits, mark, decimals = group.replace(",", ".").partition(".")
    if digits.isdecimal() and (not mark or set(decimals) == {"0"}):
        return digits.lstrip("0") or "0"
    return group.upper()


def _group_of(key: int | str) -> Group:
    return key if isinstance(key, str) else divmod(key, 1 << _BG_BITS)


class BaliseTable(Index):
    @classmethod
    def of(
        cls, groups: Mapping[int | str, Sides], summary: Summary, remarks: Iterable[Remark] = ()
    ) -> "BaliseTable":
        database = new_database(_SCHEMA, summary)
        numbers: dict[Sides, int] = {}  # few rows differ in more than their key
        rows = ((key, numbers.setdefault(groups[key], len(numbers))) for key in sorted(groups))
        database.executemany("INSERT INTO balises VALUES (?, ?)", rows)
        database.executemany(
            "INSERT INTO sides VALUES (?, ?)",
            ((number, msgspec.msgpack.encode(sides)) for sides, number in numbers.items()),
        )
        database.executemany("INSERT INTO remarks VALUES (?, ?, ?, ?, ?)", remarks)
        database.commit()
        return cls(database)

    def sides(self, group: Group) -> Sides:
        query = "SELECT entries FROM balises JOIN sides ON id = sides WHERE key = ?"
        row = self.database.execute(query, (group_key(group),)).fetchone()
        return _SIDES_DECODER.decode(row[0]) if row else (None, None)

    def drop_last_row(self) -> None:
        """Its group is then unlisted, in both directions."""
        self.database.execute("DELETE FROM balises WHERE key = ?", (self.summary.last_key,))

    def controller(self, group: Group, suffix: int) -> str:
        query = "SELECT max(controller) FROM remarks WHERE key = ? AND suffix = ?"
        return self.database.execute(query, (group_key(group), suffix)).fetchone()[0] or ""

    def placed(self) -> Iterator[tuple[str, tuple[float, float]]]:
        """The name, latitude and longitude of each balise that has them."""
        query = "SELECT key, latitude, longitude FROM remarks WHERE latitude NOTNULL GROUP BY key"
        for key, latitude, longitude in self.database.execute(query):
            yield name_of(_group_of(key)), (latitude, longitude)

    def placed_with_suffixes(self) -> Iterator[tuple[str, Place, list[int]]]:
        query = """SELECT key, latitude, longitude, entries FROM remarks JOIN balises USING (key)
                   JOIN sides ON id = sides WHERE latitude NOTNULL GROUP BY key"""
        for key, latitude, longitude, entries in self.database.execute(query):
            suffixes = sorted({entry.suffix for entry in _SIDES_DECODER.decode(entries) if entry})
            yield name_of(_group_of(key)), (latitude, longitude), suffixes

    def controllers(self) -> dict[tuple[Group, int], str]:
        """By group and suffix, for the rows that name one."""
        query = "SELECT key, suffix, controller FROM remarks WHERE controller != ''"
        return {(_group_of(key), suffix): name for key, suffix, name in self.database.execute(query)}

    def placed_near(self, place: Place, radius_m: float) -> Iterator[tuple[str, Place]]:
        """The balises in the square around that circle."""
        north, east = degrees_spanning(radius_m, place[0])
        box = (place[0] - north, place[0] + north, place[1] - east, place[1] + east)
        query = "SELECT key, latitude, longitude FROM remarks WHERE latitude BETWEEN ? AND ?"
        for key, latitude, longitude in self.database.execute(f"{query} AND longitude BETWEEN ? AND ?", box):
            yield name_of(_group_of(key)), (latitude, longitude)

    def listed(self) -> Iterator[tuple[Group, Sides]]:
        for key, entries in self.database.execute(
            "SELECT key, entries FROM balises JOIN sides ON id = sides ORDER BY key"
        ):
            yield _group_of(key), _SIDES_DECODER.decode(entries)
