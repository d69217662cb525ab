"""A suffix holds only while nothing that the train knows speaks against it.

It is unique only within a cell (§4.1c), and the network cannot check it, so a stale one misroutes. Four
witnesses can each end a balise's suffix: the way, the cell, the zones and the reader.
"""

import cmath
import math
from typing import Literal, NamedTuple

from iwf.earth import offset_m
from iwf.state.suffix.given import Held, SetSuffix, Spot
from iwf.tables.zones.index import Zone, ZoneMap

BACKED = "the train backed over the balise"
OTHER_ZONE = "the train has come into another zone"
UNDETERMINED = "a listed group was passed whose suffix could not be determined"
_UNWATCHED_M = {"lost": 5.0, "restarting": 500.0}  # so that a restart at speed costs no suffix
_BACKED_M = 3.0
_BACKED_BY_GPS_M = 10.0

# `blind` is lost while nothing shows whether the train moves.
Reader = Literal["open", "restarting", "lost", "blind", "unreadable", "undetermined"]
_READER_FAILED = {
    "blind": "the balise reader was lost while the train moved",
    "unreadable": "the balise reader sent a damaged frame while the train moved",
    "undetermined": UNDETERMINED,
}


class Now(NamedTuple):
    """What the train knows. `zone` is the one that it is certainly in."""

    cell: int | None = None
    spot: Spot | None = None
    zones: ZoneMap | None = None
    zone: Zone | None = None


def objection(held: Held, now: Now, reader: Reader, most_blind_s: float) -> str:
    """Why the balise's suffix no longer holds, or nothing if it does."""
    return (
        _by_the_way(held, now.spot, most_blind_s)
        or by_the_cell(held, now.cell)
        or _by_the_zones(held, now)
        or _by_the_reader(held, reader)
    )


def by_the_cell(given: Held | SetSuffix, cell: int | None) -> str:
    if not given.cells or cell is None or cell in given.cells:
        return ""
    reason = (
        "and the suffix was given in another" if given.stays_in_cell else "which the balise does not list"
    )
    return f"the radio is in cell {cell:04X}, {reason}"


def are_opposed(one_deg: float, other_deg: float) -> bool:
    return math.cos(math.radians(one_deg - other_deg)) < 0


def _by_the_way(held: Held, spot: Spot | None, most_blind_s: float) -> str:
    then = held.spot
    straight_m = (
        abs(offset_m(then.centre, spot.centre)) - then.radius_m - spot.radius_m if then and spot else 0
    )
    if max(held.path_m, straight_m) > held.valid_m:
        return f"the train has gone over {held.valid_m:.0f} m since the balise"
    if held.blind_s > most_blind_s:
        return f"the train's movement has been unknown for {most_blind_s:.0f} s"
    # The fixes may be wrong by more than the train has backed, so they count only if the wheel cannot tell.
    wheel_can_tell = held.direction and held.signed_m >= held.path_m - _BACKED_M
    is_behind_by_fixes = not wheel_can_tell and then and spot and _is_behind(then, spot)
    return BACKED if held.ahead_m < -_BACKED_M or is_behind_by_fixes else ""


def _is_behind(then: Spot, now: Spot) -> bool:
    """Whether the fixes show the train on the track by which it came."""
    if then.heading_deg is None:
        return False
    seen_m = offset_m(then.centre, now.centre) / cmath.rect(1, math.radians(then.heading_deg))
    behind_m = -seen_m.real
    aside_m = abs(seen_m.imag)
    doubt_m = then.radius_m + now.radius_m
    is_backing = now.heading_deg is not None and are_opposed(then.heading_deg, now.heading_deg)
    return behind_m > (_BACKED_BY_GPS_M if is_backing else doubt_m) and aside_m < doubt_m + behind_m / 2


def _by_the_zones(held: Held, now: Now) -> str:
    """In a zone that the balise may lie in, the balise wins, since it can tell neighbouring tracks apart."""
    zones = now.zones
    zone = now.zone
    spots = [spot for spot in (held.spot, held.first_in_a_zone) if spot]
    if not (zones and zone) or all(zones.reaches(zone, spot.centre, spot.radius_m) for spot in spots):
        return ""
    return f"{OTHER_ZONE}, {zone.label}"


def _by_the_reader(held: Held, reader: Reader) -> str:
    if held.unwatched_m <= _UNWATCHED_M.get(reader, math.inf):
        return _READER_FAILED.get(reader, "")
    return (
        "the train moved far while the daemon was down" if reader == "restarting" else _READER_FAILED["blind"]
    )
