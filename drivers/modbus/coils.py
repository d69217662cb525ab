"""The outputs of a module: what it has confirmed of each, and which to write next."""

import math

_AFTER_REFUSAL_S = 0.5
_REFRESH_S = 1.0  # a coil that is on is written again, since the module's watchdog may have put it out
_SPARINGLY_S = 3.0  # a slow module has each coil switched on no more often, so a lamp does not flash


class Coils:
    def __init__(self, addresses: list[int]) -> None:
        self._addresses = addresses
        self._not_before = dict.fromkeys(addresses, -math.inf)
        self._on_at = dict.fromkeys(addresses, -math.inf)
        self.forget()

    def forget(self) -> None:
        self._states: dict[int, bool | None] = dict.fromkeys(self._addresses)
        self.driven: int | None = None if self._addresses else 0

    def doubt_old(self, now: float) -> None:
        if not self.driven:
            return
        for coil, on in self._states.items():
            if on and now - self._on_at[coil] > _REFRESH_S:
                self.note(coil, None, now)

    def next_write(self, outputs: int, now: float, sparingly: bool) -> tuple[int, bool] | None:
        for n, coil in enumerate(self._addresses):
            on = bool(outputs >> n & 1)
            too_soon = sparingly and on and now - self._on_at[coil] < _SPARINGLY_S
            if self._states[coil] != on and now >= self._not_before[coil] and not too_soon:
                return coil, on
        return None

    def note(self, coil: int, on: bool | None, now: float) -> None:
        """None: it is not known."""
        self._states[coil] = on
        if on:
            self._on_at[coil] = now
        states = list(self._states.values())
        self.driven = None if None in states else sum(1 << n for n, state in enumerate(states) if state)

    def refused(self, coil: int, now: float, sparingly: bool) -> None:
        self._not_before[coil] = now + (10 * _SPARINGLY_S if sparingly else _AFTER_REFUSAL_S)
