"""The call journal's writer: SQLite, a row a press, the oldest dropped past a limit.

Presses that were never dialled have room of their own, so that a loose contact pushes out no call.
It keeps a rollback journal and no WAL, so that a user who may only read it can do so at any time.
A damaged file is set aside, and a new one takes over with all that could be read of it.
"""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from iwf.atomic import sync_folder
from iwf.output.record import CallRecord
from iwf.storage.files import aside_place
from iwf.storage.gaps import Gap
from iwf.storage.journal_rows import INDEXES, TABLES, UNDIALLED, VERSION, encode_call
from iwf.storage.salvage import DATABASE_ERRORS, connect, salvage
from iwf.storage.traces import Trace, pack
from iwf.text.times import utc_text

JOURNAL_FILE = "calls.sqlite"
# What the disk or another program causes. Any other error means that the file itself is at fault.
_OUTSIDE_CAUSES = ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "PERM", "READONLY_")
_LEAST_UNDIALLED = 1000  # the room for those, if the limit is lower
_UNREADABLE = ("IOERR_READ", "IOERR_CORRUPTFS")
# A call is not numbered by AUTOINCREMENT's counter: damage to that would make the trim take every call.
_ADD_CALL = """
    INSERT INTO calls (id, key, record)
    VALUES (coalesce((SELECT id FROM calls WHERE key = ?1), (SELECT max(id) + 1 FROM calls), 1), ?1, ?2)
    ON CONFLICT (id) DO UPDATE SET record = ?2"""
_ADD_NOTE = """
    INSERT INTO repairs SELECT ifnull((SELECT max(id) FROM calls), 0), ?1
    WHERE NOT EXISTS (SELECT 1 FROM repairs WHERE note = ?1)"""
_TRIM = "DELETE FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?"

_Statement = tuple[str, tuple[object, ...]]


class JournalError(OSError):
    pass


class DamageError(sqlite3.DatabaseError):
    pass


class Journal:
    """Only one thread may write. `repaired` is told of each repair."""

    def __init__(
        self,
        folder: Path,
        limit: int = 10_000,
        repaired: Callable[[str], None] = lambda note: None,
        trace_limit: int = 1000,
    ) -> None:
        self.path = folder / JOURNAL_FILE
        self._limit = limit
        self._repaired = repaired
        self._trace_limit = min(trace_limit, limit)
        self._draft = folder / f"{JOURNAL_FILE}.new"
        self._connection: sqlite3.Connection | None = None

    def write(self, records: Iterable[CallRecord | Trace | Gap]) -> None:
        """Add them, or bring them up to date. After an error, try again with the same ones."""
        statements = [_statement_for(record) for record in records]
        try:
            try:
                self._write(statements)
            except DATABASE_ERRORS as error:
                if not self._is_damage(error):
                    raise
                self.close()
                self._repair(str(error))
                self._write(statements)
        except DATABASE_ERRORS as error:
            self.close()
            raise JournalError(f"{self.path}: {error}") from None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _write(self, statements: list[_Statement]) -> None:
        with self._connection or self._open() as connection:
            for sql, values in statements:
                connection.execute(sql, values)
            while self._trim_calls(connection):
                pass
            connection.execute(_TRIM.format(table="traces"), (self._trace_limit,))
            connection.execute("DELETE FROM repairs WHERE last_id + 1 < (SELECT min(id) FROM calls)")

    def _trim_calls(self, connection: sqlite3.Connection) -> bool:
        """Whether any went. If undialled presses were among them, more may have to."""
        (undialled,) = connection.execute(f"SELECT count(*) FROM calls WHERE {UNDIALLED}").fetchone()
        kept = self._limit + min(undialled, max(self._limit, _LEAST_UNDIALLED))
        return connection.execute(_TRIM.format(table="calls"), (kept,)).rowcount > 0

    def _open(self) -> sqlite3.Connection:
        """Opening also rolls back a write that a power cut left half done."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if not self.path.exists():
            self._create()
        with contextlib.ExitStack() as on_failure:
            connection = on_failure.enter_context(contextlib.closing(_writer(self.path)))
            examine(connection, self.path)
            complete(connection)
            on_failure.pop_all()
        self._connection = connection
        return connection

    def _create(self) -> None:
        """It is made aside, so that an empty journal is always a damaged one."""
        is_repaired = self._draft.exists() and self._draft.stat().st_size  # and cut off at the last step
        if not is_repaired:
            with contextlib.closing(_writer(self._draft)) as draft:
                complete(draft)
        self._draft.replace(self.path)
        sync_folder(self.path.parent)

    def _is_damage(self, error: Exception) -> bool:
        name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        if name == "READONLY":  # by its mode, or by a flipped bit in its header
            return os.access(self.path, os.W_OK)
        return name in _UNREADABLE or not name.startswith(_OUTSIDE_CAUSES)

    def _repair(self, cause: str) -> None:
        """The old file moves only once the new one is whole on the disk."""
        aside = aside_place(self.path)
        for leftover in (self._draft, rollback_file(self._draft)):
            leftover.unlink(missing_ok=True)
        with contextlib.closing(_writer(self._draft)) as draft:
            complete(draft)
            with draft:
                outcome = salvage(self.path, draft)
                when = utc_text(time.time())[:16].replace("T", " ")
                note = f"the damaged journal was set aside as {aside.name} at {when} UTC: {outcome}"
                draft.execute(_ADD_NOTE, (note,))
        rollback_file(self.path).unlink(missing_ok=True)
        self.path.replace(aside)
        self._draft.replace(self.path)
        sync_folder(self.path.parent)
        self._repaired(f"{note} ({cause[:200]})")


def _statement_for(record: CallRecord | Trace | Gap) -> _Statement:
    if isinstance(record, Trace):
        return "INSERT OR IGNORE INTO traces (key, data) VALUES (?, ?)", (record.key, pack(record))
    if isinstance(record, Gap):
        return _ADD_NOTE, (record.note,)
    return _ADD_CALL, (record.key, encode_call(record))


def rollback_file(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def examine(connection: sqlite3.Connection, path: Path, thoroughly: bool = True) -> set[str]:
    """The tables that it has. Raises if it is damaged, or belongs to the next release."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version == VERSION + 1:  # no flipped bit gives this, so there has been a rollback to this release
        raise JournalError(f"{path} has format version {version}, and this release reads {VERSION}")
    schema = {sql for (sql,) in connection.execute("SELECT sql FROM sqlite_master")}
    if not schema:
        raise DamageError("it is empty")
    if version != VERSION:
        raise DamageError(f"its format version reads {version}")
    tables = {name for name, sql in TABLES.items() if sql.encode() in schema}
    if "calls" not in tables:
        raise DamageError("its table of calls is not as it was made")
    if thoroughly and (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != b"ok":
        raise DamageError(verdict.decode(errors="replace").splitlines()[-1])
    return tables


def complete(connection: sqlite3.Connection) -> None:
    """Add the tables and the indexes that it lacks."""
    schema = {sql for (sql,) in connection.execute("SELECT sql FROM sqlite_master")}
    if missing := [sql for sql in (*TABLES.values(), *INDEXES) if sql.encode() not in schema]:
        connection.executescript(f"BEGIN; {'; '.join(missing)}; PRAGMA user_version = {VERSION}; COMMIT")


def _writer(path: Path) -> sqlite3.Connection:
    if not path.exists():
        path.touch(0o640)
    connection = connect(path)
    try:
        # What is deleted is overwritten, or a salvage would find it again.
        connection.executescript(
            "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = ON; PRAGMA cache_size = -256"
        )
    except BaseException:
        connection.close()
        raise
    return connection
