"""The choice of the anchor: a new fix takes over when it places the train no worse than the old one."""

from typing import Literal

import msgspec

from iwf.earth import offset_m
from iwf.state.anchor.distance import Distance
from iwf.state.anchor.errors import ERRORS_IN_BOUND
from iwf.state.anchor.fix import Fix
from iwf.state.receiver.motion import LEAP_M

_LEAST_PATIENCE_S = 8.0  # longer than a burst of outliers
_MOST_PATIENCE_S = 200.0  # the longest error in the recordings lasts 183 s
_THREE_FIXES_S = 1.5  # at 1 Hz, the third comes after this
_LEAST_SPARE_M = 100.0
_MOST_SPARE_M = 750.0  # beyond any recorded error, and short of a gross outlier

# The anchor holds against a fix that is `unreachable`, has `leapt` away, or has a `greater` error.
Verdict = Literal["taken", "unreachable", "leapt", "greater"]


class Record(msgspec.Struct, frozen=True):
    """For how long the fixes have agreed with the anchor, and for how long they have since disputed it."""

    agreed_s: float = 0.0
    disputed_s: float | None = None

    def is_outlasted(self, verdict: Verdict) -> bool:
        """Whether the dispute has gone on for so long that the new place is believed."""
        # An anchor from which the train cannot have got there is wrong by far, if it is wrong at all.
        earned_s = self.agreed_s / 2 if verdict == "unreachable" else self.agreed_s
        return (self.disputed_s or 0) >= min(max(earned_s, _LEAST_PATIENCE_S), _MOST_PATIENCE_S)

    @property
    def is_young(self) -> bool:
        return self.agreed_s < 2 * _LEAST_PATIENCE_S

    @property
    def is_open_question(self) -> bool:
        """Whether a young anchor is disputed by more than an outlier among fixes that agree."""
        if self.disputed_s is None or not self.is_young:
            return False
        return self.disputed_s > 0 or self.agreed_s < _THREE_FIXES_S

    def after(self, verdict: Verdict, seconds: float) -> "Record":
        if verdict in ("taken", "greater"):
            return Record(self.agreed_s + seconds)
        return Record(self.agreed_s, 0.0 if self.disputed_s is None else self.disputed_s + seconds)


def verdict_on(new: Fix, anchor: Fix, since: Distance) -> Verdict:
    """`since` is the way from the anchor to the moment of the new fix."""
    if not can_reach(anchor, new, since.reach_m):
        return "unreachable"
    # With no distance, an old fix goes stale faster than any receiver goes wrong.
    if since.ahead_m is None or new.errors.total_m <= anchor.errors.total_m + since.error_m:
        return "taken"
    return "leapt" if new.errors.leap - anchor.errors.leap > LEAP_M else "greater"


def can_reach(anchor: Fix, new: Fix, reach_m: float) -> bool:
    """Both fixes may be out by their bounds. A new leap excuses nothing, unless it undoes the anchor's."""
    errors_m = anchor.errors.total_m + new.errors.total_m - new.errors.leap - new.errors.track
    undone_m = max(anchor.errors.leap - new.errors.leap, 0)
    spare_m = min(_LEAST_SPARE_M + ERRORS_IN_BOUND * errors_m, _MOST_SPARE_M) + undone_m
    return abs(offset_m(anchor.position, new.position)) <= reach_m + spare_m
