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
_VARINT = re.compile(rb"[\x80-\xff]{0,3}[\0-\x7f]\Z")
_LONGEST_SHORT_KEY = 57  # whose length SQLite writes in one octet
_SPARE_NUMBERS = 100  # of calls that may have left no trace
_MAX_ENDS = 12
_MAX_VALUE = 1 << 20  # far longer than any record
_MAX_LOST = 2_000_000  # the most that a journal holds
_CALLS = "SELECT rowid, record FROM calls NOT INDEXED"
_TRACES = (
    "SELECT CAST(key AS BLOB), data FROM traces NOT INDEXED WHERE key NOT NULL AND typeof(data) = 'blob'"
)
_NOTES = "SELECT ifnull(CAST(last_id AS INTEGER), 0), CAST(note AS BLOB) FROM repairs WHERE note NOT NULL"

_Stray = tuple[str, str]  # a call's key and its record, without a number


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
    strays: list[_Stray] = []
    unread: set[int] = set()
    for number, record in itertools.chain(_rows(damaged, _CALLS), _by_search(damaged)):
        call = decode_call(record)
        if call is None:
            unread.add(number)
        elif not into.execute("SELECT 1 FROM calls WHERE key = ?", (call.key,)).fetchone():
            row = (call.key, record.decode())
            if not _insert(into, number, row):
                strays.append(row)
    first, last = _renumber(into, strays, unread)
    _salvage_the_rest(damaged, into)
    (saved,) = into.execute("SELECT count(*) FROM calls").fetchone()
    issued = _last_number_issued(damaged, at_least=last)
    lost = (issued or last) - first + 1 - saved
    if lost:
        return f"{saved} calls could be read, and at least {lost} could not"
    if issued is None:
        return f"{saved} calls could be read, and later ones may be lost"
    return f"{saved} calls could be read, and none is known to be lost"


def _salvage_the_rest(damaged: Path, into: sqlite3.Connection) -> None:
    """The traces, and the notes of earlier losses, as far as SQLite will give them."""
    for key, data in _rows(damaged, _TRACES):
        row = (key.decode(errors="replace"), data)
        into.execute("INSERT OR IGNORE INTO traces (key, data) VALUES (?, ?)", row)
    for last_id, note in _rows(damaged, _NOTES):
        into.execute("INSERT INTO repairs VALUES (?, ?)", (last_id, note.decode(errors="replace")))


def _insert(into: sqlite3.Connection, number: int, row: _Stray) -> bool:
    """False if that number, or that key, is taken."""
    return bool(into.execute("INSERT OR IGNORE INTO calls VALUES (?, ?, ?)", (number, *row)).rowcount)


def _last_number_issued(damaged: Path, at_least: int) -> int | None:
    """By SQLite's own count, if that can be read and makes sense."""
    (issued,) = next(_rows(damaged, "SELECT CAST(seq AS INTEGER) FROM sqlite_sequence"), (None,))
    return issued if issued is not None and at_least <= issued <= at_least + _MAX_LOST else None


def _renumber(into: sqlite3.Connection, strays: list[_Stray], unread: set[int]) -> tuple[int, int]:
    """Gives a free number to each call whose own is damaged. Returns the first number and the last."""
    lowest, highest = limits = _plausible_numbers(into, len(unread))
    strays += into.execute("SELECT key, record FROM calls WHERE id NOT BETWEEN ? AND ?", limits).fetchall()
    into.execute("DELETE FROM calls WHERE id NOT BETWEEN ? AND ?", limits)
    saved_ends = into.execute("SELECT min(id), max(id) FROM calls").fetchone()
    known = [number for number in (*saved_ends, *unread) if number and lowest <= number <= highest]
    first = min(known, default=1)
    last = max(known, default=0)
    free_numbers = _free_numbers(into, first)
    for row in dict(strays).items():
        number = next(free_numbers)
        if _insert(into, number, row):
            last = max(last, number)
    return first, last


def _plausible_numbers(into: sqlite3.Connection, unread: int) -> tuple[int, int]:
    """Calls are numbered in one run, so a number that is far from the middle one is damaged."""
    (count,) = into.execute("SELECT count(*) FROM calls").fetchone()
    found = into.execute("SELECT id FROM calls ORDER BY id LIMIT 1 OFFSET ?", (count // 2,)).fetchone()
    middle = found[0] if found else 1
    reach = count + unread + _SPARE_NUMBERS
    return max(middle - reach, 1), middle + reach


def _free_numbers(into: sqlite3.Connection, first: int) -> Iterator[int]:
    for number in itertools.count(first):
        if not into.execute("SELECT 1 FROM calls WHERE id = ?", (number,)).fetchone():
            yield number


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
    found = _TEXT.match(chunk, start)
    assert found
    text = found[0]
    # The text may run on into the next row, so the record ends at the last brace at which it decodes.
    ends = [brace.end() for brace in re.finditer(rb"\}", text)]
    candidates = (text[:end] for end in reversed(ends[-_MAX_ENDS:]))
    record = next(filter(decode_call, candidates), b"")
    key = text.removeprefix(_START).partition(b'"')[0]
    # The header has its own length, a null, and the lengths of the key and the record as varints.
    header_length = 5 if len(key) <= _LONGEST_SHORT_KEY else 6
    return _varint_ending_at(chunk, start - len(key) - header_length), record


def _varint_ending_at(chunk: bytes, end: int) -> int:
    """SQLite writes seven bits to an octet, the highest first, and sets the top bit of all but the last."""
    found = _VARINT.search(chunk[max(end - 4, 0) : max(end, 0)])
    octets = found[0] if found else b""
    value = 0
    for octet in octets:
        value = value << 7 | octet & 0x7F
    return value
