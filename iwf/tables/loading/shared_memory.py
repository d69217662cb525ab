"""Holds an index where a look-up never waits for a disk: in a nameless file in shared memory.

Where no such file can be made, the index goes on the heap, which works as well but shows as the
daemon's own memory.
"""

import contextlib
import io
import os
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from typing import IO

from iwf.tables.loading.job import Answer

_SHARED_MEMORY = "/dev/shm"
_CHUNK = 1 << 18  # other threads can run between two steps
_PAGE_CACHE_KIB = 128


class CutShortError(OSError):
    pass


class SharedIndex:
    """An answer's index, read whole from a stream and checked."""

    def __init__(self, answer: Answer, stream: IO[bytes]) -> None:
        self.answer = answer
        self._file: IO[bytes]
        with _room(answer.size) as (self._file, name):
            crc32 = 0
            while chunk := stream.read(min(_CHUNK, answer.size - self._file.tell())):
                crc32 = zlib.crc32(chunk, crc32)
                self._file.write(chunk)
            self._file.flush()
            if (self._file.tell(), crc32) != (answer.size, answer.crc32):
                raise CutShortError("the index is cut short or damaged")
            address = f"file:{name}?immutable=1" if name else ":memory:"
            self.database = sqlite3.connect(address, uri=True, check_same_thread=False)
        if isinstance(self._file, io.BytesIO):
            self.database.deserialize(self._file.getbuffer())
        self.database.execute(f"PRAGMA cache_size = -{_PAGE_CACHE_KIB}")

    def copy_to(self, out: IO[bytes]) -> None:
        out.write(self.answer.line())
        self._file.seek(0)
        out.writelines(iter(lambda: self._file.read(_CHUNK), b""))

    def release(self) -> None:
        """The database stays open."""
        self._file.close()


@contextlib.contextmanager
def _room(size: int) -> Iterator[tuple[IO[bytes], str]]:
    """A file with room for so much, and its name while the context lasts. One on the heap has none."""
    file: IO[bytes]
    with contextlib.ExitStack() as naming:
        try:
            fd, name = tempfile.mkstemp(prefix="iwf-", dir=_SHARED_MEMORY)
            naming.callback(os.unlink, name)
            naming.callback(os.close, fd)
            os.posix_fallocate(fd, 0, size)
            file = os.fdopen(os.dup(fd), "w+b")
        except OSError:
            file, name = io.BytesIO(), ""
        try:
            yield file, name
        except BaseException:
            file.close()
            raise
