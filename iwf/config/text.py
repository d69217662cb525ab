"""Text as people save it: any byte-order mark, UTF-16, a legacy code page, any line ending."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019\xa0\u2009\u202f](?=\d{3}\b)")
_MARKED_THOUSANDS = re.compile(
    r"[-+]?\d{1,3}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)"
)  # 1.234,5
_BLOCK = 1 << 20
MAX_PROBLEMS = 20
HASH_DIGITS = 8
_MAX_TEXT = 500  # a problem may quote the file, and ends up in the status


class FileError(ValueError):
    """One or more problems in a file, each naming the place, the cause and the cure."""

    def __init__(self, path: Path, *problems: tuple[int | None, str]) -> None:
        self.problems = [placed(path, line, text) for line, text in problems[:MAX_PROBLEMS]]
        if len(problems) > MAX_PROBLEMS:
            self.problems.append(placed(path, None, "there are more problems; mend these first"))

    @classmethod
    def of(cls, problems: list[str]) -> Self:
        """From problems that name their place already."""
        error = cls(Path())
        error.problems = problems
        return error

    def __str__(self) -> str:
        return "\n".join(self.problems)


def placed(path: Path, line: int | None, text: str) -> str:
    if len(text) > _MAX_TEXT:
        text = f"{text[: _MAX_TEXT // 2]} ... {text[-_MAX_TEXT // 2 :]}"
    return printable(f"{path}, line {line}: {text}" if line else f"{path}: {text}")


def printable(text: str) -> str:
    """Text from a file or a device must not be able to steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def ungrouped(number: str) -> str:
    """With a plain minus, and without those marks between thousands that cannot be a decimal mark."""
    number = _SPACED_THOUSANDS.sub("", number.replace("\u2212", "-"))
    if marked := _MARKED_THOUSANDS.fullmatch(number):
        return number.replace(marked[1], "")
    return number


def wide_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes declare or, for UTF-16 without a mark, betray."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){8}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){8}", head) else None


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
        """All that we interpret is ASCII, so a wrong guess of code page touches only names and comments."""
        if self.data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
            raise self.error("is a workbook or an archive; save it as text (CSV or .xlsx for a balise table)")
        encoding = wide_encoding(self.data) or "utf-8"
        try:
            for _ in codecs.iterdecode(self._blocks(), encoding):
                pass
        except UnicodeDecodeError as error:
            if not encoding.startswith("utf-8"):
                raise self.error(f"is damaged ({error.reason}); save it again") from None
            return "cp1252"
        return encoding

    def _blocks(self) -> Iterator[bytes]:
        first = len(codecs.BOM_UTF8) if self.data.startswith(codecs.BOM_UTF8) else 0
        return (self.data[start : start + _BLOCK] for start in range(first, len(self.data), _BLOCK))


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


def unreadable(path: Path, error: OSError) -> FileError:
    return FileError(path, (None, f"cannot be read: {error.strerror}; check the path and its mode"))
