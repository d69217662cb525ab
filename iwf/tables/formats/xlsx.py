"""The cells of an .xlsx workbook (ECMA-376, transitional or strict), as the text that CSV would have.

The libraries do not serve. openpyxl refuses sound workbooks over styles that we never look at. calamine gives
a failed formula as an empty cell, hides number formats, and refuses a sheet that has one far cell. So only
the few parts that hold values are read here, each found by its relationship, in any namespace.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, iterparse

NOT_CALCULATED = "#NOT_CALCULATED!"
# A program that cannot calculate stores 0 for each formula, and LibreOffice saves that as the result.
CALCULATED_ZERO = "#CALCULATED_ZERO!"
_DATE = "#DATE!"  # no column that is read holds one, so the spreadsheet has mistaken what was typed
_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}  # §18.8.30
_SCIENTIFIC_FORMATS = {11, 48}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]|general', re.I)  # in a number format
_PLACE = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)", re.I)
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_TRUE = ("1", "true")


class Range(NamedTuple):
    """Rows count from 1, and columns from 0."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


class Sheet(NamedTuple):
    title: str
    part: str


class Workbook:
    """Whatever is wrong with the archive or its XML is raised as it comes."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._parts = {_plain(part.filename): part for part in self._archive.infolist()}
        self.unpacked_size = sum(part.file_size for part in self._archive.infolist())

    def open(self) -> list[Sheet]:
        """Reads what its sheets share, and lists those that have cells."""
        book = dict(self._related("").values()).get("officeDocument", "xl/workbook.xml")
        related = self._related(book)
        sheets = []
        self._calculated = True
        for element in self._elements(book, "sheet", "calcPr"):
            if _name(element) == "calcPr":
                self._calculated = _holds_results(element)
                continue
            key = next((value for name, value in element.items() if name.endswith("}id")), "")
            if key and related[key][0] == "worksheet":  # a hidden module of macros has no part
                sheets.append(Sheet(element.get("name", ""), related[key][1]))
        parts = dict(related.values())
        strings = parts.get("sharedStrings", "xl/sharedstrings.xml")
        styles = parts.get("styles", "xl/styles.xml")
        self._strings = (
            [_string(item) for item in self._elements(strings, "si")] if strings in self._parts else []
        )
        self._shown_as = self._read_styles(styles) if styles in self._parts else {}
        return sheets

    def merged(self, sheet: Sheet) -> list[Range]:
        """They are listed after the cells. A search is much quicker than a second parse."""
        xml = self._archive.read(self._parts[sheet.part]).replace(b"\0", b"")
        return [
            _range(found.decode()) for found in re.findall(rb"mergeCell\s[^>]*?ref\s*=\s*[\"']([$:\w]+)", xml)
        ]

    def rows(self, sheet: Sheet) -> Iterator[tuple[int, dict[int, str]]]:
        """Each row's number, and its cells by column. A row or a cell with no place follows the last."""
        number = 0
        arrays = list[Range]()
        for row in self._elements(sheet.part, "row"):
            number = int(row.get("r") or number + 1)
            column = -1
            cells = {}
            arrays = [each for each in arrays if each.last_row >= number]
            for cell in (child for child in row if _name(child) == "c"):
                column = _place(place)[1] if (place := cell.get("r")) else column + 1
                inside = {_name(child): child for child in cell}
                if (formula := inside.get("f")) is not None and formula.get("t") in ("array", "dataTable"):
                    arrays.append(_range(formula.get("ref", "A1")))
                is_formula = formula is not None or any(
                    a.first_column <= column <= a.last_column for a in arrays
                )
                if text := self._text(cell, inside, is_formula):
                    cells[column] = text.replace("\xa0", " ")
            yield number, cells

    def _text(self, cell: Element, inside: dict[str, Element], is_formula: bool) -> str:
        kind = cell.get("t") or "n"
        stored = inside.get("v")
        value = "" if stored is None else stored.text or ""
        has_result = value or "is" in inside or (kind == "str" and stored is not None)
        if is_formula and not (has_result and self._calculated):
            return NOT_CALCULATED
        if "is" in inside:
            return _string(inside["is"])
        if not value.strip() or kind in ("str", "e", "inlineStr"):
            return _unescaped(value)
        if is_formula and kind == "n" and float(value) == 0:
            return CALCULATED_ZERO
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value in _TRUE)
        shown_as = "date" if kind == "d" else self._shown_as.get(cell.get("s") or "0")
        return _DATE if shown_as == "date" else _number(float(value), shown_as == "scientific")

    def _read_styles(self, part: str) -> dict[str, str]:
        """For each style that shows a number as a "date" or as "scientific", which."""
        codes = dict[int, str]()
        shown_as = {}
        for group in self._elements(part, "numFmts", "cellXfs"):
            for place, item in enumerate(group):
                key = int(item.get("numFmtId") or 0)
                if _name(group) == "numFmts":
                    codes[key] = _LITERALS.sub("", item.get("formatCode", "")).lower()
                elif re.search(r"e[-+]", codes[key]) if key in codes else key in _SCIENTIFIC_FORMATS:
                    shown_as[str(place)] = "scientific"
                elif re.search(r"[dmyhs]", codes[key]) if key in codes else key in _DATE_FORMATS:
                    shown_as[str(place)] = "date"
        return shown_as

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that it refers to."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) not in self._parts:
            return {}
        return {
            item.get("Id", ""): (
                item.get("Type", "").rpartition("/")[2],
                _plain(posixpath.join(folder, item.get("Target", "").replace("\\", "/"))),
            )
            for item in self._elements(listing, "Relationship")
        }

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        """Each is emptied once it has been used, so that a large sheet takes little memory."""
        with self._archive.open(self._parts[part]) as file:
            for _, element in iterparse(file):
                if _name(element) in names:
                    yield element
                    element.clear()


def _holds_results(calculation: Element) -> bool:
    """A program that cannot calculate stores a dummy for each formula, and asks the next to do it."""
    asks = calculation.get("fullCalcOnLoad") in _TRUE or calculation.get("calcCompleted", "1") not in _TRUE
    never = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave", "1") not in _TRUE
    return not (asks or never)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _plain(part: str) -> str:
    """Part names ignore letter case, and some programs write them with backslashes."""
    return posixpath.normpath(unquote(part).replace("\\", "/")).lstrip("/").lower()


def _string(item: Element) -> str:
    """Its plain text or its runs, without any phonetic guide."""
    pieces = (
        piece for child in item if _name(child) != "rPh" for piece in child.iter() if _name(piece) == "t"
    )
    return _unescaped("".join(piece.text or "" for piece in pieces))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)


def _number(value: float, scientific: bool) -> str:
    if scientific or not abs(value) < _EXACT_BELOW:  # typed as 12E3, it may have been hex
        return f"{value:.8E}"
    return str(int(value)) if value == int(value) else f"{value:.6f}"


def _place(name: str) -> tuple[int, int]:
    if not (place := _PLACE.fullmatch(name)):
        raise ValueError(f"{name[:20]!r} is no cell")
    column = 0
    for letter in place[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(place[2]), column - 1


def _range(name: str) -> Range:
    first, _, last = name.partition(":")
    return Range(*_place(first), *_place(last or first))
