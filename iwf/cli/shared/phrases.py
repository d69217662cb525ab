"""A location and a call's outcome, put into words."""

import time

from iwf.coding import Location
from iwf.state.anchor.errors import ANYWHERE_M
from iwf.text.times import local_text

CLOCK_TOLERANCE_S = 60  # a driver's memory of a call's time is no better
_NUMBERED = {"2": "train", "3": "engine", "4": "coach"}
_UNITS_S = (("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def position_text(location: Location) -> str:
    north = "S" if location.latitude_deg < 0 else "N"
    east = "W" if location.longitude_deg < 0 else "E"
    return f"{abs(location.latitude_deg):.6f} {north}, {abs(location.longitude_deg):.6f} {east}"


def outcome_text(outcome: str, cause: str) -> str:
    if not cause or outcome == "ignored":
        return cause or outcome
    if (outcome, cause) == ("connected", "NO CARRIER"):  # a radio's word for an ordinary end
        return "connected, then ended"
    return f"{outcome}, until {cause}" if outcome == "connected" else f"{outcome}: {cause}"


def age_text(location: Location) -> str:
    return "2047 s or more" if location.elapsed_s >= 2047 else f"{location.elapsed_s:.0f} s"


def bound_text(bound_m: float | None) -> str:
    if bound_m is None or bound_m >= ANYWHERE_M:
        return "unknown"
    return f"{bound_m:.0f} m" if bound_m < 10_000 else f"{bound_m / 1000:.0f} km"


def whole_terms(terms_m: dict[str, float]) -> list[tuple[str, int]]:
    """The terms of an error in whole metres, the largest first, without those that come to 0."""
    ranked = sorted(terms_m.items(), key=lambda term: -term[1])
    return [(name, round(metres)) for name, metres in ranked if round(metres)]


def number_text(functional_number: str, lapses_in_s: int | None) -> str:
    if lapses_in_s is None:
        return functional_number or "none is set"
    return f"{functional_number}, which lapses at {local_text(time.time() + lapses_in_s)}"


def train_text(functional_number: str) -> str:
    """It is three digits of the country, one of the kind of number, the number, and two of the function."""
    kind = _NUMBERED.get(functional_number[3:4])
    return f"{kind} {functional_number[4:-2].lstrip('0') or 0} ({functional_number})" if kind else ""


def offset_text(ahead_s: float) -> str:
    """Such as "5.0 hours ahead of"."""
    unit, unit_s = next(pair for pair in _UNITS_S if abs(ahead_s) >= 2 * pair[1] or pair[1] == 1)
    return f"{abs(ahead_s) / unit_s:,.1f} {unit} {'ahead of' if ahead_s > 0 else 'behind'}"
