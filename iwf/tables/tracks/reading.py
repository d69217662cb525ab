"""Reads the track map: GeoJSON lines. What is no track for a train is left out, and counted."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy
import shapely

from iwf.earth import Place
from iwf.tables.formats.geojson import members, positions
from iwf.tables.grid import UNITS_PER_DEGREE, metres_per_unit
from iwf.tables.index import Summary
from iwf.tables.tracks.chains import LONGEST_M, Lines, Point
from iwf.tables.tracks.index import TrackMap
from iwf.tables.tracks.network import pieces_of
from iwf.tables.tracks.tags import Tags
from iwf.tables.zones.checks import SWAPPED, seem_swapped
from iwf.text.printable import printable
from iwf.text.problems import MAX_PROBLEMS, FileError, placed
from iwf.text.sources import Source

MAX_POINTS = 1_000_000  # with one more for each kilometre of a long leg
_KINDS_NAMED = 12
_SAMPLED = 10_000  # points, which are enough to show where the map lies
_SUFFIXES_IGNORED = (
    "its lines have a suffix property, which a track map ignores; iwf plan makes zones from sections of line"
)


def index_tracks(source: Source, features: Iterable[dict[str, Any]], fix: Place | None = None) -> TrackMap:
    """`fix` is where the train is known to have been."""
    lines = Lines()
    left_out = Counter[str]()
    problems = []
    warnings = []
    for number, feature in enumerate(features, 1):
        try:
            _add(feature, lines, left_out)
        except ValueError as error:
            problems.append(f"feature {number}: {error}")
        if Tags(feature)["suffix"]:
            warnings = [_SUFFIXES_IGNORED]
        if len(lines.points) > 2 * MAX_POINTS:
            raise source.error(f"is over the limit of {MAX_POINTS:,} points; export a smaller region")
        if len(problems) > MAX_PROBLEMS:
            break
    degrees = numpy.reshape(lines.points, (-1, 2))[:: 1 + len(lines.points) // _SAMPLED] / UNITS_PER_DEGREE
    if seem_swapped(list(map(shapely.Point, degrees)), fix):
        problems.append(SWAPPED)
    if not lines.starts and not problems:
        problems.append("has no track; give LineStrings or MultiLineStrings")
    if left_out:
        warnings.append(_summed_up(left_out))
    summary = Summary(
        source.sha256,
        len(lines.starts),
        [placed(source.path, None, warning) for warning in warnings],
        FileError(source.path, *((None, problem) for problem in problems)).problems,
    )
    return TrackMap.of(() if problems else pieces_of(lines), summary)


def _add(feature: dict[str, Any], lines: Lines, left_out: Counter[str]) -> None:
    tags = Tags(feature)
    for kind, coordinates in geometries(members(feature.get("geometry"))):
        if kind.lower() == "point" and tags.is_buffer_stop:
            lines.buffer_stops.update(_points([coordinates]))
        elif kind.lower() not in ("linestring", "multilinestring"):
            left_out[f"of the type {printable(kind[:30])}" if kind else "with no geometry"] += 1
        elif tag := tags.why_no_track:
            left_out[f"with {tag}"] += 1
        else:
            is_several = kind.lower() == "multilinestring" and isinstance(coordinates, list)
            strings = coordinates if is_several else [coordinates]
            for drawn in strings:
                room = max(MAX_POINTS - len(lines.points) // 2, 0)
                line = list(itertools.islice(_points(drawn), room + 2))
                if len(line) < 2:
                    left_out["with no length"] += 1
                    continue
                lines.add(line)
                if tags.ends_at_buffer_stops:
                    lines.buffer_stops.update((line[0], line[-1]))


def geometries(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if isinstance(parts := geometry.get("geometries"), list) and parts:
        for part in parts:
            yield from geometries(members(part))
    else:
        yield str(geometry.get("type") or "").strip(), geometry.get("coordinates")


def _points(coordinates: object) -> Iterator[Point]:
    """Without repeats, and with long legs divided."""
    rounded = ((round(x * UNITS_PER_DEGREE), round(y * UNITS_PER_DEGREE)) for x, y in positions(coordinates))
    points = [point for point, _ in itertools.groupby(rounded)]
    yield from points[:1]
    for start, end in itertools.pairwise(points):
        low, high = sorted((start, end))  # so that a leg is divided alike whichever way it is drawn
        north_m, east_m = metres_per_unit(low[1] / UNITS_PER_DEGREE)
        east = high[0] - low[0]
        north = high[1] - low[1]
        parts = math.ceil(math.hypot(east * east_m, north * north_m) / LONGEST_M)
        in_order = range(1, parts) if start == low else range(parts - 1, 0, -1)
        for part in in_order:
            yield low[0] + east * part // parts, low[1] + north * part // parts
        yield end


def _summed_up(left_out: Counter[str]) -> str:
    kinds = [f"{count:,} {kind}" for kind, count in left_out.most_common(_KINDS_NAMED)]
    more = ", and others" if len(left_out) > _KINDS_NAMED else ""
    return f"features that are no track for a train are left out: {', '.join(kinds)}{more}"
