"""The wheel's standing, derived from when it last misbehaved and when it last agreed with the receiver.

Without a jerk that the odometer would notice, a wheel can go wrong in two ways only: its sensor falls
silent at a stop, or it slips or slides by a fraction of its speed.
"""

from typing import Literal

import msgspec

from iwf.state.receiver.checks import CHECKS, SPEED_LAG_S, STANDING_MPS, UNDER_WAY_MPS, WHEEL_ERROR, Step
from iwf.state.wheel.odometer import Odometer

NEVER = -1e9  # before any boot
CONTRADICTED = "the wheel contradicts GPS"
_SILENT_S = 5.0  # a train that pulls away needs longer than this to disagree with a dead sensor
_SLIP = 1.35  # beyond this ratio of speeds, slip or slide is sudden
_AGREEMENT_M, _AGREED_M = 90.0, 2.0  # over this far, a wheel that is 15% out differs by four times as much

WheelStanding = Literal["sound", "suspect", "contradicted"]


class WheelEvidence(msgspec.Struct, frozen=True):
    """When it last agreed, first jerked after agreeing, and was last blamed by a trusted run."""

    agreed_at: float = NEVER
    jerked_at: float = NEVER
    contradicted_at: float = NEVER

    @property
    def standing(self) -> WheelStanding:
        if self.contradicted_at > self.agreed_at:
            return "contradicted"
        return "suspect" if self.jerked_at > self.agreed_at else "sound"

    def sound_since(self, at: float) -> bool:
        """A jerk since then shows as a break in the count."""
        return self.standing == "sound" and self.contradicted_at < at


def agrees(step: Step) -> bool:
    """With the receiver's speed, or with its positions for some way. At rest, a dead sensor agrees too."""
    agreement, seen = step.tail.agreement, step.tail.last
    differs_m = max(agreement.ahead_m, agreement.behind_m, step.values.get("wheel", 0))
    if agreement.wheel_m >= _AGREEMENT_M and differs_m <= _AGREED_M:
        return True
    if not (seen.mark and seen.velocity and abs(seen.velocity) >= STANDING_MPS):
        return False
    return abs(abs(seen.mark.rate) * seen.count_m / abs(seen.velocity) - 1) <= WHEEL_ERROR


def is_left_behind(step: Step, odometer: Odometer) -> bool:
    """The receiver is under way and the wheel is silent. That shows before the distance between them."""
    seen = step.tail.last
    return (
        abs(seen.velocity or 0) > UNDER_WAY_MPS
        and seen.mark is not None
        and odometer.stood(seen.mark, SPEED_LAG_S)
    )


def could_be_at_fault(step: Step, odometer: Odometer) -> bool:
    """Whether a known fault of the wheel explains it. The receiver's velocity must fit its positions."""
    seen, gps_mps = step.tail.last, abs(step.tail.velocity or 0)
    if seen.mark is None or step.values.get("drift", 0) >= CHECKS["drift"].limit / 2:
        return False
    if wheel_mps := abs(seen.mark.rate) * seen.count_m:
        return "drift" in step.values and gps_mps / _SLIP <= wheel_mps <= gps_mps * _SLIP
    silent = odometer.stood(seen.mark, _SILENT_S) or odometer.at(seen.at - _SILENT_S) is None
    under_way = gps_mps > UNDER_WAY_MPS  # a slower receiver may be wandering
    return (silent and under_way) or is_left_behind(step, odometer)
