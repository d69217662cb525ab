"""The train's possible places: where the way since a fix leads on the track map (§4.1b).

The walk may include too much, which costs a suffix, and never too little, which would dial a wrong one.
"""

import cmath
import functools
import heapq
import math
from typing import NamedTuple

from iwf.earth import Place
from iwf.tables.tracks.index import Direction, Piece, Stretch, TrackMap

# A walk holds the state's lock. One that takes more steps, some 20 ms, gives no answer.
_MOST_STEPS = 20_000
_STEPS_A_VISIT = 8
_ALONG = 1  # the sense of the heading
_ROCKING_M = 10.0  # to roll back so far changes no track
_SAME_M = 20.0  # two routes to a piece that differ by less are walked as one
_MAP_ERROR_M = 15.0
_ROUNDING_M = 1.0  # of the positions in a link
_AGAINST = math.cos(math.radians(120))  # a track that crosses the heading is walked both ways


class Way(NamedTuple):
    """How far the train has gone along its heading and against it, in all, give or take `error_m`.

    If its direction is unknown, both are 0 and the error is as far as it can have gone.
    """

    heading_deg: float
    ahead_m: float
    behind_m: float
    error_m: float

    @property
    def may_have_reversed(self) -> bool:
        return min(self.ahead_m, self.behind_m) > _ROCKING_M or self.ahead_m == self.behind_m


class Places(NamedTuple):
    """`ends` has each end of the map that the train may have passed, with the distance that was left."""

    stretches: list[Stretch]
    ends: list[tuple[Place, float]]


def possible_places(tracks: TrackMap, start: Place, bound_m: float, way: Way) -> Places | None:
    """None if no track is within the fix's bound, or there are too many ways to follow."""
    walk = _Walk(tracks, way)
    heading = cmath.rect(1, math.radians(way.heading_deg))
    radius_m = bound_m + _MAP_ERROR_M
    for piece, foot in tracks.near(start, radius_m):
        agreement = (foot.direction / abs(foot.direction) / heading).real
        back_m = math.sqrt(radius_m**2 - foot.aside_m**2)
        for direction in Direction:
            if direction * agreement > _AGAINST:
                walk.enter(piece.number, direction, direction * foot.along_m - back_m, -back_m, _ALONG)
    return walk.finish()


class _Walk:
    """It follows the courses in the order in which a train would come to them.

    A course is entered at a position, after some distance from the fix. That distance is counted along
    the heading or, while the train is backing, against it. `origin_m` is what it would be at position 0.
    """

    def __init__(self, tracks: TrackMap, way: Way) -> None:
        self._piece = functools.cache(tracks.piece)
        self._way = way
        self._waiting: list[tuple[float, int, int, float, float, int]] = []
        # Where entered, and the origin.
        self._routes: dict[tuple[int, int, int, int], tuple[float, float]] = {}
        self._merged_m = 0.0  # the most by which two routes that were walked as one have differed
        self._spans_m: dict[Piece, tuple[float, float]] = {}
        self._ends: dict[Place, float] = {}
        self._steps = 0

    def enter(self, number: int, direction: int, from_m: float, gone_m: float, sense: int) -> None:
        """Only the part of the course that no like route has covered is queued."""
        origin_m = gone_m - from_m
        route = (number, direction, sense, round(origin_m / _SAME_M))
        covered_m, like_origin_m = self._routes.get(route, (math.inf, origin_m))
        self._merged_m = max(self._merged_m, abs(origin_m - like_origin_m))
        if from_m < covered_m - _ROUNDING_M:
            self._routes[route] = from_m, origin_m
            heapq.heappush(self._waiting, (gone_m, number, direction, from_m, covered_m, sense))

    def finish(self) -> Places | None:
        visits = []
        while self._waiting:
            gone_m, number, direction, from_m, covered_m, sense = heapq.heappop(self._waiting)
            piece = self._piece(number)
            self._steps += _STEPS_A_VISIT
            if self._steps > _MOST_STEPS or piece.is_crowded:
                return None
            visits.append((piece, Direction(direction), from_m, gone_m - from_m, sense))
            self._go_on(piece, Direction(direction), (from_m, covered_m), gone_m - from_m, sense)
        for visit in visits:
            self._note_places(*visit)
        stretches = [Stretch(piece, *span_m) for piece, span_m in self._spans_m.items()]
        return Places(stretches, list(self._ends.items())) if stretches or self._ends else None

    def _distances_m(self, sense: int) -> tuple[float, float]:
        """How far the train has gone in that sense, and how far in the other."""
        way = self._way
        return (way.ahead_m, way.behind_m) if sense == _ALONG else (way.behind_m, way.ahead_m)

    def _note_places(
        self, piece: Piece, direction: Direction, from_m: float, origin_m: float, sense: int
    ) -> None:
        forth_m, back_m = self._distances_m(sense)
        error_m = self._way.error_m + self._merged_m
        begin_m, end_m = piece.span_m(direction)
        now_m = forth_m - back_m - origin_m
        least_m = max(begin_m, from_m, now_m - error_m)
        most_m = min(end_m, now_m + error_m)
        if least_m <= most_m:
            together = (direction * least_m, direction * most_m, *self._spans_m.get(piece, ()))
            self._spans_m[piece] = min(together), max(together)
        beyond_m = forth_m + error_m - origin_m - end_m
        if beyond_m > 0 and (end := piece.open_end(direction)):
            self._ends[end] = max(beyond_m + back_m, self._ends.get(end, 0))

    def _go_on(
        self, piece: Piece, direction: Direction, part_m: tuple[float, float], origin_m: float, sense: int
    ) -> None:
        reach_m = self._distances_m(sense)[0] + self._way.error_m + _SAME_M - origin_m
        first_m = part_m[0] - _ROUNDING_M
        last_m = min(part_m[1], reach_m)
        for at_m, number, way, to_m, ahead_m, _ in piece.links(direction):
            if at_m > last_m:
                break
            if at_m >= first_m:
                self._steps += 1
                self.enter(number, way, to_m, origin_m + at_m + ahead_m, sense)
        if self._way.may_have_reversed:
            turn_m = min(piece.span_m(direction)[1], reach_m)
            self.enter(piece.number, -direction, -turn_m, -(origin_m + turn_m), -sense)
