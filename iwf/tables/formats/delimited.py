"""CSV as spreadsheets export it, with whichever delimiter makes a header of one of its first lines."""

import csv
import io
import re
from collections.abc import Callable, Iterator

from iwf.text.sources import Source

HEADER_WITHIN = 50  # lines
_END = "\x04"  # a line of its own after the last, unless a quote is left open

Lines = Iterator[tuple[int, list[str]]]  # each row's line number, and its cells
IsHeader = Callable[[list[str]], bool]


def delimited_lines(source: Source, is_header: IsHeader) -> Lines:
    """Nothing, if there is no header."""
    text = source.text()
    head = text[:200_000].split("\n")[:HEADER_WITHIN]
    for count, content in enumerate(head):
        for delimiter in ",;\t|":
            if is_header(_cells(content, delimiter)):
                yield from ((line, _cells(title, delimiter)) for line, title in enumerate(head[:count], 1))
                yield from _from_header(source, text, count, delimiter)
                return


def _cells(content: str, delimiter: str) -> list[str]:
    """One line by itself, so that a quote in a title swallows nothing."""
    return next(csv.reader([content[:20_000]], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])


def _from_header(source: Source, text: str, above: int, delimiter: str) -> Lines:
    stream = io.StringIO(f"{text}\n{_END}")
    for _ in range(above):
        stream.readline()
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=False)
    line = above
    width = 0
    try:
        for cells in reader:
            first = line + 1
            line = above + reader.line_num
            width = width or len(cells)
            if cells == [_END]:
                continue
            if line > first and any(
                _holds_a_row(cell, delimiter, width) or cell.endswith(_END) for cell in cells
            ):
                raise source.error("a quote is left open and swallows the rows below; close it", first)
            if len(cells) > width and any(cell.strip() for cell in cells[width:]):
                cure = f"quote a cell that holds {delimiter!r}, or give the extra column a heading"
                raise source.error(f"the row has more cells than the header; {cure}", first)
            yield first, cells
    except csv.Error as error:
        raise source.error(f"is not CSV ({error}); look for an open quote", line + 1) from None


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """A remark may run over several lines, but those seldom have a row's delimiters."""
    later = cell.partition("\n")[2]
    return later.count(delimiter) >= min(width - 1, 2) or bool(
        re.search(rf"[{delimiter}]\d\d?([{delimiter}]|$)", later, re.M)
    )
