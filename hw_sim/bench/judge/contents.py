"""All that each SETUP tells the network, held against the truth."""

import itertools
import math
from collections.abc import Iterator

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.location import NO_EPOCHS, cause_of, location_error
from hw_sim.bench.judge.obstacles import PROMPT_S, Obstacles, Span, deadline_s
from hw_sim.bench.judge.placing import Placings
from hw_sim.bench.judge.suffix import Suffixes
from hw_sim.bench.judge.verdict import UNKNOWN, Finding, Verdict
from hw_sim.devices.setup import Setup
from hw_sim.ground.message import Report, read_setup
from hw_sim.world.scenario import BUTTONS, FUNCTIONAL_NUMBER

_HEIGHT_M = 50.0
_UNSTATED_BOUND_M = 50.0  # for a location whose bound the daemon left in no record
_SPEED_KMH = 20.0  # half a step of 10 km/h, a velocity that lags by 2 s under hard braking, and noise
_LEFT_BEHIND = "unremovable_position"
_SETS_ELEMENT = "+CUUS1="


def judge_contents(record: Record, obstacles: Obstacles, verdict: Verdict) -> None:
    contents = Contents(record, obstacles)

    def was_heard(time_s: float) -> bool:
        return not (record.was_down(time_s, time_s) or record.world.faults.during(time_s, time_s, *NO_EPOCHS))

    placings = Placings(record.world, record.receiver.measurements, was_heard)
    for press, setup, report in sent_calls.sent_calls(record):
        read_s = next(iter(record.buttons.seen[press]), press.at_s)  # a press is its first poll
        _, short_code, priority = BUTTONS[press.button]
        contents.count_withheld(verdict, setup, report, short_code, read_s)
        if not contents.store_failed(read_s, setup.dialled_s):  # then no choice of fix would have gone out
            cab_m = record.world.cab_m(setup.number)
            verdict.counts.update(placings.counts(report, _bound_m(record, report), read_s, cab_m))
        found = list(contents.own(setup, priority, read_s))
        _add_one(verdict, [*contents.dial(setup.number, short_code, read_s, found), *found])
    for setup in record.radio.setups:
        if not setup.by_port:
            _add_one(verdict, list(contents.anothers(setup)))
        elif sent_calls.is_equipments(record, setup):
            located_s = _located_s(record, setup.dialled_s)
            found = list(contents.located(setup, located_s))
            _add_one(verdict, [*contents.dial(setup.number, "1200", located_s, found), *found])


def _bound_m(record: Record, report: Report | None) -> float:
    return record.bounds_m.get(report, _UNSTATED_BOUND_M) if report else math.inf


def _add_one(verdict: Verdict, findings: list[Finding]) -> None:
    """A known cause for one part of a call must not hide another part that has none."""
    if findings:
        verdict.findings.append(min(findings, key=lambda finding: finding.cause != UNKNOWN))


def _located_s(record: Record, dialled_s: float) -> float:
    """The equipment's dial is located at its turn, which begins with the +CUUS1 commands just before it.

    If one of those has no result, a +CPAS follows to find whether the radio still answers. A dial
    with no location has waited for its turn too.
    """
    before = reversed([command for command in record.radio.commands if command[0] < dialled_s])
    setting = itertools.takewhile(
        lambda command: _SETS_ELEMENT in command[1] or "+CPAS" in command[1], before
    )
    asked_s = max(at_s for at_s in record.equipment.dialled_s if at_s <= dialled_s) if record.equipment else 0
    stores = [(at_s, text) for at_s, text in setting if _SETS_ELEMENT in text]
    unlocated_s = next((at_s for at_s, _ in stores if at_s >= asked_s), dialled_s)
    return next((at_s for at_s, text in stores if "060E" in text), unlocated_s)


class Contents:
    """Each method gives what is wrong with one part of a call that was asked for at `at_s`."""

    def __init__(self, record: Record, obstacles: Obstacles) -> None:
        self._record = record
        self._obstacles = obstacles
        self._suffixes = Suffixes(record, obstacles)

    def count_withheld(
        self, verdict: Verdict, setup: Setup, report: Report | None, short_code: str, at_s: float
    ) -> None:
        counted = report is not None and self._record.world.scenario.train.odometer != "none"
        suffix_due = short_code.endswith("00") and self._suffixes.due(at_s) != 0
        verdict.counts.update(
            setups=1,
            location_withheld=int(report is None),
            with_odometer=int(counted),
            distance_withheld=int(counted and report is not None and report.distance_m is None),
            suffix_due=int(suffix_due),
            suffix_withheld=int(suffix_due and setup.number == short_code),
        )

    def dial(self, number: str, short_code: str, at_s: float, others: list[Finding]) -> Iterator[Finding]:
        """`others` are the call's other findings. A place beyond its bound can lie in a wrong zone."""
        misplaced = next((each for each in others if each.failure == "wrong_locations"), None)
        if number == short_code:
            return
        suffixes = self._suffixes
        digits = number.removeprefix(short_code[:2])
        if not (short_code.endswith("00") and len(digits) == 2):
            yield Finding("wrong_suffixes", UNKNOWN, at_s, f"{number} was dialled for {short_code}")
        elif not suffixes.is_right(int(digits), at_s):
            cause = suffixes.cause_of(int(digits), at_s)
            if cause == UNKNOWN and misplaced and suffixes.is_a_zones(int(digits)):
                cause = misplaced.cause
            yield Finding("wrong_suffixes", cause, at_s, f"{number}, where {suffixes.due(at_s):02d} was due")

    def own(self, setup: Setup, priority: int, at_s: float) -> Iterator[Finding]:
        if setup.priority != priority:
            yield Finding("wrong_priorities", UNKNOWN, at_s, f"{setup.priority} for {priority}")
        yield from self.located(setup, at_s)
        request = read_setup(setup.message())
        refused = self.store_failed(at_s, setup.dialled_s)
        # Where the radio would not take the element, a call with none at all is the best there is.
        if request.functional_number != FUNCTIONAL_NUMBER and not (refused and not setup.element):
            detail = request.corrupt or request.functional_number or "none"
            yield Finding("wrong_numbers", _LEFT_BEHIND if refused else UNKNOWN, at_s, detail)

    def located(self, setup: Setup, at_s: float) -> Iterator[Finding]:
        """The first rule dials past a radio that refuses +CUUS1, with whatever element it still holds."""
        cab_m = (
            0.0 if sent_calls.is_equipments(self._record, setup) else self._record.world.cab_m(setup.number)
        )
        for finding in self.location(read_setup(setup.message()).report, at_s, cab_m):
            yield (
                finding._replace(cause=_LEFT_BEHIND) if self.store_failed(at_s, setup.dialled_s) else finding
            )

    def anothers(self, setup: Setup) -> Iterator[Finding]:
        """A call from another port takes whatever position is in the radio."""
        for finding in self.location(read_setup(setup.message()).report, setup.dialled_s):
            cause = _LEFT_BEHIND if setup.dialled_s <= self._removal_due_s(setup.dialled_s) else UNKNOWN
            yield finding._replace(cause=cause, detail=f"{finding.detail}, in another's call")

    def location(self, report: Report | None, at_s: float, cab_m: float = 0.0) -> Iterator[Finding]:
        if report is None:
            return
        record = self._record
        bound_m = _bound_m(record, report)
        if error := location_error(record.world, record.receiver.measurements, report, bound_m, at_s, cab_m):
            cause = cause_of(record, self._obstacles, error, at_s - report.elapsed_s, at_s)
            yield Finding("wrong_locations", cause, at_s, error.detail)
        elif detail := self._wrong_height_or_speed(report, at_s):
            yield Finding("wrong_locations", UNKNOWN, at_s, detail)

    def _wrong_height_or_speed(self, report: Report, at_s: float) -> str:
        """Where the receiver reported them. In a burst that is cut or garbled, it may not have."""
        record = self._record
        world = self._record.world
        source = sent_calls.measurement_behind(record.receiver.measurements, report, at_s)
        if source is None or source.time_s < PROMPT_S:
            return ""
        around = (source.time_s - PROMPT_S, source.time_s + PROMPT_S)
        if world.faults.during(
            *around, "gps_cut", "gps_noise", "gps_unplugged", "host_gps"
        ) or record.was_down(*around):
            return ""
        speed_kmh = abs(world.motion.at(source.time_s).speed_mps) * 3.6
        if abs(report.speed_kmh - speed_kmh) > _SPEED_KMH:
            return f"the speed is {report.speed_kmh} km/h for {speed_kmh:.0f}"
        if abs(report.point.height_m - source.point.height_m) > _HEIGHT_M:
            return f"the height is {report.point.height_m:.0f} m for {source.point.height_m:.0f}"
        return ""

    def store_failed(self, from_s: float, to_s: float) -> bool:
        """Whether the daemon tried to set an element between those times, and got no prompt OK."""
        return any(
            from_s <= each.at_s <= to_s
            and _SETS_ELEMENT in each.command
            and not (each.prompt and each.result == "OK")
            for each in self._obstacles.exchanges
        )

    def _removal_due_s(self, time_s: float) -> float:
        """By when the element that is in the radio at that time should have been replaced."""
        obstacles = self._obstacles
        stored_s = max(
            each.at_s
            for each in obstacles.exchanges
            if each.at_s <= time_s and _SETS_ELEMENT in each.command and each.result == "OK"
        )
        set_ups = [(call.began_s, call.set_up_s) for call in self._record.radio.calls.history if call.by_port]
        refusals = obstacles.times_of("radio_cuus1", "radio_clcc_fails")
        # A radio with an abandoned call makes no call but still takes +CUUS1.
        outages = [span for span in obstacles.outages if span.cause != "unlisted_call"]
        return deadline_s(
            [*outages, *obstacles.delays, *(Span(*times, "") for times in (*set_ups, *refusals))], stored_s
        )
