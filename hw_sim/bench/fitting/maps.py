"""The track maps and zones that a planner would give the daemon. None is the simulator's own truth."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping

from hw_sim.ground.atlas import Segment
from hw_sim.world.line import Line, Point, metres_per_degree, moved, offset
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap

ZONES_FILE = "zones.geojson"
TRACKS_FILE = "tracks.geojson"
ERROR_M = 5.0
_WAVE_M = 3000.0  # the error changes its direction over this far
_FAR_OUT_M = 100.0
_RAMP_M = 300.0
_STEP_M = 40.0
_ZONE_WIDTH_M = 400.0  # on each side of the track


def surveyed(line: Line, origin: Point, far_out_m: tuple[float, float] | None = None) -> list[Point]:
    """The line with ERROR_M of error, and 100 m to its right between those two chainages.

    The error depends only on the place, so that tracks which meet still do.
    """
    points = []
    for at_m in line.chainages:
        point, bearing = line.at(at_m)
        angle = math.tau * sum(offset(origin, point)) / _WAVE_M
        point = moved(point, ERROR_M * math.cos(angle), ERROR_M * math.sin(angle))
        if far_out_m:
            outside_m = max(far_out_m[0] - at_m, at_m - far_out_m[1], 0)
            aside_m = _FAR_OUT_M * max(1 - outside_m / _RAMP_M, 0)
            angle = math.radians(bearing)
            point = moved(point, -aside_m * math.sin(angle), aside_m * math.cos(angle))
        points.append(point)
    return points


def write_tracks(path: Path, lines: Iterable[list[Point]]) -> None:
    shapes = (shapely.LineString([point[1::-1] for point in line]) for line in lines)
    _write(path, [(shape, {}) for shape in shapes])


def write_zones(path: Path, tracks: Mapping[str, Line], segments: list[Segment]) -> None:
    """Each controller with a suffix gets the land beside its track that is nearer no other's."""
    north_m, east_m = metres_per_degree(next(iter(tracks.values())).points[0].latitude)
    owners: dict[tuple[float, float], tuple[str, int]] = {}
    for part in segments:
        steps = math.ceil((part.to_m - part.from_m) / _STEP_M)
        for step in range(steps):
            point, _ = tracks[part.track].at(part.from_m + (part.to_m - part.from_m) * (step + 0.5) / steps)
            place = round(point.longitude * east_m, 1), round(point.latitude * north_m, 1)
            owners[place] = part.controller, part.suffix
    lines = [
        [(point.longitude * east_m, point.latitude * north_m) for point in line.points]
        for line in tracks.values()
    ]
    land = shapely.union_all([shapely.LineString(line).buffer(_ZONE_WIDTH_M, 4) for line in lines])
    cells = shapely.voronoi_polygons(shapely.MultiPoint(list(owners)), extend_to=land, ordered=True).geoms
    owned = defaultdict(list)
    for owner, cell in zip(owners.values(), cells, strict=True):
        owned[owner].append(cell.convex_hull)  # it is convex, but rounding can twist a corner
    zones = []
    for (controller, suffix), parts in owned.items():
        area = shapely.union_all(parts).intersection(land)
        in_degrees = shapely.transform(area, lambda corners: corners / (east_m, north_m))
        zones += [(in_degrees, {"name": controller, "controller": controller, "suffix": suffix})] * bool(
            suffix
        )
    _write(path, zones)


def load_zones(path: str) -> ZoneMap:
    """In this process, where the daemon would use a child."""
    (index := build(Job("zones", path))).check()
    return ZoneMap(index.database)


def load_tracks(path: str) -> TrackMap:
    (index := build(Job("tracks", path))).check()
    return TrackMap(index.database)


def _write(path: Path, shapes: list[tuple[Any, dict[str, object]]]) -> None:
    features = [
        {"type": "Feature", "properties": about, "geometry": mapping(shape)} for shape, about in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
