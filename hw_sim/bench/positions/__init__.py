"""`iwf-bench positions`: how well the state places the train, under faults.

The state is fed epochs and counts directly, with no bytes, buttons or radio, and every second has a press.
Every second journey has an error that no check can see, which is far denser than on any real line. So the
figures serve only to compare two versions of the state.
"""

import functools
import itertools
import math
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from hw_sim.bench.fitting import maps
from hw_sim.bench.judge import placing
from hw_sim.bench.judge.location import LocationError, location_error
from hw_sim.bench.judge.verdict import UNKNOWN
from hw_sim.bench.parallel import each_result
from hw_sim.bench.positions.journeys import JOURNEY_S, position_journey
from hw_sim.bench.positions.ride import Ride
from hw_sim.bench.random_journeys import winding_line
from hw_sim.bench.sent_calls import FRESH_S
from hw_sim.ground.atlas import Atlas
from hw_sim.ground.drawing import draw
from hw_sim.ground.message import Report
from hw_sim.world.line import Point
from hw_sim.world.world import World
from iwf.coding import Location
from iwf.tables.tracks.index import TrackMap

_ON_THE_LINE_M = 25.0  # a wrong position that is no more than this to the side is out along the track
_UNHEARD = ("gps_unplugged", "host_killed", "host_frozen")


class Tally(NamedTuple):
    counts: Counter[str]
    wrong_by_cause: Counter[str]
    injected: Counter[str]


def run_campaign(seed: int, presses: int, tracks: bool = False) -> dict[str, Any]:
    sizes = [min(JOURNEY_S, presses - done) for done in range(0, presses, JOURNEY_S)]
    tallies = list(
        each_result("Presses", functools.partial(_run_journey, seed, tracks), list(enumerate(sizes)), sizes)
    )
    counts, wrong, injected = (sum(part, Counter[str]()) for part in zip(*tallies, strict=True))
    journeys = Counter(cause for tally in tallies for cause in tally.wrong_by_cause)
    return {
        "seed": seed,
        "journeys": len(sizes),
        "presses": counts["presses"],
        "tracks": tracks,
        **placing.figures(counts),
        "wrong": wrong.total(),
        "wrong_distances": counts["wrong_distances"],
        "wrong_along_the_track": counts["along"],
        **{name: counts[name] for name in ("no_location", "no_distance", "located_with_a_wheel", "usable")},
        "wrong_by_cause": dict(wrong.most_common()),
        "journeys_by_cause": {cause: journeys[cause] for cause, _ in wrong.most_common()},
        "faults_injected": dict(sorted(injected.items())),
    }


def summary(result: dict[str, Any]) -> list[str]:
    presses = result["presses"]
    with_wheel = result["located_with_a_wheel"]
    lines = [
        f"{presses:,} presses in {result['journeys']:,} journeys, a second apart",
        "",
        *placing.summary(result),
        "",
        f"Wrong:       {result['wrong']:>9,}{result['wrong'] / presses:>8.2%}"
        " are beyond their bound, or have a wrong distance",
        f"  wrong distances: {result['wrong_distances']:,}",
        f"  along the track: {result['wrong_along_the_track']:,}",
        f"No location: {result['no_location']:>9,}{result['no_location'] / presses:>8.2%}",
        f"No distance: {result['no_distance']:>9,}{result['no_distance'] / max(with_wheel, 1):>8.2%}"
        " of located presses on trains with a wheel",
        f"Usable:      {result['usable']:>9,}{result['usable'] / presses:>8.2%}"
        f" are right, and at most {FRESH_S} s old or with a distance",
        "",
        f"{'Wrong, by cause':<28}{'Presses':>9}{'Journeys':>10}",
    ]
    for cause, count in result["wrong_by_cause"].items():
        lines.append(f"  {cause:<26}{count:>9,}{result['journeys_by_cause'][cause]:>10,}")
    return [*lines, "", "`iwf-bench faults --list` explains each cause."]


def _run_journey(seed: int, tracks: bool, job: tuple[int, int]) -> Tally:
    index, presses = job
    world = position_journey(seed, index)
    ride = Ride(world, _track_map() if tracks else None)
    has_wheel = world.scenario.train.odometer != "none"
    counts = Counter(presses=presses)
    wrong = Counter[str]()
    snapshots = list(itertools.islice(ride.presses(), presses))
    measurements = ride.receiver.measurements
    placings = placing.Placings(
        world, measurements, lambda at_s: not world.faults.during(at_s, at_s, *_UNHEARD)
    )
    for time_s, snapshot in snapshots:
        location = snapshot.location
        bound_m = snapshot.error_bound_m or math.inf
        report = _as_report(location) if location else None
        counts.update(placings.counts(report, bound_m, time_s))
        if location is None or report is None:
            counts["no_location"] += 1
            continue
        counts["located_with_a_wheel"] += has_wheel
        counts["no_distance"] += has_wheel and location.distance_m is None
        if error := location_error(world, measurements, report, bound_m, time_s):
            wrong[_cause_of(world, error, time_s - location.elapsed_s, time_s)] += 1
            counts["wrong_distances"] += not error.in_position
            counts["along"] += error.in_position and _is_on_the_line(*report.point[:2])
        else:
            counts["usable"] += location.distance_m is not None or location.elapsed_s <= FRESH_S
    return Tally(counts, wrong, Counter(fault.kind for fault in world.scenario.faults))


@functools.cache
def _track_map() -> TrackMap:
    line = winding_line()
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as folder:
        maps.write_tracks(path := Path(folder, maps.TRACKS_FILE), [maps.surveyed(line, line.points[0])])
        return maps.load_tracks(str(path))


@functools.cache
def _true_line() -> Atlas:
    return Atlas(draw({"line": winding_line()}, [], [], winding_line().points[:1]))


@functools.lru_cache(maxsize=1)  # an old anchor is sent again and again
def _is_on_the_line(latitude: float, longitude: float) -> bool:
    return any(aside_m <= _ON_THE_LINE_M for aside_m, _ in _true_line().near(Point(latitude, longitude)))


def _as_report(location: Location) -> Report:
    point = Point(location.latitude_deg, location.longitude_deg, location.height_m)
    speed_kmh = placing.in_steps_kmh(location.speed_kmh)
    heading_deg = round(location.heading_deg)
    return Report(point, speed_kmh, heading_deg, int(location.elapsed_s), location.distance_m)


def _cause_of(world: World, error: LocationError, claimed_s: float, time_s: float) -> str:
    """The fault that made the fix false or old, or that made the wheel miscount since it."""
    false_by = error.source.false_by if error.source else ""
    if false_by == "estimate":
        false_by = "gps_flicker"
    if world.faults.during(claimed_s - 1, claimed_s, "gps_frozen") and error.in_position:
        return "gps_frozen"
    wheel = world.faults.during(error.fix_s, time_s, "wheel_")
    miscounted_by = wheel[0].kind if wheel else ""
    return (false_by or miscounted_by if error.in_position else miscounted_by or false_by) or UNKNOWN
