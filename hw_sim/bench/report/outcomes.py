"""Each call of a scenario: what was sent, how far out it was, who answered, and whether that was expected."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge import judge
from hw_sim.bench.judge.verdict import FAILURES, UNKNOWN
from hw_sim.bench.report.answering import BY_THE_CELL, PRIMARY, Answer, Ground
from hw_sim.bench.sent_calls import FRESH_S
from hw_sim.ground.message import Report
from hw_sim.world.line import Point
from hw_sim.world.scenario import Expectation, PressPlan
from hw_sim.world.world import World, area_at

Result = Literal["right", "no suffix", "wrong suffix", "wrong controller"]
WRONG: tuple[Result, ...] = ("wrong suffix", "wrong controller")
_NEAR_M = 50  # so near a border, either side's controller is right
_NUMBER_ALONE_OCTETS = 16


class Outcome(NamedTuple):
    """`error_m` is along the track, and exists where a distance was sent.

    A call that is held to the plan has a `result`, and `due` is the plan's controller at its true place.
    """

    press: PressPlan
    number: str
    report: Report | None
    true_point: Point
    error_m: float | None
    controller: str | None
    by_cell: str | None
    due: str | None = None
    result: Result | None = None

    def lines(self) -> list[str]:
        lines = [f"{self.press.at_s:5.1f} s  {self.press.label or self.press.button}: dialled {self.number}"]
        if report := self.report:
            distance = (
                "no valid odometry"
                if report.distance_m is None
                else f"{report.distance_m:.1f} m travelled since"
            )
            lines.append(
                f"fix {report.point.latitude:.6f}, {report.point.longitude:.6f}, "
                f"{report.point.height_m:.0f} m high, "
                f"{report.speed_kmh} km/h, heading {report.heading_deg}"
            )
            error = ""
            bound_m = sent_calls.bound_m(report.distance_m or 0)
            if self.error_m is not None:
                error = f"; error {abs(self.error_m):.2f} m ({bound_m:.2f} m allowed)"
            lines.append(f"{report.elapsed_s} s old, {distance}{error}")
        else:
            lines.append("no location")
        lines.append(str(Answer(self.controller, self.by_cell)))
        return [lines[0], *(" " * 9 + line for line in lines[1:])]


class Check(NamedTuple):
    """`sentence` is for one that does not read well as "what is this, not that"."""

    where: str
    what: str
    expected: str
    happened: str
    held: bool = False
    sentence: str = ""

    def __str__(self) -> str:
        return self.sentence or f"{self.where}: {self.what} is {self.happened}, not {self.expected}"


def outcomes(record: Record, ground: Ground) -> list[Outcome]:
    world = record.world
    found = []
    for press, setup, report in sent_calls.sent_calls(record):
        error_m = None
        if report and report.distance_m is not None:
            error_m = sent_calls.along_track_error_m(record, report, press.at_s, world.cab_m(setup.number))
        call = Outcome(press, setup.number, report, world.point(press.at_s), error_m, *ground.answer(setup))
        is_planned = world.scenario.line.route or world.scenario.presses_every_m
        found.append(_held_to_the_plan(world, call) if is_planned and setup.number[:2] == PRIMARY else call)
    return found


def _held_to_the_plan(world: World, call: Outcome) -> Outcome:
    at_m = world.motion.at(call.press.at_s).chainage_m + world.cab_m(call.number)
    near = [area_at(world.areas, at_m + ahead_m) for ahead_m in range(-_NEAR_M, _NEAR_M + 1, 5)]
    due = area_at(world.areas, at_m).controller
    suffix = int(call.number[2:])
    result: Result = "right" if suffix else "no suffix"
    if due and call.controller not in (BY_THE_CELL, *(area.controller for area in near)):
        result = "wrong controller"
    elif suffix and suffix not in (area.suffix for area in near):
        result = "wrong suffix"
    return call._replace(due=due or None, result=result)


def checks_of(record: Record, calls: list[Outcome]) -> list[Check]:
    """The scenario's own expectations, then the plan's, and then the judge's."""
    by_press = {call.press: call for call in calls}
    checks = [
        check
        for press in record.world.presses
        if press.expect
        for check in _expected(record, press, press.expect, by_press.get(press))
    ]
    checks += _planned([call for call in calls if call.result])
    if not record.radio.calls.up:
        is_free = len(record.radio.element) <= _NUMBER_ALONE_OCTETS
        happened = "free of a position" if is_free else "holding one"
        checks.append(
            Check("the journey's end", "the radio's element", "free of a position", happened, is_free)
        )
    unexplained = [finding for finding in judge(record).findings if finding.cause == UNKNOWN]
    for finding in unexplained:
        _, title, rule = FAILURES[finding.failure]
        checks.append(Check(f"at {finding.time_s:.2f} s", title, rule, finding.detail, sentence=str(finding)))
    if not unexplained:
        checks.append(Check("the whole journey", "failures with no known cause", "none", "none", held=True))
    return checks


def _planned(calls: list[Outcome]) -> Iterator[Check]:
    wrong = [call for call in calls if call.result in WRONG]
    for call in wrong:
        where = f"the press at {call.press.at_s:g} s" + (f" ({call.press.label})" if call.press.label else "")
        if call.result == "wrong controller":
            yield Check(where, "the controller", str(call.due), str(call.controller))
        else:
            yield Check(
                where, "the suffix", f"that of {call.due}, or 00" if call.due else "00", call.number[2:]
            )
    if calls and not wrong:
        yield Check(f"all {len(calls):,} calls", "wrong suffixes and controllers", "none", "none", held=True)


def _expected(record: Record, press: PressPlan, expect: Expectation, call: Outcome | None) -> Iterator[Check]:
    where = f"the press at {press.at_s:g} s"
    pairs: dict[str, tuple[object, object]] = {"dialled": (expect.dialled, call is not None)}
    if call:
        differs = record.world.scenario.train.inputs == "modbus" and expect.distance_with_modbus is not None
        pairs |= {
            "number": (expect.number, call.number),
            "position": (expect.position, call.report is not None),
            "distance": (
                expect.distance_with_modbus if differs else expect.distance,
                call.error_m is not None,
            ),
            "controller": (expect.controller, call.controller),
        }
    for what, (wanted, seen) in pairs.items():
        if wanted is not None:
            yield Check(where, what, str(wanted), str(seen), held=wanted == seen)
    if call and (error := _error_and_limit_m(record, expect, call)):
        error_m, limit_m = error
        happened = f"{error_m:.2f} m" if call.report else "unknown, for want of a location"
        yield Check(where, "the error", f"within {limit_m:.2f} m", happened, held=error_m <= limit_m)


def _error_and_limit_m(record: Record, expect: Expectation, call: Outcome) -> tuple[float, float] | None:
    """A network need not go on from a stale fix by its speed and age, so `within_m` holds either way."""
    world = record.world
    report = call.report
    if expect.within_m is not None:
        if report is None:
            return math.inf, expect.within_m
        measurements = record.receiver.measurements
        cab_m = world.cab_m(call.number)
        readings = [report, report._replace(speed_kmh=0)] if report.elapsed_s > FRESH_S else [report]
        errors_m = (
            sent_calls.ground_error_m(world, measurements, each, call.press.at_s, cab_m) for each in readings
        )
        return max(errors_m), expect.within_m
    if report is None or call.error_m is None:
        return None
    return abs(call.error_m), sent_calls.bound_m(report.distance_m or 0) + 4 * world.scenario.gps.noise_m
