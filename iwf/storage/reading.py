"""Reads the call journal without changing it, whatever state it is in."""

import contextlib
import shutil
import sqlite3
import tempfile
from pathlib import Path
from typing import NamedTuple

from iwf.output.call import Call
from iwf.state.history import Movements
from iwf.storage.journal import JOURNAL_FILE, JournalError, complete, examine, rollback_file
from iwf.storage.journal_rows import decode_call
from iwf.storage.salvage import DATABASE_ERRORS, connect, salvage
from iwf.storage.traces import unpack

_PATIENCE_S = 5.0
_NUMBERS_NAMED = 10


class Contents(NamedTuple):
    """The calls with their numbers, oldest first, and what is known to be missing among them."""

    rows: list[tuple[int, Call]]
    losses: list[str]


def read_movements(folder: Path, key: str) -> Movements | str:
    """The ten minutes before a call, or why they are not there."""
    try:
        with contextlib.closing(connect(folder / JOURNAL_FILE, _PATIENCE_S)) as connection:
            if "traces" in examine(connection, folder / JOURNAL_FILE, thoroughly=False):
                query = "SELECT CAST(data AS BLOB) FROM traces WHERE key = ?"
                for (data,) in connection.execute(query, (key,)):
                    return unpack(data or b"")
    except (*DATABASE_ERRORS, ValueError) as error:
        return f"The movements before this call cannot be read ({error})."
    return "No movements are stored with this call."


def journal_files(folder: Path) -> dict[str, bytes]:
    """By name: the journal between two writes. If SQLite cannot give that, its files as they are."""
    path = folder / JOURNAL_FILE
    with contextlib.suppress(*DATABASE_ERRORS), contextlib.closing(connect(path, _PATIENCE_S)) as connection:
        connection.execute("BEGIN")
        examine(connection, path, thoroughly=False)  # which takes the lock
        return {JOURNAL_FILE: connection.serialize()}
    return {each.name: each.read_bytes() for each in (path, rollback_file(path)) if each.exists()}


def read_journal(folder: Path, last: int | None = None) -> Contents:
    path = folder / JOURNAL_FILE
    try:
        path.open("rb").close()
    except FileNotFoundError:
        return Contents([], [])
    except OSError as error:
        cure = "; reading needs root or the service's group" if isinstance(error, PermissionError) else ""
        raise JournalError(f"{path} cannot be read: {error.strerror}{cure}") from None
    try:
        return _read(path, last)
    except DATABASE_ERRORS as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise JournalError(
                f"{path} is locked by a write that does not end; is the disk stalled?"
            ) from None
    if not rollback_file(path).exists():
        return _salvaged(path, last)
    # A power cut left a write half done, and only a writer may undo that. So a copy is rolled back.
    with tempfile.TemporaryDirectory(prefix="iwf-") as scratch:
        copy = Path(scratch, JOURNAL_FILE)
        with contextlib.suppress(FileNotFoundError, PermissionError):
            shutil.copyfile(rollback_file(path), rollback_file(copy))
        shutil.copyfile(path, copy)
        try:
            return _read(copy, last)
        except DATABASE_ERRORS:
            return _salvaged(copy, last)


def _read(path: Path, last: int | None) -> Contents:
    with contextlib.closing(connect(path, _PATIENCE_S)) as connection:
        if "calls" not in (tables := examine(connection, path, thoroughly=False)):
            return Contents([], [])
        contents = _select(connection, last, tables)
        numbers = [number for number, _ in contents.rows]
        (issued,) = connection.execute("SELECT max(CAST(seq AS INTEGER)) FROM sqlite_sequence").fetchone()
        if len(numbers) != last or numbers != list(
            range((issued or 0) - len(numbers) + 1, (issued or 0) + 1)
        ):
            examine(connection, path)  # a damaged tree can drop rows without an error
        return contents


def _salvaged(path: Path, last: int | None) -> Contents:
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.text_factory = bytes
        complete(connection)
        outcome = salvage(path, connection)
        loss = f"the journal is damaged: {outcome}. The daemon rebuilds it when it next starts"
        return Contents(_select(connection, last, set()).rows, [loss])


def _select(connection: sqlite3.Connection, last: int | None, tables: set[str]) -> Contents:
    found = connection.execute(
        "SELECT id, record FROM calls ORDER BY id DESC LIMIT ?", (last or -1,)
    ).fetchall()
    decoded = [(number, decode_call(record)) for number, record in reversed(found)]
    losses = []
    if "repairs" in tables:
        oldest = found[-1][0] if found else 0
        notes = connection.execute("SELECT CAST(note AS BLOB) FROM repairs WHERE last_id + 1 >= ?", (oldest,))
        losses = [note.decode(errors="replace") for (note,) in notes if note]
    if damaged := [str(number) for number, call in decoded if not call]:
        named = ", ".join(damaged[:_NUMBERS_NAMED]) + (" and more" if len(damaged) > _NUMBERS_NAMED else "")
        losses.append(
            f"the record of call {named} is damaged, and is left out"
            if len(damaged) == 1
            else f"{len(damaged)} records are damaged, and are left out: calls {named}"
        )
    return Contents([(number, call) for number, call in decoded if call], losses)
