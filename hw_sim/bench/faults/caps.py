"""The most that each cause may cost in the fault campaign, and whether a run has kept to that."""

import math
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from hw_sim.bench.judge.verdict import CAUSES, FAILURES, GROUPS, UNKNOWN, Group, Verdict

FULL_RUN = 100_000  # presses
CAPS_FILE = Path(__file__).with_name("caps.toml")
# For each part of a call: the count of those that lacked it, and of those that could have had it.
WITHHELD = {
    "location": ("location_withheld", "setups"),
    "distance": ("distance_withheld", "with_odometer"),
    "suffix": ("suffix_withheld", "suffix_due"),
}
_STANDARD_ERRORS = 3.0


class Caps(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """caps.toml explains each."""

    unknown_journeys_per_1000: float
    withheld: dict[str, float]
    lost_presses: dict[str, float]
    wrong_calls: dict[str, float]
    other_failures: dict[str, float]


def load_caps() -> Caps:
    return msgspec.convert(tomllib.loads(CAPS_FILE.read_text()), Caps)


def count_of(verdict: Verdict, group: Group, cause: str) -> int:
    return sum((FAILURES[each.failure].group, each.cause) == (group, cause) for each in verdict.findings)


def unknown_over_cap(caps: Caps, verdicts: Sequence[Verdict]) -> Iterator[str]:
    failed = sum(bool(verdict.failures) for verdict in verdicts)
    if failed * 1000 > caps.unknown_journeys_per_1000 * len(verdicts):
        yield (
            f"{failed} of {len(verdicts)} journeys failed with no known cause, "
            f"over the cap of {caps.unknown_journeys_per_1000:g} in 1,000"
        )


def causes_over_caps(caps: Caps, verdicts: Sequence[Verdict]) -> Iterator[str]:
    presses = [verdict.counts["presses"] for verdict in verdicts]
    for group, title in GROUPS.items():
        for cause in (cause for cause in CAUSES if cause != UNKNOWN):
            counts = [count_of(verdict, group, cause) for verdict in verdicts]
            cap = getattr(caps, group).get(cause, 0)
            if _is_over(counts, presses, cap / FULL_RUN, sum(presses)):
                rate = sum(counts) / sum(presses) * FULL_RUN
                yield f"{title} because {CAUSES[cause]}: {rate:,.0f} per 100,000, over the cap of {cap:,g}"


def withheld_over_caps(caps: Caps, verdicts: Sequence[Verdict]) -> Iterator[str]:
    """To withhold everything would never be wrong, so it must not pass."""
    presses = sum(verdict.counts["presses"] for verdict in verdicts)
    for part, names in WITHHELD.items():
        withheld, calls = ([verdict.counts[name] for verdict in verdicts] for name in names)
        if _is_over(withheld, calls, caps.withheld[part], presses):
            share = sum(withheld) / sum(calls)
            cap = caps.withheld[part]
            yield f"The {part} was withheld from {share:.1%} of calls, over the cap of {cap:.1%}"


def _is_over(counts: list[int], out_of: list[int], cap: float, presses: int) -> bool:
    """By journeys, since one fault spoils many calls. A short run is allowed for its own chance."""
    excesses = [count - cap * total for count, total in zip(counts, out_of, strict=True)]
    standard_error = math.sqrt(sum(excess**2 for excess in excesses))
    return sum(excesses) > (0 if presses >= FULL_RUN else _STANDARD_ERRORS * standard_error)
