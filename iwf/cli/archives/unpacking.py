"""Takes the journal and the plan out of an archive of `iwf report`, which is untrusted input.

No name in the archive becomes a path: a member that we know is copied to a name of our own.
"""

import contextlib
import gzip
import sqlite3
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Any, cast

import msgspec

from iwf.cli.archives.surroundings import MAP_FILES, PLAN_FILE
from iwf.cli.shared.printing import Failure, warn
from iwf.output.record import CallRecord
from iwf.storage.journal import JOURNAL_FILE, complete, rollback_file
from iwf.storage.journal_rows import encode_call

LIMIT_MIB = 256  # unpacked; a journal of the default size takes 26 MB at most
CALLS_FILE = "calls.jsonl"
_WANTED = (JOURNAL_FILE, rollback_file(Path(JOURNAL_FILE)).name, CALLS_FILE, PLAN_FILE, *MAP_FILES.values())
_MOST_MEMBERS = 1000
_CHUNK = 1 << 16
_GZIP = b"\x1f\x8b"
_ZIP = b"PK"
_PLAIN_ZIP = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # the others unpack without a bound
# RuntimeError is a zip with a password, and ValueError a name or a header that makes no sense.
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)
_UNREADABLE = (*_DAMAGE, RuntimeError, ValueError)


class _Limited:
    """A stream that ends in an error once it has given too much."""

    def __init__(self, stream: IO[bytes], archive: Path) -> None:
        self._stream = stream
        self._archive = archive
        self._left = LIMIT_MIB << 20

    def read(self, size: int) -> bytes:
        data = self._stream.read(min(size, _CHUNK))
        self._left -= len(data)
        if self._left < 0:
            raise _too_large(self._archive)
        return data


def unpack(archive: Path, scratch: Path) -> None:
    """Afterwards `scratch` holds a journal, as the daemon's state folder does."""
    try:
        with archive.open("rb") as file:
            _copy_wanted(archive, _members(archive, file), scratch)
    except _UNREADABLE as error:
        raise Failure(f"{archive} is no archive of iwf report, or it is damaged: {error}") from None
    except OSError as error:
        raise Failure(f"cannot unpack {archive}: {error.strerror or error}") from None
    if (scratch / JOURNAL_FILE).exists():
        return
    if not (scratch / CALLS_FILE).exists():
        raise Failure(f"{archive} holds no journal; its README.txt may say why")
    warn(f"{archive} has only the latest calls, and none of their movements")
    _journal_from_lines(archive, scratch)


def _members(archive: Path, file: IO[bytes]) -> Iterator[tuple[str, IO[bytes] | None]]:
    """Each one's name, and its content if it is a plain file that we want."""
    start = file.read(2)
    file.seek(0)
    if start == _ZIP:
        if archive.stat().st_size > LIMIT_MIB << 20:
            raise _too_large(archive)
        with zipfile.ZipFile(file) as zipped:
            for entry in zipped.infolist():
                name = _last_part(entry.filename)
                if name in _WANTED and entry.compress_type not in _PLAIN_ZIP:
                    raise Failure(f"{archive} packs {name} in a way that iwf report never does")
                yield name, zipped.open(entry) if name in _WANTED else None
        return
    stream = _Limited(cast("IO[bytes]", gzip.open(file)) if start == _GZIP else file, archive)  # noqa: SIM115
    with tarfile.open(fileobj=cast("IO[bytes]", stream), mode="r|") as tarred:
        for member in tarred:
            name = _last_part(member.name)
            yield name, tarred.extractfile(member) if name in _WANTED and member.isfile() else None
    while stream.read(_CHUNK):  # gzip tries its checksum only at the very end
        pass


def _last_part(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]


def _copy_wanted(archive: Path, members: Iterator[tuple[str, IO[bytes] | None]], scratch: Path) -> None:
    left = LIMIT_MIB << 20
    for count, (name, content) in enumerate(members):
        if count == _MOST_MEMBERS:
            raise Failure(f"{archive} has over {_MOST_MEMBERS:,} members, so it is not one of iwf report")
        if content is None:
            continue
        if (scratch / name).exists():
            raise Failure(f"{archive} holds {name} twice; give the archive of one train")
        with content, (scratch / name).open("wb") as copy:
            while chunk := content.read(_CHUNK):
                if (left := left - len(chunk)) < 0:
                    raise _too_large(archive)
                copy.write(chunk)


def _too_large(archive: Path) -> Failure:
    return Failure(f"{archive} unpacks to over {LIMIT_MIB} MiB, which is the limit")


def _journal_from_lines(archive: Path, scratch: Path) -> None:
    """Version 0.2 packed only the output of `iwf calls --json`."""
    rollback_file(scratch / JOURNAL_FILE).unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(scratch / JOURNAL_FILE)) as connection:
        complete(connection)
        with connection, (scratch / CALLS_FILE).open("rb") as lines:
            for place, line in enumerate(lines, 1):
                try:
                    connection.execute("INSERT INTO calls VALUES (?, ?, ?)", _row(line))
                except (
                    ValueError,
                    TypeError,
                    KeyError,
                    OverflowError,
                    RecursionError,
                    sqlite3.IntegrityError,
                ):
                    raise Failure(f"{archive}: line {place} of {CALLS_FILE} is not a call") from None


def _row(line: bytes) -> tuple[int, str, str]:
    fields = msgspec.json.decode(line, type=dict[str, Any])
    number = msgspec.convert(fields["id"], int)
    internal = {
        "key": str(number),
        "pressed_at": 0.0,
        "time": datetime.fromisoformat(fields["time"]).timestamp(),
    }
    return number, str(number), encode_call(msgspec.convert(fields | internal, CallRecord))
