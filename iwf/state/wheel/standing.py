"""Whether the wheel is sound: it is held against the receiver, and where they differ one is blamed.

Without a jerk that the odometer would notice, a wheel goes wrong in few ways. Its sensor falls silent at
a stop, or gives false pulses there; it slips or slides by a fraction of its speed; or its size is wrong.
A difference that none of those explains is the receiver's.
"""

from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from drivers.inputs import Poll
from iwf.earth import Place, offset_m
from iwf.state.receiver.motion import LEAP_M, STANDING_MPS, UNDER_WAY_MPS, Step
from iwf.state.wheel.calibration import Calibration
from iwf.state.wheel.odometer import Mark, Odometer

NEVER = -1e9  # before any boot
_WHEEL_ERROR = 0.06  # 4% of wear that is not yet learned, and 2% of creep
_LEG_M = 30.0  # long against noise, and short against a curve
_SLIP = 1.35  # beyond this ratio of speeds, slip or slide is sudden
_AGREEMENT_M = 90.0  # over this far, a wheel that is 15% out differs by four times as much
_AGREED_M = 2.0
_CREEPING_MPS = 0.4  # a receiver that stands under open sky reports less
_CRAWL_S = 5.0  # a train that pulls away is past a crawl within this
_LONGEST_LAG_M = 200.0  # under a roof, the recorded positions fall up to 178 m behind

Standing = Literal["sound", "suspect", "contradicted"]


class WheelEvidence(msgspec.Struct, frozen=True):
    """When it last agreed with the receiver, first jerked after agreeing, and was last blamed."""

    agreed_at: float = NEVER
    jerked_at: float = NEVER
    contradicted_at: float = NEVER

    def after_reboot(self) -> "WheelEvidence":
        """The saved times mean nothing on the new clock, so each doubt that stands dates from the boot."""
        jerked_at, contradicted_at = (
            -1.0 if at > self.agreed_at else NEVER for at in (self.jerked_at, self.contradicted_at)
        )
        return WheelEvidence(NEVER, jerked_at, contradicted_at)

    def following(self, earlier: "WheelEvidence") -> "WheelEvidence":
        return WheelEvidence(*map(max, msgspec.structs.astuple(self), msgspec.structs.astuple(earlier)))


class _Leg(NamedTuple):
    """Where the positions were last held against the wheel, and how the legs before had compared.

    `ahead_m` and `behind_m` are the positions' lead and lag beyond what a sound wheel may be out.
    """

    position: Place
    mark: Mark
    turned_m: float = 0.0
    ahead_m: float = 0.0
    behind_m: float = 0.0


class Wheel:
    def __init__(self, odometer: Odometer) -> None:
        self.odometer = odometer
        self.calibration = Calibration(odometer)
        self.evidence = WheelEvidence()
        self._leg: _Leg | None = None
        self._outrun_m = 0.0  # all that a moving receiver has differed by since the two last agreed
        self._last_group: object = None

    @property
    def standing(self) -> Standing:
        evidence = self.evidence
        if evidence.contradicted_at > evidence.agreed_at:
            return "contradicted"
        return "suspect" if evidence.jerked_at > evidence.agreed_at else "sound"

    def feed(self, poll: Poll) -> None:
        self.odometer.feed(poll)
        if self.odometer.jerked_at > self.evidence.agreed_at >= self.evidence.jerked_at:
            self.evidence = replace(self.evidence, jerked_at=self.odometer.jerked_at)

    def contradict(self, at: float) -> None:
        self.evidence = replace(self.evidence, contradicted_at=at)

    def note_passage(self, group: object, at: float) -> None:
        """A train that comes to another balise group is moving, so a wheel that is silent then is dead."""
        mark = self.odometer.at(at)
        if self._last_group not in (None, group) and mark and self.odometer.stood(mark, _CRAWL_S):
            self.contradict(at)
        self._last_group = group

    def compare(self, step: Step, mark: Mark | None, is_witness: bool) -> float:
        """How far the positions have strayed, if they differ from the wheel and the wheel is believed."""
        leg = self._leg
        position = step.sample.position
        if mark is None:
            self._leg = None
            return 0.0
        if leg is None or leg.mark.run != mark.run or not step.is_unbroken:
            leg = self._leg = _Leg(position, mark)
        turned_m = abs(mark.net - leg.mark.net) * self.odometer.count_m
        lead_m = abs(offset_m(leg.position, position)) - turned_m
        ahead_m = max(leg.ahead_m + lead_m - _WHEEL_ERROR * turned_m, 0)
        behind_m = max(leg.behind_m - lead_m - _WHEEL_ERROR * turned_m, 0)
        differs_m = max(ahead_m, behind_m)
        may_have_reversed = mark.starts != leg.mark.starts
        if turned_m >= _LEG_M or may_have_reversed:
            self._leg = _Leg(position, mark, leg.turned_m + turned_m, ahead_m, behind_m)
        if self._speeds_agree(step, mark) or (leg.turned_m >= _AGREEMENT_M and differs_m <= _AGREED_M):
            self.evidence = replace(self.evidence, agreed_at=max(mark.at, self.odometer.jerked_at))
            self._outrun_m = 0.0
        if differs_m <= LEAP_M:
            return 0.0
        self._leg = _Leg(position, mark)
        least_mps = UNDER_WAY_MPS if mark.rate else _CREEPING_MPS
        if is_witness and abs(step.velocity or 0) > least_mps:
            self._outrun_m += differs_m
        is_slight = differs_m <= (_SLIP - 1) * (leg.turned_m + turned_m)
        if self.standing != "sound" or (is_witness and self._could_be_at_fault(step, mark, is_slight)):
            self.contradict(mark.at)
            return 0.0
        return differs_m

    def differs_in_speed(self, step: Step, mark: Mark | None) -> bool:
        if mark is None or step.sample.velocity is None:
            return False
        gps_mps = abs(step.sample.velocity)
        return abs(self._speed_mps(mark) - gps_mps) > max(_WHEEL_ERROR * gps_mps, _CREEPING_MPS)

    def _speeds_agree(self, step: Step, mark: Mark) -> bool:
        """At rest, a dead sensor would agree too."""
        gps_mps = abs(step.sample.velocity or 0)
        return gps_mps >= STANDING_MPS and abs(self._speed_mps(mark) / gps_mps - 1) <= _WHEEL_ERROR

    def _could_be_at_fault(self, step: Step, mark: Mark, is_slight: bool) -> bool:
        gps_mps = abs(step.velocity or 0)
        wheel_mps = self._speed_mps(mark)
        if not wheel_mps:  # a slow receiver may be wandering, so it must go on
            return gps_mps > UNDER_WAY_MPS or self._outrun_m > 2 * LEAP_M
        if gps_mps <= UNDER_WAY_MPS:
            # A receiver can stick. But false pulses at any speed over a crawl begin with a jerk.
            earlier = self.odometer.at(mark.at - _CRAWL_S) or mark
            crawls = all(0 < self._speed_mps(each) < UNDER_WAY_MPS for each in (earlier, mark))
            return crawls and gps_mps < STANDING_MPS
        slips = (
            is_slight and step.sample.velocity is not None and gps_mps / _SLIP <= wheel_mps <= gps_mps * _SLIP
        )
        missized = self.evidence.agreed_at == NEVER or self._outrun_m > _LONGEST_LAG_M
        return slips or missized

    def _speed_mps(self, mark: Mark) -> float:
        return abs(mark.rate) * self.odometer.count_m
