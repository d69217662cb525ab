"""The choice of the anchor: a pure function of the evidence. docs/behaviour.md gives the rule in words."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from iwf.state.anchor.links import LEAP_S, SEVERAL_FIXES, Links
from iwf.state.anchor.runs import PROOF_S, Run, time_of
from iwf.state.receiver.fix import Fix
from iwf.state.wheel.standing import CONTRADICTED, WheelEvidence

WINDOW_S = 400.0  # only this much weight counts, so a new run wins after half of it and a proof
_UNDECIDED = "the receiver has contradicted itself, and no run of fixes has won since"
_OFF_TRACK = "no fix has been near a track of the map"

# These only name the outcome, for the status, the journal and the metrics.
State = Literal["none", "first", "unproved", "conflict", "trusted", "proving", "contested", "deadlock"]
FOLLOWING: tuple[State, ...] = ("first", "trusted")  # the newest fix is the anchor
UNDECIDED: tuple[State, ...] = ("conflict", "deadlock")  # no location is sent
CLASHING: tuple[State, ...] = ("contested", "deadlock")


class Choice(NamedTuple):
    """`reason` says why the anchor, or else the wheel's distance since it, is missing.

    `needs_s` and `needs_m` are what the newest run has still to prove.
    """

    state: State
    anchor: Fix | None = None
    distance_holds: bool = False
    reason: str = ""
    needs_s: float = 0.0
    needs_m: float = 0.0


class _Chain(NamedTuple):
    """Runs that link. `winners` are those that beat every chain before them by a whole proof."""

    weight_s: float
    end: int
    winners: tuple[int, ...]


def choose(evidence: Sequence[Run], wheel: WheelEvidence, count_m: float) -> Choice:
    """The runs are in order of time, and `count_m` is the way that the wheel goes in one count."""
    if not evidence:
        return Choice("none", reason="there has never been a fix")
    without_outlier = _without_outlier(evidence)
    runs = _placed(without_outlier)
    if not runs:
        return Choice("conflict", reason=_OFF_TRACK)
    links, newest = Links(runs, wheel, count_m), len(runs) - 1
    chains = _chains(runs, links)
    index = _anchor_run(runs, links, max(chains), wheel) if chains else _first_run(runs, links)
    needs = _needs(evidence[-1], newest, links, chains)
    if index is None:
        return Choice("deadlock" if chains else "conflict", None, False, _UNDECIDED, *needs)
    run = runs[index]
    ended = run.ended_by or run.against_the_map
    contested = index < newest and (links.leaps[newest] is not None or not links.joins(index, newest))
    state = _state(run, run is evidence[-1] and not ended, contested)
    since = (each for each in without_outlier if time_of(each.first) >= time_of(run.first))
    blamed = any(_blames_wheel(each, wheel) for each in since)  # even from off the map, which may be wrong
    holds = not blamed and not (index < newest and links.beyond_the_wheel(index, newest))
    # An error begins before a check fails, so a run that has ended gives its last `calm` fix.
    return Choice(state, run.calm if ended else run.last, holds, "" if holds else CONTRADICTED, *needs)


def window_weights_s(runs: Sequence[Run]) -> list[float]:
    """Only the newest WINDOW_S of weight counts."""
    weights_s, left_s = [], WINDOW_S
    for run in reversed(runs):
        weights_s.append(min(run.weight_s, left_s))
        left_s -= weights_s[-1]
    return weights_s[::-1]


def _without_outlier(runs: Sequence[Run]) -> Sequence[Run]:
    """Leave out a newest run of one fix that contradicts several. It may be an outlier."""
    if len(runs) > 1 and runs[-1].fixes == 1 and runs[-2].fixes >= SEVERAL_FIXES and runs[-2].contradicted:
        return (*runs[:-2], replace(runs[-2], ended_by=runs[-1].ended_by))
    return runs


def _placed(runs: Sequence[Run]) -> Sequence[Run]:
    """Fixes that have never been near a track are no evidence, not even against the run before them."""
    placed: list[Run] = []
    for run in runs:
        if run.placed:
            placed.append(run)
        elif placed and placed[-1].vouched and placed[-1].followed_at == run.first.at:
            placed[-1] = replace(placed[-1], ended_by="outage")
    return placed


def _chains(runs: Sequence[Run], links: Links) -> list[_Chain]:
    """For each run that has weight, the heaviest chain that ends in it."""
    chains: list[_Chain] = []
    for index, weight_s in enumerate(window_weights_s(runs)):
        if weight_s:
            before = max((each for each in chains if links.joins(each.end, index)), default=_Chain(0, -1, ()))
            lead_s = before.weight_s - max(chains, default=before).weight_s + weight_s
            wins = lead_s >= PROOF_S and not links.leaps[index]
            chains.append(_Chain(before.weight_s + weight_s, index, before.winners + (index,) * wins))
    return chains


def _anchor_run(runs: Sequence[Run], links: Links, heaviest: _Chain, wheel: WheelEvidence) -> int | None:
    """The heaviest chain's last winner, unless a leap from that has put it in doubt."""
    if not heaviest.winners:
        return None
    index, leap = heaviest.winners[-1], links.leaps[-1]
    if leap is None:
        return index
    # An error can last LEAP_S. So a shorter run may have been wrong, and the leap a return to the truth.
    lasted_s = time_of(runs[-1].last) - leap.at
    in_doubt = leap.origin == index and runs[index].weight_s < LEAP_S and lasted_s >= PROOF_S / 2
    if in_doubt and len(heaviest.winners) > 1:
        index = heaviest.winners[-2]
    # An old fix with no distance tells the network little, so it is withdrawn once the leap has lasted.
    anchor = runs[index].calm
    has_distance = anchor.mark is not None and wheel.sound_since(time_of(anchor))
    return index if has_distance or lasted_s <= heaviest.weight_s else None


def _first_run(runs: Sequence[Run], links: Links) -> int | None:
    """While no run has any weight, a first fix counts at once, until the receiver discredits it."""
    doubted_until = -math.inf  # a run that lasts until then counts as the first again
    for index, run in enumerate(runs):
        if run.vouched and (last := _last_in_line(runs, links, index)) is not None:
            if time_of(runs[last].last) >= doubted_until:
                return last
            continue
        discredited = run.reckoned or any(each.contradicted for each in runs[index:])
        if discredited or not all(links.joins(index, later) for later in range(index + 1, len(runs))):
            doubted_until = time_of(run.last) + LEAP_S
        elif time_of(run.last) >= doubted_until:
            return index
    return None


def _last_in_line(runs: Sequence[Run], links: Links, first: int) -> int | None:
    """The last of the runs that follow a first one along the track. None if one leaps or drifts."""
    index = first
    while runs[index].contradicted and not runs[index].reckoned and index + 1 < len(runs):
        drifted = runs[index].ended_by in ("drift", "wheel")
        index += 1
        if drifted or not runs[index].on_track or runs[index].poor or links.are_apart(first, index):
            return None
    measured = (later for later in range(index + 1, len(runs)) if not runs[later].reckoned)
    return index if all(links.joins(index, later) for later in measured) else None


def _state(anchor_run: Run, goes_on: bool, contested: bool) -> State:
    if not anchor_run.proved:
        return "first" if goes_on else "unproved"
    return "trusted" if goes_on else "contested" if contested else "proving"


def _needs(run: Run, index: int, links: Links, chains: list[_Chain]) -> tuple[float, float]:
    seconds = [0.0, PROOF_S - run.agreed_s]
    if leap := links.leaps[index]:
        seconds.append(leap.at + LEAP_S - time_of(run.last))
    if len(chains) > 1 and chains[-1].end == index:
        seconds.append(max(chains[:-1]).weight_s + PROOF_S - chains[-1].weight_s)
    return max(seconds), max(run.proof_m - run.agreed_m, 0.0)


def _blames_wheel(run: Run, wheel: WheelEvidence) -> bool:
    """A run's blame of the wheel does not count if the run later failed a check of the receiver's own."""
    counts = run.ended_by in ("", "outage", "wheel")
    return counts and run.blames_wheel_at is not None and run.blames_wheel_at > wheel.agreed_at
