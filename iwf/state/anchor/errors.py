"""A fix's estimated error in metres: the terms that make it up, and how it grows once the fix is made.

Real receivers are wrong smoothly, for minutes and with good geometry, so no test sorts right fixes from
wrong ones. As NTP does with its samples, we give each fix an error, let that grow, and send the least.
"""

import math

import msgspec

from iwf.state.limits import ACCELERATION_MPS2, MAX_SPEED_MPS
from iwf.state.wheel.calibration import Sizing

ERRORS_IN_BOUND = 2.0
ANYWHERE_M = 20_000_000.0  # the bound of a fix of unknown age: half way round the Earth
BASE_M = 18.0  # so that the least bound holds the 25 m of an open line, and the element's rounding
POOR_GEOMETRY_M = 25.0
# The wheel's share of the way. The bound must hold 4% of wear until the size is known, 2% while it is
# known roughly, and 0.5% once it has been measured; and the wheel's creep besides.
_WHEEL_SHARE: dict[Sizing, float] = {"configured": 0.03, "rough": 0.015, "measured": 0.0075}
_STANDING_M_PER_S = 0.02  # so that an anchor gives way in the end on a standing train too
_SPEED_ERROR_MPS = 5.0  # half of the element's step, and a lag of 2 s under hard braking


class Errors(msgspec.Struct, frozen=True, omit_defaults=True):
    """The terms, in metres. They are saved with the state, and the journal and the status name them."""

    base: float = 0.0
    geometry: float = 0.0
    drift: float = 0.0
    outage: float = 0.0
    dead_reckoning: float = 0.0
    leap: float = 0.0
    track: float = 0.0

    @property
    def total_m(self) -> float:
        return sum(msgspec.structs.astuple(self))

    @property
    def worst(self) -> str:
        """The name of the largest term but the base."""
        return max(self.__struct_fields__[1:], key=lambda name: getattr(self, name))


# Each term in words, and then the three that a fix gains after it is made.
TERM_WORDS = {
    "base": "the receiver's ordinary error",
    "geometry": "poor geometry",
    "drift": "recent disagreement with the receiver's own velocity or with the wheel",
    "outage": "a recent outage",
    "dead_reckoning": "recent dead reckoning",
    "leap": "a leap that had not come back",
    "track": "its distance from the mapped track",
    "way": "the way since, by the wheel",
    "age": "its age, with no distance",
    "cab": "the cab's offset",
}


def shown(errors: Errors, **more_m: float) -> dict[str, float]:
    """The terms that are not 0, by name."""
    terms_m = msgspec.structs.asdict(errors) | more_m
    return {name: round(metres, 1) for name, metres in terms_m.items() if metres >= 0.05}


def way_error_m(path_m: float, age_s: float, sizing: Sizing) -> float:
    """What a fix gains while the wheel's distance goes with it."""
    return _WHEEL_SHARE[sizing] * path_m + _STANDING_M_PER_S * age_s


def age_error_m(speed_mps: float | None, age_s: float) -> float:
    """What a fix gains while the ground can only take its speed times its whole seconds (§4.2.3g)."""
    worst_m = (MAX_SPEED_MPS + (speed_mps or 0)) * age_s
    if speed_mps is not None:
        uncounted_m = speed_mps * (age_s - math.floor(age_s))
        worst_m = min(worst_m, uncounted_m + _unforeseen_m(age_s))
    return worst_m / ERRORS_IN_BOUND


def reach_m(speed_mps: float | None, age_s: float) -> float:
    """How far a train can have gone from a fix in that time."""
    fastest_m = MAX_SPEED_MPS * age_s
    return fastest_m if speed_mps is None else min(speed_mps * age_s + _unforeseen_m(age_s), fastest_m)


def _unforeseen_m(age_s: float) -> float:
    return _SPEED_ERROR_MPS * age_s + ACCELERATION_MPS2 * age_s**2 / 2
