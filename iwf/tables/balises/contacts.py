"""Finds a suffix that a table gives to two controllers in one cell (§4.1c)."""

from iwf.text.problems import MAX_PROBLEMS


class Contacts:
    def __init__(self) -> None:
        # By cell and suffix: a line, and its controller.
        self._first: dict[tuple[int, int], tuple[int, str]] = {}
        self.clashes: list[tuple[int, str]] = []  # each with its line

    def note(self, line: int, suffix: int, cells: tuple[int, ...], controller: str) -> None:
        if not (suffix and controller):
            return
        for cell in cells:
            first_line, first = self._first.setdefault((cell, suffix), (line, controller))
            if first.casefold().split() != controller.casefold().split() and len(self.clashes) < MAX_PROBLEMS:
                both = f"{controller} here, and {first} in line {first_line}"
                self.clashes.append(
                    (line, f"suffix {suffix:02d} in cell {cell:04X} is for {both} (eLDA §4.1c)")
                )
