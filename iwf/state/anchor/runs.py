"""The evidence about the receiver: a summary of each run of fixes that agree.

These records are saved with the state, so they are part of its stored format.
"""

import msgspec

from iwf.state.receiver.checks import CHECKS
from iwf.state.receiver.fix import Fix

PROOF_S = 20.0  # in the recordings, dead reckoning passes for a fix on a moving train for 15 s at most
PROOF_M = 4 * CHECKS["jump"].limit  # so that a receiver that is stuck cannot agree by chance
MAP_WEIGHT_S = 200.0  # the longest error in the recordings lasts 183 s
_CRAWL_MPS = 1.0  # once it has gone PROOF_M, a run gains weight at any speed above this
_SUSPECT_END_S = 5.0  # an error takes some seconds to reach a check's limit


class Offset(msgspec.Struct, frozen=True):
    """The sum of the leaps from run to run so far. Two runs differ by the leaps between them.

    `slack_m` is how much of it the receiver's noise and the train's own movement may explain.
    """

    north_m: float = 0.0
    east_m: float = 0.0
    slack_m: float = 0.0

    def plus(self, leap_m: complex, slack_m: float) -> "Offset":
        return Offset(self.north_m + leap_m.real, self.east_m + leap_m.imag, self.slack_m + slack_m)

    def metres_from(self, other: "Offset") -> float:
        return abs(complex(self.north_m - other.north_m, self.east_m - other.east_m))


class Run(msgspec.Struct, frozen=True):
    """Times are on the boot clock. `calm` is the newest fix at which no check was near its limit."""

    first: Fix
    calm: Fix
    last: Fix
    fixes: int = 1
    agreed_s: float = 0.0
    agreed_m: float = 0.0
    proof_m: float = PROOF_M  # more if it blames the wheel
    poor: bool = False  # none of its fixes has had good geometry
    reckoned: bool = False  # the receiver has been estimating since its last fix, or shortly before
    offset: Offset = Offset()
    settling: bool = (
        False  # it followed an outage on poor or reckoned fixes, so it may soon leap to the truth
    )
    against_wheel_m: float = 0.0  # how far the runs before it went with no break but the wheel's
    blames_wheel_at: float | None = None  # when it last differed from the wheel as a faulty wheel would
    ended_by: str = ""  # the check that cut it
    followed_at: float | None = None  # when the next run began
    leapt_at: float | None = None  # the first leap after it
    on_track: bool = False  # the map has a track at `calm`
    off_track_s: float | None = None  # its seconds off the track, which may outweigh the map
    placed: bool = True  # it has had a fix that the map did not speak against

    @property
    def proved(self) -> bool:
        return self.agreed_s >= PROOF_S and self.agreed_m >= self.proof_m

    @property
    def against_the_map(self) -> bool:
        """Its newest fix is far from every track, and it has not yet outweighed the map."""
        return self.off_track_s is not None and self.off_track_s < MAP_WEIGHT_S

    @property
    def vouched(self) -> bool:
        """The map speaks for it. A lone or a poor fix may be a reflection that is on the track by chance."""
        return self.on_track and self.fixes > 1 and not self.poor

    @property
    def contradicted(self) -> bool:
        """It was cut by a check other than the outage."""
        return self.ended_by not in ("", "outage")

    @property
    def weight_s(self) -> float:
        """How long it has agreed, and no more than how far it has agreed allows. 0 without a whole proof."""
        by_time_s = self.agreed_s - (_SUSPECT_END_S if self.contradicted else 0.0)
        by_way_s = PROOF_S + (self.agreed_m - PROOF_M) / _CRAWL_MPS
        return min(by_time_s, by_way_s) if self.proved and by_time_s >= PROOF_S else 0.0


def time_of(fix: Fix) -> float:
    """Only a fix from before a reboot has none, and that is in no run."""
    assert fix.at is not None
    return fix.at
