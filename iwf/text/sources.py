"""Files as people save them: in UTF-8, UTF-16, UTF-32 or Windows' code page, with any line ending."""

import codecs
import hashlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from iwf.text.problems import FileError, unreadable

HASH_DIGITS = 8
# Latin-1 takes the bytes that cp1252 lacks, so that another code page spoils only the names in a file.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")  # how zip, gzip and .xls begin
_BLOCK = 1 << 20


class Source(NamedTuple):
    """A file's bytes, read once, so that its hash is that of what was understood."""

    path: Path
    data: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def error(self, problem: str, line: int | None = None) -> FileError:
        return FileError(self.path, (line, problem))

    def text(self) -> str:
        text = "".join(self.pieces()).rstrip("\x1a\0")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def pieces(self) -> Iterator[str]:
        """The text, a part at a time. Its line endings are as they were saved."""
        for piece in codecs.iterdecode(self._blocks(), self._encoding(), "replace"):
            yield piece.replace("\ufeff", "").replace("\xa0", " ")

    def _encoding(self) -> str:
        if self.data.startswith(_ARCHIVES):
            raise self.error("is a workbook or an archive; save it as text (CSV or .xlsx for a balise table)")
        # A table of numbers looks like no language, so nothing is refused for looking odd.
        match = charset_normalizer.from_bytes(
            self.data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        ).best()
        assert match  # any bytes are Latin-1
        return match.encoding

    def _blocks(self) -> Iterator[bytes]:
        return (self.data[start : start + _BLOCK] for start in range(0, len(self.data), _BLOCK))


def read_source(path: Path, limit_mib: int) -> Source:
    limit = limit_mib << 20
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if large or len(data) > limit:
        raise FileError(path, (None, f"is over the limit of {limit_mib} MiB; is it the right file?"))
    return Source(path, data)
