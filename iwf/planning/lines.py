"""The map as lines with kilometres. Each feature is a span: a piece of track between two measures."""

import bisect
import difflib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.ops import substring

from iwf.planning.gis import Feature
from iwf.planning.kilometres import kilometres
from iwf.planning.parts import shares_of
from iwf.planning.plane import Plane
from iwf.tables.formats.geojson import members, positions
from iwf.tables.tracks.reading import geometries
from iwf.tables.tracks.tags import Tags
from iwf.text.printable import printable
from iwf.text.problems import FileError, placed

_UNIT_WITHIN = 5.0  # a feature may be drawn several times as long as its measures say, but not the whole map
_MILE_M = (1520.0, 1700.0)
_TOUCHES_M = 200.0
_CLEARLY_M = 20.0
_PROPERTIES_NAMED = 20


class Keys(NamedTuple):
    """The names of the map's properties, in lower case."""

    line: str
    from_measure: str
    to_measure: str


class Span(NamedTuple):
    """`shape` runs from the lower kilometre to the higher, in the plane. It is None if the map has none."""

    line: str
    from_km: float
    to_km: float
    shape: Any

    @property
    def middle_km(self) -> float:
        return (self.from_km + self.to_km) / 2

    def between(self, from_km: float, to_km: float) -> "Span":
        begin, end = ((km - self.from_km) / (self.to_km - self.from_km) for km in (from_km, to_km))
        return Span(self.line, from_km, to_km, substring(self.shape, begin, end, normalized=True))


class _Read(NamedTuple):
    """A feature, with its measures in the map's own unit."""

    line: str
    measures: tuple[float, float] | None
    parts: list[Any]


class LineMap:
    """`unmeasured` has each track that lacks a line or its measures, with its line's name if it has one."""

    def __init__(self, path: Path, features: list[Feature], keys: Keys) -> None:
        self._path = path
        _check_keys(path, features, keys)
        read = [self._read(number, feature, keys) for number, feature in enumerate(features, 1)]
        self.plane = _plane_of(path, read)
        read = [each._replace(parts=list(map(self.plane.draw, each.parts))) for each in read]
        self.unmeasured = [(each.line, part) for each in read if not each.measures for part in each.parts]
        per_km = self._measures_per_km(read)
        spans: dict[str, list[Span]] = defaultdict(list)
        for line, measures, parts in read:
            if measures:
                ends_km = (measures[0] / per_km, measures[1] / per_km)
                drawn = _spans(line, *ends_km, parts)
                spans[line] += drawn or [_span(line, *ends_km, None)]
                if not drawn:
                    self.unmeasured += [(line, part) for part in parts]
        self.spans = {
            line: _oriented(sorted(each, key=lambda span: span[1:3])) for line, each in spans.items()
        }
        self._by_plain_name = defaultdict(list)
        for line in self.spans:
            self._by_plain_name[_plain_name(line)].append(line)
        self.warnings = []
        if count := len(self.unmeasured):
            lacking = f"no {', '.join(keys[:2])} or {keys[2]}, or in parts that do not fit those"
            note = f"tracks with {lacking}, which no section can name: {count:,}"
            self.warnings.append(placed(path, None, note))

    def named(self, written: str) -> str:
        """The map's name for the line that a table means. It raises ValueError."""
        alike = [written] if written in self.spans else self._by_plain_name.get(_plain_name(written), [])
        if len(alike) == 1:
            return alike[0]
        close = alike or difflib.get_close_matches(written, self.spans, 3)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise ValueError(f"the map has no line {written}{hint}")

    def _read(self, number: int, feature: Feature, keys: Keys) -> _Read:
        if Tags(feature).why_no_track:
            return _Read("", None, [])
        line, *texts = (_text(members(feature.get("properties")).get(key)) for key in keys)
        try:
            parts = list(_drawn_lines(feature))
            if not (line and all(texts)):
                return _Read(line, None, parts)
            first, last = (kilometres(key, text) for key, text in zip(keys[1:], texts, strict=True))
        except ValueError as error:
            raise FileError(self._path, (None, f"feature {number}: {error}")) from None
        return _Read(line, None if first == last else (first, last), parts)

    def _measures_per_km(self, read: list[_Read]) -> float:
        """The length of the features shows whether their measures are metres or kilometres."""
        drawn = [(each.measures, each.parts) for each in read if each.measures and each.parts]
        if not drawn:
            raise FileError(self._path, (None, "no track has a line and two different measures"))
        length_m = sum(part.length for _, parts in drawn for part in parts)
        unit_m = length_m / sum(abs(last - first) for (first, last), _ in drawn)
        for per_km in (1.0, 1000.0):
            is_near = 1 / _UNIT_WITHIN < unit_m * per_km / 1000 < _UNIT_WITHIN
            if is_near and not _MILE_M[0] < unit_m < _MILE_M[1]:
                return per_km
        problem = f"by the tracks' length, one unit of its measures is {unit_m:,.4g} m"
        raise FileError(self._path, (None, f"{problem}; name properties that are in metres or kilometres"))


def _check_keys(path: Path, features: list[Feature], keys: Keys) -> None:
    known = dict.fromkeys(name for feature in features for name in members(feature.get("properties")))
    if missing := [key for key in keys if key not in known]:
        listed = ", ".join(list(known)[:_PROPERTIES_NAMED]) or "none"
        raise FileError(
            path, (None, f"no feature has the property {missing[0]}; its properties are: {listed}")
        )


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else printable(" ".join(str(value).split()))


def _plain_name(line: str) -> str:
    """Line 36, L36, 036 and 36.0 are all 36."""
    bare = re.sub(r"^(line|ligne|lijn|strecke|l)\.?(?=\d)|[.,]0$", "", line.casefold().replace(" ", ""))
    return re.sub(r"^0+(?=\d)", "", bare)


def _drawn_lines(feature: Feature) -> Iterator[Any]:
    for kind, coordinates in geometries(members(feature.get("geometry"))):
        strings = []
        if kind.lower() == "linestring":
            strings = [coordinates]
        elif kind.lower() == "multilinestring" and isinstance(coordinates, list):
            strings = coordinates
        for drawn in strings:
            if len(set(points := positions(drawn))) > 1:
                yield shapely.LineString(points)


def _plane_of(path: Path, read: list[_Read]) -> Plane:
    if not (parts := [part for each in read for part in each.parts]):
        raise FileError(path, (None, "has no track; give a map of lines"))
    west, south, east, north = shapely.total_bounds(parts)
    return Plane((west + east) / 2, (south + north) / 2)


def _spans(line: str, first_km: float, last_km: float, parts: list[Any]) -> list[Span]:
    """Nothing, if the feature is not drawn, or its parts do not fit its measures."""
    length_km = last_km - first_km
    shares = shares_of(parts, abs(length_km) * 1000) if parts else []
    return [
        _span(line, first_km + begin * length_km, first_km + end * length_km, shape)
        for begin, end, shape in shares
    ]


def _span(line: str, first_km: float, last_km: float, shape: Any) -> Span:
    if first_km < last_km:
        return Span(line, first_km, last_km, shape)
    return Span(line, last_km, first_km, shape and shape.reverse())


def _oriented(spans: list[Span]) -> list[Span]:
    """Turn each span that is drawn against its measures. The spans before and after it show that."""
    drawn = [span for span in spans if span.shape]
    by_end = sorted(drawn, key=lambda span: span.to_km)
    turned = []
    for span in spans:
        earlier = bisect.bisect(by_end, span.middle_km, key=lambda other: other.to_km)
        later = bisect.bisect(drawn, span.middle_km, key=lambda other: other.from_km)
        before = by_end[earlier - 1] if earlier else None
        after = drawn[later] if later < len(drawn) else None
        is_turned = span.shape and _lead_m(span, before, 0) + _lead_m(span, after, -1) < -_CLEARLY_M
        turned.append(span._replace(shape=span.shape.reverse()) if is_turned else span)
    return turned


def _lead_m(span: Span, neighbour: Span | None, end: int) -> float:
    """By how much that end is nearer to the neighbour than the other is, if either touches it."""
    if neighbour is None:
        return 0.0
    own = span.shape.coords
    others = (neighbour.shape.coords[0], neighbour.shape.coords[-1])
    meant_m, opposite_m = (min(math.dist(own[at], other) for other in others) for at in (end, -1 - end))
    return opposite_m - meant_m if min(meant_m, opposite_m) < _TOUCHES_M else 0.0
