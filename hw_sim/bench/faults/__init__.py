"""The fault campaign: random journeys with faults, held to the two rules and to the caps."""

import functools
from collections import Counter
from typing import Any

from hw_sim.bench.faults import caps
from hw_sim.bench.judge import judge, placing
from hw_sim.bench.judge.presses import BUSY
from hw_sim.bench.judge.verdict import CAUSES, FAILURES, GROUPS, UNKNOWN, Group, Verdict
from hw_sim.bench.parallel import each_result, progress_bar
from hw_sim.bench.random_journeys import faulty_journey
from hw_sim.bench.real_time.journey import run_live
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.world.faults import KINDS
from hw_sim.world.scenario import Inputs
from hw_sim.world.world import World

_LIVE_JOURNEY_S = 45.0
_LIVE_FAULTS_PER_MINUTE = 6.0
_MOST_LISTED = 20


def run_campaign(
    seed: int, presses: int, real_time: bool, only: int | None = None, inputs: Inputs = "u3"
) -> dict[str, Any]:
    """Journeys are added until they hold that many presses. `only` runs one of them alone."""
    build = functools.partial(_live_journey if real_time else faulty_journey, seed, inputs=inputs)
    worlds = {} if only is None else {only: build(only)}
    planned = 0
    while only is None and planned < presses:
        worlds[len(worlds)] = world = build(len(worlds))
        planned += len(world.presses)
    sizes = [len(world.presses) for world in worlds.values()]
    if real_time:
        verdicts = []
        with progress_bar() as bar:
            task = bar.add_task("Presses, in real time", total=sum(sizes))
            for world, size in zip(worlds.values(), sizes, strict=True):
                verdicts.append(judge(run_live(world)))
                bar.advance(task, size)
    else:
        verdicts = list(
            each_result("Presses", functools.partial(_simulate, seed, inputs), list(worlds), sizes)
        )
    over = _over_caps(verdicts, real_time)
    unexplained = [
        f"Journey {index}: {failure}"
        for index, verdict in zip(worlds, verdicts, strict=True)
        for failure in verdict.failures
    ]
    injected = Counter(fault.kind for world in worlds.values() for fault in world.scenario.faults)
    events = sum(count for kind, count in injected.items() if KINDS[kind].seconds)
    return {
        "passed": not over,
        "seed": seed,
        "real_time": real_time,
        "inputs": inputs,
        **_figures(verdicts),
        "faults_injected": dict(sorted(injected.items())),
        "faults_a_minute": events * 60 / sum(world.faults_end_s for world in worlds.values()),
        "unexplained": unexplained,
        "failures": over + unexplained if over else [],
    }


def summary(result: dict[str, Any]) -> list[str]:
    injected = result["faults_injected"]
    withheld = result["withheld"]
    limits = caps.load_caps()
    lines = [
        f"{result['presses']:,} presses in {result['journeys']:,} journeys: "
        f"{result['dialled']:,} were dialled, and {result['busy']:,} met a call.",
        f"{sum(injected.values()):,} faults and quirks of {len(injected)} kinds; "
        f"{result['faults_a_minute']:.1f} faults began each minute.",
    ]
    for group, title in GROUPS.items():
        lines += ["", f"{title:<45}{'Per 100,000':>12}{'Cap':>7}{'Count':>7}{'Journeys':>9}"]
        lines.append(_row("all causes", result["all_causes"][group], ""))
        for cause, figure in result["by_cause"][group].items():
            cap = "" if cause == UNKNOWN else f"{getattr(limits, group).get(cause, 0):,g}"
            lines.append(_row(cause, figure, cap))
    met = {cause for causes in result["by_cause"].values() for cause in causes}
    lines += [
        "",
        *(f"{cause}: {meaning}" for cause, meaning in CAUSES.items() if cause in met),
        "",
        *placing.summary(result),
        "",
        f"Location withheld: {withheld['location']:.2%} of calls",
        f"Distance withheld: {withheld['distance']:.2%} of located calls with an odometer",
        f"Suffix withheld: {withheld['suffix']:.2%} of calls where one was due",
    ]
    listed = result["failures"] or result["unexplained"]
    return [
        *lines,
        *listed[:_MOST_LISTED],
        "Passed: no cause is over its cap." if result["passed"] else "FAILED.",
    ]


def _row(name: str, figure: dict[str, Any], cap: str) -> str:
    return f"  {name:<43}{figure['per_100000']:>12,.0f}{cap:>7}{figure['count']:>7,}{figure['journeys']:>9,}"


def _figures(verdicts: list[Verdict]) -> dict[str, Any]:
    counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
    findings = [finding for verdict in verdicts for finding in verdict.findings]

    def figure(group: Group, *causes: str) -> dict[str, Any]:
        each = [sum(caps.count_of(verdict, group, cause) for cause in causes) for verdict in verdicts]
        rate = sum(each) / counts["presses"] * caps.FULL_RUN
        return {"count": sum(each), "per_100000": round(rate, 1), "journeys": sum(map(bool, each))}

    by_cause = {}
    for group in GROUPS:
        figures = sorted(
            ((cause, figure(group, cause)) for cause in CAUSES), key=lambda pair: -pair[1]["count"]
        )
        by_cause[group] = {cause: each for cause, each in figures if each["count"] or cause == UNKNOWN}
    return {
        "journeys": len(verdicts),
        "presses": counts["presses"],
        "dialled": counts["dialled"],
        "busy": counts[BUSY],
        **placing.figures(counts),
        "all_causes": {group: figure(group, *CAUSES) for group in GROUPS},
        "by_cause": by_cause,
        "by_failure": {name: sum(finding.failure == name for finding in findings) for name in FAILURES},
        # Each of these keys counts only the failures with no known cause.
        **{
            name: sum((each.failure, each.cause) == (name, UNKNOWN) for each in findings) for name in FAILURES
        },
        "withheld": {
            part: counts[withheld] / max(counts[calls], 1)
            for part, (withheld, calls) in caps.WITHHELD.items()
        },
    }


def _over_caps(verdicts: list[Verdict], real_time: bool) -> list[str]:
    """The caps on known causes are for the density of faults on simulated time."""
    limits = caps.load_caps()
    counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
    over = [*caps.unknown_over_cap(limits, verdicts)]
    if not real_time:
        over += [*caps.causes_over_caps(limits, verdicts), *caps.withheld_over_caps(limits, verdicts)]
    if counts["location_withheld"] == counts["setups"]:
        over.append("No call had a location")
    return over


def _live_journey(seed: int, index: int, inputs: Inputs) -> World:
    return faulty_journey(
        seed, index, _LIVE_JOURNEY_S, _LIVE_FAULTS_PER_MINUTE, real_time=True, inputs=inputs
    )


def _simulate(seed: int, inputs: Inputs, index: int) -> Verdict:
    return judge(Simulation(faulty_journey(seed, index, inputs=inputs)).run())
