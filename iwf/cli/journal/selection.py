"""The calls that `iwf calls` reports: those of one journal, or of many archives with each call once."""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from iwf.cli.archives.source import journal_source
from iwf.cli.shared.printing import Failure, warn
from iwf.cli.shared.times import Span
from iwf.output.record import CallRecord
from iwf.storage.journal_rows import decode_call, encode_call
from iwf.storage.reading import JournalReader, Row
from iwf.text.printable import printable

_OUTPUTS = (".html", ".pcap", ".csv")  # of this command, which may be kept beside the archives
# Two archives of one train give a call the same number and time. The later one may have seen it end.
_SCHEMA = """
    CREATE TABLE calls (time_ms, number, train, finished, archive, record);
    CREATE UNIQUE INDEX identities ON calls (time_ms, number, train);
"""
_ADD = """
    INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET finished = excluded.finished, archive = excluded.archive, record = excluded.record
    WHERE excluded.finished > finished
"""


class Listed(NamedTuple):
    """`archive` is the one that holds it, where there are several."""

    number: int
    call: CallRecord
    archive: str = ""


class OneJournal:
    """The latest calls of a span of time."""

    def __init__(self, journal: JournalReader, span: Span | None, last: int | None) -> None:
        self._journal = journal
        self._span = span
        self._numbers = journal.numbers_between(*span) if span else journal.numbers
        self._oldest = 0
        if last and (row := next(itertools.islice(self._rows(self._numbers[::-1]), last - 1, None), None)):
            self._oldest = row[0]
            self._numbers = range(self._oldest, self._numbers.stop)

    def __iter__(self) -> Iterator[Listed]:
        return itertools.starmap(Listed, self._rows(self._numbers))

    def losses(self) -> list[str]:
        """What could not be read. Ask last, since reading is what finds it."""
        return self._journal.losses(self._oldest)

    def _rows(self, numbers: range) -> Iterator[Row]:
        span = self._span
        return (
            row for row in self._journal.rows(numbers) if not span or span.begin <= row[1].time < span.end
        )


class Fleet:
    """The calls are gathered in a temporary file, so that memory does not grow with their number."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.executescript(_SCHEMA)
        self._losses: list[str] = []
        self.archives_read = 0

    def close(self) -> None:
        self._database.close()

    def add(self, config_path: Path, archive: Path, span: Span | None, last: int | None) -> None:
        try:
            with journal_source(config_path, archive) as source:
                calls = OneJournal(source.journal, span, last)
                self._database.executemany(_ADD, (_row(listed, archive) for listed in calls))
                self._losses += [f"{archive}: {loss}" for loss in calls.losses()]
            self.archives_read += 1
        except Failure as error:
            self._losses.append(error.message)

    def keep_latest(self, count: int) -> None:
        latest = "SELECT rowid FROM calls ORDER BY time_ms DESC LIMIT ?"
        self._database.execute(f"DELETE FROM calls WHERE rowid NOT IN ({latest})", (count,))

    def __iter__(self) -> Iterator[Listed]:
        query = "SELECT number, record, archive FROM calls ORDER BY time_ms, number, train"
        for number, record, archive in self._database.execute(query):
            if call := decode_call(record):
                yield Listed(number, call, archive)

    def losses(self) -> list[str]:
        return self._losses


Selection = OneJournal | Fleet  # the calls come oldest first, and each pass reads them again


def _row(listed: Listed, archive: Path) -> tuple[object, ...]:
    call = listed.call
    time_ms = round(call.time * 1_000_000) // 1000  # an archive of version 0.2 has no finer time
    name = printable(str(archive))
    return time_ms, listed.number, call.functional_number, call.finished, name, encode_call(call).encode()


@contextlib.contextmanager
def read_fleet(
    config_path: Path, archives: tuple[Path, ...], span: Span | None, last: int | None
) -> Iterator[Fleet]:
    """Up to `last` calls of each archive."""
    try:
        with contextlib.closing(Fleet()) as fleet:
            for archive in archives:
                fleet.add(config_path, archive, span, last)
            if not fleet.archives_read:
                raise Failure("\n".join(["none of the archives can be read", *fleet.losses()]))
            yield fleet
    except sqlite3.Error as error:
        raise Failure(f"the calls cannot be gathered in a temporary file: {error}") from None


def archives_in(paths: tuple[Path, ...]) -> list[Path]:
    """A folder stands for the files in it and in the folders below it, except hidden ones and our own."""
    archives: list[Path] = []
    for path in paths:
        if not path.is_dir():
            archives.append(path)
            continue
        inside = (each for each in sorted(path.rglob("*")) if each.is_file() and each.suffix not in _OUTPUTS)
        shown = [each for each in inside if not any(part[0] == "." for part in each.relative_to(path).parts)]
        if not shown:
            warn(f"{path} holds no archives")
        archives += shown
    if not archives:
        raise Failure("there are no archives to read")
    return list(dict.fromkeys(archives))
