"""What the ground makes of each press of one journey, and what it would with less fitted to the train."""

import dataclasses
import math
from collections.abc import Callable
from typing import Literal

from hw_sim.bench import sent_calls
from hw_sim.bench.accuracy.journeys import Job, journey
from hw_sim.bench.fitting.configuration import with_maps
from hw_sim.bench.report.outcomes import Outcome
from hw_sim.bench.sent_calls import FRESH_S
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.ground.atlas import Spot
from hw_sim.ground.message import Request, read_setup
from hw_sim.ground.railway import Route, railway
from hw_sim.ground.routing import Decision, LocationFunction, by_cell
from hw_sim.world.line import Point, offset
from hw_sim.world.scenario import PressPlan
from hw_sim.world.world import World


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


def run_journey(job: Job) -> list[Trial]:
    world, route = journey(job)
    record = Simulation(world, with_maps(job.maps) if job.maps else None, idle_poll_s=0.25).run()
    sent = {call.press: call for call in sent_calls.sent_calls(record)}
    return [_trial(world, route, press, sent.get(press)) for press in world.presses]


def _trial(world: World, route: Route, press: PressPlan, call: sent_calls.Sent | None) -> Trial:
    chainage_m = world.motion.at(press.at_s).chainage_m
    controller = route.controller(chainage_m)
    to_boundary_m = route.to_boundary_m(chainage_m)
    in_tunnel = world.in_tunnel(chainage_m)
    if call is None:
        return Trial(None, dict.fromkeys(FITTINGS, False), controller, to_boundary_m, in_tunnel, [])
    request = read_setup(call.setup.message())
    decisions = _decisions(request, world.cell(press.at_s))
    decision = decisions["right_controller"]
    true_point, bearing = world.line.at(chainage_m)
    has_distance = call.report is not None and call.report.distance_m is not None
    error_m = _ahead_m(decision.spot, true_point, bearing) if decision.spot and has_distance else None
    answers = decision.controller, decisions["cell_only"].controller
    outcome = Outcome(press, request.number, call.report, true_point, error_m, *answers, controller)
    if outcome.controller != controller:
        outcome = outcome._replace(result="wrong controller")
    fix_s = press.at_s - (call.report.elapsed_s if call.report else 0)
    first_m, last_m = sorted((chainage_m, world.motion.at(fix_s).chainage_m))
    return Trial(
        outcome,
        {name: each.controller == controller for name, each in decisions.items()},
        controller,
        to_boundary_m,
        in_tunnel,
        decision.why,
        past_a_junction=any(first_m < junction_m < last_m for _, junction_m in route.tracks[1:]),
        suffix=_judged_suffix(request.number, controller),
    )


def _decisions(request: Request, cell: int) -> dict[str, Decision]:
    atlas = railway().atlas
    function = LocationFunction(atlas)
    return {
        name: by_cell(atlas, request, cell, function.decide(strip(request), cell))
        for name, strip in FITTINGS.items()
    }


def _ahead_m(spot: Spot, true_point: Point, bearing: float) -> float:
    """How far along the line the ground has placed the train from where it is."""
    north_m, east_m = offset(true_point, railway().atlas.point(spot))
    return north_m * math.cos(math.radians(bearing)) + east_m * math.sin(math.radians(bearing))


def _judged_suffix(number: str, controller: str) -> Literal["right", "wrong", "none"]:
    if not (suffix := int(number[2:])):
        return "none"
    suffixes = {part.controller: part.suffix for part in railway().primary_segments}
    return "right" if suffix == suffixes[controller] else "wrong"
