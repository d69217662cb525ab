"""When the wheel and the receiver disagree, which is at fault?

Without a jerk that the odometer would notice, a wheel can go wrong in two ways only: its sensor
falls silent at a stop, or it slips or slides by a fraction of its speed. A receiver can go wrong in
any way, but seldom far without contradicting itself.
"""

import math
from typing import NamedTuple

import msgspec

from iwf.state.receiver.checks import (
    CHECKS,
    SPEED_LAG_S,
    STANDING_MPS,
    UNDER_WAY_MPS,
    WHEEL_ERROR,
    Candidate,
    Step,
    Story,
)
from iwf.state.wheel.odometer import Odometer

_SILENT_S = 5.0  # a train that pulls away needs longer than this to disagree with a dead sensor
_CREEPING_MPS = 0.5  # a standing receiver whose position wanders reports less
_SLIP = 1.35  # beyond this ratio of speeds, slip or slide is sudden
_OUTVOTED_M = 400.0  # in the recorded canyon, no receiver defies the wheel so far without a break
_VINDICATED_M, _AGREED_M = 90.0, 2.0  # over this far, a wheel that is 15% out differs by four times as much


class _Quarrel(NamedTuple):
    """The story, and how it stood when the wheel first differed from it."""

    since: float
    gone_m: float
    yields: bool


class Blame:
    def __init__(self, odometer: Odometer) -> None:
        self._odometer = odometer
        self.disputed = False  # the wheel may be at fault, so its distance is withheld
        self._quarrel: _Quarrel | None = None

    def on_wheel(self, step: Step, yields: bool) -> bool:
        """Whether this disagreement is the wheel's fault. `yields`: no old anchor needs its distance."""
        story, odometer = step.story, self._odometer
        # The receiver's velocity is a third witness, and sides with its positions unless they drift.
        plausible = step.values.get("drift", 0) < CHECKS["drift"].limit / 2 and self._could_be_wrong(story)
        if self._quarrel is None or self._quarrel.since != story.since:
            self._quarrel, self.disputed = _Quarrel(story.since, story.gone_m, yields), plausible
        self.disputed = self.disputed and (plausible or self._left_behind(story.last))
        outvoted = story.gone_m - self._quarrel.gone_m >= _OUTVOTED_M
        outranked = self.disputed and (yields or self._quarrel.yields) and "drift" in step.values
        # Against a wheel at rest, a slow receiver may be wandering.
        moving = (story.last.mark and story.last.mark.rate) or abs(story.velocity or 0) > UNDER_WAY_MPS
        if odometer.suspect or (moving and (outvoted or outranked)):
            odometer.contradict()
        return odometer.suspect

    def observe(self, step: Step, followed: bool) -> None:
        # A receiver that contradicts itself has no case against the wheel.
        if followed or step.failed in ("jump", "drift", "swerve"):
            self.disputed = followed and self._left_behind(step.story.last)
        wheel_m, ahead_m, behind_m = msgspec.structs.astuple(step.story.agreement)
        differs_m = max(ahead_m, behind_m, step.values.get("wheel", math.inf))
        agreed = wheel_m >= _VINDICATED_M and differs_m <= _AGREED_M
        if agreed or _same_speed(step.story.last):
            self._odometer.vindicate()
        if followed or (agreed and wheel_m >= _OUTVOTED_M):
            self._quarrel = None

    def _left_behind(self, seen: Candidate) -> bool:
        """The receiver is under way and the wheel silent. That shows before the distance between them."""
        return abs(seen.velocity or 0) > UNDER_WAY_MPS and self._silent(seen, SPEED_LAG_S)

    def _silent(self, seen: Candidate, for_s: float) -> bool:
        return seen.mark is not None and self._odometer.stood(seen.mark, for_s)

    def _could_be_wrong(self, story: Story) -> bool:
        seen = story.last
        wheel_mps, gps_mps = abs(seen.mark.rate if seen.mark else 0) * seen.count_m, abs(story.velocity or 0)
        if not wheel_mps:
            silent = self._silent(seen, _SILENT_S) or self._odometer.at(seen.at - _SILENT_S) is None
            return (silent and gps_mps > _CREEPING_MPS) or self._left_behind(seen)
        return gps_mps / _SLIP <= wheel_mps <= gps_mps * _SLIP


def _same_speed(seen: Candidate) -> bool:
    """Agreeing at rest proves no dead sensor alive."""
    if not (seen.mark and seen.velocity and abs(seen.velocity) >= STANDING_MPS):
        return False
    return abs(abs(seen.mark.rate) * seen.count_m / abs(seen.velocity) - 1) <= WHEEL_ERROR
