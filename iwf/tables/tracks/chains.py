"""Cuts a map's lines into short pieces, none of which has a junction inside it or repeats another."""

import itertools
from array import array
from typing import Any, NamedTuple

import numpy
from numpy.typing import NDArray

from iwf.tables.grid import UNITS_PER_DEGREE, metres_per_unit

LONGEST_M = 1000.0  # of a leg and of a piece, so that its box lies close around it
_MOST_LEGS = 32
_NO_LEG = -1

Array = NDArray[Any]
Point = tuple[int, int]  # x and y, in the index's units


class Lines:
    """The lines as they were drawn. A national map has millions of points, so they are kept in arrays."""

    def __init__(self) -> None:
        self.points = array("i")  # x, y, x, y and so on
        self.starts = array("q")  # the number of each line's first point
        self.buffer_stops: set[Point] = set()

    def add(self, line: list[Point]) -> None:
        self.starts.append(len(self.points) // 2)
        self.points.extend(itertools.chain.from_iterable(line))


class Chains(NamedTuple):
    """`points` has a row for each point of each piece in turn, and piece n begins at row `starts[n]`.

    `ends_a_line` marks the points at which one of the lines that were drawn begins or ends.
    """

    points: Array
    starts: Array
    lengths_m: Array
    ends_a_line: Array


def chains_of(lines: Lines) -> Chains:
    keys, nodes = numpy.unique(numpy.frombuffer(lines.points, numpy.int64), return_inverse=True)
    places = keys.view(numpy.int32).reshape(-1, 2)
    firsts = numpy.asarray(lines.starts)
    tails, heads = _legs(nodes, firsts, len(places))
    ends_a_line = numpy.zeros(len(places), bool)
    ends_a_line[nodes[firsts]] = True
    ends_a_line[nodes[firsts - 1]] = True  # the first line's -1 is the last line's end
    steps_m = _steps_m(places[tails], places[heads])
    chained, starts, lengths_m = _follow(tails, heads, _following(tails, steps_m), numpy.abs(steps_m))
    return Chains(places[chained], starts, lengths_m, ends_a_line[chained])


def _legs(nodes: Array, firsts: Array, node_count: int) -> tuple[Array, Array]:
    """The tail and the head of every distinct leg, and then of the same legs the other way round."""
    tails = numpy.delete(nodes[:-1], firsts[1:] - 1)
    heads = numpy.delete(nodes[1:], firsts[1:] - 1)
    distinct = numpy.unique(numpy.minimum(tails, heads) * node_count + numpy.maximum(tails, heads))
    lows, highs = (each.astype(numpy.int32) for each in numpy.divmod(distinct, node_count))
    return numpy.concatenate((lows, highs)), numpy.concatenate((highs, lows))


def _steps_m(starts: Array, ends: Array) -> Array:
    """With north as the real part and east as the imaginary."""
    latitudes = range(-90, 91)
    middles = starts[:, 1] / (2 * UNITS_PER_DEGREE) + ends[:, 1] / (2 * UNITS_PER_DEGREE)
    north_m, east_m = numpy.transpose([metres_per_unit(latitude) for latitude in latitudes])
    steps_m = numpy.empty(len(starts), numpy.complex64)
    steps_m.real = (ends[:, 1] - starts[:, 1]) * numpy.interp(middles, latitudes, north_m)
    steps_m.imag = (ends[:, 0] - starts[:, 0]) * numpy.interp(middles, latitudes, east_m)
    return steps_m


def _following(tails: Array, steps_m: Array) -> Array:
    """For each leg the next, where one track runs on however coarsely drawn. Two that end together do not."""
    count = len(tails)
    by_tail = numpy.argsort(tails)
    pairs = by_tail[numpy.bincount(tails)[tails[by_tail]] == 2].reshape(-1, 2)
    runs_on = (steps_m[pairs[:, 0]] * steps_m[pairs[:, 1]].conjugate()).real <= 0
    one, other = pairs[runs_on].T
    following = numpy.full(count, _NO_LEG, numpy.int32)
    following[(one + count // 2) % count] = other
    following[(other + count // 2) % count] = one
    return following


def _follow(tails: Array, heads: Array, following: Array, legs_m: Array) -> tuple[Array, Array, Array]:
    """The nodes of all pieces, where each piece begins among them, and its length."""
    half = len(tails) // 2
    leaves_a_stop = numpy.roll(following, half) == _NO_LEG
    done = bytearray(half)
    nodes = array("i")
    starts = array("q")
    lengths_m = array("d")
    # A closed loop has no junction or end to begin at, so any leg will do for it.
    for leg in itertools.chain(map(int, numpy.flatnonzero(leaves_a_stop)), range(half)):
        leg_count = _MOST_LEGS
        while leg != _NO_LEG and not done[leg % half]:
            done[leg % half] = True
            leg_m = legs_m.item(leg)
            if leg_count == _MOST_LEGS or lengths_m[-1] + leg_m > LONGEST_M:
                starts.append(len(nodes))
                lengths_m.append(0.0)
                nodes.append(tails.item(leg))
                leg_count = 0
            nodes.append(heads.item(leg))
            lengths_m[-1] += leg_m
            leg_count += 1
            leg = following.item(leg)
    starts.append(len(nodes))
    return numpy.asarray(nodes), numpy.asarray(starts), numpy.asarray(lengths_m)
