"""Lays a scenario's route on the user's own map, with the areas and the balises along it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy
import shapely

from hw_sim.bench.fitting import maps
from hw_sim.bench.own_line import plan
from hw_sim.bench.own_line.route import RouteError, Tracks
from hw_sim.world.line import Line, Point
from hw_sim.world.scenario import Scenario
from hw_sim.world.world import NID_C, Marking, World
from iwf.config.schema import Balise
from iwf.planning.plane import Plane
from iwf.tables.balises.index import BaliseTable
from iwf.tables.formats.geojson import members, positions, read_features
from iwf.tables.loading.building import load_balise_table
from iwf.tables.loading.job import LIMITS_MIB
from iwf.tables.tracks.reading import geometries
from iwf.tables.tracks.tags import Tags
from iwf.text.sources import read_source

_NAMED = 10  # balises


def own_world(scenario: Scenario) -> tuple[World, list[str]]:
    """With notes on what was laid. It raises ValueError, which names the file or the key."""
    given = scenario.line
    maps.load_tracks(given.tracks)  # so that a map which the daemon would refuse is refused here
    plane = Plane(*given.route[0])
    tracks = Tracks(plane.draw(numpy.array(list(_lines(given.tracks)))).tolist())
    try:
        route = tracks.shortest_way(list(map(shapely.Point, plane.metres(numpy.array(given.route)))))
    except RouteError as error:
        raise ValueError(f"line.route: {error}") from None
    corners = plane.degrees(shapely.get_coordinates(route)).tolist()
    line = Line([Point(latitude, longitude, given.height_m) for longitude, latitude in corners])
    if any(from_m >= line.length_m for from_m, _ in given.tunnels):
        raise ValueError(f"line.tunnels: one begins after the route has ended, at {line.length_m:,.0f} m")
    zones = plan.zone_areas(line, given.zones, maps.load_zones(given.zones)) if given.zones else []
    notes = [f"The route is {line.length_m / 1000:,.1f} km long."]
    if given.table:
        table = _table(scenario)
        passed, elsewhere = plan.balises_passed(table, plane, tracks, route, line, zones)
        notes.append(f"It passes {len(passed):,} of the table's {len(table):,} balises.")
        if unplaced := len(table) - len(list(table.placed())):
            notes.append(f"The table gives no latitude and longitude for {unplaced:,} of them.")
        if elsewhere:
            notes.append(f"Beside it, in other tracks, lie {', '.join(elsewhere[:_NAMED])}.")
    else:
        in_order = enumerate(sorted(given.balises, key=lambda group: group.at_m), 1)
        passed = [plan.Passed(group, Marking(NID_C, key, f"{key:08X}")) for key, group in in_order]
    areas = [area for area in plan.with_balises(zones, passed) if area.from_m < line.length_m]
    world = World(scenario, line, cells=plan.cells_along(passed))
    world.areas = areas
    world.groups = {key: each.group for key, each in enumerate(passed, 1)}
    world.markings = {key: each.marking for key, each in enumerate(passed, 1)}
    return world, notes


def _lines(path: str) -> Iterator[Any]:
    for feature in read_features(read_source(Path(path), LIMITS_MIB["tracks"])):
        if Tags(feature).why_no_track:
            continue
        for kind, coordinates in geometries(members(feature.get("geometry"))):
            drawn = {"linestring": [coordinates], "multilinestring": coordinates}.get(kind.lower(), [])
            yield from (
                shapely.LineString(points) for points in map(positions, drawn) if len(set(points)) > 1
            )


def _table(scenario: Scenario) -> BaliseTable:
    reader = scenario.train.balise_reader
    if reader == "none":
        raise ValueError('line.table needs a balise reader, but train.balise_reader is "none"')
    return load_balise_table(Balise("none", format=reader, table=scenario.line.table))
