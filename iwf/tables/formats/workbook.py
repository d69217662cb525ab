"""An .xlsx workbook's table, as the lines that its sheet would give as CSV."""

import itertools
import zipfile
import zlib
from collections import defaultdict
from xml.etree.ElementTree import ParseError

from iwf.tables.formats.delimited import HEADER_WITHIN, IsHeader, Lines
from iwf.tables.formats.xlsx import Range, Sheet, Workbook
from iwf.text.problems import FileError
from iwf.text.sources import Source

_UNPACKED_LIMIT_MIB = 256
_MAX_SHEET_ROWS = 1 << 20  # the format's own limit
# zipfile raises RuntimeError for a part that is encrypted or packed in an unknown way.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ParseError,
    LookupError,
    ValueError,
)


def is_workbook(source: Source) -> bool:
    return source.data.startswith(b"PK\x03\x04")


def workbook_lines(source: Source, is_header: IsHeader, notes: list[str]) -> Lines:
    """The rows of the one sheet that has the header. The other sheets are named in `notes`."""
    try:
        book = Workbook(source.data)
        if book.unpacked_size > _UNPACKED_LIMIT_MIB << 20:
            raise source.error(f"unpacks to over the limit of {_UNPACKED_LIMIT_MIB} MiB; save it as CSV")
        sheets = book.open()
        tables = [sheet for sheet in sheets if _has_header(book, sheet, is_header)]
        if len(tables) > 1:
            names = " and ".join(repr(sheet.title) for sheet in tables)
            raise source.error(f"the sheets {names} each hold a table; put all rows on one sheet")
        notes += [
            f"the sheet {sheet.title!r} has no header, and is ignored"
            for sheet in sheets
            if sheet not in tables and any(cells for _, cells in book.rows(sheet))
        ]
        if tables:
            yield from _lines(source, book, tables[0])
    except FileError:
        raise
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise source.error(f"is no sound .xlsx workbook ({cause}); save it as .xlsx or CSV") from None


def _has_header(book: Workbook, sheet: Sheet, is_header: IsHeader) -> bool:
    head = itertools.takewhile(lambda row: row[0] <= HEADER_WITHIN, book.rows(sheet))
    return any(is_header(_as_list(cells)) for _, cells in head)


def _lines(source: Source, book: Workbook, sheet: Sheet) -> Lines:
    """A cell that is merged downwards counts in each of its rows."""
    merged: defaultdict[int, list[Range]] = defaultdict(list)
    for each in book.merged(sheet):
        merged[each.first_row].append(each)
    running: dict[int, tuple[int, str]] = {}  # by column: the last row of a merged cell, and its text
    for line, cells in book.rows(sheet):
        if line > _MAX_SHEET_ROWS:
            raise source.error(f"is over the limit of {_MAX_SHEET_ROWS:,} rows for a sheet", line)
        running = {column: run for column, run in running.items() if run[0] >= line}
        for each in merged.get(line, ()):
            running[each.first_column] = (each.last_row, cells.get(each.first_column, ""))
        yield line, _as_list(cells | {column: text for column, (_, text) in running.items()})


def _as_list(cells: dict[int, str]) -> list[str]:
    return [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]
