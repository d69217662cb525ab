"""`iwf-bench explore`: the output stage under every placing of up to K departures.

Random journeys meet a rare coincidence only by luck, so this enumerates them. Each run has two presses: the
second outranks the first, is outranked by it, or is its equal. A departure befalls one step: a command is
lost, unanswered, late or refused; another call begins or rings; the network or the port goes; the daemon or
the radio restarts; a data call is left online; or the equipment dials.

When all has settled, each press must have made one call, nobody else's call was disturbed, each call carried
its own position or none, and the journal is true. A breach that meets none of `CONDITIONS` is a violation.
With a time limit, the deepest placings are taken in a shuffled order, so that they are a fair sample.
"""

import itertools
import math
import random
import textwrap
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar, get_args

from hw_sim.bench.explore.checks import check
from hw_sim.bench.explore.conditions import CONDITIONS
from hw_sim.bench.explore.transcript import transcript
from hw_sim.bench.explore.trial import Order, Placing, Setting, Trial
from hw_sim.bench.parallel import each_result

SETTINGS = [
    Setting(shared, echo, ok_on_answer, order)
    for (shared, echo), ok_on_answer, order in itertools.product(
        ((False, False), (True, False), (True, True)), (False, True), get_args(Order)
    )
]
_SHOWN = 10
_DRAWN_EACH = 25  # in a sample, about so many placings share all but their last departure
_BATCH = 100
_T = TypeVar("_T")


class _Branch(NamedTuple):
    setting: Setting
    placing: Placing
    ends_at: float


class _Tally(NamedTuple):
    runs: int
    unavoidable: Counter[str]
    violations: list[dict[str, Any]]


def explore(depth: int, minutes: float = math.inf) -> dict[str, Any]:
    """Each placing is one run. With a limit on time, it goes through the deepest in a shuffled order."""
    ends_at = time.monotonic() + minutes * 60
    tallies = list[_Tally]()
    branches = [_Branch(setting, (), ends_at) for setting in SETTINGS]
    tallies += map(_run_once, branches)
    for reached in range(1, depth + 1):
        if reached > 1:
            branches = [after for deeper in _each(_branches_after, branches, "Placing") for after in deeper]
        random.Random(reached).shuffle(branches)
        tallies += _each(_run_after, branches, f"Depth {reached}")
    return _result(depth, tallies, complete=time.monotonic() < ends_at)


def sample(depth: int, count: int, seed: int) -> dict[str, Any]:
    """Draws `count` placings of exactly that depth, each as likely as any other."""
    dice = random.Random(seed)
    branches = [_Branch(setting, (), math.inf) for setting in SETTINGS]
    for _ in range(depth):
        parents = dice.sample(branches, min(len(branches), max(count // _DRAWN_EACH, len(SETTINGS))))
        branches = [after for deeper in _each(_branches_after, parents, "Placing") for after in deeper]
    drawn = dice.sample(branches, min(len(branches), count))
    batches = [drawn[start : start + _BATCH] for start in range(0, len(drawn), _BATCH)]
    tallies = each_result("Sample", _run_each, batches, [len(batch) for batch in batches])
    return _result(depth, tallies, complete=False)


def _result(depth: int, tallies: Iterable[_Tally], complete: bool) -> dict[str, Any]:
    total = _sum(tallies)
    return {
        "depth": depth,
        "runs": total.runs,
        "complete": complete,
        "unavoidable": dict(total.unavoidable.most_common()),
        "violations": sorted(
            total.violations, key=lambda each: (len(each["departures"]), len(each["exchange"]))
        ),
    }


def summary(result: dict[str, Any]) -> list[str]:
    lines = []
    for violation in result["violations"][:_SHOWN]:
        heading = f"{violation['rule'].capitalize()}: {violation['detail']}. With {violation['setting']}:"
        lines += [*textwrap.wrap(heading, 80), *violation["exchange"], ""]
    reach = "every placing" if result["complete"] else "a sample of the placings"
    lines.append(f"{result['runs']:,} runs: {reach} of up to {result['depth']} departures.")
    for cause, count in result["unavoidable"].items():
        lines.append(f"  unavoidable, {cause}: {count:,}")
        lines += textwrap.wrap(CONDITIONS[cause], 80, initial_indent="    ", subsequent_indent="    ")
    count = len(result["violations"])
    return [*lines, f"{count:,} violations" + (f", of which {_SHOWN} are shown." if count > _SHOWN else ".")]


def _each(job: Callable[[_Branch], _T], branches: list[_Branch], title: str) -> Iterator[_T]:
    """Until the time is up."""
    results = each_result(title, job, branches, [1] * len(branches))
    return itertools.takewhile(lambda _: time.monotonic() < branches[0].ends_at, results)


def _branches_after(branch: _Branch) -> list[_Branch]:
    """Every placing with one more departure, at a step after its last."""
    further = Trial(branch.setting, branch.placing).run().further_departures()
    return [branch._replace(placing=(*branch.placing, placed)) for placed in further]


def _run_after(branch: _Branch) -> _Tally:
    return _run_each(_branches_after(branch))


def _run_each(branches: list[_Branch]) -> _Tally:
    return _sum(map(_run_once, branches))


def _run_once(branch: _Branch) -> _Tally:
    trial = Trial(branch.setting, branch.placing).run()
    findings = check(trial)
    violations = [
        {
            "rule": finding.rule,
            "detail": finding.detail,
            "setting": str(branch.setting),
            "departures": [placed._asdict() for placed in branch.placing],
            "exchange": transcript(trial),
        }
        for finding in findings
        if not finding.cause
    ]
    return _Tally(1, Counter({finding.cause for finding in findings if finding.cause}), violations)


def _sum(tallies: Iterable[_Tally]) -> _Tally:
    runs = 0
    unavoidable = Counter[str]()
    violations = []
    for tally in tallies:
        runs += tally.runs
        unavoidable += tally.unavoidable
        violations += tally.violations
    return _Tally(runs, unavoidable, violations)
