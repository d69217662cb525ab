"""The first question about an epoch (§2.3c): is it sound? A sound epoch is only a candidate."""

from collections import deque
from typing import NamedTuple

from drivers.gps.merge import Epoch
from iwf.config.schema import Gps

_MOVING_KMH = 10  # at this speed even a position rounded to 0.001 minutes changes every second

REASONS = {
    "void": "the receiver has no fix",
    "estimated": "the receiver is estimating, not measuring",
    "manual": "the receiver's position was entered by hand",
    "simulated": "the receiver is simulating",
    "damaged": "a field is damaged",
    "datum": "the datum is not WGS84",
    "satellites": "too few satellites",
    "hdop": "HDOP is too high",
    "frozen": "the receiver is frozen and repeats itself",
}


class Refusal(NamedTuple):
    """`check` names the counter; `reason` is for people."""

    check: str
    reason: str


def _refusal(check: str, detail: str = "") -> Refusal:
    return Refusal(check, f"{REASONS[check]}: {detail}" if detail else REASONS[check])


class Soundness:
    def __init__(self, settings: Gps) -> None:
        self._settings = settings
        self._recent: deque[tuple[float, tuple[float, float]]] = deque(maxlen=64)

    @property
    def has_changed(self) -> bool:
        """Whether the receiver has been seen to move on from one epoch to another."""
        return len(self._recent) > 1

    def remember(self, utc_s: float, position: tuple[float, float]) -> None:
        self._recent.append((utc_s, position))

    def refusal(self, epoch: Epoch) -> Refusal | None:
        settings = self._settings
        if epoch.disowned:
            return _refusal(epoch.disowned)
        if epoch.damaged or epoch.position is None or epoch.utc_s is None:
            return _refusal("damaged", epoch.damaged)
        if epoch.position == (0, 0):
            return _refusal("void", "it gives latitude and longitude 0")
        if epoch.datum != "W84":
            return _refusal("datum", repr(epoch.datum))
        if epoch.satellites is not None and epoch.satellites < settings.min_satellites:
            return _refusal("satellites", f"{epoch.satellites}, under {settings.min_satellites}")
        if epoch.hdop is not None and epoch.hdop > settings.max_hdop:
            return _refusal("hdop", f"{epoch.hdop:g}, over {settings.max_hdop:g}")
        if (epoch.utc_s, epoch.position) in self._recent or self._stopped_dead(epoch):
            return _refusal("frozen")
        self.remember(epoch.utc_s, epoch.position)
        return None

    def _stopped_dead(self, epoch: Epoch) -> bool:
        """Its clock runs on and it claims speed, but a position that was changing no longer does."""
        recent = self._recent
        return (
            (epoch.speed_kmh or 0) > _MOVING_KMH
            and len(recent) > 1
            and epoch.position == recent[-1][1] != recent[-2][1]
        )
