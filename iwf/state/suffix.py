"""The suffix that the last listed balise gave (§4.1), and when it lapses.

A suffix is unique only within a cell (§4.1c), so a stale one misroutes and every doubt ends it.
"""

from typing import NamedTuple

import msgspec

from drivers.balise.groups import Direction, Passage
from iwf.coding.numbers import MAX_SUFFIX
from iwf.config import schema
from iwf.tables.balises.index import BaliseTable, Entry, Sides, side

_UNWATCHED_M = 5.0
_RESTART_UNWATCHED_M = 500.0
_BACKED_M = 3.0
_Q_DIR_SIDES = {0: (1,), 1: (0,), 2: (0, 1)}


class Travel(NamedTuple):
    """How the train moved in one step. `net_m` needs quadrature; `blind_s` is time without wheel or GPS."""

    path_m: float = 0.0
    net_m: float | None = None
    blind_s: float = 0.0


class Held(msgspec.Struct):
    """A balise's suffix, and how far the train has come since. `direction` is the wheel's, or 0."""

    suffix: int
    valid_m: float
    cells: tuple[int, ...]
    group: tuple[int, int] | str
    direction: int
    path_m: float = 0.0
    ahead_m: float = 0.0
    blind_s: float = 0.0
    unwatched_m: float = 0.0


class BaliseSuffix:
    def __init__(self, settings: schema.Balise) -> None:
        self._settings = settings
        self.table: BaliseTable | None = None
        self.reader_open = self.moving = False
        self.lapsed = ""
        self._held: Held | None = None
        self._in_doubt: tuple[int, int] | str | None = None  # a group whose direction we have yet to learn
        self._passed: tuple[tuple[int, int] | str, int] | None = None
        self._entered: tuple[tuple[int, int] | str, Direction] | None = None
        self._restarted = False
        self._cell: int | None = None

    @property
    def held(self) -> Held | None:
        return None if self._in_doubt else self._held

    def resume(self, held: Held) -> None:
        self._held, self._passed, self._restarted = held, (held.group, held.direction), True

    def retable(self, table: BaliseTable) -> None:
        held = self._held
        if held and self._settings.nid_xuser is None:
            entries = [entry for entry in table.sides(held.group) if entry and entry.suffix == held.suffix]
            if entries:
                held.valid_m = min(held.valid_m, max(entry.valid_m for entry in entries))
            else:
                self._lapse("the table no longer gives that suffix")
        self.table = table

    def passed(self, passage: Passage, direction: int) -> None:
        if self.table is None:
            self._lapse("a balise was passed with no table loaded")
            return
        if self._in_doubt not in (None, passage.group):
            self._lapse("a listed group was passed whose suffix could not be determined")
        sides = self.table.sides(passage.group)
        if sides == (None, None):
            sides = self._carried(passage)
        if sides == (None, None):
            return
        either_way = sides[0] == sides[1]
        if not passage.sound or not (passage.direction or either_way):
            self._in_doubt, self.lapsed = (
                passage.group,
                "a listed group was passed whose suffix could not be determined",
            )
            return
        self._in_doubt = None
        entry = sides[side(passage.direction or "nominal")]
        backing = direction != 0 and self._passed == (passage.group, -direction)
        if passage.direction and self._entered and self._entered[0] == passage.group:
            backing = (
                backing or self._entered[1] != passage.direction
            )  # the order of its balises shows it too
        if entry and not (backing and either_way):
            self._held = Held(*entry, passage.group, direction)
            self._passed, self.lapsed = (passage.group, direction), ""
            if passage.direction:
                self._entered = (passage.group, passage.direction)
            self.in_cell(self._cell)
        elif backing or (self._held and self._held.group == passage.group):
            self._lapse("the train backed over the balise")

    def travelled(self, travel: Travel) -> None:
        held, self.moving = self._held, travel.path_m > 0
        if held:
            held.path_m += travel.path_m
            held.blind_s += travel.blind_s
            held.ahead_m += (travel.net_m or 0) * held.direction
            if not held.direction and abs(travel.net_m or 0) > 0.1:
                held.direction = 1 if (travel.net_m or 0) > 0 else -1
            unwatched = self._restarted or not self.reader_open
            if unwatched:
                held.unwatched_m += travel.path_m
            if held.path_m > held.valid_m:
                self._passed = self._entered = None  # if it is read again, that is a new passage
                self._lapse(f"the train has gone over {held.valid_m:.0f} m since the balise")
            elif held.blind_s > self._settings.valid_s:
                self._lapse(f"the train's movement has been unknown for {self._settings.valid_s:.0f} s")
            elif held.ahead_m < -_BACKED_M:
                self._lapse("the train backed over the balise")
            elif self._restarted and held.unwatched_m > _RESTART_UNWATCHED_M:
                self._lapse("the train moved far while the daemon was down")
            elif unwatched and not self._restarted and (travel.blind_s or held.unwatched_m > _UNWATCHED_M):
                self._lapse("the balise reader was lost while the train moved")

    def settled(self) -> None:
        """The devices have had their time to open after a restart."""
        if self._restarted and self._held:
            self._held.unwatched_m = 0.0
        self._restarted = False

    def in_cell(self, cell: int | None) -> None:
        self._cell = cell
        if self._held and self._held.cells and cell is not None and cell not in self._held.cells:
            self._lapse(f"the radio is in cell {cell:04X}, which the balise does not list")

    def _lapse(self, cause: str) -> None:
        if self._held:
            self.lapsed = cause
        self._held = self._in_doubt = None

    def _carried(self, passage: Passage) -> Sides:
        """Packet 44: 8 bits of suffix, then optionally 8 bits of validity in steps of 100 m."""
        found: tuple[set[Entry], set[Entry]] = (set(), set())
        for packet in passage.packets:
            if packet.nid_xuser is not None and packet.nid_xuser == self._settings.nid_xuser:
                suffix = int(packet.data[:8], 2) if len(packet.data) >= 8 else MAX_SUFFIX + 1
                steps = int(packet.data[8:16], 2) if len(packet.data) >= 16 else 0
                for index in _Q_DIR_SIDES.get(packet.q_dir, ()):
                    found[index].add(Entry(suffix, steps * 100 or self._settings.valid_m))
        if any(len(entries) > 1 or any(entry.suffix > MAX_SUFFIX for entry in entries) for entries in found):
            self._lapse("a balise carries an impossible suffix, or two")
            return None, None
        return next(iter(found[0]), None), next(iter(found[1]), None)
