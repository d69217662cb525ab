"""Reads the balise table: which suffix each group or transponder gives, and for how far."""

import re

from iwf.coding.numbers import MAX_SUFFIX
from iwf.config.schema import Balise
from iwf.tables.balises.contacts import Contacts
from iwf.tables.balises.index import BaliseTable, Entry, Remark, Sides, group_key
from iwf.tables.formats.numbers import number, whole_number
from iwf.tables.formats.rows import SPREADSHEET_ERROR, Column, Rows
from iwf.tables.formats.workbook import is_workbook
from iwf.tables.formats.xlsx import CALCULATED_ZERO, NOT_CALCULATED
from iwf.tables.index import MAX_NAME, Summary
from iwf.text.printable import printable
from iwf.text.problems import MAX_PROBLEMS, FileError, placed
from iwf.text.sources import Source

MAX_ROWS = 2_000_000
_MAX_CELLS_TEXT = 2000  # some hundreds of cells, which the state must carry
_REMARKS = ("controller", "latitude", "longitude")
_SIDES = {"nominal": (0,), "reverse": (1,), "both": (0, 1), "": (0, 1)}
# What planners call these columns, in English, German and French.
_DIRECTION_WORDS = r"(?<![a-z])(q?dir|way$|sens(?![a-z]))|orient|richtung|heading"
_VALID_WORDS = (
    r"^(?!.*(chainage|posit|offset|height|altitude|speed|date|from|since|kilomet))"
    r".*(valid|range|reach|dist|length|limit|g(ü|ue)ltig|reichweite|l(ä|ae)nge|port[ée]e"
    r"|met(er|re)|[_ (]m\)?$)"
)
_CELL_WORDS = r"cell|zelle|(?<![a-z])(ci|cid|cgi|bts)(?![a-z])"


def parse_balises(source: Source, settings: Balise) -> BaliseTable:
    _check_length(source)
    tagged = settings.format == "tag"
    needed = ("tag", "suffix") if tagged else ("nid_c", "nid_bg", "suffix")
    optional = {
        "direction": Column(words=_DIRECTION_WORDS, values=("nominal", "reverse")),
        "valid_m": Column(words=_VALID_WORDS),
        "cell": Column(words=_CELL_WORDS),
    }
    rows = Rows(
        source,
        dict.fromkeys(needed, Column(needed=True)) | optional,
        _REMARKS,
        ", as the configured format needs",
    )
    groups: dict[int | str, Sides] = {}
    first_lines: dict[int | str, int] = {}
    shared: dict[Sides, Sides] = {}  # to save memory
    problems: list[tuple[int | None, str]] = []
    remarks: list[Remark] = []
    unplaced: list[int] = []
    contacts = Contacts()
    key: int | str | None = None
    for line, row in rows:
        controller, *degrees = (row.pop(name, "") for name in _REMARKS)
        try:
            _check_marks(row)
            key = group_key(_tag(row) if tagged else _group(row))
            sides = _merged(groups.get(key, (None, None)), row, settings, first_lines.setdefault(key, line))
            groups[key] = shared.setdefault(sides, sides)
            if controller or any(degrees):
                place = _place(*degrees)
                if any(degrees) and not place:
                    unplaced.append(line)
                suffix = whole_number("suffix", row["suffix"], MAX_SUFFIX)
                contacts.note(line, suffix, _cells(row.get("cell", "")), controller)
                remarks.append(Remark(key, suffix, printable(controller[:MAX_NAME]), *place or (None, None)))
        except ValueError as error:
            problems.append((line, str(error)))
            if len(problems) > MAX_PROBLEMS:
                break
    refusals = FileError(source.path, *problems).problems
    unread = (
        f"latitude and longitude are not decimal degrees here; rows that are not drawn: {len(unplaced):,}"
    )
    warnings = rows.warnings + [placed(source.path, line, unread) for line in unplaced[:1]]
    warnings += [placed(source.path, line, text) for line, text in contacts.clashes]
    summary = Summary(
        source.sha256,
        len(groups),
        warnings,
        refusals,
        rows.ends_in_mid_line,
        rows.last_row_is_short,
        0 if is_workbook(source) else len(source.data),
        key,
    )
    return BaliseTable.of(groups, summary, remarks)


def _place(*texts: str) -> tuple[float, float] | None:
    if not all(re.fullmatch(r"[-+]?\d{1,3}([.,]\d+)?", text, re.ASCII) for text in texts):
        return None
    latitude, longitude = (float(text.replace(",", ".")) for text in texts)
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def _check_length(source: Source) -> None:
    data = source.data
    end = len(source.data) - 4  # the last line's end begins no row
    if not is_workbook(source) and (data.count(b"\n", 0, end) or data.count(b"\r", 0, end)) > MAX_ROWS:
        raise source.error(f"is over the limit of {MAX_ROWS:,} rows; split it by region")


def _check_marks(row: dict[str, str]) -> None:
    for name, text in row.items():
        if text == NOT_CALCULATED:
            cure = "open the workbook in a spreadsheet program, recalculate it and save it"
            raise ValueError(f"{name} is {text}, a formula that was not calculated; {cure}")
        if text == CALCULATED_ZERO:
            raise ValueError(
                f"{name} is a formula that gives 0, which may be a dummy result; type the number"
            )
        if text[:1] in ("#", "E") and SPREADSHEET_ERROR.fullmatch(text):
            raise ValueError(f"{name} is {text[:40]}, where the spreadsheet lost the value; mend that cell")
        if text.startswith("#"):
            raise ValueError(f"{name} is {text[:40]!r}; remove the #, or delete the row to leave it out")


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
    direction = row.get("direction", "").lower()
    valid = row.get("valid_m", "")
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
        gives_valid_m=bool(valid),
    )
    sides = list(before)
    for index in _SIDES[direction]:
        if (other := sides[index]) and other[:3] != entry[:3]:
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
    cells = re.sub(r"[.,]0$|\b0[xX]", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", cells):
        raise ValueError(f"cell {text} may be one number or several; remove the comma, or put a space for it")
    if len(cells) > _MAX_CELLS_TEXT or not re.fullmatch(r"(?:[0-9A-Fa-f]{1,7}(?:[ ,;|/]+|$))+", cells):
        raise ValueError(
            f"cell is {text[:40]!r}; give cell identities in hex as +CREG does, such as 1A2B 1A2C"
        )
    return tuple(sorted({int(cell, 16) for cell in re.findall(r"[0-9A-Fa-f]+", cells)}))
