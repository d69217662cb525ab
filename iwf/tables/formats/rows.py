"""A table's rows by column name, from CSV or a workbook. What is not read is refused or told."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from iwf.tables.formats.delimited import HEADER_WITHIN, IsHeader, Lines, delimited_lines
from iwf.tables.formats.shifted_rows import ShiftedRows
from iwf.tables.formats.workbook import is_workbook, workbook_lines
from iwf.text.problems import placed
from iwf.text.sources import Source

_MAX_COLUMNS = 1000
_LINES_NAMED = 20
# A failed formula in any language (#N/A, #REF!, #NV, #BEZUG!), or a column too narrow for its number.
SPREADSHEET_ERROR = re.compile(r"#(N/[AD]|NV|N/B|SAKNAS|[^\s#]+[!?]|#{3,20})|Err:\d+")


class Column(NamedTuple):
    """`words` match the heading, and `values` the first cell, of a column that was probably meant as this.

    `also` matches the letters of the other headings that are sure to mean it.
    """

    needed: bool = False
    words: str = ""
    values: tuple[str, ...] = ()
    also: str = ""


class Rows:
    """Yields each row's line and cells. `warnings` is complete once the last has been taken."""

    def __init__(
        self, source: Source, columns: Mapping[str, Column], remarks: Sequence[str] = (), why_needed: str = ""
    ) -> None:
        """`remarks` are columns that are for people, so that nothing in them can refuse the table."""
        self._source = source
        self._columns = columns
        self._remarks = remarks
        self._why_needed = why_needed
        self._needed = [name for name, column in columns.items() if column.needed]
        self._notes: list[str] = []
        self._skipped: dict[str, list[int]] = {}  # lines, by what they are
        self._header: list[str] = []
        self.ends_in_mid_line = not is_workbook(source) and not re.search(
            rb"[\r\n][\s\0\x1a]*\Z", source.data[-64:]
        )
        self._last = self._shortest = (_MAX_COLUMNS, 0)  # of a row: how many cells, and how long the last is
        self._samples: dict[int, str] = {}  # of the ignored columns, by place

    def __iter__(self) -> Iterator[tuple[int, dict[str, str]]]:
        source = self._source
        lines = self._lines(self._is_header)
        self._header = header = self._read_header(lines)
        places = {name: header.index(name) for name in self._columns if name in header}
        remarks = self._remark_places()
        unsampled = set(range(_MAX_COLUMNS)) - {*places.values(), *remarks.values()}
        needed_places = {places[name] for name in self._needed}
        free_places = [place for place in range(max(places.values())) if place not in needed_places]
        shifted = ShiftedRows(len(header), [] if is_workbook(source) else free_places, b"," in source.data)
        for line, written in lines:
            cells = written + [""] * (len(header) - len(written))
            for place in unsampled.intersection(range(len(cells))):
                if sample := cells[place].strip():
                    self._samples[place] = sample
                    unsampled.remove(place)
            if self.ends_in_mid_line and any(cells):
                self._shortest = min(self._shortest, self._last)
                self._last = (len(written), len(written[-1].strip()))
            row = {name: _plain(cells[place]) for name, place in places.items()}
            if row[self._needed[-1]][:1].isdigit() or self._is_data(line, cells, row):
                if remarks:
                    row |= {name: _plain(cells[place]) for name, place in remarks.items()}
                shifted.note(line, written)
                yield line, row
        if shifted.first_line:
            cure = "quote a cell that holds the delimiter, such as 12,5, or remove the empty one at the end"
            raise source.error(f"the row has more cells than the header; {cure}", shifted.first_line)
        self._check_ignored()

    @property
    def last_row_is_short(self) -> bool:
        """The last row has no line ending, and lacks cells or has a last cell shorter than any other's."""
        if not self.ends_in_mid_line or self._last[0] == _MAX_COLUMNS:
            return False
        if self._shortest[0] == _MAX_COLUMNS:  # it is the only row
            return self._last[0] < len(self._header)
        return self._last < self._shortest

    @property
    def warnings(self) -> list[str]:
        notes = [*map(self._ignored, self._ignored_places()), *self._notes]
        if self.last_row_is_short:
            notes.append("its last row has no line ending and is shorter than the others; was it cut?")
        for what, lines in self._skipped.items():
            more = f" and {len(lines) - _LINES_NAMED:,} more" if len(lines) > _LINES_NAMED else ""
            numbers = ", ".join(map(str, lines[:_LINES_NAMED])) + more
            notes.append(
                f"line {numbers} is ignored: {what}"
                if len(lines) == 1
                else f"lines {numbers} are ignored: {what}"
            )
        return [placed(self._source.path, None, note) for note in notes]

    def _remark_places(self) -> dict[str, int]:
        headings = [heading.lower() for heading in self._header]
        return {name: headings.index(name) for name in self._remarks if name in headings}

    def _lines(self, is_header: IsHeader) -> Lines:
        if is_workbook(self._source):
            return workbook_lines(self._source, is_header, self._notes)
        return delimited_lines(self._source, is_header)

    def _is_header(self, cells: list[str]) -> bool:
        return not self._lacking(cells)

    def _lacking(self, cells: list[str]) -> list[str]:
        names = set(map(self._name, cells))
        return [name for name in self._needed if name not in names]

    def _name(self, heading: str) -> str:
        heading = heading.strip()
        letters = re.sub(r"[^a-z]", "", heading.lower()) if re.match(r"[^\W\d]|#", heading) else ""
        for name, column in self._columns.items():
            if letters == name.replace("_", "") or (column.also and re.fullmatch(column.also, letters)):
                return name
        return heading

    def _read_header(self, lines: Lines) -> list[str]:
        above: list[tuple[int, list[str]]] = []
        for line, cells in lines:
            if self._is_header(cells):
                header = self._checked(line, list(map(self._name, cells)))
                for number, title in above:
                    self._pass_title(number, title, header)
                return header
            above.append((line, cells))
        self._refuse_a_near_header()
        wanted = ",".join(self._needed)
        raise self._source.error(
            f"has no header in its first {HEADER_WITHIN} lines; add one with {wanted}{self._why_needed}"
        )

    def _refuse_a_near_header(self) -> None:
        """A line with two of the needed headings is the header, so the message names those that it lacks."""

        def is_near(cells: list[str]) -> bool:
            return len(self._needed) - len(self._lacking(cells)) >= 2

        for line, cells in self._lines(is_near):
            if is_near(cells):
                problem = f"the header has no column {' or '.join(self._lacking(cells))}"
                raise self._source.error(f"{problem}; rename or add it{self._why_needed}", line)

    def _checked(self, line: int, header: list[str]) -> list[str]:
        if any(header[_MAX_COLUMNS:]):
            raise self._source.error(f"is over the limit of {_MAX_COLUMNS:,} columns", line)
        if twice := [name for name in self._columns if header.count(name) > 1]:
            raise self._source.error(f"the column {twice[0]} appears twice; remove one", line)
        absent = [name for name in self._columns if name not in header]
        for heading in (text.lower()[:80] for text in header if text not in self._columns and len(text) > 2):
            meant = [name for name in absent if name.startswith(heading)]
            if meant := meant or difflib.get_close_matches(heading, absent, 1, 0.85):
                problem = f"the column {heading!r} would be ignored; name it {meant[0]}, or unlike it"
                raise self._source.error(problem, line)
        return header[:_MAX_COLUMNS]

    def _pass_title(self, line: int, cells: list[str], header: list[str]) -> None:
        under = dict(zip(header, map(_plain, cells), strict=False))
        if under.get(self._needed[-1], "").isdigit() and all(under.get(name) for name in self._needed):
            raise self._source.error("a row stands above the header; move the header to the top", line)
        if any(map(str.strip, cells)) and not cells[0].lower().startswith("sep="):
            self._skipped.setdefault("a title above the header", []).append(line)

    def _is_data(self, line: int, cells: list[str], row: dict[str, str]) -> bool:
        """Whatever might be a row counts as one, so that it is read or refused."""
        first = cells[0].strip()
        if not any(map(str.strip, cells)):
            return False
        if self._is_header(cells):
            names = [name if name in self._columns else "" for name in map(self._name, cells)]
            if names[: len(self._header)] != [
                name if name in self._columns else "" for name in self._header
            ] or any(names[len(self._header) :]):
                raise self._source.error("a second header has other columns; make the two alike", line)
            what = "the header again"
        elif first.startswith("#") and not SPREADSHEET_ERROR.fullmatch(first):
            if any(re.fullmatch(r"[-\d.,]+", row[name]) for name in self._needed):
                return True
            what = "a comment"
        elif any(row.values()):
            return True
        else:
            what = f"nothing under {', '.join(self._needed)}"
        self._skipped.setdefault(what, []).append(line)
        return False

    def _ignored(self, place: int) -> str:
        note = f"{self._column_at(place)} is ignored"
        name = self._resembled(place)
        return f"{note}; it looks like {name}, which is read from its own column" if name else note

    def _ignored_places(self) -> list[int]:
        named = (
            place for place, heading in enumerate(self._header) if heading and heading not in self._columns
        )
        return sorted({*named, *self._samples} - set(self._remark_places().values()))

    def _check_ignored(self) -> None:
        """To ignore a column that limits a row would make the row hold where it should not."""
        for place in self._ignored_places():
            if (name := self._resembled(place)) and name not in self._header:
                cure = f"name it {name} if it means that, or else add an empty column {name}"
                raise self._source.error(f"{self._column_at(place)} looks like {name}; {cure}")

    def _column_at(self, place: int) -> str:
        heading = self._heading_at(place)
        return f"the column {heading!r}" if heading else f"column {place + 1}, which has no heading,"

    def _heading_at(self, place: int) -> str:
        return self._header[place][:60] if place < len(self._header) else ""

    def _resembled(self, place: int) -> str:
        """The name of the column that its heading or its first value suggests, if any."""
        for name, column in self._columns.items():
            is_named_alike = column.words and re.search(column.words, self._heading_at(place), re.I)
            if is_named_alike or self._samples.get(place, "").lower() in column.values:
                return name
        return ""


def _plain(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in ("'", "="):  # how spreadsheets guard a leading zero
        return cell.lstrip("'=").strip('"')
    return cell
