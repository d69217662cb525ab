"""Reads the call journal a page of calls at a time, without changing it, whatever state it is in.

No lock is held between pages, so a reader that waits for its own output never holds up the daemon.
"""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from iwf.output.record import CallRecord
from iwf.state.history import Movements
from iwf.storage.gaps import gaps_in
from iwf.storage.journal import JOURNAL_FILE, JournalError, complete, examine, rollback_file
from iwf.storage.journal_rows import TIME, decode_call
from iwf.storage.salvage import DATABASE_ERRORS, connect, salvage
from iwf.storage.traces import unpack

Row = tuple[int, CallRecord]

_PATIENCE_S = 5.0
_PAGE = 500  # calls
_NUMBERS_NAMED = 10
_QUICKLY_CHECKED_BYTES = 32 << 20  # a journal of the default size is smaller


class JournalReader:
    """`numbers` are those of all its calls. Ask for `losses` last, since reading is what finds them."""

    def __init__(self, path: Path, gap_notes: list[str]) -> None:
        self._path = path
        self._gap_notes = gap_notes
        self._scratch: tempfile.TemporaryDirectory[str] | None = None  # for a copy, if one is needed
        self._connection = empty_journal(":memory:")
        self._tables: set[str] = set()
        self.numbers = range(0)
        self._is_checked = self._is_salvaged = False
        self._damage_note = ""
        self._damaged: set[int] = set()

    def open(self) -> None:
        self._connection.close()
        try:
            self._connection = connect(self._path, _PATIENCE_S)
            self._look_over()
        except DATABASE_ERRORS as error:
            self._recover(error)

    def close(self) -> None:
        self._connection.close()
        if self._scratch:
            self._scratch.cleanup()

    def rows(self, numbers: range) -> Iterator[Row]:
        """Those calls in that order, which may be backwards."""
        for number, record in self.records(numbers):
            if call := decode_call(record):
                yield number, call
            else:
                self._damaged.add(number)

    def records(self, numbers: range) -> Iterator[tuple[int, bytes]]:
        """The stored bytes of those calls, in that order."""
        query = "SELECT id, CAST(record AS BLOB) FROM calls WHERE id BETWEEN ? AND ? ORDER BY id"
        while page := numbers[:_PAGE]:
            ends = sorted((page[0], page[-1]))
            found = self._query(query, *ends)
            if [number for number, _ in found] != sorted(page):  # a damaged tree drops rows without an error
                self._check()
                found = self._query(query, *ends)
            yield from found[:: page.step]
            numbers = numbers[_PAGE:] if found else self._from_next_stored(numbers[_PAGE:])

    def numbers_between(self, begin: float, end: float) -> range:
        """The numbers among which lie all calls of that time. If the clock has stepped, so do others."""
        self._check_if_quick()
        query = f"SELECT min(id + 0), max(id + 0) FROM calls WHERE {TIME} BETWEEN ? AND ?"
        # SQLite may read a time's last digit otherwise than Python does.
        [(first, last)] = self._query(query, begin - 1, end + 1)
        return range(0) if first is None else range(first, last + 1)

    def neighbours(self, time: float) -> list[Row]:
        """The last call before that time, and the first one after it."""
        self._check_if_quick()
        before = f"SELECT id FROM calls WHERE {TIME} < ? ORDER BY {TIME} DESC LIMIT 1"
        after = f"SELECT id FROM calls WHERE {TIME} >= ? ORDER BY {TIME} LIMIT 1"
        numbers = [number for query in (before, after) for (number,) in self._query(query, time)]
        return [row for number in numbers for row in self.rows(range(number, number + 1))]

    def trace(self, key: str) -> bytes | None:
        if "traces" not in self._tables:
            return None
        found = self._query("SELECT CAST(data AS BLOB) FROM traces WHERE key = ?", key)
        return found[0][0] if found else None

    def movements(self, key: str) -> Movements | str:
        """The ten minutes before a call, or why they are not there."""
        if (data := self.trace(key)) is None:
            return "No movements are stored with this call."
        try:
            return unpack(data)
        except ValueError as error:
            return f"The movements before this call cannot be read ({error})."

    def notes(self) -> list[tuple[int, str]]:
        """What is known to be missing, each with the number of the last call before it."""
        query = "SELECT CAST(last_id AS INTEGER), CAST(note AS BLOB) FROM repairs WHERE note NOT NULL"
        stored = self._query(query) if "repairs" in self._tables else []
        notes = {note.decode(errors="replace"): last_id or 0 for last_id, note in stored}
        notes |= {note: self.numbers.stop - 1 for note in (*self._gap_notes, self._damage_note) if note}
        return [(last_id, note) for note, last_id in notes.items()]

    def losses(self, oldest: int = 0) -> list[str]:
        """What is missing from that call on, and which of the records that were read are damaged."""
        losses = [note for last_id, note in self.notes() if last_id + 1 >= oldest]
        damaged = sorted(self._damaged)
        named = ", ".join(map(str, damaged[:_NUMBERS_NAMED]))
        if len(damaged) == 1:
            losses.append(f"the record of call {named} is damaged, and is left out")
        elif damaged:
            more = " and more" if len(damaged) > _NUMBERS_NAMED else ""
            losses.append(f"{len(damaged)} records are damaged, and are left out: calls {named}{more}")
        return losses

    def _from_next_stored(self, numbers: range) -> range:
        """An archive may claim any numbers, so those that no call has are not tried one by one."""
        nearest = "min(id) FROM calls WHERE id >=" if numbers.step > 0 else "max(id) FROM calls WHERE id <="
        [(number,)] = self._query(f"SELECT {nearest} ?", numbers.start) if numbers else [(None,)]
        return range(0) if number is None else range(number, numbers.stop, numbers.step)

    def _look_over(self) -> None:
        connection = self._connection
        self._tables = examine(connection, self._path, thoroughly=False)
        first, last, issued = connection.execute(
            "SELECT (SELECT min(id) FROM calls), (SELECT max(id) FROM calls), "
            "(SELECT max(CAST(seq AS INTEGER)) FROM sqlite_sequence)"
        ).fetchone()
        self.numbers = range(0) if first is None else range(first, last + 1)
        in_order = first is None or 0 < first <= last
        if last != issued or not in_order or not _follows_on(connection, first):
            examine(connection, self._path)

    def _check_if_quick(self) -> None:
        """Damage to the index of times can hide a call, and only a check of the whole file shows that."""
        if self.numbers and self._path.stat().st_size < _QUICKLY_CHECKED_BYTES:
            self._check()

    def _check(self) -> None:
        try:
            if not (self._is_checked or self._is_salvaged):
                examine(self._connection, self._path)
        except DATABASE_ERRORS as error:
            self._recover(error)
        self._is_checked = True

    def _query(self, query: str, *values: object) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall()
        except DATABASE_ERRORS as error:
            self._recover(error)
            return self._connection.execute(query, values).fetchall()

    def _recover(self, error: Exception) -> None:
        """Go on with a copy: one that is rolled back if that helps, or else all that can be salvaged."""
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise JournalError(f"{self._path} is locked by a write that does not end; is the disk stalled?")
        if self._is_salvaged:
            raise JournalError(f"{self._path} cannot be read: {error}")
        self._connection.close()
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="iwf-")
        copy = Path(self._scratch.name, JOURNAL_FILE)
        if self._path != copy and rollback_file(self._path).exists():
            # A power cut left a write half done, and only a writer may undo that.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                shutil.copyfile(rollback_file(self._path), rollback_file(copy))
            self._path = shutil.copyfile(self._path, copy)
            self.open()
            return
        self._is_salvaged = True
        try:
            with (salvaged := empty_journal(copy.with_name("salvaged"))):
                outcome = salvage(self._path, salvaged)
        except sqlite3.Error as failure:
            raise JournalError(f"{self._path} is damaged, and no copy can be made: {failure}") from None
        self._damage_note = f"the journal is damaged: {outcome}. The daemon rebuilds it when it next starts"
        self._connection = salvaged
        self._look_over()


@contextlib.contextmanager
def open_journal(folder: Path, other_folders: Iterable[Path] = ()) -> Iterator[JournalReader]:
    """The daemon may also have marked a gap in the `other_folders`."""
    path = folder / JOURNAL_FILE
    notes = [gap.note for gap in gaps_in((folder, *other_folders))]
    with contextlib.closing(JournalReader(path, notes)) as reader:
        if _is_there(path):
            reader.open()
        yield reader


def _is_there(path: Path) -> bool:
    try:
        path.open("rb").close()
    except FileNotFoundError:
        return False
    except OSError as error:
        cure = "; reading needs root or the service's group" if isinstance(error, PermissionError) else ""
        raise JournalError(f"{path} cannot be read: {error.strerror}{cure}") from None
    return True


def _follows_on(connection: sqlite3.Connection, first: int | None) -> bool:
    """Whether the oldest calls are numbered in a run, as they are unless the tree's first leaf is wrong."""
    numbers = [number for (number,) in connection.execute(f"SELECT id FROM calls ORDER BY id LIMIT {_PAGE}")]
    return first is None or numbers == list(range(first, first + len(numbers)))


def empty_journal(place: str | Path) -> sqlite3.Connection:
    connection = sqlite3.connect(place)
    connection.text_factory = bytes
    connection.execute("PRAGMA synchronous = OFF")
    complete(connection)
    return connection
