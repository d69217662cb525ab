"""Text as people save it: any byte-order mark, UTF-16, a legacy code page, any line ending."""

import codecs
import re
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_PROBLEMS = 20


class FileError(ValueError):
    """One or more problems in a file, each naming the place, the cause and the cure."""

    def __init__(self, path: Path, *problems: tuple[int | None, str]) -> None:
        self.problems = [
            printable(f"{path}, line {line}: {text}" if line else f"{path}: {text}")
            for line, text in problems[:_MAX_PROBLEMS]
        ]
        if len(problems) > _MAX_PROBLEMS:
            self.problems.append(printable(f"{path}: there are more problems; mend these first"))
        super().__init__("\n".join(self.problems))


def printable(text: str) -> str:
    """Text from a file or a device must not be able to steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def wide_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes declare or, for UTF-16 without a mark, betray."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){8}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){8}", head) else None


def read_text(path: Path, limit_mib: int) -> str:
    """Everything we interpret is ASCII, so a wrong guess of code page can only touch names and comments."""
    limit = limit_mib << 20
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except OSError as error:
        raise FileError(
            path, (None, f"cannot be read: {error.strerror}; check the path and its mode")
        ) from None
    if large or len(data) > limit:
        raise FileError(path, (None, f"is over the limit of {limit_mib} MiB; is it the right file?"))
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise FileError(path, (None, "is a workbook or an archive; save it as text (CSV for a table)"))
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding and encoding != "utf-8-sig":
            raise FileError(path, (None, f"is damaged at byte {error.start}; save it again")) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a\0")).replace("\xa0", " ")
