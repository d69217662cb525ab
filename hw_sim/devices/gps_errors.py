"""How a receiver is wrong, after recordings from real trains and a street canyon.

A vector is north and east, as the real and imaginary parts of a complex number.
"""

import cmath
import math
from typing import NamedTuple

from hw_sim.world.faults import Fault
from hw_sim.world.world import World

# The recorded errors' autocorrelation is 0.94 after 1 s, and an open line's come and go over minutes.
_WANDER_S = (16.0, 300.0)
_FIXED_ESTIMATE_M = 80 - 80j
# In the tunnel, in seconds: how long the flag said "fixed", how long "estimated", and how long the
# error took to go under open sky.
_FLICKERS_S = (0.8, 0.8, 1.2, 1.2, 2, 2, 2.8, 3.2, 4, 4, 4, 10)
_ESTIMATES_S = (0.8, 2, 2, 2, 2.8, 4, 4.8, 7.2, 8, 12, 15, 18, 50)
_RECOVERY_S = (0.5, 12.0)
_RECKONING_MPS, _RECKONING_ONSET_S = (0.3, 1.3), 60.0  # the worst recorded is 0.8 m/s, or 140 m in 220 s
_OF_THE_SKY = ("gps_multipath", "gps_jump", "gps_wrong_first_fix")
_DRIFT_MPS = (3.0, 10.0)
_OFFSET_M = (60.0, 480.0)


class Error(NamedTuple):
    """`cause` is empty for ordinary noise. `estimated`: the receiver admits that it is not measuring."""

    offset_m: complex = 0j
    cause: str = ""
    estimated: bool = False


class Errors:
    def __init__(self, world: World) -> None:
        self._world, self._dice = world, world.dice("gps errors")
        self._wander_m = [self._gauss(world.scenario.gps.wander_m) for _ in _WANDER_S]
        self._time_s = 0.0
        self._drawn: dict[object, complex] = {}
        self._hidden_s: float | None = None  # since when
        self._reckoned_m, self._recovery = 0j, (0.0, 1.0)  # from when, and for how long
        self._estimating, self._flips_s = False, 0.0

    def at(self, time_s: float, hidden: bool, standing: bool) -> Error:
        """Ask in order of time. `hidden`: there is no sky."""
        reckoning, fault = self._reckoning(time_s, hidden, standing), self._fault(time_s, hidden)
        offset_m = reckoning.offset_m + fault.offset_m + self._wander(time_s)
        return Error(offset_m, fault.cause or reckoning.cause, reckoning.estimated)

    def _gauss(self, sigma_m: float) -> complex:
        return complex(self._dice.gauss(0, sigma_m), self._dice.gauss(0, sigma_m))

    def _wander(self, time_s: float) -> complex:
        if sigma_m := self._world.scenario.gps.wander_m:
            for index, memory_s in enumerate(_WANDER_S):
                kept = math.exp((self._time_s - time_s) / memory_s)
                self._wander_m[index] = self._wander_m[index] * kept + self._gauss(
                    sigma_m * math.sqrt(1 - kept**2)
                )
        self._time_s = time_s
        return sum(self._wander_m)

    def _reckoning(self, time_s: float, hidden: bool, standing: bool) -> Error:
        if not self._world.faults.has("gps_flicker"):
            return Error(_FIXED_ESTIMATE_M, "estimate", True) if hidden else Error()
        if not hidden:
            if self._hidden_s is not None:
                self._hidden_s, self._recovery = None, (time_s, self._dice.uniform(*_RECOVERY_S))
            left = 1 - (time_s - self._recovery[0]) / self._recovery[1]
            return Error(self._reckoned_m * left, "estimate") if left > 0 and self._reckoned_m else Error()
        if self._hidden_s is None:
            self._hidden_s, self._estimating, self._flips_s = time_s, False, time_s
        if time_s >= self._flips_s and (self._estimating or not standing):  # at a platform it stays "fixed"
            self._estimating = not self._estimating
            self._flips_s = time_s + self._dice.choice(_ESTIMATES_S if self._estimating else _FLICKERS_S)
        seconds = time_s - self._hidden_s
        rate_mps = self._vector(self._hidden_s, self._dice.uniform(*_RECKONING_MPS))
        self._reckoned_m = rate_mps * seconds**2 / (seconds + _RECKONING_ONSET_S)
        return Error(self._reckoned_m, "estimate", self._estimating)

    def _fault(self, time_s: float, hidden: bool) -> Error:
        error = Error()
        for kind in ("gps_offset", "gps_drift", *(() if hidden else _OF_THE_SKY)):
            if fault := self._world.faults.active(kind, time_s):
                error = Error(error.offset_m + self._size_m(fault, time_s), kind)
        return error

    def _size_m(self, fault: Fault, time_s: float) -> complex:
        uniform = self._dice.uniform
        if fault.kind == "gps_offset":
            return self._vector(fault, fault.size or uniform(*_OFFSET_M))
        if fault.kind == "gps_drift":
            return self._vector(fault, fault.size or uniform(*_DRIFT_MPS)) * (time_s - fault.at_s)
        if fault.kind == "gps_multipath":  # reflections change as the train moves
            return self._vector((fault, int(time_s)), fault.size or uniform(30, 150))
        return self._vector(fault, fault.size or 1000 * 130 ** uniform(0, 1))

    def _vector(self, key: object, size: float) -> complex:
        """Of that size and in any direction, and the same each time for one key."""
        if key not in self._drawn:
            self._drawn[key] = cmath.rect(size, self._dice.uniform(0, math.tau))
        return self._drawn[key]
