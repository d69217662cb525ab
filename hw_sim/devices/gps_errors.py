"""How a receiver is wrong, after recordings from real trains and a street canyon.

A vector is north and east, as the real and imaginary parts of a complex number.
"""

import cmath
import math
from typing import NamedTuple

from hw_sim.world.faults import Fault
from hw_sim.world.line import offset
from hw_sim.world.world import World

# The recorded errors' autocorrelation is 0.94 after 1 s, and an open line's come and go over minutes.
_WANDER_S = (16.0, 300.0)
_FIXED_ESTIMATE_M = 80 - 80j
# In the tunnel, in seconds: how long the flag said "fixed", how long "estimated", and how long the
# error took to go under open sky.
_FLICKERS_S = (0.8, 0.8, 1.2, 1.2, 2, 2, 2.8, 3.2, 4, 4, 4, 10)
_ESTIMATES_S = (0.8, 2, 2, 2, 2.8, 4, 4.8, 7.2, 8, 12, 15, 18, 50)
_RECOVERY_S = (0.5, 12.0)
_RECKONING_MPS = (0.3, 1.3)  # the worst recorded is 0.8 m/s, or 140 m in 220 s
_RECKONING_ONSET_S = 60.0
_OF_THE_SKY = ("gps_multipath", "gps_jump", "gps_wrong_first_fix")
_DRIFT_MPS = (3.0, 10.0)
_OFFSET_M = (60.0, 480.0)
_OFFSETS = (
    *("gps_offset", "gps_long_offset", "gps_offset_in_outage"),
    *("gps_offset_before_proof", "gps_offset_unsaved", "gps_offset_after_outage"),
)
_SIDEWAYS = ("gps_slow_drift", "gps_shared_drift", "gps_small_leaps")
_ALONG = ("gps_drift_like_lag", "gps_drift_like_slip", "gps_lag_and_leap")
_LASTING = (*_OFFSETS, "gps_drift", *_SIDEWAYS, *_ALONG)
_IN_THE_VELOCITY = ("gps_shared_drift", "gps_drift_like_slip", "gps_lag_and_leap")
_ONSET_S = 10.0  # a drift that the velocity shares sets in smoothly
_LEAP_EVERY_S = 35.0
_FALSE_LAG_S = 2.0
_MOST_LAG_M = 180.0  # the buses under a roof reach 178 m
# A phone on a train is out by 3 to 19 m at the median, and 2.5% of its fixes by over 50 m. So the size of
# its noise is itself random, with a log-normal spread, and changes more slowly than the noise.
_SPARSE_M = 6.0
_SPARSE_SPREAD = 1.0
_SPARSE_NOISE_S = 8.0
_SPARSE_SPELL_S = 60.0


class Error(NamedTuple):
    """`cause` is empty for ordinary noise. `estimated`: the receiver admits that it is not measuring."""

    offset_m: complex = 0j
    cause: str = ""
    estimated: bool = False
    velocity_mps: complex = 0j


class Errors:
    def __init__(self, world: World) -> None:
        self._world = world
        self._dice = world.dice("gps errors")
        self._wander_m = [self._gauss(world.scenario.gps.wander_m) for _ in _WANDER_S]
        self._time_s = 0.0
        self._sparse = (self._gauss(1), self._gauss(1)) if world.faults.has("gps_sparse") else None
        self._drawn: dict[object, complex] = {}
        self._hidden_s: float | None = None  # since when
        self._reckoned_m = 0j
        self._recovery = (0.0, 1.0)  # from when, and for how long
        self._estimating = False
        self._flips_s = 0.0

    def at(self, time_s: float, hidden: bool, standing: bool) -> Error:
        """Ask in order of time. `hidden`: there is no sky."""
        reckoning = self._reckoning(time_s, hidden, standing)
        fault = self._fault(time_s, hidden)
        offset_m = reckoning.offset_m + fault.offset_m + self._noise(time_s)
        cause = fault.cause or reckoning.cause or ("gps_sparse" if self._sparse else "")
        estimated = reckoning.estimated or bool(self._world.faults.active("gps_estimating", time_s))
        return Error(offset_m, cause, estimated, fault.velocity_mps)

    def _gauss(self, sigma_m: float) -> complex:
        return complex(self._dice.gauss(0, sigma_m), self._dice.gauss(0, sigma_m))

    def _noise(self, time_s: float) -> complex:
        seconds = time_s - self._time_s
        self._time_s = time_s
        if sigma_m := self._world.scenario.gps.wander_m:
            for index, memory_s in enumerate(_WANDER_S):
                self._wander_m[index] = self._wandered(self._wander_m[index], sigma_m, seconds / memory_s)
        if self._sparse is None:
            return sum(self._wander_m)
        noise = self._wandered(self._sparse[0], 1, seconds / _SPARSE_NOISE_S)
        spell = self._wandered(self._sparse[1], 1, seconds / _SPARSE_SPELL_S)
        self._sparse = (noise, spell)
        return sum(self._wander_m) + noise * _SPARSE_M * math.exp(_SPARSE_SPREAD * spell.real)

    def _wandered(self, value: complex, sigma: float, memories: float) -> complex:
        """A step of a Gauss-Markov process, over that many of its time constants."""
        kept = math.exp(-memories)
        return value * kept + self._gauss(sigma * math.sqrt(1 - kept**2))

    def _reckoning(self, time_s: float, hidden: bool, standing: bool) -> Error:
        if not self._world.faults.has("gps_flicker"):
            return Error(_FIXED_ESTIMATE_M, "estimate", True) if hidden else Error()
        if not hidden:
            if self._hidden_s is not None:
                self._hidden_s = None
                self._recovery = (time_s, self._dice.uniform(*_RECOVERY_S))
            left = 1 - (time_s - self._recovery[0]) / self._recovery[1]
            return Error(self._reckoned_m * left, "estimate") if left > 0 and self._reckoned_m else Error()
        if self._hidden_s is None:
            self._hidden_s = time_s
            self._estimating = False
            self._flips_s = time_s
        if time_s >= self._flips_s and (self._estimating or not standing):  # at a platform it stays "fixed"
            self._estimating = not self._estimating
            self._flips_s = time_s + self._dice.choice(_ESTIMATES_S if self._estimating else _FLICKERS_S)
        seconds = time_s - self._hidden_s
        rate_mps = self._vector(self._hidden_s, self._dice.uniform(*_RECKONING_MPS))
        self._reckoned_m = rate_mps * seconds**2 / (seconds + _RECKONING_ONSET_S)
        return Error(self._reckoned_m, "estimate", self._estimating)

    def _fault(self, time_s: float, hidden: bool) -> Error:
        error = Error()
        for kind in (*_LASTING, *(() if hidden else _OF_THE_SKY)):
            if fault := self._world.faults.active(kind, time_s):
                size_m = self._size_m(fault, time_s)
                velocity_mps = error.velocity_mps
                if fault.kind in _IN_THE_VELOCITY:
                    velocity_mps += (self._size_m(fault, time_s + 0.1) - size_m) / 0.1
                error = Error(error.offset_m + size_m, fault.kind, False, velocity_mps)
        return error

    def _size_m(self, fault: Fault, time_s: float) -> complex:
        uniform = self._dice.uniform
        if fault.kind in _SIDEWAYS or fault.kind in _ALONG:
            return self._off_the_track_m(fault, time_s)
        if fault.kind in _OFFSETS:
            return self._vector(fault, fault.size or uniform(*_OFFSET_M))
        if fault.kind == "gps_drift":
            return self._vector(fault, fault.size or uniform(*_DRIFT_MPS)) * (time_s - fault.at_s)
        if fault.kind == "gps_multipath":  # reflections change as the train moves
            return self._vector((fault, int(time_s)), fault.size or uniform(30, 150))
        return self._vector(fault, fault.size or 1000 * 130 ** uniform(0, 1))

    def _off_the_track_m(self, fault: Fault, time_s: float) -> complex:
        """The errors whose direction is the track's, or across it."""
        line = self._world.line
        motion = self._world.motion
        first = motion.at(fault.at_s)
        now = motion.at(time_s)
        seconds = time_s - fault.at_s
        drawn = self._vector(fault, 1)
        share = abs(cmath.phase(drawn)) / math.pi
        side = math.copysign(1, drawn.imag)

        def size(least: float, most: float) -> float:
            return fault.size or least + (most - least) * share

        setting_in = seconds / (seconds + _ONSET_S)
        gone_m = now.chainage_m - first.chainage_m
        if fault.kind in _SIDEWAYS:
            aside_m = {
                "gps_slow_drift": size(0.4, 0.95) * seconds,
                "gps_shared_drift": size(2, 6) * seconds * setting_in,
                "gps_small_leaps": size(25, 38) * (seconds // _LEAP_EVERY_S + 1),
            }[fault.kind]
            return cmath.rect(side * aside_m, math.radians(line.at(first.chainage_m)[1] + 90))
        ahead_m = {
            "gps_drift_like_lag": (fault.size or _FALSE_LAG_S) * (now.speed_mps - first.speed_mps),
            "gps_drift_like_slip": side * size(0.1, 0.3) * gone_m * setting_in,
            "gps_lag_and_leap": -_MOST_LAG_M * math.tanh(size(0.4, 1) * gone_m * setting_in / _MOST_LAG_M),
        }[fault.kind]
        return complex(*offset(line.at(now.chainage_m)[0], line.at(now.chainage_m + ahead_m)[0]))

    def _vector(self, key: object, size: float) -> complex:
        """Of that size and in any direction, and the same each time for one key."""
        if key not in self._drawn:
            self._drawn[key] = cmath.rect(size, self._dice.uniform(0, math.tau))
        return self._drawn[key]
