"""The call journal: SQLite, a row a press, the oldest dropped past a limit.

It keeps a rollback journal and no WAL, so that a user who may only read it can do so at any time.
"""

import contextlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path

import msgspec

from iwf.output.call import Call
from iwf.storage.files import set_aside

VERSION = 1
JOURNAL_FILE = "calls.sqlite"
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE calls (id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, record TEXT NOT NULL);
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class JournalError(OSError):
    pass


class Journal:
    """Only one thread may write."""

    def __init__(self, folder: Path, limit: int = 10_000) -> None:
        self.path, self._limit = folder / JOURNAL_FILE, limit
        self._connection: sqlite3.Connection | None = None

    def write(self, calls: Iterable[Call]) -> None:
        """Add the calls, or bring them up to date. After an error, try again with the same calls."""
        try:
            connection = self._connection or self._open()
            with connection:
                for call in calls:
                    row = (msgspec.json.encode(call).decode(), call.key)
                    if not connection.execute("UPDATE calls SET record = ? WHERE key = ?", row).rowcount:
                        connection.execute("INSERT INTO calls (record, key) VALUES (?, ?)", row)
                connection.execute(
                    "DELETE FROM calls WHERE id <= (SELECT max(id) FROM calls) - ?", (self._limit,)
                )
        except sqlite3.Error as error:
            self.close()
            if getattr(error, "sqlite_errorname", "") in _DAMAGE:
                raise JournalError(
                    f"{self.path} is damaged; it is set aside as {set_aside(self.path).name}"
                ) from None
            raise JournalError(f"{self.path}: {error}") from None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def read(self, last: int | None = None) -> list[tuple[int, Call]]:
        """The calls with their numbers, oldest first."""
        try:
            self.path.stat()
            with contextlib.closing(
                sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=rw", uri=True)
            ) as reader:
                if not self._version(reader):
                    return []
                rows = reader.execute(
                    "SELECT id, record FROM calls ORDER BY id DESC LIMIT ?", (last or -1,)
                ).fetchall()
            return [(number, msgspec.json.decode(record, type=Call)) for number, record in reversed(rows)]
        except FileNotFoundError:
            return []
        except (sqlite3.Error, msgspec.DecodeError, PermissionError) as error:
            raise JournalError(f"{self.path} cannot be read: {error}") from None

    def _open(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._connection = connection = sqlite3.connect(self.path, timeout=2)
        connection.execute("PRAGMA synchronous = EXTRA")
        if not self._version(connection):
            connection.executescript(_SCHEMA)
        return connection

    def _version(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise sqlite3.DatabaseError(f"it has format version {version}, and this release reads {VERSION}")
        return version
