"""Each call of a scenario: what was sent, how far out it was, who answered, and whether that was expected."""

from typing import NamedTuple

from hw_sim.bench import truth
from hw_sim.bench.record import Record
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
            error, bound_m = "", truth.bound_m(report.distance_m or 0)
            if self.error_m is not None:
                error = f"; error {abs(self.error_m):.2f} m ({bound_m:.2f} m allowed)"
            lines.append(f"{report.elapsed_s} s old, {distance}{error}")
        else:
            lines.append("no location")
        lines.append(
            f"answered by {self.controller or 'nobody'}; the cell alone gives {self.by_cell or 'nobody'}"
        )
        return [lines[0], *(" " * 9 + line for line in lines[1:])]


def outcomes(record: Record, atlas: Atlas) -> list[Outcome]:
    found = []
    for press, setup, report in truth.sent_calls(record):
        counted = report and report.distance_m is not None
        error_m = truth.along_track_error_m(record, report, press.at_s) if report and counted else None
        answered, by_cell = (
            network(atlas).route(setup.message(), record.world.cell(press.at_s)).controller
            for network in (SingleStageNetwork, CellOnlyNetwork)
        )
        found.append(
            Outcome(press, setup.number, report, record.world.point(press.at_s), error_m, answered, by_cell)
        )
    return found


def unmet_expectations(record: Record, calls: list[Outcome]) -> list[str]:
    unmet = []
    by_press = {call.press: call for call in calls}
    for press in record.world.presses:
        expect, call, name = press.expect, by_press.get(press), f"the press at {press.at_s:g} s"
        report = call.report if call else None
        checks: list[tuple[str, object, object]] = [("dialled", expect.dialled, call is not None)]
        differs = record.world.scenario.train.inputs == "modbus" and expect.distance_with_modbus is not None
        if call:
            checks += [
                ("number", expect.number, call.number),
                ("position", expect.position, report is not None),
                (
                    "distance",
                    expect.distance_with_modbus if differs else expect.distance,
                    call.error_m is not None,
                ),
                ("controller", expect.controller, call.controller),
            ]
        unmet += [
            f"{name}: {key} is {got}, not {want}" for key, want, got in checks if want not in (None, got)
        ]
        if call and report and call.error_m is not None:
            noise_m = 4 * record.world.scenario.gps.noise_m
            limit_m = (
                truth.bound_m(report.distance_m or 0) + noise_m
                if expect.within_m is None
                else expect.within_m
            )
            if abs(call.error_m) > limit_m:
                unmet.append(f"{name}: the error is {abs(call.error_m):.2f} m, over {limit_m:.2f} m")
    if len(record.radio.element) > 16 and not record.radio.calls.up:
        unmet.append("the journey ended with a position left in the radio")
    return unmet
