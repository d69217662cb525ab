"""When the retained state is worth a write to flash.

That is at once for whatever a restart must not lose: a first or a lost fix, a leap or a drift, a break or a
doubt of the wheel, a new number, suffix or fault, and a stop. Otherwise it is once a minute.
"""

import math

from iwf.state.receiver.motion import LEAP_M
from iwf.state.train import TrainState

_PERIOD_S = 60.0
_REFUSALS_APART_S = 20.0


class SavePolicy:
    """A fault that keeps recurring, such as a wheel that keeps slipping, costs one write only.

    Once the saved fix has no distance, a further break changes nothing that was saved.
    """

    def __init__(self, state: TrainState, now: float) -> None:
        self._state = state
        self._had_fix = False
        self._refused_at = -math.inf
        self.note_saved(now)

    def note_saved(self, now: float) -> None:
        self._saved_fix = self._state.position.fix
        self._saved_at = now
        self._saved_choices = self._choices()
        self._saved_run = self._counted_run()
        self._saved_strayed_m = self._strayed_m()
        self._saved_leaps = self._state.position.open_leaps

    def due(self, now: float) -> bool:
        reasons = (
            self._fix_lost_or_first(now),
            self._count_broke(),
            self._strayed_m() > max(2 * self._saved_strayed_m, LEAP_M),
            self._state.position.open_leaps > self._saved_leaps,
            self._choices() != self._saved_choices,
            now - self._saved_at >= _PERIOD_S,
        )
        if any(reasons):
            self.note_saved(now)
        return any(reasons)

    def _fix_lost_or_first(self, now: float) -> bool:
        position = self._state.position
        had_fix = self._had_fix
        self._had_fix = self._state.has_current_fix(now)
        if position.fix is self._saved_fix:
            return False
        # A refused epoch is the first sign of a tunnel, but under trees they come all the time.
        if position.reason and now - self._refused_at >= _REFUSALS_APART_S:
            self._refused_at = now
            return True
        return (had_fix and not self._had_fix) or self._saved_fix is None or self._saved_fix.at is None

    def _count_broke(self) -> bool:
        odometer = self._state.odometer
        if odometer is None or self._saved_run is None:
            return False
        return odometer.run != self._saved_run

    def _strayed_m(self) -> float:
        """How far the fixes seem to have left the train's way, which a restart must not forget."""
        newest = self._state.position.newest
        return newest.errors.leap + newest.errors.drift if newest else 0.0

    def _choices(self) -> object:
        state = self._state
        held = state.balise.held if state.balise else None
        contradicted = bool(state.wheel and state.wheel.standing == "contradicted")
        return (
            state.train_number.given,
            state.train_number.term,
            state.set_suffix,
            held and (held.suffix, held.group),
            contradicted,
        )

    def _counted_run(self) -> int | None:
        """The odometer's run, if the fix has a count in it."""
        fix = self._state.position.fix
        odometer = self._state.odometer
        if fix and fix.mark and odometer and fix.mark.run == odometer.run:
            return odometer.run
        return None
