"""A feature that is drawn in several parts, in any order: which share of its measures each part has."""

import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy
import shapely

_FITS_WITHIN = 1.25  # parts that are so much longer or shorter than their measures are no single track
_FIRST_SEARCH_M = 10.0


class Share(NamedTuple):
    """`shape` runs from `begin` to `end`, where 0 is the feature's first measure and 1 is its last."""

    begin: float
    end: float
    shape: Any


def shares_of(parts: list[Any], measured_m: float) -> list[Share]:
    """The parts lie side by side or follow one another. Nothing, if their lengths fit neither."""
    if len(parts) == 1 or all(_fits(part.length, measured_m) for part in parts):
        return [Share(0, 1, part) for part in parts]
    joined = list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts))))
    chain = _as_mostly_drawn(_end_to_end(joined), parts)
    gaps_m = [0.0, *(math.dist(one.coords[-1], other.coords[0]) for one, other in itertools.pairwise(chain))]
    total_m = sum(gaps_m) + sum(part.length for part in chain)
    if len(chain) > 1 and not _fits(total_m, measured_m):
        return []
    shares = []
    end_m = 0.0
    for gap_m, part in zip(gaps_m, chain, strict=True):
        begin_m = end_m + gap_m
        end_m = begin_m + part.length
        shares.append(Share(begin_m / total_m, end_m / total_m, part))
    return shares


def _fits(length_m: float, measured_m: float) -> bool:
    return 1 / _FITS_WITHIN < length_m / measured_m < _FITS_WITHIN


def _end_to_end(parts: list[Any]) -> list[Any]:
    """The chain grows at whichever of its ends has the nearer part."""
    ends = shapely.STRtree([shapely.get_point(part, at) for part in parts for at in (0, -1)])
    is_free = numpy.ones((len(parts), 2), bool)
    is_free[0] = False
    chain = deque(parts[:1])
    while len(chain) < len(parts):
        tips = shapely.get_point([chain[-1], chain[0]], [-1, 0])
        goes_in_front, end = _nearest_pair(tips, ends, is_free.ravel())
        number, is_its_last_point = divmod(end, 2)
        is_free[number] = False
        part = parts[number] if is_its_last_point == goes_in_front else parts[number].reverse()
        (chain.appendleft if goes_in_front else chain.append)(part)
    return list(chain)


def _nearest_pair(tips: Any, ends: shapely.STRtree, is_free: Any) -> tuple[int, int]:
    """The numbers of a tip and a free end. The search widens, so that it seldom meets many ends."""
    within_m = _FIRST_SEARCH_M
    while True:
        pairs = ends.query(tips, "dwithin", within_m).T
        gaps = [(tips[tip].distance(ends.geometries[end]), tip, end) for tip, end in pairs if is_free[end]]
        if gaps:
            _, tip, end = min(gaps)
            return int(tip), int(end)
        within_m *= 4


def _as_mostly_drawn(chain: list[Any], parts: list[Any]) -> list[Any]:
    """The chain runs the way that most of its length was drawn."""
    points = [point for part in chain for point in part.coords]
    steps_m = itertools.starmap(math.dist, itertools.pairwise(points))
    along_m = dict(zip(points, itertools.accumulate(steps_m, initial=0.0), strict=True))
    forwards_m = sum(along_m[part.coords[-1]] - along_m[part.coords[0]] for part in parts)
    return chain if forwards_m >= 0 else [part.reverse() for part in reversed(chain)]
