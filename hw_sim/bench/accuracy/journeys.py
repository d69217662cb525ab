"""The journeys of the accuracy campaign, and the maps that some of them carry.

Receivers range from 1 Hz at 4800 baud to 10 Hz, with 6.4 m of noise on each axis, most of it correlated.
Half of them reckon in tunnels, and an offset or a drift begins about every 30 minutes. The row for zones
has a map that is 5 m out everywhere, is 100 m out around one border, and lacks a track.
"""

import functools
import itertools
import math
import random
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from hw_sim.bench import sensor_errors
from hw_sim.bench.fitting import maps
from hw_sim.bench.random_journeys import receiver
from hw_sim.ground.railway import PLATFORMS, Route, railway
from hw_sim.world.faults import Fault
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import LinePlan, PressPlan, RadioPlan, Scenario, TrainPlan
from hw_sim.world.world import World

_RUN_IN_M = 10_000
_STATION_M = 800  # the platforms and their throat
_APART_S = 2.0  # a call must be over before the next press
_LASTING_ERROR_EVERY_S = 1800.0  # a guess on the hard side: the recorded open line has none in 5 hours
_MISSING_FROM_THE_MAP = "platform 1"
_FAR_OUT_M = {"west": (12_500.0, 15_500.0)}  # it takes in the border between two controllers
_SPEEDS_KMH: tuple[float, ...] = (100, 160, 220, 300, 350)


class Job(NamedTuple):
    seed: int
    number: int
    presses: int
    noise_m: float
    station: bool = False
    maps: Path | None = None  # a folder of zones and a map, which take the place of the balises


def write_maps(folder: Path) -> None:
    tracks = railway().tracks
    origin = tracks["west"].points[0]
    drawn = tracks.keys() - {_MISSING_FROM_THE_MAP}
    lines = [maps.surveyed(tracks[name], origin, _FAR_OUT_M.get(name)) for name in sorted(drawn)]
    maps.write_tracks(folder / maps.TRACKS_FILE, lines)
    maps.write_zones(folder / maps.ZONES_FILE, tracks, railway().primary_segments)


@functools.cache
def _route(names: tuple[str, ...]) -> tuple[Route, tuple[tuple[float, int], ...]]:
    """With the chainage at which each cell begins."""
    route = railway().route(list(names))
    atlas = railway().atlas
    samples = [
        (at_m, atlas.cell_at(route.line.at(at_m)[0]) or 0) for at_m in range(0, int(route.line.length_m), 50)
    ]
    return route, tuple(next(run) for _, run in itertools.groupby(samples, key=lambda sample: sample[1]))


def journey(job: Job) -> tuple[World, Route]:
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
        last_m -= 1000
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
        faults=(*faults, Fault("gps_flicker")) if dice.random() < 0.5 else tuple(faults),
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
            # Towards the slow part, a leg that would end within 10 km of it goes on to it.
            stretched_m = 10_000 if way > 0 else 0
            if (slow_from_m - here_m) * way > 1 and (slow_from_m - to_m) * way < stretched_m:
                to_m = slow_from_m
                final_kmh = min(slow_kmh, top_kmh)
            if (here_m + to_m) / 2 > slow_from_m:
                top_kmh = min(top_kmh, slow_kmh)
            motion.run_to(to_m, top_kmh / 3.6, final_kmh / 3.6, dice.uniform(0.5, 0.9))
            motion.hold(dice.uniform(10, 60) if not motion.end.speed_mps else 0)
    return motion
