"""Carries over what can be read of a damaged journal.

SQLite gives up at a damaged header, schema or tree, but the records still stand whole in the file.
So what it will not give is looked for in the bytes.
"""

import contextlib
import itertools
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from iwf.storage.journal_rows import decode_call

# A damaged file makes SQLite quote bytes that are not text, and believe lengths that are not true.
DATABASE_ERRORS = (sqlite3.Error, UnicodeDecodeError, MemoryError)
_CHUNK = 1 << 16  # a whole number of pages, and no short record crosses one's end
_START = b'{"key":"'
_TEXT = re.compile(rb"[^\0-\x1f]*")
_MAX_ENDS = 12
_MAX_VALUE = 1 << 20  # far longer than any record
_MAX_LOST = 2_000_000  # the most that a journal holds
_CALLS = "SELECT rowid, record FROM calls NOT INDEXED"


def connect(path: Path, timeout_s: float = 2.0) -> sqlite3.Connection:
    """To a file that exists. It is opened read-only if it must be."""
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", timeout=timeout_s, uri=True)
    connection.text_factory = bytes
    connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _MAX_VALUE)
    connection.set_authorizer(_only_our_statements)
    return connection


def _only_our_statements(
    action: int, first: str | None, second: str | None, database: str | None, view_or_trigger: str | None
) -> int:
    """A journal has no view or trigger. One from an archive might, and could make a query run for ever."""
    return sqlite3.SQLITE_OK if view_or_trigger is None else sqlite3.SQLITE_DENY


def salvage(damaged: Path, into: sqlite3.Connection) -> str:
    """Fill an empty journal, and say what was saved and lost."""
    strays, unread = [], set()
    for number, record in (row for rows in (_rows(damaged, _CALLS), _by_search(damaged)) for row in rows):
        if not (call := decode_call(record)):
            unread.add(number)
        elif not into.execute("SELECT 1 FROM calls WHERE key = ?", (call.key,)).fetchone():
            row = (call.key, record.decode())
            if not into.execute("INSERT OR IGNORE INTO calls VALUES (?, ?, ?)", (number, *row)).rowcount:
                strays.append(row)
    first, last = _renumber(into, strays, unread)
    (saved,) = into.execute("SELECT count(*) FROM calls").fetchone()
    issued = next(
        (seq for (seq,) in _rows(damaged, "SELECT CAST(seq AS INTEGER) FROM sqlite_sequence")), None
    )
    knows_end = issued is not None and last <= issued <= last + _MAX_LOST
    if lost := (issued if issued and knows_end else last) - first + 1 - saved:
        return f"{saved} calls could be read, and at least {lost} could not"
    return f"{saved} calls could be read, and " + (
        "none is known to be lost" if knows_end else "later ones may be lost"
    )


def salvage_the_rest(damaged: Path, into: sqlite3.Connection) -> None:
    """The traces, and the notes of earlier losses, as far as SQLite will give them."""
    traces = (
        "SELECT CAST(key AS BLOB), data FROM traces NOT INDEXED WHERE key NOT NULL AND typeof(data) = 'blob'"
    )
    for key, data in _rows(damaged, traces):
        into.execute(
            "INSERT OR IGNORE INTO traces (key, data) VALUES (?, ?)", (key.decode(errors="replace"), data)
        )
    notes = "SELECT ifnull(CAST(last_id AS INTEGER), 0), CAST(note AS BLOB) FROM repairs WHERE note NOT NULL"
    for last_id, note in _rows(damaged, notes):
        into.execute("INSERT INTO repairs VALUES (?, ?)", (last_id, note.decode(errors="replace")))


def _renumber(into: sqlite3.Connection, strays: list[tuple[str, str]], unread: set[int]) -> tuple[int, int]:
    """Calls are numbered in one run, so a number far from the rest is damaged. Returns the run's ends."""
    (count,) = into.execute("SELECT count(*) FROM calls").fetchone()
    (middle,) = into.execute(
        "SELECT id FROM calls ORDER BY id LIMIT 1 OFFSET ?", (count // 2,)
    ).fetchone() or (1,)
    reach = count + len(unread) + 100
    ends = (max(middle - reach, 1), middle + reach)
    strays += into.execute("SELECT key, record FROM calls WHERE id NOT BETWEEN ? AND ?", ends).fetchall()
    into.execute("DELETE FROM calls WHERE id NOT BETWEEN ? AND ?", ends)
    saved_ends = into.execute("SELECT min(id), max(id) FROM calls").fetchone()
    known = [number for number in (*saved_ends, *unread) if number and ends[0] <= number <= ends[1]]
    first, last = min(known, default=1), max(known, default=0)
    free = (
        number
        for number in itertools.count(first)
        if not into.execute("SELECT 1 FROM calls WHERE id = ?", (number,)).fetchone()
    )
    for row in dict(strays).items():
        number = next(free)
        if into.execute("INSERT OR IGNORE INTO calls VALUES (?, ?, ?)", (number, *row)).rowcount:
            last = max(last, number)
    return first, last


def _rows(path: Path, query: str) -> Iterator[Any]:
    with contextlib.suppress(*DATABASE_ERRORS), contextlib.closing(connect(path)) as connection:
        yield from connection.execute(query)


def _by_search(path: Path) -> Iterator[tuple[int, bytes]]:
    with path.open("rb", buffering=0) as file:
        for offset in range(0, path.stat().st_size, _CHUNK):
            try:
                file.seek(offset)
                chunk = file.read(_CHUNK)
            except OSError:
                continue  # a bad sector
            for found in re.finditer(re.escape(_START), chunk):
                yield _record_at(chunk, found.start())


def _record_at(chunk: bytes, start: int) -> tuple[int, bytes]:
    """A row is stored as its length, its number, a header, the key and the record."""
    text = _TEXT.match(chunk, start)
    assert text
    ends = [brace.end() for brace in re.finditer(rb"\}", text[0])][::-1][:_MAX_ENDS]
    record = next((text[0][:end] for end in ends if decode_call(text[0][:end])), b"")
    key_length = len(text[0][len(_START) :].partition(b'"')[0])
    header_length = 5 + (key_length > 57)  # its own length, a null, and the two lengths as varints
    end = start - key_length - header_length
    varint = re.search(rb"[\x80-\xff]{0,3}[\0-\x7f]\Z", chunk[max(end - 4, 0) : max(end, 0)])
    return sum(
        (octet & 0x7F) << 7 * place for place, octet in enumerate(reversed(varint[0] if varint else b""))
    ), record
