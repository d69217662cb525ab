"""Which track the zones give a suffix, for the planner: the gaps, and the zones that hold no track."""

import bisect
import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy
import shapely

from iwf.earth import Place, metres_per_degree
from iwf.tables.grid import UNITS_PER_DEGREE
from iwf.tables.tracks.index import Course, Direction, Piece, Stretch, TrackMap
from iwf.tables.zones.index import MARGIN_M, SEAM_UNITS, Zone, ZoneMap

LONGEST_GAP_M = 100_000.0  # a longer way through no zone is taken to be meant
# The margins of two zones that touch leave up to this much, where the track meets them aslant.
_BORDER_M = 200.0
_BESIDE_M = 2 * MARGIN_M + 10  # nearer than this to another line, a planned line has no zone
_SLIVER_M = 1.0
_JOINED_M = 3.0  # under the spacing of parallel tracks


class Part(NamedTuple):
    """A part of a piece with one suffix, or with none. `in_zone` holds too within the margin of a border."""

    piece: Piece
    from_m: float
    to_m: float
    suffix: int | None
    in_zone: bool

    def places(self) -> list[Place]:
        return Stretch(self.piece, self.from_m, self.to_m).places()


class Gap(NamedTuple):
    """The shortest way that a train can take from track with a suffix, over track with none, to the next."""

    suffixes: tuple[int, int]
    parts: tuple[Part, ...]
    ends: tuple[Place, Place]  # in the zones before and after it

    @property
    def length_m(self) -> float:
        return sum(part.to_m - part.from_m for part in self.parts)

    @property
    def middle(self) -> Place:
        left_m = self.length_m / 2
        for part in self.parts:
            if (left_m := left_m - (part.to_m - part.from_m)) <= 0:
                break
        return Stretch(part.piece, part.from_m, part.to_m).at((part.to_m - part.from_m) / 2)


class Coverage(NamedTuple):
    parts: list[Part]
    gaps: list[Gap]
    trackless: list[Zone]


_Step = tuple[Course, int]  # with a part's place in that course's piece


def coverage_of(zones: ZoneMap | None, tracks: TrackMap) -> Coverage:
    areas = {zone: area_of(zones, zone) for zone, _ in zones.listed()} if zones else {}
    pieces = list(tracks.listed())
    lines = [shapely.LineString([place[::-1] for place in piece.places()]) for piece in pieces]
    holding = set(shapely.STRtree(lines).query(numpy.array(list(areas.values()), object), "intersects")[0])
    trackless = [zone for index, zone in enumerate(areas) if index not in holding]
    layers = _layers(areas)
    tree = shapely.STRtree([area for _, area in layers])
    parts = [
        list(_parts(piece, line, [layers[index] for index in tree.query(line)]))
        for piece, line in zip(pieces, lines, strict=True)
    ]
    return Coverage(
        list(itertools.chain.from_iterable(parts)),
        _holes_first(_gaps(parts), list(areas.values()), tracks),
        trackless,
    )


def area_of(zones: ZoneMap, zone: Zone) -> Any:
    rings = (numpy.reshape(ring, (-1, 2)) / UNITS_PER_DEGREE for ring in zones.rings(zone))
    area: Any = shapely.Polygon()
    for ring in rings:  # a hole is a ring within another
        area = area.symmetric_difference(shapely.Polygon(ring).buffer(0))
    return area


def _layers(areas: dict[Zone, Any]) -> list[tuple[int | None, Any]]:
    """Each joint outline with no suffix, and what the margin leaves of it with its suffix."""
    joined = defaultdict(list)
    for zone, area in areas.items():
        joined[zone.outline, zone.suffix].append(area)
    layers: list[tuple[int | None, Any]] = []
    for (_, suffix), members in joined.items():
        for area in shapely.get_parts(shapely.union_all(members)):
            if not area.is_empty:
                layers += [(None, area), (suffix, _within_margin(area))]
    shapely.prepare([area for _, area in layers])
    return layers


def _within_margin(area: Any) -> Any:
    scale = metres_per_degree(area.centroid.y)[::-1]
    inner = shapely.transform(area, lambda corners: corners * scale).buffer(-MARGIN_M)
    return shapely.transform(inner, lambda corners: corners / scale)


def _parts(piece: Piece, line: Any, layers: list[tuple[int | None, Any]]) -> Iterator[Part]:
    layers = [(suffix, area) for suffix, area in layers if area.intersects(line)]
    junctions_m = (at_m for direction in Direction for at_m, _, _ in _joins(piece, direction))
    cuts_m = {
        0.0,
        piece.length_m,
        *(at_m for at_m in junctions_m if _SLIVER_M < at_m < piece.length_m - _SLIVER_M),
    }
    for _, area in layers:
        if not area.covers(line):
            crossings = shapely.get_coordinates(area.boundary.intersection(line))
            cuts_m.update(min(piece.foot((y, x)).along_m, piece.length_m) for x, y in crossings.tolist())
    whole = Stretch(piece, 0, piece.length_m)
    for from_m, to_m in itertools.pairwise(sorted(cuts_m)):
        latitude, longitude = whole.at((from_m + to_m) / 2)
        found = [suffix for suffix, area in layers if shapely.intersects_xy(area, longitude, latitude)]
        yield Part(piece, from_m, to_m, next((each for each in found if each is not None), None), bool(found))


def _gaps(parts: list[list[Part]]) -> list[Gap]:
    gaps: dict[frozenset[Part], Gap] = {}
    for course in itertools.starmap(Course, itertools.product(range(len(parts)), Direction)):
        for place, part in enumerate(parts[course.piece]):
            if part.suffix is None:
                continue
            for step in _steps_after(parts, (course, place)):
                for gap in _gap_from(parts, part, step):
                    outside_m = sum(each.to_m - each.from_m for each in gap.parts if not each.in_zone)
                    if outside_m > _SLIVER_M or gap.length_m > _BORDER_M:
                        gaps.setdefault(frozenset(gap.parts), gap)
    return list(gaps.values())


def _holes_first(gaps: list[Gap], areas: list[Any], tracks: TrackMap) -> list[Gap]:
    """A hole is the shortest way between zones that nothing else joins. Most other gaps are other lines.

    A hole beside another track may be meant, so it comes after the rest. Otherwise the shortest come first.
    """
    islands = shapely.get_parts(shapely.union_all(shapely.buffer(areas, SEAM_UNITS / UNITS_PER_DEGREE)))
    tree = shapely.STRtree(islands)
    joined = list(range(len(islands)))  # for each island, the first of those that it is joined with
    holes: list[Gap] = []
    others: list[Gap] = []
    for gap in sorted(gaps, key=lambda gap: gap.length_m):
        first, second = sorted(joined[int(tree.nearest(shapely.Point(end[::-1])))] for end in gap.ends)
        (others if first == second else holes).append(gap)
        if first != second:
            joined = [first if island == second else island for island in joined]
    return sorted(holes, key=lambda gap: _is_beside_a_track(gap, tracks)) + others


def _is_beside_a_track(gap: Gap, tracks: TrackMap) -> bool:
    own = {part.piece.number for part in gap.parts}
    near = tracks.near(gap.middle, _BESIDE_M)
    return any(piece.number not in own and 0 < foot.along_m < piece.length_m for piece, foot in near)


def _joins(piece: Piece, direction: Direction) -> Iterator[tuple[float, Course, float]]:
    """Each junction that the map shows: its distance along the piece, the course it leads to, and where."""
    for at_m, number, way, to_m, _, apart_m in piece.links(direction):
        if apart_m <= _JOINED_M:
            yield abs(at_m), Course(number, Direction(way)), abs(to_m)


def _steps_after(parts: list[list[Part]], step: _Step) -> Iterator[_Step]:
    course, place = step
    own = parts[course.piece]
    if 0 <= place + course.direction < len(own):
        yield course, place + course.direction
    part = own[place]
    end_m = part.to_m if course.direction is Direction.ONWARD else part.from_m
    for at_m, other, to_m in _joins(part.piece, course.direction):
        if abs(at_m - end_m) <= _SLIVER_M:
            starts_m = [each.from_m for each in parts[other.piece]]
            yield other, max(bisect.bisect(starts_m, to_m + other.direction * _SLIVER_M) - 1, 0)


def _gap_from(parts: list[list[Part]], origin: Part, first: _Step) -> Iterator[Gap]:
    """At most one, by Dijkstra's search."""
    waiting: list[tuple[float, _Step, _Step]] = [(0.0, first, first)]
    before: dict[_Step, _Step] = {}
    while waiting and waiting[0][0] <= LONGEST_GAP_M:
        gone_m, step, last = heapq.heappop(waiting)
        if step in before:
            continue
        before[step] = last
        part = parts[step[0].piece][step[1]]
        if part.suffix is not None:
            way = []
            while step != first:
                step = before[step]
                way.append(parts[step[0].piece][step[1]])
            yield Gap(
                (origin.suffix or 0, part.suffix),
                tuple(reversed(way)),
                (origin.places()[0], part.places()[0]),
            )
            return
        for further in _steps_after(parts, step):
            heapq.heappush(waiting, (gone_m + part.to_m - part.from_m, further, step))
