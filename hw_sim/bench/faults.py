"""The fault campaign: random journeys with faults, held to the two rules."""

import functools
from collections import Counter
from typing import Any

from hw_sim.bench.campaign import each_result, progress_bar
from hw_sim.bench.journeys import faulty_journey
from hw_sim.bench.judge import MUST_BE_ZERO, UNSEEN, Verdict, judge
from hw_sim.bench.live import run_live
from hw_sim.bench.simulated import Simulation
from hw_sim.world.scenario import Inputs
from hw_sim.world.world import World

_LIVE_JOURNEY_S = 45.0
_LIVE_FAULTS_PER_MINUTE = 6.0
# Withholding everything would never be wrong, so it must not pass.
_MOST_WITHHELD = 0.25
_ENOUGH_FOR_A_SHARE = 500
_NOT_DIALLED = {
    "radio_busy": "a call was already up",
    "radio_not_working": "the radio was not working",
    "daemon_down": "no daemon was running",
}


def run_campaign(
    seed: int, presses: int, real_time: bool, only: int | None = None, inputs: Inputs = "u3"
) -> dict[str, Any]:
    """Journeys are added until they hold that many presses. `only` runs one of them alone."""
    build = functools.partial(_live_journey if real_time else faulty_journey, seed, inputs=inputs)
    sizes: dict[int, int] = {} if only is None else {only: len(build(only).presses)}
    while only is None and sum(sizes.values()) < presses:
        sizes[len(sizes)] = len(build(len(sizes)).presses)
    if real_time:
        verdicts = []
        with progress_bar() as bar:
            task = bar.add_task("Presses, in real time", total=sum(sizes.values()))
            for index, size in sizes.items():
                verdicts.append(_tagged(index, world := build(index), judge(run_live(world))))
                bar.advance(task, size)
    else:
        verdicts = list(
            each_result(
                "Presses", functools.partial(_simulate, seed, inputs), list(sizes), list(sizes.values())
            )
        )
    counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
    withheld = {
        "location": counts["location_withheld"] / max(counts["setups"], 1),
        "distance": counts["distance_withheld"] / max(counts["with_odometer"], 1),
    }
    failures = [failure for verdict in verdicts for failure in verdict.failures]
    most = _MOST_WITHHELD if counts["setups"] >= _ENOUGH_FOR_A_SHARE else 0.999
    failures += [
        f"the {part} was withheld from {share:.0%} of calls"
        for part, share in withheld.items()
        if share > most
    ]
    if not counts["dialled"]:
        failures.append("no press was dialled")
    return {
        "passed": not failures,
        "seed": seed,
        "real_time": real_time,
        "inputs": inputs,
        "journeys": len(sizes),
        "presses": counts["presses"],
        "dialled": counts["dialled"],
        **{name: counts[name] for name in MUST_BE_ZERO},
        "not_dialled": {name: counts[name] for name in _NOT_DIALLED},
        "undetectable": {name: counts[name] for name in UNSEEN},
        "undetectable_share": sum(counts[name] for name in UNSEEN) / max(counts["presses"], 1),
        "withheld": withheld,
        "faults_injected": {
            name[1:]: count for name, count in sorted(counts.items()) if name.startswith("+")
        },
        "failures": failures,
    }


def summary(result: dict[str, Any]) -> list[str]:
    injected = result["faults_injected"]
    lines = [
        f"{result['presses']} presses in {result['journeys']} journeys, {result['dialled']} dialled; "
        f"{sum(injected.values())} faults of {len(injected)} kinds",
        "",
        f"{'':<56}{'Must be 0':>10}{'Undetectable':>14}",
        *(f"{title:<56}{result[name]:>10}" for name, title in MUST_BE_ZERO.items()),
        *(
            f"{title[0].upper() + title[1:]:<66}{result['undetectable'][name]:>14}"
            for name, title in UNSEEN.items()
        ),
        f"{'Together, as a share of all presses':<66}{result['undetectable_share']:>14.2%}",
        "",
        *(f"Not dialled, as {cause}: {result['not_dialled'][name]}" for name, cause in _NOT_DIALLED.items()),
        f"Location withheld: {result['withheld']['location']:.2%} of calls",
        f"Distance withheld: {result['withheld']['distance']:.2%} of located calls with an odometer",
    ]
    return [*lines, *result["failures"][:20], "Passed." if result["passed"] else "FAILED."]


def _live_journey(seed: int, index: int, inputs: Inputs) -> World:
    return faulty_journey(
        seed, index, _LIVE_JOURNEY_S, _LIVE_FAULTS_PER_MINUTE, real_time=True, inputs=inputs
    )


def _simulate(seed: int, inputs: Inputs, index: int) -> Verdict:
    world = faulty_journey(seed, index, inputs=inputs)
    simulation = Simulation(world)
    verdict = judge(simulation.run())
    if simulation.core and simulation.core.state_fault:
        verdict.failures.append(f"the state raised {simulation.core.state_fault}")
    return _tagged(index, world, verdict)


def _tagged(index: int, world: World, verdict: Verdict) -> Verdict:
    verdict.counts.update(f"+{fault.kind}" for fault in world.scenario.faults)
    return Verdict(verdict.counts, [f"Journey {index}: {failure}" for failure in verdict.failures])
