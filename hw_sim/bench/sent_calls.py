"""Pairs each SETUP with the press behind it, and measures what it said against the truth."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

from hw_sim.bench.journey_record import Record
from hw_sim.devices.equipment import PRIORITY
from hw_sim.devices.gps import Measurement
from hw_sim.devices.setup import Setup
from hw_sim.ground.message import Report, read_setup
from hw_sim.world.line import Point, offset
from hw_sim.world.scenario import BUTTONS, PressPlan
from hw_sim.world.world import LATEST_DIAL_S, World

_SHIFTS_S = sorted((tenth / 10 for tenth in range(-10, 11)), key=lambda shift_s: abs(shift_s + 0.5))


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


def position_errors_m(world: World, report: Report, time_s: float) -> Iterator[float]:
    """From where the train was `elapsed` seconds before, give or take a second; the likeliest first."""
    then_s = time_s - report.elapsed_s
    return (apart_m(report.point, world.point(max(then_s + shift_s, 0))) for shift_s in _SHIFTS_S)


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
    """The distance sent, positive towards rising chainage."""
    along = math.cos(math.radians(report.heading_deg - world.line.at(fix_chainage_m)[1]))
    return math.copysign(report.distance_m or 0, along)


def along_track_error_m(record: Record, report: Report, time_s: float, cab_m: float = 0.0) -> float:
    """Go the distance along the line from the position sent: how far is that from the cab?"""
    world = record.world
    source = measurement_behind(record.receiver.measurements, report, time_s)
    near_m = source.chainage_m if source else world.motion.at(time_s - report.elapsed_s).chainage_m
    point, bearing = world.line.at(near_m)
    north_m, east_m = offset(point, report.point)
    fix_m = near_m + north_m * math.cos(math.radians(bearing)) + east_m * math.sin(math.radians(bearing))
    return fix_m + signed_distance_m(world, report, fix_m) - world.motion.at(time_s).chainage_m - cab_m
