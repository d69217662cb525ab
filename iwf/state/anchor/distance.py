"""The way since a fix: the distance that goes with it or why there is none, and the error that it adds.

The invariant (§4.2.3 i to m): going `distance` along the track from the position sent, in the direction
`heading`, reaches the train at the moment of the press.
"""

import math
from typing import NamedTuple

from iwf.coding.location import MAX_DISTANCE_M
from iwf.earth import offset_m
from iwf.state.anchor.errors import ANYWHERE_M, ERRORS_IN_BOUND, age_error_m, reach_m, way_error_m
from iwf.state.anchor.fix import Fix
from iwf.state.receiver.motion import SPEED_LAG_S, STANDING_MPS, UNDER_WAY_MPS
from iwf.state.wheel.odometer import Mark, Odometer
from iwf.state.wheel.standing import Wheel

CONTRADICTED = "the wheel contradicts GPS"
_UNMOVED_M = 1.0
_SILENT_S = 0.5  # a train under way makes many pulses in this
_HEADING_HOLDS_M = 300.0  # further on, the line may have curved past a right angle
# A wheel creeps by up to this share of its speed for each m/s², which sums to a distance that depends only
# on the speeds at both ends. That must fit into the 10 m + 5% that a distance may be out, beside the wear.
_CREEP = 0.012
_SPARE_M = 8.0
_SPARE = {True: 0.025, False: 0.008}  # a share of the way, by whether the wheel has been sized


class Distance(NamedTuple):
    """The antenna's way. `reach_m` is the furthest that it can have gone, and `error_m` what that adds."""

    reach_m: float
    error_m: float
    withheld: str = ""
    path_m: float | None = None  # by the wheel, in both directions
    ahead_m: float | None = None  # along the fix's heading, and negative once the train has backed past it
    direction: int = 0  # 1 if the count rises along the fix's heading, and -1 if it falls


def distance_since(fix: Fix, wheel: Wheel | None, moment: float) -> Distance:
    age_s = fix.age_s(moment)
    by_time = Distance(ANYWHERE_M, ANYWHERE_M / ERRORS_IN_BOUND)
    if fix.at is not None:
        by_time = Distance(reach_m(fix.speed_mps, age_s), age_error_m(fix.speed_mps, age_s))
    if wheel is None:
        return by_time._replace(withheld="no odometer is fitted")
    odometer = wheel.odometer
    now = odometer.at(moment)
    if cause := _why_uncounted(fix, wheel, now):
        return by_time._replace(withheld=cause)
    assert now and fix.mark
    net_m = (now.net - fix.mark.net) * odometer.count_m
    path_m = abs(now.path - fix.mark.path) * odometer.count_m
    error_m = way_error_m(path_m, age_s, wheel.calibration.sizing)
    counted = Distance(path_m + ERRORS_IN_BOUND * error_m, error_m, path_m=path_m)
    direction = _direction(fix, odometer, now)
    if cause := _why_unsure(fix, odometer, now, net_m, direction):
        return counted._replace(error_m=by_time.error_m, withheld=cause)
    return counted._replace(ahead_m=net_m * direction if direction else abs(net_m), direction=direction)


def _why_uncounted(fix: Fix, wheel: Wheel, now: Mark | None) -> str:
    """Why the wheel says nothing of the way since the fix, if it does not."""
    odometer = wheel.odometer
    mark = fix.mark
    if wheel.standing == "contradicted" or (mark and wheel.evidence.contradicted_at >= mark.at):
        return CONTRADICTED
    if wheel.standing == "suspect" or (mark and mark.run != odometer.run):
        return odometer.last_break or "the wheel misbehaved before the restart"
    if now is None:
        return "the counter is not being read"
    if mark is None:
        return "there is no count for the moment of the fix"
    if _is_left_behind(fix, mark, now, odometer):
        return CONTRADICTED
    return "GPS shows that the wheel's configured size is wrong" if wheel.calibration.missized else ""


def _is_left_behind(fix: Fix, mark: Mark, now: Mark, odometer: Odometer) -> bool:
    """Whether the very fix that a distance would go with has a speed, and the wheel has given no pulse."""
    if mark.rate or now.path != mark.path:
        return False
    still_before = odometer.stood(mark, SPEED_LAG_S)  # so the receiver's lag cannot explain its speed
    still_since = now.at - mark.at > _SILENT_S
    speed_mps = fix.speed_mps or 0
    if speed_mps > UNDER_WAY_MPS:
        return still_before or still_since
    return speed_mps > STANDING_MPS and still_before and still_since


def _why_unsure(fix: Fix, odometer: Odometer, now: Mark, net_m: float, direction: int) -> str:
    """Why a way that was counted cannot be sent, if it cannot."""
    assert fix.mark
    if abs(net_m) > MAX_DISTANCE_M:
        return "the fix is over 100 km back"
    now_mps = now.rate * odometer.count_m
    before_mps = fix.mark.rate * odometer.count_m
    if now_mps and not before_mps:  # a first poll has no rate
        before_mps = math.copysign(fix.speed_mps or 0, now_mps)
    crept_m = _CREEP * abs(now_mps * abs(now_mps) - before_mps * abs(before_mps)) / 2
    if crept_m > _SPARE_M + abs(net_m) * _SPARE[odometer.sized]:
        return "the speed has changed too much for the wheel's creep"
    if direction or abs(net_m) <= _UNMOVED_M:
        return ""
    if fix.heading is None or odometer.settings.quadrature:
        return "the direction is unknown: no heading was taken near the fix"
    return "the direction is unknown: one channel, and the train has moved after a stop"


def _direction(fix: Fix, odometer: Odometer, now: Mark) -> int:
    heading = fix.heading
    settings = odometer.settings
    if heading is None or abs(offset_m(heading.position, fix.position)) > _HEADING_HOLDS_M:
        return 0
    if settings.quadrature:
        return heading.direction
    return 1 if settings.never_reverses or heading.starts == now.starts else 0
