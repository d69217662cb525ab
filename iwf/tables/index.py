"""The index of a parsed file: an SQLite database, with a summary of what was read."""

import sqlite3

import msgspec

from iwf.text.problems import FileError
from iwf.text.sources import HASH_DIGITS

MAX_NAME = 200  # characters of a zone's or a controller's name


class Summary(msgspec.Struct, frozen=True):
    """What was read. An index with `problems` may be shown to the planner, but never used."""

    sha256: str = ""
    count: int = 0
    warnings: list[str] = []
    problems: list[str] = []
    ends_in_mid_line: bool = False  # as a file does that was cut short, but some editors save them so
    last_row_is_short: bool = False  # it lacks cells, or its last cell is shorter than any other row's
    size: int = 0  # of a CSV file, in bytes
    last_key: int | str | None = None  # of the group in a table's last row

    @property
    def short_hash(self) -> str:
        return self.sha256[:HASH_DIGITS]


class Index:
    """One thread at a time may use it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self.summary = msgspec.json.decode(
            database.execute("SELECT summary FROM about").fetchone()[0], type=Summary
        )

    def __len__(self) -> int:
        return self.summary.count

    def check(self) -> None:
        if self.summary.problems:
            raise FileError.of(self.summary.problems)


def new_database(schema: str, summary: Summary) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None)
    database.executescript(f"PRAGMA journal_mode = OFF; BEGIN; CREATE TABLE about (summary BLOB); {schema}")
    database.execute("INSERT INTO about VALUES (?)", (msgspec.json.encode(summary),))
    return database
