"""Draws GeoJSON maps from the world's lines."""

from collections import Counter, defaultdict
from typing import Any

import shapely
from shapely.geometry import mapping

from hw_sim.ground.atlas import Segment
from hw_sim.world.line import Line, Point, metres_per_degree
from hw_sim.world.scenario import Area
from hw_sim.world.world import World

_SAMPLE_M = 50


def draw(
    tracks: dict[str, Line],
    segments: list[Segment],
    tunnels: list[tuple[str, float, float]],
    masts: list[Point],
) -> dict[str, Any]:
    """Each cell is the land nearest its mast, and falls back to the controller with most track in it."""
    features = [_along(line.points, kind="track", id=name) for name, line in tracks.items()]
    features += [_along(tracks[name].part(from_m, to_m), kind="tunnel") for name, from_m, to_m in tunnels]
    cells = _cells(masts, [point for line in tracks.values() for point in line.points])
    tree = shapely.STRtree(cells)
    lengths: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    for part in segments:
        line = tracks[part.track]
        properties = {"track": part.track, "short_code": f"{part.kind}00", "controller": part.controller}
        features.append(
            _along(line.part(part.from_m, part.to_m), kind="segment", suffix=part.suffix, **properties)
        )
        samples = [line.at(at_m)[0][1::-1] for at_m in range(int(part.from_m), int(part.to_m) + 1, _SAMPLE_M)]
        for index in tree.query(shapely.points(samples), predicate="intersects")[1]:
            lengths[int(index), part.kind][part.controller] += 1
    for index, area in enumerate(cells):
        controllers = {
            kind: count.most_common(1)[0][0] for (cell, kind), count in lengths.items() if cell == index
        }
        region = "the west" if index < len(cells) / 2 else "the east"
        about = {"kind": "cell", "id": index + 1, "controllers": controllers, "region": region}
        features.append({"type": "Feature", "properties": about, "geometry": mapping(area)})
    return {"type": "FeatureCollection", "features": features}


def area_segments(world: World) -> list[tuple[Area, Segment]]:
    areas = world.areas
    ends = [*(area.from_m for area in areas[1:]), world.line.length_m]
    return [
        (area, Segment("12", area.controller, area.suffix, "line", area.from_m, to_m))
        for area, to_m in zip(areas, ends, strict=False)
    ]


def draw_scenario(world: World) -> dict[str, Any]:
    """One track in one cell. The scenario's areas are those of the primary controllers."""
    line = world.line
    plan = world.scenario.line
    segments = [segment for area, segment in area_segments(world) if area.controller]
    whole = {"13": "Secondary control", "14": "Power control"} | ({} if world.areas else {"12": "Control"})
    segments += [Segment(kind, name, 0, "line", 0, line.length_m) for kind, name in whole.items()]
    return draw({"line": line}, segments, [("line", *tunnel) for tunnel in plan.tunnels], line.points[:1])


def _cells(masts: list[Point], track: list[Point]) -> list[Any]:
    north_m, east_m = metres_per_degree(masts[0].latitude)
    scale = (east_m, north_m)
    sites = [shapely.Point(mast.longitude * east_m, mast.latitude * north_m) for mast in masts]
    spread = shapely.MultiPoint(
        [(point.longitude * east_m, point.latitude * north_m) for point in track[::3]]
    )
    land = spread.convex_hull.buffer(6000, 2)
    pieces = list(shapely.voronoi_polygons(shapely.MultiPoint(sites), extend_to=land).geoms) or [land]
    near = [next(piece for piece in pieces if piece.covers(site)) & land for site in sites]
    return [shapely.transform(piece, lambda corners: corners / scale) for piece in near]


def _along(points: list[Point], **properties: object) -> dict[str, Any]:
    coordinates = [[round(point.longitude, 8), round(point.latitude, 8)] for point in points]
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "LineString", "coordinates": coordinates},
    }
