"""GPS quality control (§2.3c): which epochs are fixes.

An epoch is first judged alone, then against the fixes before it. One that the train cannot have
reached is held in doubt, and wins only when those after it agree with it for long enough. Poor
geometry is where multipath lives, so it is held to the predicted track and must agree for longer.
"""

import cmath
import math
from collections import Counter, deque

import msgspec

from drivers.gps.merge import Epoch
from iwf.config.schema import Gps
from iwf.state.geometry import offset_m, utc_change_s

MAX_SPEED_MS = 600 / 3.6
_NOISE_M = 20.0
_ACCELERATION_MS2 = 2.0
_PREDICTABLE_S = 10.0
_OUTAGE_S = 4.0  # after this, a fix 50 m out could pass for the train's own movement
_LATE_S = 0.25
_JITTER_S = 0.01
_AGREEING_EPOCHS = 3
_AGREEING_S = {False: 1.9, True: 4.9}  # by whether the geometry is poor
_GOOD_SATELLITES, _GOOD_HDOP = 6, 2.5
_MOVING_KMH = 10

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
    "jump": "the train cannot have reached that position",
    "late": "the epoch arrived later than its time allows",
    "unconfirmed": "first position after an outage, not yet confirmed by the next",
}


class Sighting(msgspec.Struct, frozen=True):
    """A position that passed the checks on its own. `steady`: its predecessor predicted it."""

    at: float
    utc_s: float
    position: tuple[float, float]
    velocity: complex | None = None
    poor: bool = False
    steady: bool = False
    still: bool = True


class QualityControl:
    def __init__(self, settings: Gps) -> None:
        self._settings = settings
        self.refusals: Counter[str] = Counter()
        self.reason = ""
        self.last: Sighting | None = None
        self._last_good: Sighting | None = None
        self._doubted: list[Sighting] = []  # the first and the latest of a run that agrees
        self._doubted_count = 0
        self._recent: deque[tuple[float, tuple[float, float]]] = deque(maxlen=64)
        self._counts_satellites = False

    def resume(self, last: Sighting) -> None:
        self.last = last
        self._recent.append((last.utc_s, last.position))

    def judge(self, epoch: Epoch, bridged: bool) -> Sighting | None:
        """The sighting, if the epoch is a fix; else `reason` says why not.

        `bridged`: odometry is carrying the last fix forward, so waiting for certainty costs nothing.
        """
        code, detail = self._fault(epoch)
        if not code:
            sighting = self._sighting(epoch)
            if self._frozen(sighting, epoch):
                code = "frozen"
            else:
                self._recent.append((sighting.utc_s, sighting.position))
                sighting, code = self._weigh(sighting, bridged)
            if not code:
                self.reason, self.last, self._doubted = "", sighting, []
                self._last_good = self._last_good if sighting.poor else sighting
                return sighting
        self.refusals[code] += 1
        self.reason = f"{REASONS[code]}: {detail}" if detail else REASONS[code]
        return None

    def _fault(self, epoch: Epoch) -> tuple[str, str]:
        if epoch.disowned:
            return epoch.disowned, ""
        if epoch.damaged or epoch.position is None or epoch.utc_s is None:
            return "damaged", epoch.damaged
        if epoch.position == (0, 0):
            return "void", "it gives latitude and longitude 0"
        if epoch.datum != "W84":
            return "datum", repr(epoch.datum)
        if epoch.satellites is not None and epoch.satellites < self._settings.min_satellites:
            return "satellites", f"{epoch.satellites}, under {self._settings.min_satellites}"
        if epoch.hdop is not None and epoch.hdop > self._settings.max_hdop:
            return "hdop", f"{epoch.hdop:g}, over {self._settings.max_hdop:g}"
        return "", ""

    def _sighting(self, epoch: Epoch) -> Sighting:
        assert epoch.position is not None and epoch.utc_s is not None
        velocity = None
        if epoch.speed_kmh is not None and (epoch.course_deg is not None or epoch.speed_kmh < _MOVING_KMH):
            velocity = cmath.rect(epoch.speed_kmh / 3.6, math.radians(epoch.course_deg or 0))
        if epoch.satellites is None:
            poor = self._counts_satellites  # the sentence that would have told us was lost
        else:
            poor, self._counts_satellites = epoch.satellites < _GOOD_SATELLITES, True
        poor = poor or (epoch.hdop or 0) > _GOOD_HDOP
        return Sighting(
            epoch.at - self._settings.latency_ms / 1000, epoch.utc_s, epoch.position, velocity, poor
        )

    def _frozen(self, new: Sighting, epoch: Epoch) -> bool:
        """It repeats an epoch; or its clock runs on while its position stops dead at speed."""
        last = self.last
        if last and new.position == last.position and not last.still and (epoch.speed_kmh or 0) > _MOVING_KMH:
            return True
        return (new.utc_s, new.position) in self._recent

    def _weigh(self, new: Sighting, bridged: bool) -> tuple[Sighting, str]:
        if self.last is None:
            return new, ""
        good = self._last_good
        anchor = good if good and new.at - good.at <= _OUTAGE_S else self.last
        linked, code = _link(anchor, new)
        if anchor is not self.last and new.position == self.last.position:
            linked = msgspec.structs.replace(linked, still=True)
        slow = abs(new.velocity or self.last.velocity or 0) * 3.6 < _MOVING_KMH
        stood = slow and abs(offset_m(self.last.position, new.position)) <= _NOISE_M / 2
        after_outage = new.at - self.last.at > _OUTAGE_S and not stood
        if not code and ((after_outage and (bridged or new.poor)) or (self._doubted and new.poor)):
            code = "unconfirmed" if after_outage else "jump"
        if not code:
            return linked, ""
        latest, disagrees = _link(self._doubted[-1], new) if self._doubted else (new, "jump")
        if disagrees or new.at - self._doubted[-1].at > _OUTAGE_S:
            self._doubted, self._doubted_count = [new], 1
            return new, code
        first = self._doubted[0]
        self._doubted, self._doubted_count = [first, latest], self._doubted_count + 1
        if self._doubted_count < _AGREEING_EPOCHS or new.at - first.at < _AGREEING_S[new.poor]:
            return new, code
        self._last_good = None
        return latest, ""


def _link(old: Sighting, new: Sighting) -> tuple[Sighting, str]:
    """`new` as the successor of `old`, and the reason if it cannot be."""
    seconds, by_utc = new.at - old.at, utc_change_s(old.utc_s, new.utc_s)
    lag_s = seconds - by_utc - abs(seconds) * 2e-4  # the two clocks drift
    at = new.at
    if lag_s <= _LATE_S and 0 < by_utc <= _PREDICTABLE_S:
        # Bytes can be late but never early, so the receiver's own spacing undoes a slow delivery.
        at, seconds = at - max(lag_s - _JITTER_S, 0), by_utc
    moved = offset_m(old.position, new.position)
    predicted = None
    velocities = [velocity for velocity in (old.velocity, new.velocity) if velocity is not None]
    if velocities and seconds <= _PREDICTABLE_S:
        miss = moved - sum(velocities) / len(velocities) * seconds
        predicted = abs(miss) <= _NOISE_M + _ACCELERATION_MS2 * seconds**2 / 2
    linked = Sighting(at, new.utc_s, new.position, new.velocity, new.poor, bool(predicted), not moved)
    if not moved and old.still:
        return linked, ""
    if abs(moved) > _NOISE_M + MAX_SPEED_MS * max(seconds, 0):
        return linked, "jump"
    if predicted is False and (old.steady or new.poor):
        return linked, "jump"
    # After an outage, a receiver that froze during it shows only by its time.
    matters = (old.steady and abs(moved) > _NOISE_M / 4) or seconds > _PREDICTABLE_S
    return linked, "late" if lag_s > _LATE_S and matters else ""
