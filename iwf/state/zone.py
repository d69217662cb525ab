"""The zone that certainly holds the train: by a circle around the anchor, or else along the track map."""

from typing import NamedTuple

from iwf.state.geometry import MAX_SPEED_MPS
from iwf.state.places import Way, possible_places
from iwf.state.position import Located
from iwf.tables.track_index import TrackMap
from iwf.tables.zone_index import MARGIN_M, Zone, ZoneMap

_WHEEL_ERROR, _WHEEL_ERROR_M = 0.05, 10.0  # what a distance may be out and still be sent
_LARGEST_CIRCLE_M = 1e6


class Found(NamedTuple):
    zone: Zone
    by_the_map: bool


def zone_of(located: Located, moment: float, zones: ZoneMap, tracks: TrackMap | None) -> Found | None:
    fix, location, path_m = located.fix, located.location, located.path_m
    if fix is None or fix.at is None or location is None:
        return None
    if path_m is None:
        seconds = abs(moment - fix.at)
        reach_m = min(fix.speed_kmh / 3.6 * seconds + seconds**2, MAX_SPEED_MPS * seconds)
    else:
        reach_m = path_m * (1 + _WHEEL_ERROR) + _WHEEL_ERROR_M
    # The circle holds every possible place, and is quicker to try.
    if zone := zones.around(fix.position, min(reach_m + MARGIN_M, _LARGEST_CIRCLE_M)):
        return Found(zone, False)
    if tracks is None:
        return None
    way = Way(location.heading_deg, 0.0, 0.0, reach_m)
    if path_m is not None and location.distance_m is not None:
        behind_m = max(path_m - location.distance_m, 0) / 2
        way = Way(location.heading_deg, location.distance_m + behind_m, behind_m, reach_m - path_m)
    places = possible_places(tracks, fix.position, way)
    zone = places and zones.along(*places)
    return Found(zone, True) if zone else None
