"""The distance that goes with a fix, or why there is none (§4.2.3 i to m).

The invariant: going `distance` along the track from the position sent, in the direction `heading`,
reaches the cab that called, at the moment of the press.
"""

import math
from typing import NamedTuple

from iwf.coding.location import MAX_DISTANCE_M
from iwf.state.geometry import offset_m
from iwf.state.receiver.checks import SPEED_LAG_S, STANDING_MPS, UNDER_WAY_MPS
from iwf.state.receiver.fix import Fix
from iwf.state.wheel.odometer import Mark, Odometer
from iwf.state.wheel.standing import CONTRADICTED, WheelEvidence

_UNMOVED_M = 1.0
_SILENT_S = 0.5  # a train under way makes many pulses in this
_HEADING_HOLDS_M = 300.0  # further on, the line may have curved past a right angle
# A wheel creeps by up to this share of its speed for each m/s², which sums to a distance that depends only
# on the speeds at both ends. That must fit into the 10 m + 5% that a distance may be out, beside the wear.
_CREEP = 0.012
_SPARE_M, _SPARE = 8.0, {True: 0.025, False: 0.008}  # by whether the wheel has been sized


class Distance(NamedTuple):
    """`ahead_m` is along the fix's heading, and may be negative. `path_m` counts both directions."""

    ahead_m: float | None
    path_m: float | None = None
    withheld: str = ""
    cab_ahead_m: float | None = None  # the cab's part of `ahead_m`


def withheld(cause: str, path_m: float | None = None) -> Distance:
    return Distance(None, path_m, cause)


def distance_since(
    fix: Fix, odometer: Odometer, wheel: WheelEvidence, moment: float, cab_m: float
) -> Distance:
    """`cab_m` is from the antenna to the cab, the way that the count rises. `path_m` is the antenna's."""
    now = odometer.at(moment)
    if wheel.standing == "contradicted" or (fix.mark and wheel.contradicted_at >= fix.mark.at):
        return withheld(CONTRADICTED)
    if wheel.standing == "suspect" or (fix.mark and fix.mark.run != odometer.run):
        return withheld(odometer.last_break or "the wheel misbehaved before the restart")
    if now is None:
        return withheld("the counter is not being read")
    if fix.mark is None:
        return withheld("there is no count for the moment of the fix")
    net_m = (now.net - fix.mark.net) * odometer.count_m
    path_m = abs(now.path - fix.mark.path) * odometer.count_m
    heading, settings = fix.heading, odometer.settings
    silent = not (path_m or fix.mark.rate) and moment - fix.mark.at > _SILENT_S
    if silent and fix.speed_kmh / 3.6 > _most_at_rest_mps(fix.mark, odometer):
        return withheld(CONTRADICTED)  # by the very fix that it would go with
    if abs(net_m + cab_m) > MAX_DISTANCE_M:
        return withheld("the fix is over 100 km back", path_m)
    now_mps = now.rate * odometer.count_m
    before_mps = fix.mark.rate * odometer.count_m
    if now_mps and not before_mps:  # a first poll has no rate
        before_mps = math.copysign(fix.speed_kmh / 3.6, now_mps)
    crept_m = _CREEP * abs(now_mps * abs(now_mps) - before_mps * abs(before_mps)) / 2
    if crept_m > _SPARE_M + abs(net_m) * _SPARE[odometer.sized]:
        return withheld("the speed has changed too much for the wheel's creep", path_m)
    direction = 0
    if heading and abs(offset_m(heading.position, fix.position)) <= _HEADING_HOLDS_M:
        if settings.quadrature:
            direction = heading.direction
        elif settings.never_reverses or heading.starts == now.starts:
            direction = 1
    if direction:
        return Distance((net_m + cab_m) * direction, path_m, cab_ahead_m=cab_m * direction)
    if abs(net_m) <= _UNMOVED_M and not cab_m:
        return Distance(abs(net_m), path_m)
    if heading is None or settings.quadrature:
        return withheld("the direction is unknown: no heading was taken near the fix", path_m)
    return withheld("the direction is unknown: one channel, and the train has moved after a stop", path_m)


def _most_at_rest_mps(mark: Mark, odometer: Odometer) -> float:
    """What a receiver may show beside a still wheel. Its lag explains a speed only just after a stop."""
    return STANDING_MPS if odometer.stood(mark, SPEED_LAG_S) else UNDER_WAY_MPS
