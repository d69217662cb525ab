"""What a press sends of the train's place: a fix, the distance from it to the cab, and the error bound."""

from typing import NamedTuple

from iwf.coding import Location
from iwf.coding.location import MAX_DISTANCE_M, MAX_ELAPSED_S
from iwf.state.anchor.distance import Distance, distance_since
from iwf.state.anchor.errors import ANYWHERE_M, ERRORS_IN_BOUND, shown
from iwf.state.anchor.fix import Fix
from iwf.state.anchor.trail import Trail
from iwf.state.wheel.standing import Wheel

_ROCKING_M = 0.05  # half of the element's finest step


class Located(NamedTuple):
    """`terms_m` make up the error, and the bound is twice that. `omissions` says what is left out."""

    fix: Fix
    location: Location
    terms_m: dict[str, float]
    omissions: dict[str, str]

    @property
    def bound_m(self) -> float:
        return round(min(ERRORS_IN_BOUND * sum(self.terms_m.values()), ANYWHERE_M), 1)


def locate(anchor: Fix, trail: Trail, wheel: Wheel | None, moment: float, cab_m: float) -> Located:
    """`cab_m` is from the antenna to the cab that calls, the way that the count rises."""
    since = distance_since(anchor, wheel, moment)
    if since.ahead_m is None:
        return _located(anchor, since, moment, None, cab_m, {"distance": since.withheld})
    if not cab_m:
        return _located(anchor, since, moment, since.ahead_m, 0, {})
    if not since.direction:
        unknown = {"distance": "the direction is unknown: no heading was taken near the fix"}
        return _located(anchor, since, moment, None, cab_m, unknown)
    # The heading is the direction of movement (§4.2.3c), so the cab must have passed the fix that it sends.
    moving = since.direction if since.ahead_m >= -_ROCKING_M else -since.direction
    for fix in (anchor, *trail.passed):
        way = distance_since(fix, wheel, moment)
        if way.ahead_m is not None and way.direction and fix.age_s(moment) >= anchor.age_s(moment):
            to_cab_m = way.ahead_m + cab_m * way.direction
            if 0 <= to_cab_m * way.direction * moving <= MAX_DISTANCE_M:
                return _located(fix, way, moment, to_cab_m, 0, {})
    unpassed = {"cab_offset": "the cab has passed no fix yet, so the distance leads to the antenna"}
    return _located(anchor, since, moment, since.ahead_m, cab_m, unpassed)


def _located(
    fix: Fix,
    since: Distance,
    moment: float,
    ahead_m: float | None,
    unsent_m: float,
    omissions: dict[str, str],
) -> Located:
    """`unsent_m` is the part of the cab's offset that the distance leaves out."""
    heading_deg = fix.heading.degrees if fix.heading else 0.0
    if ahead_m is not None and ahead_m < -_ROCKING_M:
        heading_deg = (heading_deg + 180) % 360
    elapsed_s = int(min(fix.age_s(moment), MAX_ELAPSED_S))
    distance_m = None if ahead_m is None else abs(ahead_m)
    location = Location(*fix.position, fix.height_m, fix.sent_speed_kmh, heading_deg, elapsed_s, distance_m)
    growth_m = {"age" if since.ahead_m is None else "way": since.error_m}
    terms_m = shown(fix.errors, **growth_m, cab=abs(unsent_m) / ERRORS_IN_BOUND)
    return Located(fix, location, terms_m, omissions)
