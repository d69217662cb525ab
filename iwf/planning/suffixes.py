"""Chooses each controller's suffix, so that no two share one in a cell or its neighbours (§4.1c)."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from iwf.coding.numbers import MAX_SUFFIX
from iwf.planning.cells import ANY_CELL, Cells
from iwf.planning.routing import Routing, suffixes_in
from iwf.planning.sections import Section
from iwf.planning.survey import Trial
from iwf.text.problems import FileError

_SUFFIXES = range(1, MAX_SUFFIX + 1)
_ASK_FOR_CELLS = "give the radio cells with --cells, so that a suffix can be used again further on"


class Suffixes:
    """A suffix of 0 is none: the cell's own controller then answers.

    `earlier` is the routing of the plan before, which the network has been set up with.
    """

    def __init__(
        self,
        path: Path,
        sections: list[Section],
        trials: list[Trial],
        cells: Cells,
        earlier: Routing,
    ) -> None:
        self._path = path
        self._neighbours = cells.neighbours
        self._earlier = suffixes_in(earlier)
        self._served_before = {(cell, owner.casefold()) for (cell, _), owner in earlier.items()}
        self._cells_of: dict[int, set[str]] = {
            section.row: {ANY_CELL} & cells.neighbours.keys() for section in sections
        }
        self._lengths = Counter[str]()
        for trial in trials:
            if trial.section:
                self._cells_of[trial.section.row].update(trial.cells)
                self._lengths[trial.section.owner] += 1
        self._holders: dict[str, dict[int, Section]] = defaultdict(dict)  # in each cell, by suffix
        self._by_row: dict[int, int] = {}
        self.warnings: list[str] = []
        self._check_count(sections)
        self._take_given([section for section in sections if section.suffix is not None])
        self._choose_the_rest(sections)

    def of(self, section: Section | None) -> int:
        return self._by_row[section.row] if section else 0

    def routes(self) -> list[tuple[str, int, str]]:
        """Each cell's suffixes and their controllers. It also takes its neighbours', where those agree."""
        routes = []
        for cell, neighbours in self._neighbours.items():
            owners = defaultdict(set)
            for neighbour in neighbours:
                for suffix, section in self._holders[neighbour].items():
                    owners[suffix].add(section.owner)
            owners |= {suffix: {section.owner} for suffix, section in self._holders[cell].items()}
            routes += [(cell, suffix, min(names)) for suffix, names in owners.items() if len(names) == 1]
        return sorted(routes)

    def _check_count(self, sections: list[Section]) -> None:
        count = len({section.owner for section in sections if section.suffix != 0})
        if ANY_CELL in self._neighbours and count > MAX_SUFFIX:
            problem = (
                f"it has {count} controllers, and there are only {MAX_SUFFIX} suffixes; {_ASK_FOR_CELLS}"
            )
            raise FileError(self._path, (None, problem))

    def _take_given(self, sections: list[Section]) -> None:
        problems: list[tuple[int | None, str]] = []
        for section in sections:
            suffix = section.suffix or 0
            if other := self._rivals(section.owner, self._around(self._cells_of[section.row])).get(suffix):
                where = "in the same or a neighbouring cell"
                cure = f"; change one, or {_ASK_FOR_CELLS}" if ANY_CELL in self._neighbours else f", {where}"
                problems.append(
                    (section.row, f"row {other.row} gives suffix {suffix:02d} to {other.owner} too{cure}")
                )
            self._give([section], suffix)
        if problems:
            raise FileError(self._path, *problems)

    def _choose_the_rest(self, sections: list[Section]) -> None:
        """Those that had a suffix keep it if they can. One that has grown gives way, and else the shorter."""
        waiting: dict[str, list[Section]] = defaultdict(list)
        wishes: dict[str, list[int]] = defaultdict(list)
        for section in sections:
            if section.suffix is None:
                waiting[section.owner].append(section)
            elif section.suffix:
                wishes[section.owner].append(section.suffix)
        owners = sorted(
            waiting, key=lambda owner: (self._has_grown(owner, waiting[owner]), -self._lengths[owner], owner)
        )
        unwished = []
        for owner in owners:
            rivals = self._rivals(owner, self._around(self._cells_in(waiting[owner])))
            wished = (*wishes[owner], *self._earlier.get(owner.casefold(), ()))
            if suffix := next((each for each in wished if each not in rivals), 0):
                self._give(waiting[owner], suffix)
            else:
                unwished.append(owner)
        for owner in unwished:
            self._give(waiting[owner], suffix := self._free_suffix(owner, waiting[owner]))
            self._tell(owner, suffix)

    def _has_grown(self, owner: str, sections: list[Section]) -> bool:
        """Whether a controller of the earlier plan is now near a cell that did not route to it."""
        near = self._around(self._cells_in(sections))
        name = owner.casefold()
        return name in self._earlier and any((cell, name) not in self._served_before for cell in near)

    def _free_suffix(self, owner: str, sections: list[Section]) -> int:
        """Best is one that is not used within two cells, and that the network has not known as another's."""
        near = self._around(self._cells_in(sections))
        rivals = self._rivals(owner, near)
        further_rivals = self._rivals(owner, self._around(near))
        known = {suffix for suffixes in self._earlier.values() for suffix in suffixes}
        # Each name has a first choice of its own, so that one new controller seldom changes another's.
        first = zlib.crc32(owner.casefold().encode()) % MAX_SUFFIX
        free = (suffix for suffix in _SUFFIXES if suffix not in rivals)
        return min(
            free,
            key=lambda each: (each in further_rivals, each in known, (each - first) % MAX_SUFFIX),
            default=0,
        )

    def _tell(self, owner: str, suffix: int) -> None:
        if not suffix:
            self.warnings.append(
                f"{owner} gets no suffix, because all {MAX_SUFFIX} are in use in its cells or beside them"
            )
        elif earlier := self._earlier.get(owner.casefold()):
            self.warnings.append(
                f"{owner} now has suffix {suffix:02d} in place of {earlier[0]:02d}, which another controller "
                "has nearby; the network and the trains must change together"
            )

    def _give(self, sections: list[Section], suffix: int) -> None:
        for section in sections:
            self._by_row[section.row] = suffix
            if suffix:
                for cell in self._cells_of[section.row]:
                    self._holders[cell].setdefault(suffix, section)

    def _cells_in(self, sections: list[Section]) -> set[str]:
        return {cell for section in sections for cell in self._cells_of[section.row]}

    def _around(self, cells: Iterable[str]) -> set[str]:
        return {neighbour for cell in cells for neighbour in self._neighbours[cell]}

    def _rivals(self, owner: str, cells: set[str]) -> dict[int, Section]:
        """The suffixes that other controllers have in those cells."""
        held = (pair for cell in sorted(cells) for pair in self._holders[cell].items())
        return {suffix: section for suffix, section in held if section.owner != owner}
