"""An .xlsx workbook's table, as the lines that its sheet would give as CSV."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from iwf.config.text import FileError, Source
from iwf.tables.delimited import HEADER_WITHIN, IsHeader, Lines

_UNPACKED_LIMIT_MIB = 256
_MAX_SHEET_ROWS = 1 << 20  # the format's own limit
_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
# openpyxl's streaming reader shows both of these as empty cells, which would be taken for defaults.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb"<(?:\w+:)?c\s([^>]*+)>\s*<(?:\w+:)?f\b(?:[^>]*?/>|[^>]*+>[^<]*+</[\w:]+>)\s*"
    rb"(?:<(?:\w+:)?v\s*(?:/>|></[\w:]+>)\s*)?</(?:\w+:)?c>"
)
_NO_RESULT = "#NOT_CALCULATED!"


def is_workbook(source: Source) -> bool:
    return source.data.startswith(b"PK\x03\x04")


def workbook_lines(source: Source, is_header: IsHeader, notes: list[str]) -> Lines:
    """Those of the one sheet that has the header. The other sheets are named in `notes`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            book = _opened(source)
            tables = [sheet for sheet in book.worksheets if any(map(is_header, _head(sheet)))]
            if len(tables) > 1:
                names = " and ".join(repr(sheet.title) for sheet in tables)
                raise source.error(f"the sheets {names} each hold a table; put all rows on one sheet")
            notes += [
                f"the sheet {sheet.title!r} has no header, and is ignored"
                for sheet in book.worksheets
                if sheet not in tables and any(map(any, sheet.iter_rows(values_only=True)))
            ]
            if tables:
                yield from _lines(source, tables[0])
    except (FileError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its XML leads to
        raise source.error(f"is no sound .xlsx workbook ({error}); save it as .xlsx or CSV") from None


def _opened(source: Source) -> Any:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _UNPACKED_LIMIT_MIB << 20:
            raise source.error(f"unpacks to over the limit of {_UNPACKED_LIMIT_MIB} MiB; save it as CSV")

    import openpyxl  # slow to import

    book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be dropped
    return book


def _head(sheet: Any) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in itertools.islice(sheet.iter_rows(), HEADER_WITHIN)]


def _lines(source: Source, sheet: Any) -> Lines:
    merged, uncalculated = _blanks(sheet)
    running: dict[int, tuple[int, str]] = {}  # by column: the last row of a merged cell, and its text
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > _MAX_SHEET_ROWS:
            raise source.error(f"is over the limit of {_MAX_SHEET_ROWS:,} rows for a sheet", line)
        cells = {column: _text(cell) for column, cell in enumerate(row) if cell.value is not None}
        cells |= dict.fromkeys(uncalculated.get(line, ()), _NO_RESULT)
        running = {column: run for column, run in running.items() if run[0] >= line}
        running |= {column: (last, cells.get(column, "")) for column, last in merged.get(line, ())}
        cells |= {column: text for column, (_, text) in running.items()}
        yield line, [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]


def _blanks(sheet: Any) -> tuple[dict[int, list[tuple[int, int]]], dict[int, list[int]]]:
    """By row: the cells that are merged downwards, with their last row; and formulas with no result."""
    from openpyxl.utils.cell import coordinate_to_tuple

    with sheet._get_source() as part:
        xml = part.read()
    merged: dict[int, list[tuple[int, int]]] = {}
    uncalculated: dict[int, list[int]] = {}
    for corners in _MERGED.findall(xml):
        (row, column), (last, _) = map(coordinate_to_tuple, corners.decode().split(":"))
        merged.setdefault(row, []).append((column - 1, last))
    for attributes in _UNCALCULATED.findall(xml):
        if b't="str"' not in attributes and (place := re.search(rb'\br="(\w+)"', attributes)):
            row, column = coordinate_to_tuple(place[1].decode())
            uncalculated.setdefault(row, []).append(column - 1)
    return merged, uncalculated


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return "#DATE!"  # no column that is read holds one, so the spreadsheet has mistaken what was typed
    if type(value) not in (int, float):
        return "" if value is None else str(value).replace("\xa0", " ")
    if abs(value) >= _EXACT_BELOW or "E+" in cell.number_format:  # typed as 12E3, it may have been hex
        return f"{value:.8E}"
    return str(int(value)) if value == int(value) else f"{value:.6f}"
