"""Counts the listed balises that the train has plainly passed, by their place in the table, and not read.

The fixes cannot tell neighbouring tracks apart, so one such balise proves nothing, and ends no suffix.
"""

import math

from iwf.earth import Place, offset_m
from iwf.state.suffix.given import Spot
from iwf.tables.balises.index import BaliseTable

_IN_A_ROW = 3  # with no balise read between them
_CLOSE_M = 20.0  # to the line between two fixes
_STEP_M = 50.0
_LONGEST_STEP_M = 300.0
_WIDEST_SPOT_M = 150.0  # a good fix, and a second's way at full speed
_SPARE_M = 150.0  # a balise that is read this near to the place is taken to be the one


class MissedBalises:
    def __init__(self) -> None:
        self.count = 0
        self.in_a_row = 0
        self.latest = ""
        self.since_read_m = math.inf
        self._looked_from: Place | None = None
        self._awaited = ""
        self._awaited_m = 0.0

    @property
    def keeps_happening(self) -> bool:
        return self.in_a_row >= _IN_A_ROW

    def note_read(self) -> None:
        self.in_a_row = 0
        self.since_read_m = 0.0
        self._awaited = ""

    def travelled(self, path_m: float, spot: Spot | None, table: BaliseTable | None) -> None:
        self.since_read_m += path_m
        self._awaited_m += path_m
        if self._awaited and self._awaited_m > _SPARE_M:
            self.count += 1
            self.in_a_row += 1
            self.latest = self._awaited
            self._awaited = ""
        if table is not None and spot and spot.heading_deg is not None and spot.radius_m <= _WIDEST_SPOT_M:
            self._look(spot.centre, table)

    def _look(self, place: Place, table: BaliseTable) -> None:
        start = self._looked_from = self._looked_from or place
        step_m = offset_m(start, place)
        if abs(step_m) < _STEP_M:
            return
        self._looked_from = place
        if self._awaited or abs(step_m) > _LONGEST_STEP_M or self.since_read_m < _SPARE_M + abs(step_m):
            return
        for name, balise in table.placed_near(start, abs(step_m) + _CLOSE_M):
            seen = offset_m(start, balise) / step_m
            if 0 <= seen.real < 1 and abs(seen.imag * step_m) <= _CLOSE_M:
                self._awaited = name
                self._awaited_m = 0.0
