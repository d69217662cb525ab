"""A scenario file, made ready to run: its world, and the network that answers its calls."""

from typing import NamedTuple

from hw_sim.bench.own_line.laying import own_world
from hw_sim.bench.report.answering import Ground, OwnGround
from hw_sim.ground.atlas import MapError
from hw_sim.world.faults import KINDS
from hw_sim.world.scenario import Inputs, load_scenario, with_inputs
from hw_sim.world.world import World
from iwf.cli.shared.printing import Failure
from iwf.text.problems import FileError

_OF_BALISES = ("balise_unread", "balise_missed", "balise_bad_fcs", "balise_duplicates")


class Stage(NamedTuple):
    """`notes` tell what was made of the user's own files."""

    world: World
    ground: Ground
    notes: list[str]


def stage_of(name: str, inputs: Inputs | None) -> Stage:
    """`name` is a file's, or a shipped scenario's."""
    try:
        scenario = with_inputs(load_scenario(name), inputs)
    except ValueError as error:
        raise Failure(str(error)) from None
    try:
        if scenario.line.route:
            world, notes = own_world(scenario)
            return Stage(world, OwnGround(world), notes)
        world = World(scenario)
        return Stage(world, Ground(world), [])
    except FileError:
        raise
    except MapError as error:
        raise Failure(f"{name}: line.areas: {error}") from None
    except ValueError as error:
        raise Failure(f"{name}: {error}") from None


def refuse_what_cannot_happen(name: str, world: World) -> None:
    """A run must not pass because a press or a fault never came."""
    if not world.presses:
        raise Failure(f"{name} makes no press, so there is nothing to check")
    for fault in world.scenario.faults:
        if fault.at_s >= min(world.duration_s, world.faults_end_s):
            raise Failure(
                f"{name}: the fault {fault.kind} at {fault.at_s:g} s would never occur, as it comes too late"
            )
        if lack := _lack_for(fault.kind, world):
            raise Failure(f"{name}: the fault {fault.kind} would never occur, as {lack}")
    for press in world.presses if world.scenario.line.route else ():
        if not 0 <= world.motion.at(press.at_s).chainage_m <= world.line.length_m:
            raise Failure(
                f"{name}: at the press at {press.at_s:g} s, the train has left the route, "
                f"which is {world.line.length_m:,.0f} m long"
            )


def _lack_for(kind: str, world: World) -> str:
    """What the world lacks for that kind of fault, if anything."""
    if kind in _OF_BALISES and not world.groups:
        return "the line has no balises"
    if kind.startswith("wheel_") and world.scenario.train.odometer == "none":
        return "the train has no odometer"
    if kind.startswith("gps_") and not world.scenario.gps.fitted:
        return "the train has no receiver"
    return ""


def faults_left_out(world: World, simulated: bool) -> list[str]:
    """A note for each fault that exists only in the other kind of time."""
    only = "real time only" if simulated else "simulated time only"
    kinds = (fault.kind for fault in world.scenario.faults if only in KINDS[fault.kind].meaning)
    return [f"The fault {kind} does not occur in this run: it is for {only}." for kind in kinds]
