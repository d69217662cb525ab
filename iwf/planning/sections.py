"""Reads a table of sections of line: whose each is, or which radio cell serves it."""

import unicodedata
from typing import NamedTuple

from iwf.coding.numbers import MAX_SUFFIX
from iwf.planning.kilometres import kilometres, km_text
from iwf.tables.formats.numbers import whole_number
from iwf.tables.formats.rows import SPREADSHEET_ERROR, Column, Rows
from iwf.tables.formats.xlsx import CALCULATED_ZERO, NOT_CALCULATED
from iwf.tables.index import MAX_NAME
from iwf.text.printable import printable
from iwf.text.problems import MAX_PROBLEMS, FileError
from iwf.text.sources import Source

LIMIT_MIB = 16
_MAX_ROWS = 50_000
_KM = "(km|pk|bk|kilomet(re|er)s?|chainage)"
_LINE = Column(True, also="(line|ligne|lijn|linie|strecken?|route)(no|nr|num|number|nummer|name|id|code)?")
_FROM = Column(True, also=f"{_KM}?(from|start|begin|von|van|de|de?but|anfang){_KM}?")
_TO = Column(True, also=f"{_KM}?(to|end|bis|tot|fin|ende|einde?){_KM}?")
_OWNERS = {
    "controller": Column(
        True, also="(controll?er|signall?er|dispatcher|signalbox|desk|fahrdienstleiter|fdl)(s|name)?"
    ),
    "cell": Column(True, also="(radio)?(cell|zelle|cellule)(id|identity|name)?|ci"),
}


class Section(NamedTuple):
    """`owner` is a controller or a cell. `from_km` is the lower end, whichever way the row has it."""

    row: int
    line: str
    from_km: float
    to_km: float
    owner: str
    suffix: int | None = None

    def __str__(self) -> str:
        return f"line {self.line}, km {km_text(self.from_km)} to {km_text(self.to_km)}"


def read_sections(source: Source, owner: str) -> tuple[list[Section], list[str]]:
    """`owner` names the column. It also returns the warnings."""
    columns = {"line": _LINE, owner: _OWNERS[owner], "from_km": _FROM, "to_km": _TO}
    if owner == "controller":
        columns["suffix"] = Column(words="suffix|short.?code", also="suffixe")
    rows = Rows(source, columns)
    sections: list[Section] = []
    problems: list[tuple[int | None, str]] = []
    spellings: dict[str, str] = {}
    for number, row in rows:
        try:
            section = _section(number, row, owner)
            name = spellings.setdefault(section.owner.casefold(), section.owner)
            sections.append(section._replace(owner=name))
        except ValueError as error:
            problems.append((number, str(error)))
        if len(problems) > MAX_PROBLEMS:
            break
        if len(sections) > _MAX_ROWS:
            raise source.error(f"is over the limit of {_MAX_ROWS:,} rows; plan one region at a time")
    if problems:
        raise FileError(source.path, *problems)
    if not sections:
        raise source.error("has no rows below its header")
    return sections, rows.warnings


def _section(number: int, row: dict[str, str], owner: str) -> Section:
    for name, text in row.items():
        if text in (NOT_CALCULATED, CALCULATED_ZERO) or SPREADSHEET_ERROR.fullmatch(text):
            raise ValueError(f"{name} is {text}, where a formula has no sure value; type the value")
        if not text and name != "suffix":
            raise ValueError(f"{name} is empty; fill it in, or delete the row")
    from_km, to_km = sorted(kilometres(name, row[name]) for name in ("from_km", "to_km"))
    if from_km == to_km:
        raise ValueError(f"the section begins and ends at km {km_text(from_km)}")
    suffix = whole_number("suffix", row["suffix"], MAX_SUFFIX) if row.get("suffix") else None
    return Section(number, _name(row["line"]), from_km, to_km, _name(row[owner]), suffix)


def _name(text: str) -> str:
    return printable(" ".join(unicodedata.normalize("NFC", text).split())[:MAX_NAME])
