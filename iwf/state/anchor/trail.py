"""The anchor and those before it, for a press that was made a moment ago or in a cab behind the antenna."""

from collections import deque

from iwf.state.anchor.fix import Fix
from iwf.state.wheel.standing import Wheel

_RECENT = 16  # more than can come between a press and its confirmation
_APART_M = 10.0
_PASSED = 110  # which spans more than the 1,000 m that a cab may be from the antenna


class Trail:
    def __init__(self, anchor: Fix | None = None) -> None:
        self._recent = deque([anchor] if anchor else [], _RECENT)
        self.passed: deque[Fix] = deque(maxlen=_PASSED)  # some way apart, and the newest first

    @property
    def anchor(self) -> Fix | None:
        return self._recent[-1] if self._recent else None

    def add(self, anchor: Fix, wheel: Wheel | None) -> None:
        self._recent.append(anchor)
        if wheel and anchor.mark:
            last = self.passed[0].mark if self.passed else None
            if last is None or abs(anchor.mark.net - last.net) * wheel.odometer.count_m >= _APART_M:
                self.passed.appendleft(anchor)

    def anchor_at(self, moment: float) -> Fix | None:
        """A fix can arrive between a press and its confirmation, and is not the press's."""
        made = (fix for fix in reversed(self._recent) if fix.at is None or fix.at <= moment)
        return next(made, self.anchor)
