"""Once the faults have ended: the radio holds no position, the status is true, and a press is dialled."""

from collections.abc import Iterator

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Inspection, Record
from hw_sim.bench.judge.contents import Contents
from hw_sim.bench.judge.obstacles import Obstacles, during
from hw_sim.bench.judge.verdict import UNKNOWN, Verdict
from hw_sim.bench.sent_calls import FRESH_S
from hw_sim.devices import balise
from hw_sim.ground.message import Report, read_element
from hw_sim.world.scenario import BUTTONS, FUNCTIONAL_NUMBER

_OUTLAST_THEIR_FAULT = ("swallowed_dial",)  # no other outage is a cause by now


def judge_recovery(record: Record, obstacles: Obstacles, verdict: Verdict) -> None:
    if (inspection := record.inspection) is None:
        return
    time_s = inspection.time_s
    last_press = record.world.presses[-1]
    causes = [span.cause for span in during(obstacles.outages, time_s, time_s)]
    cause = next((cause for cause in causes if cause in _OUTLAST_THEIR_FAULT), UNKNOWN)
    dialled = any(call.press == last_press for call in sent_calls.sent_calls(record))
    if inspection.element and read_element(inspection.element)[1]:
        verdict.add("not_recovered", cause, time_s, "the radio still holds a position")
    if not dialled:
        verdict.add("not_recovered", cause, time_s, "a press is not dialled")
    if (obstacle := inspection.status["obstacle"]) if dialled else not inspection.status["obstacle"]:
        said = f"that {obstacle}" if dialled else "nothing against a press"
        verdict.add("not_recovered", cause, time_s, f"the status says {said}")
    for fault, untruth in _untruths(record, obstacles, inspection):
        verdict.add("not_recovered", _why_stuck(record, obstacles, fault), time_s, f"the status {untruth}")


def _why_stuck(record: Record, obstacles: Obstacles, fault: str) -> str:
    """Why the status still shows that fault."""
    stores = [
        each
        for each in obstacles.exchanges
        if each.at_s < record.world.inspection_s and each.command.count(",") > 2 and "+CUUS1=" in each.command
    ]
    last_s = max((each.at_s for each in stores if each.prompt and each.result == "OK"), default=0.0)
    late_since = during(obstacles.late_replies, last_s, record.world.inspection_s)
    return "late_form" if fault == "element" and late_since else UNKNOWN


def _untruths(record: Record, obstacles: Obstacles, inspection: Inspection) -> Iterator[tuple[str, str]]:
    """Each with the fault that the status shows, if it is one of a device."""
    status = inspection.status
    time_s = inspection.time_s
    contents = Contents(record, obstacles)
    number, report = read_element(bytes.fromhex(status["uuie"]))
    record.note_bound(status["uuie"], status["error_bound_m"])
    if number != FUNCTIONAL_NUMBER:
        yield "", f"has the functional number {number or 'missing'}"
    wrong = [
        *contents.location(report, time_s),
        *contents.dial(status["numbers"]["primary"], BUTTONS["primary"][1], time_s, []),
    ]
    # One with a known cause is counted at the press that follows.
    yield from (("", f"is wrong: {finding.detail}") for finding in wrong if finding.cause == UNKNOWN)
    devices = status["devices"]
    for name, health in devices.items():
        if health["fault"] not in _true_faults(record, name, report):
            yield health["fault"], f"calls the {name} {health['fault'] or 'well'}: {health['detail']}"
    if status["healthy"] != all(health["ok"] for health in devices.values()):
        yield "", "sums up its devices wrongly"


def _true_faults(record: Record, device: str, report: Report | None) -> set[str]:
    """What may be said of a device that works. A doubt must show in the element, and "" is no fault."""
    world = record.world
    if device == "gps":
        # An older fix may be sent because it is the better one, while the receiver is well.
        recent = (
            each for each in record.receiver.measurements if 0 <= world.inspection_s - each.time_s <= FRESH_S
        )
        if report is None or (report.elapsed_s > FRESH_S and not any(each.sound for each in recent)):
            return {"no_fix"}
        return {"", "no_fix"} if report.elapsed_s else {""}
    if device == "odometer" and (report is None or report.distance_m is None):
        return {"", "suspect", "contradicted", "no_distance"}
    if device == "gpio" and world.faults.has("modbus_writes_refused"):
        return {"", "output"}
    if device == "balise":  # a reader is silent between balises, so its last frames speak for it
        last_s = balise.last_sent_s(world, world.inspection_s)
        if balise.is_spoilt(world, last_s, last_s):
            return {"", "noise"}
    return {""}
