"""The zone that certainly holds the calling cab: by a circle near the anchor, or else along the track map."""

import cmath
import math
from typing import NamedTuple

from iwf.state.geometry import MAX_SPEED_MPS, moved, offset_m
from iwf.state.places import Way, possible_places
from iwf.state.position import Located
from iwf.state.receiver.fix import Fix
from iwf.tables.track_index import TrackMap
from iwf.tables.zone_index import MARGIN_M, Zone, ZoneMap

_WHEEL_ERROR, _WHEEL_ERROR_M = 0.05, 10.0  # what a distance may be out and still be sent
_LARGEST_CIRCLE_M = 1e6
# No curve is tighter than a depot's, nor than a tilting train on canted track can take at its speed.
_TIGHTEST_CURVE_M, _SIDEWAYS_MPS2 = 150.0, 3.0
_HEADING_ERROR = 0.1  # radians


class Found(NamedTuple):
    zone: Zone
    by_the_map: bool


def zone_of(
    located: Located, moment: float, cab_m: float, zones: ZoneMap, tracks: TrackMap | None
) -> Found | None:
    fix, location, (ahead_m, path_m, _, cab_ahead_m) = located.fix, located.location, located.distance
    if fix is None or fix.at is None or location is None:
        return None
    if path_m is None:
        seconds = abs(moment - fix.at)
        reach_m = min(fix.speed_kmh / 3.6 * seconds + seconds**2, MAX_SPEED_MPS * seconds)
    else:
        reach_m = path_m * (1 + _WHEEL_ERROR) + _WHEEL_ERROR_M
    # The circle holds every possible place, and is quicker to try.
    centre, doubt_m = _cab_at_fix(fix, cab_ahead_m) if cab_ahead_m else (fix.position, abs(cab_m))
    if zone := zones.around(centre, min(reach_m + doubt_m + MARGIN_M, _LARGEST_CIRCLE_M)):
        return Found(zone, False)
    if tracks is None:
        return None
    way = Way(location.heading_deg, 0.0, 0.0, reach_m + abs(cab_m))
    if path_m is not None and ahead_m is not None:
        back_and_forth_m = max(path_m - abs(ahead_m - (cab_ahead_m or 0)), 0) / 2
        way = Way(location.heading_deg, abs(ahead_m) + back_and_forth_m, back_and_forth_m, reach_m - path_m)
    places = possible_places(tracks, fix.position, way)
    zone = places and zones.along(*places)
    return Found(zone, True) if zone else None


def _cab_at_fix(fix: Fix, ahead_m: float) -> tuple[tuple[float, float], float]:
    """Where the cab was when the fix was made, and how far a curve may put it from there."""
    assert fix.heading
    radius_m = max(_TIGHTEST_CURVE_M, (fix.speed_kmh / 3.6) ** 2 / _SIDEWAYS_MPS2)
    turned = _HEADING_ERROR + abs(offset_m(fix.heading.position, fix.position)) / radius_m
    doubt_m = abs(ahead_m) * turned + ahead_m**2 / (2 * radius_m)
    if doubt_m >= abs(ahead_m):
        return fix.position, abs(ahead_m)
    return moved(fix.position, cmath.rect(ahead_m, math.radians(fix.heading.degrees))), doubt_m
