"""Each call of a scenario: what was sent, how far out it was, who answered, and whether that was expected."""

from collections.abc import Iterator
from typing import NamedTuple

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge import judge
from hw_sim.bench.judge.verdict import FAILURES, UNKNOWN
from hw_sim.devices.setup import Setup
from hw_sim.ground.atlas import Atlas
from hw_sim.ground.message import Report
from hw_sim.ground.routing import CellOnlyNetwork, SingleStageNetwork
from hw_sim.world.line import Point
from hw_sim.world.scenario import PressPlan


class Outcome(NamedTuple):
    """`error_m` is along the track, and exists where a distance was sent."""

    press: PressPlan
    number: str
    report: Report | None
    true_point: Point
    error_m: float | None
    controller: str | None
    by_cell: str | None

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
            error, bound_m = "", sent_calls.bound_m(report.distance_m or 0)
            if self.error_m is not None:
                error = f"; error {abs(self.error_m):.2f} m ({bound_m:.2f} m allowed)"
            lines.append(f"{report.elapsed_s} s old, {distance}{error}")
        else:
            lines.append("no location")
        lines.append(answered_text(self.controller, self.by_cell))
        return [lines[0], *(" " * 9 + line for line in lines[1:])]


class Unmet(NamedTuple):
    """`sentence` is for one that does not read well as "what is this, not that"."""

    where: str
    what: str
    expected: str
    happened: str
    sentence: str = ""

    def __str__(self) -> str:
        return self.sentence or f"{self.where}: {self.what} is {self.happened}, not {self.expected}"


def who_answers(atlas: Atlas, setup: Setup, cell: int) -> tuple[str | None, str | None]:
    """The controller that the network chooses, and the one that the cell alone would give."""
    located = SingleStageNetwork(atlas).route(setup.message(), cell)
    return located.controller, CellOnlyNetwork(atlas).route(setup.message(), cell).controller


def answered_text(controller: str | None, by_cell: str | None) -> str:
    return f"answered by {controller or 'nobody'}; the cell alone gives {by_cell or 'nobody'}"


def outcomes(record: Record, atlas: Atlas) -> list[Outcome]:
    found = []
    for press, setup, report in sent_calls.sent_calls(record):
        counted = report and report.distance_m is not None
        cab_m = record.world.cab_m(setup.number)
        error_m = (
            sent_calls.along_track_error_m(record, report, press.at_s, cab_m) if report and counted else None
        )
        answered, by_cell = who_answers(atlas, setup, record.world.cell(press.at_s))
        found.append(
            Outcome(press, setup.number, report, record.world.point(press.at_s), error_m, answered, by_cell)
        )
    return found


def unmet_expectations(record: Record, calls: list[Outcome]) -> list[Unmet]:
    """The scenario's own, and then the judge's findings that have no known cause."""
    by_press = {call.press: call for call in calls}
    unmet = [each for press in record.world.presses for each in _unmet_by(record, press, by_press.get(press))]
    if len(record.radio.element) > 16 and not record.radio.calls.up:
        unmet.append(Unmet("the journey's end", "the radio's element", "free of a position", "holding one"))
    for finding in judge(record).findings:
        if finding.cause == UNKNOWN:
            _, title, rule = FAILURES[finding.failure]
            unmet.append(Unmet(f"at {finding.time_s:.2f} s", title, rule, finding.detail, str(finding)))
    return unmet


def _unmet_by(record: Record, press: PressPlan, call: Outcome | None) -> Iterator[Unmet]:
    expect, name, scenario = press.expect, f"the press at {press.at_s:g} s", record.world.scenario
    checks: list[tuple[str, object, object]] = [("dialled", expect.dialled, call is not None)]
    if call:
        differs = scenario.train.inputs == "modbus" and expect.distance_with_modbus is not None
        distance = expect.distance_with_modbus if differs else expect.distance
        checks += [
            ("number", expect.number, call.number),
            ("position", expect.position, call.report is not None),
            ("distance", distance, call.error_m is not None),
            ("controller", expect.controller, call.controller),
        ]
    yield from (Unmet(name, key, str(want), str(got)) for key, want, got in checks if want not in (None, got))
    if call and call.report and call.error_m is not None:
        usual_m = sent_calls.bound_m(call.report.distance_m or 0) + 4 * scenario.gps.noise_m
        limit_m = usual_m if expect.within_m is None else expect.within_m
        if abs(call.error_m) > limit_m:
            yield Unmet(name, "the error", f"within {limit_m:.2f} m", f"{abs(call.error_m):.2f} m")
