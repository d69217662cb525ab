"""CSV as spreadsheets export it: finds the delimiter and the header, and reads numbers."""

import csv
import difflib
import io
import re
from collections.abc import Iterator
from pathlib import Path

from iwf.config.text import FileError, read_text

_HEADER_WITHIN = 50  # lines
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"\+?\d+(\.\d*)?([Ee][-+]?\d{1,2})?", re.ASCII)


def read_rows(
    path: Path, columns: tuple[str, ...], needed: tuple[str, ...], limit_mib: int
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line and its cells in `columns`. The header is the first row with all of `needed`."""
    text = read_text(path, limit_mib)
    header_line, delimiter, header = _find_header(path, text, columns, needed)
    places = [(name, header.index(name)) for name in columns if name in header]
    if twice := [name for name, _ in places if header.count(name) > 1]:
        raise FileError(path, (header_line, f"the column {twice[0]} appears twice; remove one"))
    absent = [name for name in columns if name not in header]
    for heading in (heading.lower() for heading in header if heading not in columns and len(heading) > 2):
        if meant := [name for name in absent if name.startswith(heading)] or difflib.get_close_matches(
            heading, absent, 1, 0.85
        ):
            raise FileError(
                path,
                (header_line, f"the column {heading!r} would be ignored; name it {meant[0]}, or unlike it"),
            )
    stream = io.StringIO(text)
    for _ in range(header_line):
        stream.readline()
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=False)
    line = header_line
    try:
        for cells in reader:
            first, line = line + 1, header_line + reader.line_num
            if line > first and any(cell.count(delimiter) >= len(needed) for cell in cells if "\n" in cell):
                raise FileError(path, (first, "a quote is left open and swallows the rows below; close it"))
            if len(cells) > len(header) and any(cell.strip() for cell in cells[len(header) :]):
                cure = f"quote a cell that holds {delimiter!r}, or give the extra column a heading"
                raise FileError(path, (first, f"the row has more cells than the header; {cure}"))
            cells += [""] * (len(header) - len(cells))
            row = {name: _plain(cells[place]) for name, place in places}
            repeats_header = _name(row[places[0][0]], columns) == places[0][0]
            if any(row.values()) and not cells[0].startswith("#") and not repeats_header:
                yield first, row
    except csv.Error as error:
        raise FileError(path, (line + 1, f"is not CSV ({error}); look for an open quote")) from None


def number(name: str, text: str, low: float, high: float) -> float:
    if not (text.isascii() and text.isdigit()):
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            whole = re.sub(r"\D", "", text)
            raise ValueError(f"{name} {text} may be thousands or decimals; write {whole}, or fewer decimals")
        text = re.sub(r"(?<=\d)[ '\u202f](?=\d{3}\b)", "", text).replace(",", ".")
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{name} is {text[:40]!r}; give a number from {low:.0f} to {high:.0f}")
    if not low <= (value := float(text)) <= high:
        raise ValueError(f"{name} is {text[:40]}; give {low:.0f} to {high:.0f}")
    return value


def whole_number(name: str, text: str, high: int) -> int:
    # An exponent means that a spreadsheet may have rounded it, which an identity cannot bear.
    if not (value := number(name, text, 0, high)).is_integer() or "e" in text.lower():
        raise ValueError(f"{name} is {text}; give a whole number from 0 to {high}")
    return int(value)


def _plain(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in ("'", "="):  # how spreadsheets guard a leading zero
        return cell.lstrip("'=").strip('"')
    return cell


def _name(heading: str, columns: tuple[str, ...]) -> str:
    if not heading[:1].isalpha() and not heading.startswith("#"):
        return heading
    letters = re.sub(r"[^a-z]", "", heading.lower())
    return next((name for name in columns if name.replace("_", "") == letters), heading)


def _find_header(
    path: Path, text: str, columns: tuple[str, ...], needed: tuple[str, ...]
) -> tuple[int, str, list[str]]:
    for line, content in enumerate(text[:200_000].split("\n")[:_HEADER_WITHIN], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([content[:20_000]], delimiter=delimiter, skipinitialspace=True), [])
            header = [_name(cell.strip(), columns) for cell in cells]
            if all(name in header for name in needed):
                return line, delimiter, header
    wanted = f"{','.join(needed)}, as the configured format needs"
    raise FileError(path, (None, f"has no header in its first {_HEADER_WITHIN} lines; add one with {wanted}"))
