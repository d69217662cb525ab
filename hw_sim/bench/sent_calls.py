"""Pairs each SETUP with the press behind it, and measures what it said against the truth."""

import bisect
import cmath
import math
from typing import NamedTuple

from hw_sim.bench.journey_record import Record
from hw_sim.devices.equipment import PRIORITY
from hw_sim.devices.gps import Measurement
from hw_sim.devices.setup import Setup
from hw_sim.ground.message import Report, read_setup
from hw_sim.world.line import Point, offset
from hw_sim.world.scenario import BUTTONS, PressPlan
from hw_sim.world.world import LATEST_DIAL_S, World

FRESH_S = 5  # a fix that is older than this is stale


class Sent(NamedTuple):
    press: PressPlan
    setup: Setup
    report: Report | None


def bound_m(distance_m: float) -> float:
    return 3 + 0.003 * distance_m


def press_behind(presses: list[PressPlan], number: str, dialled_s: float) -> PressPlan | None:
    """The latest press, in the seconds before a dial, of the button with that short code."""
    for index in range(bisect.bisect(presses, dialled_s, key=lambda press: press.at_s) - 1, -1, -1):
        if dialled_s - presses[index].at_s > LATEST_DIAL_S:
            break
        if BUTTONS[presses[index].button][1][:2] == number[:2]:
            return presses[index]
    return None


def is_equipments(record: Record, setup: Setup) -> bool:
    return record.equipment is not None and setup.priority == PRIORITY


def sent_calls(record: Record) -> list[Sent]:
    presses = record.buttons.presses
    return [
        Sent(press, setup, read_setup(setup.message()).report)
        for setup in list(record.radio.setups)
        if setup.by_port
        and not is_equipments(record, setup)
        and (press := press_behind(presses, setup.number, setup.dialled_s))
    ]


def apart_m(a: Point, b: Point) -> float:
    return math.hypot(*offset(a, b))


def measurement_behind(measurements: list[Measurement], report: Report, time_s: float) -> Measurement | None:
    """The receiver's own measurement that the position came from, if it is one of them."""
    then_s = time_s - report.elapsed_s
    first, claimed, last = (
        bisect.bisect(measurements, then_s + shift_s, key=lambda m: m.time_s) for shift_s in (-1.5, -1.05, 1)
    )
    made = min(last, bisect.bisect(measurements, time_s, key=lambda m: m.time_s))
    # With noise, two can fall on one spot. So those of the claimed second that were made by then come first.
    for part in (slice(claimed, made), slice(first, last), slice(first)):
        nearest = min(measurements[part], key=lambda m: apart_m(report.point, m.point), default=None)
        if nearest and apart_m(report.point, nearest.point) < 0.5:
            return nearest
    return None


def signed_distance_m(world: World, report: Report, fix_chainage_m: float) -> float:
    """The distance sent, or else speed times elapsed time (§4.2.3g), positive towards rising chainage."""
    way_m = report.speed_kmh / 3.6 * report.elapsed_s if report.distance_m is None else report.distance_m
    along = math.cos(math.radians(report.heading_deg - world.line.at(fix_chainage_m)[1]))
    return math.copysign(way_m, along)


def along_track_error_m(record: Record, report: Report, time_s: float, cab_m: float = 0.0) -> float:
    """Go the distance along the line from the position sent: how far is that from the cab?"""
    return _miss_m(record.world, record.receiver.measurements, report, time_s, cab_m).real


def ground_error_m(
    world: World, measurements: list[Measurement], report: Report, time_s: float, cab_m: float = 0.0
) -> float:
    """How far from the cab the ground would place it, along the line and to its side."""
    return abs(_miss_m(world, measurements, report, time_s, cab_m))


def _miss_m(
    world: World, measurements: list[Measurement], report: Report, time_s: float, cab_m: float
) -> complex:
    """Along the line as the real part, and to its side as the imaginary."""
    source = measurement_behind(measurements, report, time_s)
    near_m = source.chainage_m if source else world.motion.at(max(time_s - report.elapsed_s, 0)).chainage_m
    point, bearing = world.line.at(near_m)
    fix_out_m = complex(*offset(point, report.point)) * cmath.rect(1, -math.radians(bearing))
    placed_m = near_m + signed_distance_m(world, report, near_m)
    return fix_out_m + placed_m - world.motion.at(time_s).chainage_m - cab_m
