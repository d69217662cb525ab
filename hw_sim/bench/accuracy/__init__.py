"""The accuracy campaign: who answers presses spread evenly along the railway's routes."""

import math
import statistics
import tempfile
from pathlib import Path
from typing import Any

from hw_sim.bench.accuracy.journeys import Job, write_maps
from hw_sim.bench.accuracy.trials import FITTINGS, Trial, run_journey
from hw_sim.bench.parallel import each_result
from hw_sim.ground.railway import PLATFORMS, railway

TARGETS = {"right_controller": 0.999, "within_bound": 0.99, "zones_and_map": 0.96}
MOST_WRONG_SUFFIXES = 0.001
NOISE_M = 3.0
_PER_JOURNEY = 330
_PER_STATION_VISIT = 8
_MAPPED_ROWS = {
    "Zones and a map, no balises": "zones_and_map",
    "  wrong suffixes": "wrong_suffixes",
    "  with no suffix": "suffixes_withheld",
}


def run_campaign(seed: int, calls: int) -> tuple[dict[str, Any], list[Trial], list[Trial]]:
    """The result, and the trials with a noisy and with a noise-free receiver."""
    railway()  # built once, before the workers fork
    journeys = min(max(math.ceil(calls / _PER_JOURNEY), 2), calls)
    shares = [len(range(index, calls, journeys)) for index in range(journeys)]
    visits = range(min(journeys, PLATFORMS))
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as folder:
        write_maps(Path(folder))
        noisy_jobs = [Job(seed, index, share, NOISE_M) for index, share in enumerate(shares)]
        noisy, clean, station, mapped = _trials_of_each(
            noisy_jobs,
            [job._replace(noise_m=0) for job in noisy_jobs],
            [Job(seed, index, _PER_STATION_VISIT, NOISE_M, station=True) for index in visits],
            [job._replace(maps=Path(folder)) for job in noisy_jobs],
        )
    near = [trial for trial in noisy if trial.to_boundary_m <= trial.bound_m + 3 * NOISE_M]
    errors = sorted(abs(t.outcome.error_m) for t in clean if t.outcome and t.outcome.error_m is not None)
    result: dict[str, Any] = {
        "calls": len(noisy),
        "seed": seed,
        **_shares(noisy),
        "zones_and_map": statistics.fmean(trial.right["suffix_only"] for trial in mapped),
        "wrong_suffixes": statistics.fmean(trial.suffix == "wrong" for trial in mapped),
        "suffixes_withheld": statistics.fmean(trial.suffix == "none" for trial in mapped),
        "within_bound": statistics.fmean(trial.within_bound for trial in clean),
        "distance_withheld": 1 - len(errors) / len(clean),
        "median_error_m": statistics.median(errors or [math.nan]),
        "largest_error_m": max(errors, default=math.nan),
        "in_tunnels": statistics.fmean(trial.in_tunnel for trial in noisy),
        "old_anchor": _old_anchor(noisy),
        "station": {"calls": len(station), "points_of_contact": PLATFORMS + 1, **_shares(station)},
        "near_boundary": {"calls": len(near), **_shares(near)},
        "misses": [_explain(trial) for trial in (*noisy, *station) if not trial.right["right_controller"]],
    }
    return result, noisy, clean


def _trials_of_each(*groups: list[Job]) -> list[list[Trial]]:
    """The groups run together, so that they share the workers and one progress bar."""
    jobs = [job for group in groups for job in group]
    results = each_result("Presses", run_journey, jobs, [job.presses for job in jobs])
    trials = dict(zip(jobs, results, strict=True))
    return [[trial for job in group for trial in trials[job]] for group in groups]


def summary(result: dict[str, Any]) -> list[list[str]]:
    titles = ("Cell only", "GPS", "GPS and odometry", "Suffix only", "Everything")
    groups = (result, result["station"], result["near_boundary"], result["old_anchor"])
    rows = [["Right controller, with", "Whole line", "Station, 30 contacts", "Near a boundary", "Old anchor"]]
    for title, name in zip(titles, FITTINGS, strict=True):
        rows.append([title, *("-" if group[name] is None else f"{group[name]:.2%}" for group in groups)])
    for title, name in _MAPPED_ROWS.items():
        rows.append([title, f"{result[name]:.2%}", "", "", ""])
    rows.append(["Calls", *(str(group["calls"]) for group in groups)])
    rows.append(["Within 3 m + 0.3%, noise-free", f"{result['within_bound']:.2%}", "", "", ""])
    return rows


def _shares(trials: list[Trial]) -> dict[str, float | None]:
    return {
        name: statistics.fmean(trial.right[name] for trial in trials) if trials else None for name in FITTINGS
    }


def _old_anchor(trials: list[Trial]) -> dict[str, float | None]:
    """What doubt costs: the calls under open sky that carry an old anchor, and the junctions walked."""
    open_sky = [trial for trial in trials if not trial.in_tunnel and trial.outcome]
    old = [trial for trial in open_sky if not trial.fresh]
    return {
        "calls": len(old),
        "share_of_open_sky": len(old) / max(len(open_sky), 1),
        "past_a_junction": sum(trial.past_a_junction for trial in old),
        **_shares(old),
    }


def _explain(trial: Trial) -> str:
    if trial.outcome is None:
        return f"a press in the area of {trial.true_controller} was not dialled"
    return (
        f"{trial.outcome.controller} answered for {trial.true_controller}, "
        f"{trial.to_boundary_m:.1f} m from a boundary "
        f"(dialled {trial.outcome.number}; {'; '.join(trial.why)})"
    )
