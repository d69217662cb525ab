"""Where a call puts the train at the press, and which zones lie within its error bound."""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy
import shapely

from iwf.cli.checks.coverage import area_of
from iwf.cli.pages.map_view import Flat
from iwf.cli.shared.phrases import bound_text
from iwf.coding import Location
from iwf.earth import Bounds, Place, moved, offset_m
from iwf.output.record import CallRecord
from iwf.state.anchor.errors import ANYWHERE_M
from iwf.state.suffix.places import Way, possible_places
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import Zone, ZoneMap

_STRAIGHT_M = 100.0  # over so short a way, a curve is within the bound
_ON_TRACK_M = 40.0  # the way is followed along each track that is this near the fix
_ALIKE_M = 15.0  # places on neighbouring tracks are drawn as one
_UNRECORDED_BOUND_M = 50.0  # releases up to 0.3.0 gave none
_SLIVER_M2 = 25.0  # between zones that were drawn to touch


class Whereabouts(NamedTuple):
    """The train was within `radius_m` of one of the places. `method` says how they were found."""

    places: list[Place]
    radius_m: float
    method: str

    @property
    def bounds(self) -> Bounds:
        return Bounds.of(self.places).grown(self.radius_m)


def whereabouts(call: CallRecord, tracks: TrackMap | None) -> Whereabouts | None:
    """None if the call has no location, or one of unknown age."""
    sent = call.location
    bound_m = _UNRECORDED_BOUND_M if call.error_bound_m is None else call.error_bound_m
    if sent is None or bound_m >= ANYWHERE_M:
        return None
    bound = f"the error bound of {bound_text(bound_m)}"
    if call.error_bound_m is None:
        bound = f"{bound_text(bound_m)}, which is a guess, because this record has no error bound"
    if sent.way_m <= _STRAIGHT_M:
        return Whereabouts([straight_on(sent)], bound_m, f"The circle's radius is {bound}.")
    way = f"The train had gone {sent.way_m:,.0f} m from the position sent"
    if places := along_the_track(sent, sent.way_m, tracks):
        return Whereabouts(places, bound_m, f"{way}, along the track. A circle's radius is {bound}.")
    method = f"{way}, and no map shows where that led. The circle's radius is that way and {bound}."
    return Whereabouts([sent.place], sent.way_m + bound_m, method)


def straight_on(sent: Location) -> Place:
    return moved(sent.place, cmath.rect(sent.way_m, math.radians(sent.heading_deg)))


def along_the_track(sent: Location, way_m: float, tracks: TrackMap | None) -> list[Place]:
    """Everywhere that so long a way leads from the position sent. Nothing, if it may leave the map."""
    found = tracks and possible_places(tracks, sent.place, _ON_TRACK_M, Way(sent.heading_deg, way_m, 0, 1))
    if not found or found.ends:
        return []
    places: list[Place] = []
    for stretch in found.stretches:
        place = stretch.at(stretch.length_m / 2)
        if all(abs(offset_m(place, other)) > _ALIKE_M for other in places):
            places.append(place)
    return places


def zones_within(zones: ZoneMap, bounds: Bounds) -> Iterator[tuple[Zone, Any]]:
    """Each with its area, in degrees."""
    for zone, its_bounds in zones.listed():
        if its_bounds.apart_m(bounds) == 0:
            yield zone, area_of(zones, zone)


def zone_text(zone: Zone) -> str:
    name = zone.controller or zone.name
    return f"{name} (suffix {zone.suffix:02d})" if name else f"suffix {zone.suffix:02d}"


def finding(train: Whereabouts, zones: ZoneMap) -> str:
    """Whose land the train was on, in a sentence or two."""
    flat = Flat(*train.places[0])
    points = shapely.MultiPoint([flat(*place) for place in train.places])
    circles = points.buffer(train.radius_m)
    areas: dict[str, Any] = {}
    for zone, area in zones_within(zones, train.bounds):
        in_metres = shapely.transform(area, lambda points: numpy.array([flat(y, x) for x, y in points]))
        if in_metres.intersects(circles):
            name = zone_text(zone)
            areas[name] = in_metres.union(areas[name]) if name in areas else in_metres
    if not areas:
        return "No zone lies within the bound, so the plan's zones give this place no controller."
    names = sorted(areas)
    if circles.difference(shapely.union_all(list(areas.values()))).area > _SLIVER_M2:
        names.append("land that is in no zone")
    if len(names) == 1:
        return f"The whole bound lies in the zone of {names[0]}."
    within = f"A border lies within the bound, which takes in {', '.join(names[:-1])} and {names[-1]}."
    likeliest = [name for name, area in areas.items() if area.covers(points)]
    return f"{within} Its middle is in the zone of {likeliest[0]}." if likeliest else within
