"""Reads the track map: GeoJSON lines. What is no track for a train is left out, and counted."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import shapely

from iwf.config.text import MAX_PROBLEMS, FileError, Source, placed, printable
from iwf.tables.formats.geojson import members
from iwf.tables.grid import UNITS_PER_DEGREE
from iwf.tables.index import Summary
from iwf.tables.tracks.index import TrackMap
from iwf.tables.tracks.network import LONGEST_M, Point, pieces_of, step_m
from iwf.tables.zones.checks import SWAPPED, seem_swapped

MAX_POINTS = 1_000_000  # with one more for each kilometre of a long leg
_KINDS_NAMED = 12
# OpenStreetMap's values of `railway` for lines on which no train runs. Track under `construction` may.
_NO_TRACK = frozenset(
    [
        "tram",
        "subway",
        "monorail",
        "funicular",
        "miniature",
        "platform",
        "platform_edge",
        "station",
        "abandoned",
        "disused",
        "razed",
        "dismantled",
        "demolished",
        "removed",
        "historic",
        "proposed",
        "planned",
    ]
)


def index_tracks(source: Source, features: list[Any], fix: tuple[float, float] | None = None) -> TrackMap:
    """`fix` is a latitude and longitude that the train is known to have been at."""
    lines: list[list[Point]] = []
    problems, left_out, points = [], Counter[str](), 0
    for number, feature in enumerate(map(members, features), 1):
        try:
            for coordinates in _tracks_in(feature, left_out):
                line = list(itertools.islice(_points(coordinates), max(MAX_POINTS + 1 - points, 0)))
                points += len(line)
                if len(line) > 1:
                    lines.append(line)
                else:
                    left_out["with no length"] += 1
        except ValueError as error:
            problems.append(f"feature {number}: {error}")
        if points > MAX_POINTS:
            raise source.error(f"is over the limit of {MAX_POINTS:,} points; export a smaller region")
        if len(problems) > MAX_PROBLEMS:
            break
    starts = [shapely.Point(x / UNITS_PER_DEGREE, y / UNITS_PER_DEGREE) for (x, y), *_ in lines]
    if seem_swapped(starts, fix):
        problems.append(SWAPPED)
    if not lines and not problems:
        problems.append("has no track; give LineStrings or MultiLineStrings")
    warnings = [placed(source.path, None, _summed_up(left_out))] if left_out else []
    refusals = FileError(source.path, *((None, problem) for problem in problems)).problems
    return TrackMap.of(
        () if problems else pieces_of(lines), Summary(source.sha256, len(lines), warnings, refusals)
    )


def _tracks_in(feature: dict[str, Any], left_out: Counter[str]) -> Iterator[Any]:
    properties = members(feature.get("properties"))
    railway = str((members(properties.get("tags")) or properties).get("railway")).strip().lower()
    for kind, coordinates in _geometries(members(feature.get("geometry"))):
        if kind.lower() not in ("linestring", "multilinestring"):
            left_out[f"of the type {printable(kind[:30])}" if kind else "with no geometry"] += 1
        elif railway in _NO_TRACK:
            left_out[f"with railway={railway}"] += 1
        elif kind.lower() == "multilinestring" and isinstance(coordinates, list):
            yield from coordinates
        else:
            yield coordinates


def _geometries(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if isinstance(parts := geometry.get("geometries"), list) and parts:
        for part in parts:
            yield from _geometries(members(part))
    else:
        yield str(geometry.get("type") or "").strip(), geometry.get("coordinates")


def _points(coordinates: Any) -> Iterator[Point]:
    """Without repeats, and with long legs divided."""
    if not isinstance(coordinates, list):
        raise ValueError("the coordinates are no list of [longitude, latitude]; export it again")
    points = [point for point, _ in itertools.groupby(map(_point, coordinates))]
    yield from points[:1]
    for start, end in itertools.pairwise(points):
        if abs(end[0] - start[0]) > 180 * UNITS_PER_DEGREE:
            raise ValueError("a leg spans over 180 degrees; cut it at longitude 180")
        low, high = sorted((start, end))  # so that a leg is divided alike whichever way it is drawn
        parts = math.ceil(abs(step_m(low, high)) / LONGEST_M)
        for part in range(1, parts) if start == low else range(parts - 1, 0, -1):
            yield low[0] + (high[0] - low[0]) * part // parts, low[1] + (high[1] - low[1]) * part // parts
        yield end


def _point(position: Any) -> Point:
    numbers = position[:2] if isinstance(position, list) else ()
    if len(numbers) < 2 or not all(type(number) in (int, float) for number in numbers):
        raise ValueError("the coordinates are no list of [longitude, latitude]; export it again")
    longitude, latitude = numbers
    if not (abs(longitude) <= 180 and abs(latitude) <= 180):
        raise ValueError("the coordinates are not degrees; export it in WGS84 (EPSG:4326)")
    if abs(latitude) > 90:
        raise ValueError(
            "latitude is over 90, so it is swapped with longitude; GeoJSON puts the longitude first"
        )
    return round(longitude * UNITS_PER_DEGREE), round(latitude * UNITS_PER_DEGREE)


def _summed_up(left_out: Counter[str]) -> str:
    kinds = [f"{count:,} {kind}" for kind, count in left_out.most_common(_KINDS_NAMED)]
    more = ", and others" * (len(left_out) > _KINDS_NAMED)
    return f"features that are no track for a train are left out: {', '.join(kinds)}{more}"
