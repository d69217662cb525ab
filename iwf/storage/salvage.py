"""Carries over what can be read of a damaged journal.

SQLite gives up at a damaged header, schema or tree, but the records still stand whole in the file.
So what it will not give is looked for in the bytes.
"""

import contextlib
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
_MAX_LOST = 1_000_000  # the most that a journal holds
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


def salvage_traces(damaged: Path, into: sqlite3.Connection) -> None:
    """As far as SQLite will give them. Each is checked when it is read."""
    query = (
        "SELECT CAST(key AS BLOB), data FROM traces NOT INDEXED WHERE key NOT NULL AND typeof(data) = 'blob'"
    )
    for key, data in _rows(damaged, query):
        into.execute(
            "INSERT OR IGNORE INTO traces (key, data) VALUES (?, ?)", (key.decode(errors="replace"), data)
        )


def _renumber(into: sqlite3.Connection, strays: list[tuple[str, str]], unread: set[int]) -> tuple[int, int]:
    """Calls are numbered in one run, so a number far from the rest is damaged. Returns the run's ends."""
    numbers = [number for (number,) in into.execute("SELECT id FROM calls ORDER BY id")]
    middle, reach = numbers[len(numbers) // 2] if numbers else 1, len(numbers) + len(unread) + 100
    ends = (max(middle - reach, 1), middle + reach)
    strays += into.execute("SELECT key, record FROM calls WHERE id NOT BETWEEN ? AND ?", ends).fetchall()
    into.execute("DELETE FROM calls WHERE id NOT BETWEEN ? AND ?", ends)
    known = [number for number in (*numbers, *unread) if ends[0] <= number <= ends[1]]
    first, last, taken = min(known, default=1), max(known, default=0), set(numbers)
    free = (number for number in range(first, ends[1] + len(strays) + 1) if number not in taken)
    for row in dict(strays).items():
        if into.execute(
            "INSERT OR IGNORE INTO calls VALUES (?, ?, ?)", (number := next(free), *row)
        ).rowcount:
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
