"""The zone that certainly holds the calling cab: by a circle near the anchor, or else along the track map."""

import cmath
import math
from typing import NamedTuple

from iwf.earth import Place, moved, offset_m
from iwf.state.anchor.distance import Distance
from iwf.state.anchor.errors import ERRORS_IN_BOUND
from iwf.state.anchor.fix import Fix
from iwf.state.suffix.given import Spot
from iwf.state.suffix.places import Way, possible_places
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import Zone, ZoneMap

_LARGEST_CIRCLE_M = 1e6
# No curve is tighter than a depot's, nor than a tilting train on canted track can take at its speed.
_TIGHTEST_CURVE_M = 150.0
_SIDEWAYS_MPS2 = 3.0
_HEADING_HOLDS_M = 150.0
_HEADING_ERROR = 0.1  # radians


class Found(NamedTuple):
    zone: Zone
    by_the_map: bool


def zone_of(fix: Fix, since: Distance, cab_m: float, zones: ZoneMap, tracks: TrackMap | None) -> Found | None:
    """`since` is the way from the fix to the press, and its reach includes the error that it adds."""
    if fix.at is None:
        return None
    bound_m = ERRORS_IN_BOUND * fix.errors.total_m
    cab_ahead_m = cab_m * since.direction
    # The circle holds every possible place, and is quicker to try.
    centre, curve_m = _cab_at_fix(fix, cab_ahead_m) if cab_ahead_m else (fix.position, abs(cab_m))
    if zone := zones.around(centre, min(since.reach_m + curve_m + bound_m, _LARGEST_CIRCLE_M)):
        return Found(zone, False)
    if tracks is None:
        return None
    places = possible_places(tracks, fix.position, bound_m, _way(fix, since, cab_m, bound_m))
    zone = places and zones.along(*places)
    return Found(zone, True) if zone else None


def spot_of(fix: Fix, since: Distance) -> Spot:
    """Where the antenna is by that fix."""
    heading_deg = fix.heading.degrees if fix.heading and since.reach_m <= _HEADING_HOLDS_M else None
    return Spot(fix.position, since.reach_m + ERRORS_IN_BOUND * fix.errors.total_m, heading_deg)


def _way(fix: Fix, since: Distance, cab_m: float, bound_m: float) -> Way:
    if fix.heading is None or since.path_m is None or since.ahead_m is None or not since.direction:
        return Way(0.0, 0.0, 0.0, since.reach_m + abs(cab_m) + bound_m)
    to_cab_m = since.ahead_m + cab_m * since.direction
    back_and_forth_m = max(since.path_m - abs(since.ahead_m), 0) / 2
    heading_deg = fix.heading.degrees if to_cab_m >= 0 else fix.heading.degrees + 180
    error_m = since.reach_m - since.path_m + bound_m
    return Way(heading_deg, abs(to_cab_m) + back_and_forth_m, back_and_forth_m, error_m)


def _cab_at_fix(fix: Fix, ahead_m: float) -> tuple[Place, float]:
    """Where the cab was when the fix was made, and how far a curve may put it from there."""
    assert fix.heading
    radius_m = max(_TIGHTEST_CURVE_M, (fix.speed_mps or 0) ** 2 / _SIDEWAYS_MPS2)
    turned = _HEADING_ERROR + abs(offset_m(fix.heading.position, fix.position)) / radius_m
    doubt_m = abs(ahead_m) * turned + ahead_m**2 / (2 * radius_m)
    if doubt_m >= abs(ahead_m):
        return fix.position, abs(ahead_m)
    return moved(fix.position, cmath.rect(ahead_m, math.radians(fix.heading.degrees))), doubt_m
