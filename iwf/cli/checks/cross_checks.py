"""What is doubtful in files that are each sound, when they are held against each other."""

import statistics
from collections.abc import Iterator

from iwf.earth import Bounds, Place
from iwf.tables.balises.index import BaliseTable
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import MARGIN_M, ZoneMap

_FAR_M = 50_000.0  # from all that the other file covers
_FAR_FROM_THE_REST_M = 1_500_000.0  # from the middle of the balises, where there is no other file
_BEFORE_A_BORDER_M = 100.0  # a balise may give the next zone's suffix this far ahead of it


def files_apart(zones: ZoneMap | None, tracks: TrackMap | None) -> Iterator[str]:
    track_bounds = tracks.bounds() if tracks else None
    if zones and track_bounds:
        apart_m = min(bounds.apart_m(track_bounds) for _, bounds in zones.listed())
        if apart_m > _FAR_M:
            yield f"the track map is {apart_m / 1000:,.0f} km from every zone; are both of the same railway?"


def stray_balises(table: BaliseTable, zones: ZoneMap | None, tracks: TrackMap | None) -> dict[str, str]:
    """By name, a warning for each balise whose place is far from everything else."""
    placed = dict(table.placed())
    corners = [corner for _, bounds in zones.listed() for corner in bounds.corners] if zones else []
    if tracks and (track_bounds := tracks.bounds()):
        corners += track_bounds.corners
    if not placed:
        return {}
    if corners:
        region = Bounds.of(corners)
        far_m = _FAR_M
        what = "the zones and the map"
    else:
        latitude, longitude = map(statistics.median_low, zip(*placed.values(), strict=True))
        region = Bounds.of([(latitude, longitude)])
        far_m = _FAR_FROM_THE_REST_M
        what = "most of the others"

    def apart_m(place: Place) -> float:
        return region.apart_m(Bounds.of([place]))

    strays = {}
    for name, (latitude, longitude) in placed.items():
        if (away_m := apart_m((latitude, longitude))) > far_m:
            is_swapped = apart_m((longitude, latitude)) <= far_m
            cause = (
                "its latitude and longitude seem swapped"
                if is_swapped
                else "check its latitude and longitude"
            )
            strays[name] = f"balise {name} is {away_m / 1000:,.0f} km from {what}; {cause}"
    return strays


def balises_against_zones(table: BaliseTable, zones: ZoneMap) -> Iterator[str]:
    """The balise wins there. That is meant where it tells tracks apart, but is more often a slip."""
    for name, place, suffixes in table.placed_with_suffixes():
        zone = zones.around(place, MARGIN_M)
        if zone is None or zone.suffix in suffixes:
            continue
        if not any(other.suffix in suffixes for other in zones.near(place, _BEFORE_A_BORDER_M)):
            given = " or ".join(f"{suffix:02d}" for suffix in suffixes)
            yield f"balise {name} gives {given} deep in the zone of {zone.suffix:02d}, {zone.label}"
