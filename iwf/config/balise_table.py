"""The balise table: which suffix each group or transponder gives, and for how far."""

import re
from pathlib import Path
from typing import NamedTuple

from drivers.balise.groups import Direction
from iwf.coding.numbers import MAX_SUFFIX
from iwf.config.schema import Balise
from iwf.config.spreadsheet import number, read_rows, whole_number
from iwf.config.text import FileError

MAX_ROWS = 2_000_000
_LIMIT_MIB = 128
_MAX_PROBLEMS = 21
_COLUMNS = ("nid_c", "nid_bg", "tag", "direction", "suffix", "valid_m", "cell")
_SIDES = {"nominal": (0,), "reverse": (1,), "both": (0, 1), "": (0, 1)}


class Entry(NamedTuple):
    suffix: int
    valid_m: float
    cells: tuple[int, ...] = ()


Sides = tuple[Entry | None, Entry | None]  # nominal, reverse


class BaliseTable:
    def __init__(self, groups: dict[int | str, Sides] | None = None) -> None:
        self._groups = groups or {}

    def __len__(self) -> int:
        return len(self._groups)

    def sides(self, group: tuple[int, int] | str) -> Sides:
        return self._groups.get(_key(group), (None, None))


def side(direction: Direction) -> int:
    return _SIDES[direction][0]


def load_balise_table(settings: Balise) -> BaliseTable:
    if not settings.table:
        return BaliseTable()
    path, tagged = Path(settings.table), settings.format == "tag"
    needed = ("tag", "suffix") if tagged else ("nid_c", "nid_bg", "suffix")
    groups: dict[int | str, Sides] = {}
    first_lines: dict[int | str, int] = {}
    shared: dict[Sides, Sides] = {}  # few rows differ in more than their key
    problems: list[tuple[int | None, str]] = []
    for count, (line, row) in enumerate(read_rows(path, _COLUMNS, needed, _LIMIT_MIB)):
        if count == MAX_ROWS:
            raise FileError(
                path, (line, f"the table is over the limit of {MAX_ROWS:,} rows; split it by region")
            )
        try:
            key = _key(_tag(row) if tagged else _group(row))
            sides = _merged(groups.get(key, (None, None)), row, settings, first_lines.setdefault(key, line))
            groups[key] = shared.setdefault(sides, sides)
        except ValueError as error:
            problems.append((line, str(error)))
            if len(problems) == _MAX_PROBLEMS:
                break
    if problems:
        raise FileError(path, *problems)
    return BaliseTable(groups)


def _key(group: tuple[int, int] | str) -> int | str:
    """A spreadsheet drops the leading zeros of an id that is all digits, so they never count."""
    if isinstance(group, tuple):
        return group[0] << 14 | group[1]
    digits = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", group)
    return digits[1] if digits else group.upper()


def _group(row: dict[str, str]) -> tuple[int, int]:
    return whole_number("nid_c", row["nid_c"], 1023), whole_number("nid_bg", row["nid_bg"], 16382)


def _tag(row: dict[str, str]) -> str:
    tag = row["tag"]
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", tag, re.I):
        raise ValueError(
            f"tag {tag} was rounded by a spreadsheet; format the column as text and enter it again"
        )
    if not re.fullmatch(r"[ -~]{1,64}", tag):
        raise ValueError(f"tag is {tag[:70]!r}; give the id as the reader sends it, 1 to 64 ASCII characters")
    return tag


def _merged(before: Sides, row: dict[str, str], settings: Balise, first_line: int) -> Sides:
    direction, valid = row.get("direction", "").lower(), row.get("valid_m", "")
    if direction not in _SIDES:
        raise ValueError(
            f"direction is {direction[:40]!r}; give nominal or reverse, or leave it empty for both"
        )
    if settings.format == "tag" and len(_SIDES[direction]) == 1:
        raise ValueError(f"direction is {direction}, but one transponder shows no direction; leave it empty")
    if len(valid) < 3 and re.fullmatch(r"\d+,\d{3}", f"{valid},{row.get('cell', '')}"):
        raise ValueError(
            f"valid_m {valid} and cell {row['cell']} look like one number cut at its comma; remove that"
        )
    entry = Entry(
        whole_number("suffix", row["suffix"], MAX_SUFFIX),
        number("valid_m", valid, 1, 1_000_000) if valid else settings.valid_m,
        _cells(row.get("cell", "")),
    )
    sides = list(before)
    for index in _SIDES[direction]:
        if (other := sides[index]) and other != entry:
            clash = (
                f"suffix {other.suffix:02d}" if other.suffix != entry.suffix else "another valid_m or cell"
            )
            raise ValueError(
                f"this balise has suffix {entry.suffix:02d} here but {clash} from line {first_line} on, "
                "in the same direction; remove one row"
            )
        sides[index] = entry
    return sides[0], sides[1]


def _cells(text: str) -> tuple[int, ...]:
    if not text:
        return ()
    cells = re.sub(r"[.,]0$", "", text).replace("0x", "")
    if not re.fullmatch(r"(?:[0-9A-Fa-f]{1,7}(?:[ ,;|/]+|$))+", cells):
        raise ValueError(
            f"cell is {text[:40]!r}; give cell identities in hex as +CREG does, such as 1A2B 1A2C"
        )
    return tuple(sorted({int(cell, 16) for cell in re.findall(r"[0-9A-Fa-f]+", cells)}))
