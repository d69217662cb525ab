"""Zones (§4.1b): GeoJSON polygons that give a suffix. Imported only where zones are configured."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape

from iwf.coding.numbers import MAX_SUFFIX
from iwf.config.spreadsheet import whole_number
from iwf.config.text import FileError, read_text

_LIMIT_MIB = 32
_LEAST_M_PER_DEGREE = 110_500
_SLIVER_DEG = 5e-6  # neighbours that overlap by under a metre were drawn to touch

# Boxes (west, south, east, north) that hold no railway, but hold Europe's, North Africa's and
# Arabia's with their coordinates swapped: the western Indian Ocean, and the sea south of it.
_OPEN_SEA = (
    (41.0, -11.5, 72.0, -0.5),
    (46.0, -0.5, 72.0, 11.5),
    (52.0, 11.5, 72.0, 16.5),
    (58.0, 16.5, 68.5, 24.0),
)


class Zone(NamedTuple):
    name: str
    suffix: int
    area: Any


class ZoneMap:
    def __init__(self, zones: list[Zone]) -> None:
        self._zones = zones
        self._tree = shapely.STRtree([zone.area for zone in zones])

    def __len__(self) -> int:
        return len(self._zones)

    def holding(self, latitude: float, longitude: float, radius_m: float) -> tuple[str, int] | None:
        """The name and suffix of the zone that holds every point within the radius, if one does."""
        north = radius_m / _LEAST_M_PER_DEGREE * 1.01  # the 1% puts the polygon outside its circle
        east = north / math.cos(math.radians(min(abs(latitude) + north, 89.9)))
        turns = (math.tau * step / 24 for step in range(24))
        reach = shapely.Polygon(
            [(longitude + east * math.cos(a), latitude + north * math.sin(a)) for a in turns]
        )
        near = [self._zones[index] for index in self._tree.query(reach, predicate="intersects")]
        if len({zone.suffix for zone in near}) != 1:
            return None
        whole = near[0].area if len(near) == 1 else shapely.union_all([zone.area for zone in near])
        return (near[0].name, near[0].suffix) if whole.covers(reach) else None

    def overlaps(self) -> list[str]:
        found = []
        for index, zone in enumerate(self._zones):
            for other in (self._zones[i] for i in sorted(self._tree.query(zone.area)) if i > index):
                common = zone.area.intersection(other.area).buffer(-_SLIVER_DEG)
                if other.suffix != zone.suffix and not common.is_empty:
                    point = common.representative_point()
                    found.append(
                        f"{zone.name} (suffix {zone.suffix:02d}) and "
                        f"{other.name} (suffix {other.suffix:02d}) "
                        f"overlap near latitude {point.y:.5f}, longitude {point.x:.5f}; redraw one"
                    )
        return found

    def seems_swapped(self, fix: tuple[float, float] | None = None) -> bool:
        """Whether the zones lie in open sea, or far from a known fix that is near their mirror image."""
        if not self._zones:
            return False
        west, south, east, north = shapely.total_bounds([zone.area for zone in self._zones])
        around = shapely.box(west - 3, south - 3, east + 3, north + 3)
        if fix:
            return around.covers(shapely.Point(fix)) and not around.covers(shapely.Point(fix[::-1]))
        sea = shapely.union_all([shapely.box(*box) for box in _OPEN_SEA])
        return 2 * sum(sea.covers(zone.area) for zone in self._zones) > len(self._zones)


def load_zones(path: Path, fix: tuple[float, float] | None = None) -> ZoneMap:
    """`fix` is a latitude and longitude that the train is known to have been at."""
    try:
        document = json.loads(read_text(path, _LIMIT_MIB))
    except json.JSONDecodeError as error:
        raise FileError(
            path, (error.lineno, f"is not JSON ({error.msg}); export it again as GeoJSON")
        ) from None
    except RecursionError:
        raise FileError(path, (None, "is nested too deeply to be GeoJSON; export it again")) from None
    document = _lowered(document)
    features = [document] if "geometry" in document else document.get("features")
    if not isinstance(features, list):
        raise FileError(path, (None, "has no features; give a GeoJSON FeatureCollection of polygons"))
    zones, problems = [], []
    for count, feature in enumerate(map(_lowered, features), 1):
        properties = _lowered(feature.get("properties"))
        name = f"feature {count}" + (f" {str(properties['name'])[:40]!r}" if properties.get("name") else "")
        try:
            suffix = whole_number("suffix", str(properties.get("suffix", "")).strip(), MAX_SUFFIX)
            zones.append(Zone(name, suffix, _area(_lowered(feature.get("geometry")))))
        except ValueError as error:
            problems.append(f"{name}: {error}")
    zone_map = ZoneMap(zones)
    problems += zone_map.overlaps()
    if zone_map.seems_swapped() or (fix and zone_map.seems_swapped(fix)):
        problems.append("latitude and longitude seem swapped; GeoJSON puts the longitude first")
    if problems:
        raise FileError(path, *((None, problem) for problem in problems))
    return zone_map


def _lowered(value: object) -> dict[str, Any]:
    return {key.strip().lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def _area(geometry: dict[str, Any]) -> Any:
    if str(geometry.get("type")).strip().lower() not in ("polygon", "multipolygon"):
        raise ValueError(f"the geometry is {geometry.get('type')!r}; give a Polygon or MultiPolygon")
    try:
        area = shapely.force_2d(shape({**geometry, "type": geometry["type"].strip()}))
    except (TypeError, ValueError, LookupError, OverflowError, shapely.errors.ShapelyError):
        raise ValueError("the coordinates are no rings of [longitude, latitude]; export it again") from None
    if area.is_empty:
        raise ValueError("the polygon is empty; draw it or remove it")
    west, south, east, north = area.bounds
    if not (max(-west, east) <= 180 and max(-south, north) <= 180):
        raise ValueError("the coordinates are not degrees; export it in WGS84 (EPSG:4326)")
    if max(-south, north) > 90:
        raise ValueError(
            "latitude is over 90, so it is swapped with longitude; GeoJSON puts the longitude first"
        )
    if not area.is_valid:
        raise ValueError(f"the polygon is not valid ({shapely.is_valid_reason(area)}); redraw it")
    return area
