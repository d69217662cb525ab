"""Tries a plan's files: a train at each place looks up its suffix as the daemon does, and dials."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import shapely

from iwf.coding import with_suffix
from iwf.planning.kilometres import km_text
from iwf.planning.plane import Plane
from iwf.planning.routing import Routing
from iwf.planning.survey import STEP_M, Trial
from iwf.state.anchor.distance import Distance
from iwf.state.anchor.errors import BASE_M, Errors
from iwf.state.anchor.fix import Fix
from iwf.state.suffix.zone import zone_of
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap

Result = Literal["right", "none", "wrong"]
Cause = Literal["beside", "doubled", "no_suffix", "border"]

CAUSES: dict[Cause, str] = {  # where one stretch has several, the first counts
    "no_suffix": "where the controller has no suffix",
    "doubled": "where the kilometres occur twice",
    "beside": "too close to a line of another controller, or of none",
    "border": "at a border",
}
_GOOD_FIX = Errors(BASE_M)
_JUST_MADE = Distance(0.0, 0.0)


class Tried(NamedTuple):
    trial: Trial
    result: Result
    answered: str  # who did, where that is wrong


class Lacking(NamedTuple):
    """A stretch of a section with no suffix. `beside` names the lines there, the longest first."""

    line: str
    from_km: float
    to_km: float
    controller: str
    cause: Cause
    beside: list[str]
    trials: list[Trial]

    @property
    def needs_balise(self) -> bool:
        return self.cause in ("beside", "doubled")

    @property
    def length_m(self) -> float:
        return sum(trial.length_m for trial in self.trials)


class Proof(NamedTuple):
    """`counts` are of the places in sections. One on other track counts only if it is wrong."""

    counts: Counter[Result]
    wrong: list[str]
    lacking: list[Lacking]

    def share(self, result: Result) -> float:
        return self.counts[result] / self.counts.total()

    def shares_by_cause(self) -> dict[Cause, float]:
        counts = Counter[Cause]()
        for stretch in self.lacking:
            counts[stretch.cause] += len(stretch.trials)
        return {cause: count / self.counts.total() for cause, count in counts.most_common()}


def try_each(
    trials: list[Trial], plane: Plane, zones: ZoneMap, tracks: TrackMap, routing: Routing, short_code: str
) -> Iterator[Tried]:
    """Each train has a good fix that has just been made, and may be in any cell that serves its place."""
    places = plane.degrees(shapely.get_coordinates([trial.point for trial in trials])).tolist()
    for trial, (longitude, latitude) in zip(trials, places, strict=True):
        fix = Fix(0.0, 0.0, (latitude, longitude), 0.0, 0.0, errors=_GOOD_FIX)
        found = zone_of(fix, _JUST_MADE, 0.0, zones, tracks)
        if not (found and found.zone.suffix):
            yield Tried(trial, "none", "")
            continue
        number = with_suffix(short_code, found.zone.suffix)
        answers = {routing.get((cell, number), f"nobody, for {number}") for cell in trial.cells}
        others = answers - {trial.section.owner} if trial.section else answers
        yield Tried(trial, "wrong" if others else "right", min(others, default=""))


def sum_up(tried: list[Tried], causes_at: Callable[[Trial], tuple[Cause, list[str]]]) -> Proof:
    counts = Counter(each.result for each in tried if each.trial.section or each.result == "wrong")
    wrong = [
        f"on line {trial.part.span.line} at km {km_text(trial.from_km)}, {answered} would answer for "
        + (trial.section.owner if trial.section else "track that is in no section")
        for trial, result, answered in tried
        if result == "wrong"
    ]
    lacking = [each.trial for each in tried if each.result == "none" and each.trial.section]
    return Proof(counts, wrong, [_lacking(run, causes_at) for run in _runs(lacking)])


def _runs(trials: list[Trial]) -> Iterator[list[Trial]]:
    """Trials that follow one another in one section."""
    run = trials[:1]
    for before, trial in itertools.pairwise(trials):
        if trial.section != before.section or trial.point.distance(before.point) > 1.5 * STEP_M:
            yield run
            run = []
        run.append(trial)
    if run:
        yield run


def _lacking(run: list[Trial], causes_at: Callable[[Trial], tuple[Cause, list[str]]]) -> Lacking:
    section = run[0].section
    assert section
    causes, lines = zip(*map(causes_at, run), strict=True)
    return Lacking(
        section.line,
        min(trial.from_km for trial in run),
        max(trial.to_km for trial in run),
        section.owner,
        next(cause for cause in CAUSES if cause in causes),
        [line for line, _ in Counter(filter(None, itertools.chain(*lines))).most_common()],
        run,
    )
