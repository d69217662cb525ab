"""The accuracy campaign: who answers presses spread evenly along the railway's routes.

Receivers range from 1 Hz at 4800 baud to 10 Hz, with 6.4 m of noise on each axis, most of it correlated.
Half of them reckon in tunnels, and an offset or a drift begins about every 30 minutes. The row for zones
has a map that is 5 m out everywhere, is 100 m out around one border, and lacks a track.
"""

import dataclasses
import functools
import itertools
import math
import random
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from hw_sim.bench import sensor_errors, sent_calls
from hw_sim.bench.fitting import maps
from hw_sim.bench.fitting.configuration import with_maps
from hw_sim.bench.parallel import each_result
from hw_sim.bench.random_journeys import receiver
from hw_sim.bench.report.outcomes import Outcome
from hw_sim.bench.sent_calls import FRESH_S
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.ground.message import Request, read_setup
from hw_sim.ground.railway import PLATFORMS, Route, railway
from hw_sim.ground.routing import Decision, LocationFunction, by_cell
from hw_sim.world.faults import Fault
from hw_sim.world.line import offset
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import LinePlan, PressPlan, RadioPlan, Scenario, TrainPlan
from hw_sim.world.world import World

TARGETS = {"right_controller": 0.999, "within_bound": 0.99, "zones_and_map": 0.96}
MOST_WRONG_SUFFIXES = 0.001
NOISE_M = 3.0
_RUN_IN_M = 10_000
_PER_JOURNEY = 330
_PER_STATION_VISIT = 8
_STATION_M = 800  # the platforms and their throat
_APART_S = 2.0  # a call must be over before the next press
_LASTING_ERROR_EVERY_S = 1800.0  # a guess on the hard side: the recorded open line has none in 5 hours
_MISSING_FROM_THE_MAP = "platform 1"
_FAR_OUT_M = {"west": (12_500.0, 15_500.0)}  # it takes in the border between two controllers
_MAPPED_ROWS = {
    "Zones and a map, no balises": "zones_and_map",
    "  wrong suffixes": "wrong_suffixes",
    "  with no suffix": "suffixes_withheld",
}
_SPEEDS_KMH: tuple[float, ...] = (100, 160, 220, 300, 350)


def _without_distance(request: Request) -> Request:
    return request._replace(report=request.report and request.report._replace(distance_m=None))


def _without_suffix(request: Request) -> Request:
    return request._replace(number=request.kind + "00")


# What the ground would have got from a train with less fitted.
FITTINGS: dict[str, Callable[[Request], Request]] = {
    "cell_only": lambda request: _without_suffix(request._replace(report=None)),
    "gps": lambda request: _without_suffix(_without_distance(request)),
    "gps_odometry": _without_suffix,
    "suffix_only": lambda request: request._replace(report=None),
    "right_controller": lambda request: request,
}


class Job(NamedTuple):
    seed: int
    number: int
    presses: int
    noise_m: float
    station: bool = False
    maps: Path | None = None  # a folder of zones and a map, which take the place of the balises


@dataclasses.dataclass
class Trial:
    """One press. `outcome` is None if it was not dialled."""

    outcome: Outcome | None
    right: dict[str, bool]
    true_controller: str
    to_boundary_m: float
    in_tunnel: bool
    why: list[str]
    past_a_junction: bool = False  # between the position sent and the train
    suffix: Literal["right", "wrong", "none"] = "none"

    @property
    def fresh(self) -> bool:
        return bool(self.outcome and self.outcome.report and self.outcome.report.elapsed_s <= FRESH_S)

    @property
    def bound_m(self) -> float:
        report = self.outcome and self.outcome.report
        return sent_calls.bound_m(report.distance_m or 0 if report else 0)

    @property
    def within_bound(self) -> bool:
        return bool(
            self.outcome and self.outcome.error_m is not None and abs(self.outcome.error_m) <= self.bound_m
        )


def run_campaign(seed: int, calls: int) -> tuple[dict[str, Any], list[Trial], list[Trial]]:
    """The result, and the trials with a noisy and with a noise-free receiver."""
    railway()  # built once, before the workers fork
    journeys = min(max(math.ceil(calls / _PER_JOURNEY), 2), calls)
    shares = [len(range(index, calls, journeys)) for index in range(journeys)]
    jobs = [
        Job(seed, index, share, noise_m) for noise_m in (NOISE_M, 0) for index, share in enumerate(shares)
    ]
    jobs += [Job(seed, index, _PER_STATION_VISIT, NOISE_M, True) for index in range(min(journeys, PLATFORMS))]
    noisy, clean, station, mapped = (list[Trial]() for _ in range(4))
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as folder:
        _write_maps(Path(folder))
        jobs += [Job(seed, index, share, NOISE_M, maps=Path(folder)) for index, share in enumerate(shares)]
        results = each_result("Presses", run_journey, jobs, [job.presses for job in jobs])
        for job, trials in zip(jobs, results, strict=True):
            (mapped if job.maps else station if job.station else noisy if job.noise_m else clean).extend(
                trials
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


def run_journey(job: Job) -> list[Trial]:
    world, route = _journey(job)
    atlas = railway().atlas
    record = Simulation(world, with_maps(job.maps) if job.maps else None, idle_poll_s=0.25).run()
    function = LocationFunction(atlas)
    trials = []
    suffixes = {part.controller: part.suffix for part in railway().primary_segments}
    sent = {call.press: call for call in sent_calls.sent_calls(record)}
    for press in world.presses:
        chainage_m = world.motion.at(press.at_s).chainage_m
        cell = world.cell(press.at_s)
        true_point, bearing = world.line.at(chainage_m)
        controller = route.controller(chainage_m)
        outcome = None
        decisions = dict.fromkeys(FITTINGS, Decision())
        if call := sent.get(press):
            request = read_setup(call.setup.message())
            error_m = None
            for name, strip in FITTINGS.items():
                decisions[name] = by_cell(atlas, request, cell, function.decide(strip(request), cell))
            if (
                (spot := decisions["right_controller"].spot)
                and call.report
                and call.report.distance_m is not None
            ):
                north_m, east_m = offset(true_point, atlas.point(spot))
                error_m = north_m * math.cos(math.radians(bearing)) + east_m * math.sin(math.radians(bearing))
            answers = decisions["right_controller"].controller, decisions["cell_only"].controller
            outcome = Outcome(press, request.number, call.report, true_point, error_m, *answers, controller)
            if outcome.controller != controller:
                outcome = outcome._replace(result="wrong controller")
        right = {name: decision.controller == controller for name, decision in decisions.items()}
        why = decisions["right_controller"].why
        then_s = press.at_s - (call.report.elapsed_s if call and call.report else 0)
        ends_m = sorted((chainage_m, world.motion.at(then_s).chainage_m))
        walked = any(ends_m[0] < junction_m < ends_m[1] for _, junction_m in route.tracks[1:])
        to_boundary_m = route.to_boundary_m(chainage_m)
        in_tunnel = world.in_tunnel(chainage_m)
        trials.append(trial := Trial(outcome, right, controller, to_boundary_m, in_tunnel, why, walked))
        if outcome and (suffix := int(outcome.number[2:])):
            trial.suffix = "right" if suffix == suffixes[controller] else "wrong"
    return trials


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


def _write_maps(folder: Path) -> None:
    tracks = railway().tracks
    origin = tracks["west"].points[0]
    drawn = tracks.keys() - {_MISSING_FROM_THE_MAP}
    lines = [maps.surveyed(tracks[name], origin, _FAR_OUT_M.get(name)) for name in sorted(drawn)]
    maps.write_tracks(folder / maps.TRACKS_FILE, lines)
    maps.write_zones(folder / maps.ZONES_FILE, tracks, railway().primary_segments)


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


@functools.cache
def _route(names: tuple[str, ...]) -> tuple[Route, tuple[tuple[float, int], ...]]:
    """With the chainage at which each cell begins."""
    route = railway().route(list(names))
    atlas = railway().atlas
    samples = [
        (at_m, atlas.cell_at(route.line.at(at_m)[0]) or 0) for at_m in range(0, int(route.line.length_m), 50)
    ]
    return route, tuple(next(run) for _, run in itertools.groupby(samples, key=lambda sample: sample[1]))


def _journey(job: Job) -> tuple[World, Route]:
    """To the terminus and back; or, one time in four, to or from the end of the branch."""
    dice = random.Random(f"accuracy/{job.seed}/{job.number}/{job.station}")
    on_branch = not job.station and job.number % 4 == 1
    platform = f"platform {job.number + 1 if job.station else dice.randint(1, PLATFORMS)}"
    names = (
        ("west", "branch")
        if on_branch
        else ("west", "middle", dice.choice(("fast", "relief")), "east", platform)
    )
    route, cells = _route(names)
    end_m = route.line.length_m
    if job.station:
        stops = [end_m - 12_000, end_m - 30, end_m - _STATION_M - 1000]
    else:
        stops = [50, end_m - 50][:: dice.choice((1, -1))] if on_branch else [50, end_m - 30, 50]
    motion = _drive(
        dice,
        stops,
        slow_from_m=62_000 if on_branch else end_m - _STATION_M,
        slow_kmh=160 if on_branch else 50,
    )
    first_m = _RUN_IN_M
    last_m = motion.end.path_m
    if job.station:
        first_m = 12_000 - _STATION_M
        last_m = last_m - 1000
    presses = []
    at_s = 0.0
    for count in range(job.presses):
        path_m = first_m + (count + dice.random()) / job.presses * (last_m - first_m)
        at_s = max(motion.time_of(path_m), at_s + _APART_S)
        presses.append(PressPlan(at_s, hold_s=0.15))
    scenario = Scenario(
        seed=dice.getrandbits(32),
        line=LinePlan(tunnels=route.tunnels, balises=() if job.maps else route.balises),
        train=TrainPlan(wheel_error=dice.choice((-0.04, 0.04, dice.uniform(-0.04, 0.04)))),
        gps=receiver(job.number + job.seed, dice, job.noise_m),
        radio=RadioPlan(call_s=0.3),
        presses=tuple(presses),
    )
    return World(_hardened(scenario, motion) if job.noise_m else scenario, route.line, motion, cells), route


def _hardened(scenario: Scenario, motion: Motion) -> Scenario:
    dice = random.Random(f"hardships/{scenario.seed}")
    duration_s = scenario.presses[-1].at_s
    count = int(duration_s / _LASTING_ERROR_EVERY_S + dice.random())
    faults = sensor_errors.lasting_errors(dice, count, motion, duration_s, scenario.line.tunnels, [])
    return replace(
        scenario,
        gps=replace(
            scenario.gps, wander_m=sensor_errors.WANDER_M, speed_lag_s=sensor_errors.speed_lag_s(dice)
        ),
        train=replace(scenario.train, creep=sensor_errors.creep(dice)),
        faults=(*faults, *[Fault("gps_flicker")] * (dice.random() < 0.5)),
    )


def _drive(dice: random.Random, stops: list[float], slow_from_m: float, slow_kmh: float) -> Motion:
    """In legs of 12 to 25 km, each at its own speed; one in five ends in a halt, wherever that falls."""
    way = math.copysign(1, stops[1] - stops[0])
    motion = Motion(
        stops[0], way * min(dice.choice(_SPEEDS_KMH), slow_kmh if stops[0] > slow_from_m else 350) / 3.6
    )
    for stop_m in stops[1:]:
        while abs(left_m := stop_m - motion.end.chainage_m) > 1:
            here_m = motion.end.chainage_m
            way = math.copysign(1, left_m)
            leg_m = dice.uniform(12_000, 25_000)
            to_m = stop_m if leg_m > abs(left_m) - 12_000 else here_m + way * leg_m
            top_kmh = dice.choice(_SPEEDS_KMH)
            final_kmh = 0 if to_m == stop_m or dice.random() < 0.2 else top_kmh
            if (slow_from_m - here_m) * way > 1 and (to_m - slow_from_m) * way > -10_000 * (way > 0):
                to_m = slow_from_m
                final_kmh = min(slow_kmh, top_kmh)
            if (here_m + to_m) / 2 > slow_from_m:
                top_kmh = min(top_kmh, slow_kmh)
            motion.run_to(to_m, top_kmh / 3.6, final_kmh / 3.6, dice.uniform(0.5, 0.9))
            motion.hold(dice.uniform(10, 60) if not motion.end.speed_mps else 0)
    return motion
