"""A feature that is drawn in several parts, in any order: which share of its measures each part has."""

import itertools
import math
from collections import deque
from typing import Any, NamedTuple

import shapely

_FITS_WITHIN = 1.25  # parts that are so much longer or shorter than their measures are no single track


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
    chain = deque(parts[:1])
    left = parts[1:]
    heads, tails = (list(shapely.get_point(left, at)) for at in (0, -1))
    while left:
        first = shapely.get_point(chain[0], 0)
        last = shapely.get_point(chain[-1], -1)
        gaps_m = shapely.distance([[last], [last], [first], [first]], [heads, tails, tails, heads])
        way, nearest = divmod(int(gaps_m.argmin()), len(left))
        goes_in_front, is_turned = divmod(way, 2)
        part = left.pop(nearest)
        del heads[nearest], tails[nearest]
        (chain.appendleft if goes_in_front else chain.append)(part.reverse() if is_turned else part)
    return list(chain)


def _as_mostly_drawn(chain: list[Any], parts: list[Any]) -> list[Any]:
    """The chain runs the way that most of its length was drawn."""
    whole = shapely.LineString(shapely.get_coordinates(chain))
    begins_m, ends_m = (shapely.line_locate_point(whole, shapely.get_point(parts, at)) for at in (0, -1))
    return chain if sum(ends_m) >= sum(begins_m) else [part.reverse() for part in reversed(chain)]
