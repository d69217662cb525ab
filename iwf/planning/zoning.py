"""Draws the zones: a corridor along each controller's track, which ends halfway to anybody else's.

Track that lies too close beside another's is nobody's, since no fix can tell the two apart.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy
import shapely

from iwf.planning.layout import Part
from iwf.tables.zones.index import MARGIN_M

# To each side. It holds the error bound of a fix just after a tunnel, and a station's outer tracks.
HALF_WIDTH_M = 150.0
APART_M = 2 * MARGIN_M + 4  # each of two tracks then has the daemon's margin, with a little for rounding
_SEED_STEP_M = 20.0
_END_SEED_M = 0.5
SHORTEST_M = 2 * _END_SEED_M  # anything shorter is an artefact of rounding, and no track
_LEAST_ROOM_M = MARGIN_M + 10  # as `iwf check` asks of a zone
_TOLERANCE_M = 0.1  # well under the overlap that is taken for rounding
_QUARTER_CIRCLE = 4  # legs


class Holder(NamedTuple):
    """Whose some track is. With no suffix it gets no zone."""

    controller: str
    suffix: int


NOBODY = Holder("", 0)


class Zoning:
    def __init__(self, parts: list[Part], holder_of: Callable[[Part], Holder]) -> None:
        tracks = defaultdict(list)
        for part in parts:
            tracks[holder_of(part), part.span.line].append(part.shape)
        runs = [(key, run) for key, shapes in tracks.items() for run in _runs(shapes)]
        self._holders = [holder for (holder, _), _ in runs]
        self._lines = [line for (_, line), _ in runs]
        self._runs = numpy.array([run for _, run in runs])
        # Flat ends, so that a track is not beside the one that merely continues it.
        self._flanks = shapely.buffer(self._runs, APART_M, quad_segs=_QUARTER_CIRCLE, cap_style="flat")
        self._flank_tree = shapely.STRtree(self._flanks)

    def lines_beside(self, point: Any, holder: Holder) -> list[str]:
        """The names of the lines that cannot be told from that holder's at that point."""
        found = self._flank_tree.query(point, "intersects")
        return sorted({self._lines[run] for run in found if self._holders[run] != holder})

    def zones(self) -> list[tuple[Holder, Any]]:
        """Each is one polygon in the plane."""
        tracks = self._told_apart()
        shapes = numpy.array([shape for _, shape in tracks])
        holders = sorted({holder for holder, _ in tracks})
        numbers = {holder: number for number, holder in enumerate(holders)}
        owners = numpy.array([numbers[holder] for holder, _ in tracks])
        nearer = _NearerToOthers(shapes, owners)
        zones = []
        for number, holder in enumerate(holders):
            if holder.suffix:
                corridor = _corridor(shapes[owners == number])
                area = corridor.difference(nearer.than(number, corridor)).simplify(_TOLERANCE_M)
                zones += [(holder, polygon) for polygon in shapely.get_parts(area) if _has_room(polygon)]
        return zones

    def _told_apart(self) -> list[tuple[Holder, Any]]:
        """All the track. What lies beside another holder's has become nobody's."""
        tracks = []
        for holder, run in zip(self._holders, self._runs, strict=True):
            near = self._flank_tree.query(run, "intersects") if holder.suffix else ()
            if not (others := [self._flanks[other] for other in near if self._holders[other] != holder]):
                tracks.append((holder, run))
                continue
            beside = shapely.union_all(others)
            tracks += [(holder, piece) for piece in _runs([run.difference(beside)])]
            tracks += [(NOBODY, piece) for piece in _runs([run.intersection(beside)])]
        return tracks


class _NearerToOthers:
    """Where tracks of different owners come close, the land is divided between points along them."""

    def __init__(self, shapes: Any, owners: Any) -> None:
        seeds = [_seeds(shape) for shape in shapes]
        points = numpy.concatenate(seeds)
        seed_owners = numpy.repeat(owners, [len(each) for each in seeds])
        near, tracks = shapely.STRtree(shapes).query(points, "dwithin", 2 * HALF_WIDTH_M + _SEED_STEP_M)
        contested = numpy.unique(near[seed_owners[near] != owners[tracks]])
        _, firsts = numpy.unique(
            shapely.get_coordinates(points[contested]).round(2), axis=0, return_index=True
        )
        points = points[contested[firsts]]
        self._owners = seed_owners[contested[firsts]]
        self._plots = _plots(points)
        self._tree = shapely.STRtree(self._plots)
        self._shapes = shapes
        self._shape_owners = owners
        self._track_tree = shapely.STRtree(shapes)

    def than(self, owner: int, corridor: Any) -> Any:
        """The part of that owner's corridor that is nearer to another's track."""
        plots = self._tree.query(corridor, "intersects")
        plots = plots[self._owners[plots] != owner]
        tracks = self._track_tree.query(corridor, "dwithin", HALF_WIDTH_M)
        others = self._shapes[tracks[self._shape_owners[tracks] != owner]]
        # A plot reaches as far as the next seed, which may be far away, so it is cut to the corridors.
        return shapely.union_all(self._plots[plots]).intersection(_corridor(others, _TOLERANCE_M))


def _runs(shapes: list[Any]) -> list[Any]:
    """The longest unbranched lines that those make."""
    lines = [line for line in shapely.get_parts(shapes) if line.geom_type == "LineString" and line.length]
    merged = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines)))
    return [run for run in merged if run.length > SHORTEST_M]


def _corridor(tracks: Any, more_m: float = 0.0) -> Any:
    return shapely.union_all(shapely.buffer(tracks, HALF_WIDTH_M + more_m, quad_segs=_QUARTER_CIRCLE))


def _seeds(track: Any) -> Any:
    """The two outermost are equally far from the ends, so that a border passes through the very end."""
    count = math.ceil(track.length / _SEED_STEP_M) + 1
    return shapely.line_interpolate_point(
        track, numpy.linspace(_END_SEED_M, track.length - _END_SEED_M, count)
    )


def _plots(points: Any) -> Any:
    """For each point, the land that is nearer to it than to any other."""
    if len(points) < 2:
        return numpy.array([], object)
    everything = shapely.multipoints(points)
    around = everything.envelope.buffer(2 * HALF_WIDTH_M)
    plots = shapely.get_parts(shapely.voronoi_polygons(everything, extend_to=around, ordered=True))
    return shapely.convex_hull(plots)  # each is convex, but rounding can twist a corner


def _has_room(polygon: Any) -> bool:
    return bool(
        polygon.geom_type == "Polygon" and not polygon.buffer(-_LEAST_ROOM_M, _QUARTER_CIRCLE).is_empty
    )
