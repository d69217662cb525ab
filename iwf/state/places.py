"""The train's possible places: where the way since a fix leads on the track map (§4.1b)."""

import cmath
import math
from typing import NamedTuple

from iwf.tables.grid import Place
from iwf.tables.tracks.index import Piece, Stretch, TrackMap

# A walk holds the state's lock. One that needs more pieces than this gives no answer.
_MAX_PIECES = 500
_ROCKING_M = 10.0  # to roll back so far changes no track
_SAME_M = 5.0  # two routes to a piece that differ by less are walked as one
_AGAINST = math.cos(math.radians(120))  # a track that crosses the heading is walked both ways


class Way(NamedTuple):
    """How far the train has gone along its heading and against it, in all, give or take `error_m`.

    If its direction is unknown, both are 0 and the error is as far as it can have gone.
    """

    heading_deg: float
    ahead_m: float
    behind_m: float
    error_m: float


class Places(NamedTuple):
    """`ends` has each end of a track that the error reaches past, with how far."""

    stretches: list[Stretch]
    ends: list[tuple[Place, float]]


class _Visit(NamedTuple):
    """A course that faces as the train does, begins so far ahead of the fix, and is left by those ends."""

    course: int
    begins_m: float
    sides: tuple[int, ...]  # 1 for its end and -1 for its beginning


def possible_places(tracks: TrackMap, start: Place, bound_m: float, way: Way) -> Places | None:
    """None if no track is within the fix's bound, the walk runs off the map, or it has too many branches."""
    net_m = way.ahead_m - way.behind_m
    least_m, most_m = net_m - way.error_m, net_m + way.error_m
    # A train that has reversed may have come back on any track that it could reach meanwhile.
    reversed_once = min(way.ahead_m, way.behind_m) > _ROCKING_M or not net_m
    limits_m = {1: way.ahead_m + way.error_m, -1: way.behind_m + way.error_m}
    if not reversed_once:
        limits_m = {1: most_m, -1: -least_m}
    certain_m = {1: way.ahead_m - way.error_m, -1: way.behind_m - way.error_m}
    places, seen, waiting = Places([], []), set(), _first_visits(tracks, start, bound_m, way.heading_deg)
    while waiting:
        visit = waiting.pop()
        if (key := (visit.course, round(visit.begins_m / _SAME_M), visit.sides)) in seen:
            continue
        seen.add(key)
        if len(seen) > _MAX_PIECES:
            return None
        piece = tracks.piece(visit.course // 2)
        from_m, to_m = max(least_m - visit.begins_m, 0), min(most_m - visit.begins_m, piece.length_m)
        if from_m <= to_m:
            span_m = (piece.length_m - to_m, piece.length_m - from_m) if visit.course % 2 else (from_m, to_m)
            places.stretches.append(Stretch(piece, *span_m))
        for side in visit.sides:
            edge_m, outward = visit.begins_m + piece.length_m * (side > 0), visit.course ^ (side < 0)
            if edge_m * side >= limits_m[side]:
                continue
            if following := piece.after(outward):
                sides = (1, -1) if reversed_once else (side,)
                waiting += [_next_visit(tracks, course, edge_m, side, sides) for course in following]
            elif edge_m * side < certain_m[side]:
                return None
            elif (beyond_m := (net_m - edge_m) * side + way.error_m) > 0:
                places.ends.append((_end_of(piece, outward), beyond_m))
    return places if places.stretches else None


def _first_visits(tracks: TrackMap, start: Place, bound_m: float, heading_deg: float) -> list[_Visit]:
    """A piece that ends near the fix is placed by its end, though the fix lies beyond that."""
    visits, heading = [], cmath.rect(1, math.radians(heading_deg))
    for piece, foot in tracks.near(start, bound_m):
        agreement = (foot.direction / abs(foot.direction) / heading).real
        if agreement > _AGAINST:
            visits.append(_Visit(2 * piece.number, -foot.along_m, (1, -1)))
        if -agreement > _AGAINST:
            visits.append(_Visit(2 * piece.number + 1, foot.along_m - piece.length_m, (1, -1)))
    return visits


def _next_visit(tracks: TrackMap, course: int, edge_m: float, side: int, sides: tuple[int, ...]) -> _Visit:
    if side > 0:
        return _Visit(course, edge_m, sides)
    return _Visit(course ^ 1, edge_m - tracks.piece(course // 2).length_m, sides)


def _end_of(piece: Piece, course: int) -> Place:
    return piece.places()[0 if course % 2 else -1]
