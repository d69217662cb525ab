"""Finds a CSV row in which an unquoted delimiter, as in 12,5, has pushed the later cells one column on.

If the row's last cell was empty, all that shows is one empty cell too many. Some programs end every row
with a delimiter, so that alone proves nothing.
"""

from collections.abc import Sequence


class ShiftedRows:
    def __init__(self, width: int, free_places: Sequence[int], has_commas: bool) -> None:
        """`free_places` are the columns that may hold a delimiter, and come before one that is read."""
        self._width = width
        self._free_places = free_places
        self._has_commas = has_commas
        self._suspects: dict[int, int] = {}  # by the number of cells, the first line that may be split
        self._fewest_cells: int | None = None
        self._all_look_decimal = True

    def note(self, line: int, cells: list[str]) -> None:
        self._fewest_cells = min(len(cells), self._fewest_cells or len(cells))
        if len(cells) <= self._width:
            return
        pairs = [(cells[place].strip(), cells[place + 1].strip()) for place in self._free_places]
        if any(before and after for before, after in pairs):
            self._suspects.setdefault(len(cells), line)
        if not any(before.lstrip("-").isdigit() and after.isdigit() for before, after in pairs):
            self._all_look_decimal = False

    @property
    def first_line(self) -> int | None:
        """Of a row that may be split and is longer than another, or is one of many with a decimal comma."""
        all_are_split = self._all_look_decimal and self._has_commas
        lines = (
            line for count, line in self._suspects.items() if count != self._fewest_cells or all_are_split
        )
        return min(lines, default=None)
