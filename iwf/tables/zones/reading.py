"""Reads the zones (§4.1b): GeoJSON polygons that give a suffix."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy
import shapely

from iwf.coding.numbers import MAX_SUFFIX
from iwf.tables.formats.geojson import members, positions
from iwf.tables.formats.numbers import whole_number
from iwf.tables.grid import UNITS_PER_DEGREE
from iwf.tables.index import MAX_NAME, Summary
from iwf.tables.zones import checks
from iwf.tables.zones.checks import Drawn
from iwf.tables.zones.index import SEAM_UNITS, Ring, Zone, ZoneMap, zone_label
from iwf.text.printable import printable
from iwf.text.problems import MAX_PROBLEMS, FileError, placed
from iwf.text.sources import Source

_PROPERTIES_NAMED = 200
_SEAM_DEG = SEAM_UNITS / UNITS_PER_DEGREE
_NO_RINGS = "the coordinates are no rings of [longitude, latitude]; export it again"


def index_zones(
    source: Source, features: Iterable[dict[str, Any]], fix: tuple[float, float] | None = None
) -> ZoneMap:
    """`fix` is a latitude and longitude that the train is known to have been at."""
    drawn = []
    problems = []
    ignored = dict[str, None]()
    for number, feature in enumerate(features, 1):
        properties = members(feature.get("properties"))
        ignored |= dict.fromkeys(key for key in properties if key not in ("name", "suffix", "controller"))
        name, controller = (
            printable(str(properties.get(key) or "")[:MAX_NAME]) for key in ("name", "controller")
        )
        try:
            suffix = whole_number("suffix", str(properties.get("suffix", "")).strip(), MAX_SUFFIX)
            drawn.append(Drawn(number, name, suffix, area_of(members(feature.get("geometry"))), controller))
        except ValueError as error:
            problems.append(f"{zone_label(number, name)}: {error}")
            if len(problems) > MAX_PROBLEMS:
                break
    problems += itertools.islice(checks.overlaps(drawn), MAX_PROBLEMS + 1)
    if checks.seem_swapped([zone.area for zone in drawn], fix):
        problems.append(checks.SWAPPED)
    shapes = {zone.number: zone.area for zone in drawn}
    outlines = {zone.number: zone.number for zone in drawn}
    if not problems:
        for key, (area, numbers) in enumerate(_joined(drawn), len(drawn) + 1):
            shapes[key] = area
            outlines |= dict.fromkeys(numbers, key)
    warnings = [f"the property {key[:60]!r} is ignored" for key in list(ignored)[:_PROPERTIES_NAMED]]
    warnings += checks.too_narrow(drawn, outlines, shapes) + checks.shared_suffixes(drawn)
    summary = Summary(
        source.sha256,
        len(drawn),
        [placed(source.path, None, warning) for warning in warnings],
        FileError(source.path, *((None, problem) for problem in problems)).problems,
    )
    zones = [
        Zone(*zone[:3], checks.in_metres(zone.area).area / 1e6, outlines[zone.number], zone.controller)
        for zone in drawn
    ]
    return ZoneMap.of(zones, _rings(shapes), summary)


def _joined(zones: list[Drawn]) -> Iterator[tuple[Any, list[int]]]:
    """The joint area of the zones of each suffix that touch another of it, and their numbers."""
    for suffix in {zone.suffix for zone in zones}:
        alike = [zone for zone in zones if zone.suffix == suffix]
        tree = shapely.STRtree([zone.area for zone in alike])
        touching = [
            zone
            for place, zone in enumerate(alike)
            if any(
                other != place and zone.area.dwithin(alike[other].area, _SEAM_DEG)
                for other in tree.query(zone.area.envelope.buffer(_SEAM_DEG, 1))
            )
        ]
        if touching:
            distinct = {zone.area.wkb: zone.area for zone in touching}
            grown = shapely.buffer(list(distinct.values()), _SEAM_DEG / 2, join_style="mitre")
            area = shapely.union_all(grown).buffer(-_SEAM_DEG / 2, join_style="mitre")
            yield area, [zone.number for zone in touching]


def _rings(shapes: dict[int, Any]) -> Iterator[tuple[int, Ring]]:
    for owner, area in shapes.items():
        for ring in shapely.get_rings(shapely.get_parts(area)):
            yield (
                owner,
                numpy.rint(shapely.get_coordinates(ring) * UNITS_PER_DEGREE).astype(int).ravel().tolist(),
            )


def area_of(geometry: dict[str, Any]) -> Any:
    kind = str(geometry.get("type")).strip().lower()
    coordinates = geometry.get("coordinates")
    if kind not in ("polygon", "multipolygon"):
        hint = ", or let iwf plan make zones along the lines" if kind.endswith("linestring") else ""
        raise ValueError(f"the geometry is {geometry.get('type')!r}; give a Polygon or MultiPolygon{hint}")
    polygons = coordinates if kind == "multipolygon" else [coordinates]
    if not isinstance(polygons, list) or not all(isinstance(rings, list) for rings in polygons):
        raise ValueError(_NO_RINGS)
    parts = [[positions(ring) for ring in rings] for rings in polygons if any(rings)]
    if not parts:
        raise ValueError("the polygon is empty; draw it or remove it")
    if any(len(ring) < 3 for rings in parts for ring in rings):
        raise ValueError(_NO_RINGS)
    area = shapely.MultiPolygon([(outer, holes) for outer, *holes in parts])
    if not area.is_valid:
        raise ValueError(f"the polygon is not valid ({shapely.is_valid_reason(area)}); redraw it")
    return area
