"""When the retained state is worth a write to flash."""

from iwf.state.train import TrainState

_PERIOD_S = 60.0


class SavePolicy:
    """On loss of fix, a break in odometry, a change of number or suffix; else once a minute at most.

    A fault that keeps recurring, such as a wheel that keeps slipping, costs one write only: once the
    saved fix has no distance, a further break changes nothing that was saved.
    """

    def __init__(self, state: TrainState, now: float) -> None:
        self._state = state
        self._saved_at = now
        self._had_fix = False
        self._saved_fix = state.position.fix
        self._saved_choices = self._choices()
        self._saved_distance = self._counted_run()

    def due(self, now: float) -> bool:
        state, fix = self._state, self._state.position.fix
        has_fix, had_fix = state.has_current_fix(now), self._had_fix
        self._had_fix = has_fix
        odometer = state.odometer
        broke = (
            odometer
            and self._saved_distance is not None
            and (odometer.contradicted or odometer.run != self._saved_distance)
        )
        lost_or_first = fix is not self._saved_fix and (
            (had_fix and not has_fix) or self._saved_fix is None or self._saved_fix.at is None
        )
        if (
            broke
            or lost_or_first
            or self._choices() != self._saved_choices
            or now - self._saved_at >= _PERIOD_S
        ):
            self._saved_at, self._saved_fix = now, fix
            self._saved_choices, self._saved_distance = self._choices(), self._counted_run()
            return True
        return False

    def _choices(self) -> object:
        state = self._state
        held = state.balise.held if state.balise else None
        return state.train_number, state.set_suffix, held and (held.suffix, held.group)

    def _counted_run(self) -> int | None:
        """The odometer's run, if the fix has a count in it."""
        fix, odometer = self._state.position.fix, self._state.odometer
        counted = fix and fix.mark and odometer and fix.mark.run == odometer.run and not odometer.contradicted
        return odometer.run if counted and odometer else None
