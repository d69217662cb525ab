"""What the user's zones and balises say of each place along a route."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy
import shapely

from hw_sim.bench.own_line.route import Tracks
from hw_sim.world.line import Line
from hw_sim.world.scenario import Area, BaliseGroup
from hw_sim.world.world import Marking, area_at
from iwf.planning.plane import Plane
from iwf.tables.balises.index import BaliseTable, Entry, Group, name_of
from iwf.tables.formats.geojson import members, read_features
from iwf.tables.loading.job import LIMITS_MIB
from iwf.tables.zones.index import ZoneMap
from iwf.tables.zones.reading import area_of
from iwf.text.sources import read_source

_STEP_M = 5.0  # a border is placed to within this
_BESIDE_M = 50.0  # a balise that is further from the route is not passed
_OTHER_TRACK_M = 3.0  # one that is so much nearer to another track lies in that
_LOOK_M = 100.0  # the zones this far to each side of a balise may show which way it faces
_HANDOVER_M = 10.0  # before a balise whose row lists other cells


class Passed(NamedTuple):
    """A balise on the route. `controller` is the one that it names for a train that follows the route."""

    group: BaliseGroup
    marking: Marking
    controller: str = ""


def zone_areas(line: Line, path: str, zones: ZoneMap) -> list[Area]:
    """One begins wherever the route comes into a zone or leaves one. Outside them it has no controller."""
    features = read_features(read_source(Path(path), LIMITS_MIB["zones"]))
    shapes = [area_of(members(feature.get("geometry"))) for feature in features]
    owners = [
        (zone.controller or zone.name or _unnamed(zone.suffix), zone.suffix) for zone, _ in zones.listed()
    ]
    chainages_m = numpy.arange(0, line.length_m, _STEP_M).tolist()
    points = shapely.points([line.at(at_m)[0][1::-1] for at_m in chainages_m])
    holding, held = shapely.STRtree(points).query(shapes, "intersects").tolist()
    owner_at = {point: owners[shape] for shape, point in zip(holding, held, strict=True)}
    areas = []
    for owner, run in itertools.groupby(range(len(chainages_m)), owner_at.get):
        from_m = chainages_m[next(run)]
        areas.append(Area(from_m, owner[0], owner[1], zone=True) if owner else Area(from_m, ""))
    return areas


def balises_passed(
    table: BaliseTable, plane: Plane, tracks: Tracks, route: Any, line: Line, zones: list[Area]
) -> tuple[list[Passed], list[str]]:
    """In the order of the route, and the names of those beside it that lie in another track."""
    places = dict(table.placed())
    passed = []
    elsewhere = []
    corners = shapely.get_coordinates(route)
    drawn_m = [0, *numpy.cumsum(numpy.hypot(*numpy.diff(corners, axis=0).T))]
    shapely.prepare(route)
    for identity, sides in table.listed():
        if not (place := places.get(name_of(identity))):
            continue
        point = shapely.Point(plane.metres(numpy.array([place[::-1]]))[0])
        if not route.dwithin(point, _BESIDE_M):
            continue
        if route.distance(point) > tracks.nearest_m(point) + _OTHER_TRACK_M:
            elsewhere.append(name_of(identity))
            continue
        at_m = float(numpy.interp(route.project(point), drawn_m, line.chainages))
        passed.append(_passed(table, identity, sides, at_m, zones))
    return sorted(passed, key=lambda each: each.group.at_m), elsewhere


def _passed(
    table: BaliseTable,
    identity: Group,
    sides: tuple[Entry | None, Entry | None],
    at_m: float,
    zones: list[Area],
) -> Passed:
    """A table does not say which way a group faces. It is nominal, unless the zones fit the reverse."""
    zone_suffixes = [area_at(zones, at_m + ahead_m).suffix for ahead_m in (_LOOK_M, -_LOOK_M)]

    def fit(entries: tuple[Entry | None, ...]) -> int:
        pairs = zip(entries, zone_suffixes, strict=True)
        return sum(entry is not None and entry.suffix == suffix for entry, suffix in pairs)

    faces_back = fit(sides[::-1]) > fit(sides)
    ahead, behind = sides[::-1] if faces_back else sides
    either = ahead or behind
    assert either
    group = BaliseGroup(
        at_m,
        ahead.suffix if ahead else None,
        behind.suffix if behind else None,
        either.valid_m,
        cells=ahead.cells if ahead else (),
    )
    marking = Marking(0, 0, identity) if isinstance(identity, str) else Marking(*identity, "", faces_back)
    return Passed(group, marking, table.controller(identity, ahead.suffix) if ahead else "")


def with_balises(zones: list[Area], passed: list[Passed]) -> list[Area]:
    """Outside every zone, the last balise names the controller for as far as its suffix holds."""
    giving = [each for each in passed if each.group.suffix is not None]
    by_balises = []
    for each, following in itertools.zip_longest(giving, giving[1:]):
        at_m = each.group.at_m
        suffix = each.group.suffix or 0
        alike = [zone for zone in zones if zone.zone and zone.suffix == suffix]
        nearest = min(alike, key=lambda zone: abs(zone.from_m - at_m), default=None)
        controller = each.controller or (nearest.controller if nearest else _unnamed(suffix))
        by_balises.append(Area(at_m, controller if suffix else "", suffix))
        if following is None or following.group.at_m > at_m + each.group.valid_m:
            by_balises.append(Area(at_m + each.group.valid_m, ""))
    areas: list[Area] = []
    for from_m in sorted({0.0, *(area.from_m for area in (*zones, *by_balises))}):
        zone = area_at(zones, from_m)
        owner = zone if zone.zone else area_at(by_balises, from_m)
        area = Area(from_m, owner.controller, owner.suffix, owner.zone)
        if not areas or _owner_of(areas[-1]) != _owner_of(area):
            areas.append(area)
    return areas


def cells_along(passed: list[Passed]) -> tuple[tuple[float, int], ...]:
    """The radio is in a cell that the last balise's row lists. No file says where cells truly end."""
    cells = [(0.0, 1)]
    for each in passed:
        if each.group.cells and cells[-1][1] not in each.group.cells:
            cells.append((each.group.at_m - _HANDOVER_M, each.group.cells[0]))
    return tuple(cells)


def _owner_of(area: Area) -> tuple[str, int, bool]:
    return area.controller, area.suffix, area.zone


def _unnamed(suffix: int) -> str:
    return f"The controller of {suffix:02d}"
