"""The child's answer: a line of JSON, and then the index. The cache holds an answer just as it came."""

import mmap
import sqlite3
import zlib
from typing import IO

import msgspec

VERSION = 2  # raise it whenever a file would give another index, so that the cache is not used
_CHUNK = 1 << 18  # other threads can run between two steps


class Heading(msgspec.Struct, frozen=True):
    """No index follows if the file was refused outright (`problems`), or the child broke down (`failure`)."""

    version: int
    key: str = ""
    size: int = 0
    crc32: int = 0
    problems: list[str] = []
    failure: str = ""

    def line(self) -> bytes:
        return msgspec.json.encode(self) + b"\n"


class CutShortError(OSError):
    pass


class Answer:
    """An index, read whole from a stream and checked. Closing it gives its memory back to the system."""

    def __init__(self, heading: Heading, stream: IO[bytes]) -> None:
        self._heading = heading
        self._body = mmap.mmap(-1, heading.size, mmap.MAP_PRIVATE)
        while chunk := stream.read(min(_CHUNK, heading.size - self._body.tell())):
            self._body.write(chunk)
        if self._body.tell() != heading.size or zlib.crc32(self._body) != heading.crc32:
            self.close()
            raise CutShortError("the index is cut short or damaged")

    def database(self) -> sqlite3.Connection:
        """It is in memory, so that a look-up never waits for a disk."""
        database = sqlite3.connect(":memory:", check_same_thread=False)
        database.deserialize(self._body)
        return database

    def write_to(self, file: IO[bytes]) -> None:
        file.write(self._heading.line())
        file.write(self._body)

    def close(self) -> None:
        self._body.close()
