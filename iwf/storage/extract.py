"""A copy of the journal for an archive: the latest calls that fit, their movements, and what is missing."""

import contextlib
import sqlite3
from pathlib import Path

from iwf.storage.journal import JournalError
from iwf.storage.journal_rows import decode_call
from iwf.storage.reading import JournalReader, empty_journal

_ADD_CALL = "INSERT OR IGNORE INTO calls VALUES (?, ?, CAST(? AS TEXT))"


def extract(journal: JournalReader, path: Path, most_bytes: int) -> list[str]:
    """Returns what the copy lacks, which is also noted in it. A damaged record is copied as it stands."""
    try:
        with contextlib.closing(empty_journal(path)) as copy, copy:
            notes = []
            for number, record in journal.records(journal.numbers[::-1]):
                if _size_of(copy) > most_bytes:
                    notes.append((number, f"the calls up to number {number} did not fit into the archive"))
                    break
                call = decode_call(record)
                key = call.key if call else f"damaged {number}"
                copy.execute(_ADD_CALL, (number, key, record or b""))
                if trace := journal.trace(key):
                    copy.execute("INSERT OR IGNORE INTO traces (key, data) VALUES (?, ?)", (key, trace))
            notes += journal.notes()
            copy.executemany("INSERT INTO repairs VALUES (?, ?)", notes)
    except sqlite3.Error as error:
        raise JournalError(f"no copy can be made in {path.parent}: {error}") from None
    return [note for _, note in notes]


def _size_of(database: sqlite3.Connection) -> int:
    (pages,) = database.execute("PRAGMA page_count").fetchone()
    (page_bytes,) = database.execute("PRAGMA page_size").fetchone()
    return int(pages * page_bytes)
