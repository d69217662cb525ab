"""What was known when a suffix was given, and how far the train has come since. These records are stored."""

import msgspec
from msgspec.structs import replace

from drivers.balise.groups import Direction
from iwf.earth import Place
from iwf.state.anchor.way import Travel
from iwf.tables.balises.index import Group

_TURNING_M = 0.1


class Spot(msgspec.Struct, frozen=True):
    """A circle that holds the train. It has the last heading that was taken, if the fix is near."""

    centre: Place
    radius_m: float
    heading_deg: float | None = None


class SetSuffix(msgspec.Struct, frozen=True):
    suffix: int
    expires_at: float
    stays_in_cell: bool = False
    cells: tuple[int, ...] = ()


class Held(msgspec.Struct, frozen=True):
    """A balise's suffix. `direction` is the wheel's at the balise, or 0, and `entered` is the group's own.

    One that `stays_in_cell` takes the first cell that the radio reports as its `cells`.
    """

    suffix: int
    valid_m: float
    cells: tuple[int, ...]
    group: Group
    direction: int
    path_m: float = 0.0
    ahead_m: float = 0.0
    blind_s: float = 0.0
    unwatched_m: float = 0.0
    guessed_m: float = 0.0  # the part of the path that was made blind
    stays_in_cell: bool = False
    entered: Direction | None = None
    spot: Spot | None = None
    signed_m: float = 0.0  # the part of the path whose direction the wheel gave
    first_in_a_zone: Spot | None = None  # where the train was first certainly in a zone, since the balise

    def after(self, travel: Travel, is_watched: bool) -> "Held":
        direction = self.direction
        if not direction and abs(travel.net_m) > _TURNING_M:
            direction = 1 if travel.net_m > 0 else -1
        return replace(
            self,
            direction=direction,
            path_m=self.path_m + travel.path_m,
            ahead_m=self.ahead_m + travel.net_m * direction,
            signed_m=self.signed_m + abs(travel.net_m),
            blind_s=self.blind_s + travel.blind_s,
            unwatched_m=0.0 if is_watched else self.unwatched_m + travel.path_m,
            guessed_m=self.guessed_m + (travel.path_m if travel.blind_s else 0.0),
        )


def cells_of(given: SetSuffix | Held, cell: int | None) -> tuple[int, ...]:
    """The cells in which a suffix holds, given the radio's present cell. With none, it holds in any."""
    if given.stays_in_cell and not given.cells and cell is not None:
        return (cell,)
    return given.cells
