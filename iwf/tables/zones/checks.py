"""What is wrong with zones that are each sound polygons: overlaps, swapped axes and narrow ones."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy
import shapely

from iwf.earth import metres_per_degree
from iwf.tables.zones.index import MARGIN_M, zone_label

SWAPPED = "latitude and longitude seem swapped; GeoJSON puts the longitude first"
_SLIVER_DEG = 5e-6  # neighbours that overlap by under a metre were drawn to touch
_LEAST_REACH_M = MARGIN_M + 10  # with a wheel, even a fresh fix has this circle
_MOST_NAMED = 20

# Boxes (west, south, east, north) that hold no railway, but hold Europe's, North Africa's and
# Arabia's with their coordinates swapped: the western Indian Ocean, and the sea south of it.
_OPEN_SEA = (
    (41.0, -11.5, 72.0, -0.5),
    (46.0, -0.5, 72.0, 11.5),
    (52.0, 11.5, 72.0, 16.5),
    (58.0, 16.5, 68.5, 24.0),
)


class Drawn(NamedTuple):
    number: int
    name: str
    suffix: int
    area: Any
    controller: str

    def __str__(self) -> str:
        return f"{zone_label(self.number, self.name)} (suffix {self.suffix:02d})"


def overlaps(zones: list[Drawn]) -> Iterator[str]:
    tree = shapely.STRtree([zone.area for zone in zones])
    suffixes = numpy.array([zone.suffix for zone in zones])
    for place, zone in enumerate(zones):
        near = tree.query(zone.area)
        for other in sorted(near[(near > place) & (suffixes[near] != zone.suffix)]):
            common = zone.area.intersection(zones[other].area)
            if common.area and not (common := common.buffer(-_SLIVER_DEG)).is_empty:
                point = common.representative_point()
                where = f"latitude {point.y:.5f}, longitude {point.x:.5f}"
                yield f"{zone} and {zones[other]} overlap near {where}; redraw one"


def shared_suffixes(zones: list[Drawn]) -> list[str]:
    """Zones that touch lie in one radio cell there, where a suffix has only one controller (§4.1c)."""
    named = [zone for zone in zones if zone.controller and zone.suffix]
    tree = shapely.STRtree([zone.area for zone in named])
    clashes = (
        f"{zone} is for {zone.controller}, and touches {other} for {other.controller} (eLDA §4.1c)"
        for place, zone in enumerate(named)
        for other in (named[near] for near in sorted(tree.query(zone.area, "intersects")) if near > place)
        if zone.suffix == other.suffix and zone.controller.casefold() != other.controller.casefold()
    )
    return list(itertools.islice(clashes, _MOST_NAMED))


def seem_swapped(shapes: list[Any], fix: tuple[float, float] | None) -> bool:
    """Whether the shapes lie in open sea, or far from a known fix that is near their mirror image."""
    if not shapes:
        return False
    west, south, east, north = shapely.total_bounds(shapes)
    around = shapely.box(west - 3, south - 3, east + 3, north + 3)
    if fix and around.covers(shapely.Point(fix)) and not around.covers(shapely.Point(fix[::-1])):
        return True
    sea = shapely.union_all([shapely.box(*box) for box in _OPEN_SEA])
    return bool(2 * shapely.covers(sea, shapes).sum() > len(shapes))


def too_narrow(zones: list[Drawn], outlines: dict[int, int], shapes: dict[int, Any]) -> list[str]:
    """Zones with no room for the circle around a fix, even with the neighbours that share their suffix."""
    parts = {key: shapely.get_parts(shapes[key]) for key in set(outlines.values())}
    cramped = {
        key: [part for part in areas if not _has_room(in_metres(part))] for key, areas in parts.items()
    }
    trees = {key: shapely.STRtree(areas) for key, areas in cramped.items() if areas}
    narrow = [
        zone
        for zone in zones
        if (tree := trees.get(outlines[zone.number])) and len(tree.query(zone.area, "intersects"))
    ]
    warnings = [
        f"{zone}, or a separate part of it, is narrower than {2 * _LEAST_REACH_M:.0f} m throughout, "
        "so a train is never certainly inside; widen it"
        for zone in narrow[:_MOST_NAMED]
    ]
    more = len(narrow) - _MOST_NAMED
    return warnings + ([f"{more:,} more zones are too narrow"] if more > 0 else [])


def in_metres(area: Any) -> Any:
    _, south, _, north = area.bounds
    scale = metres_per_degree((south + north) / 2)[::-1]
    return shapely.transform(area, lambda corners: corners * scale)


def _has_room(area: Any) -> bool:
    roomy = area.boundary.distance(area.representative_point()) > _LEAST_REACH_M  # quick, and usually enough
    return bool(roomy or not area.buffer(-_LEAST_REACH_M).is_empty)
