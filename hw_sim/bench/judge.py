"""Holds a journey to the two rules. It sees the truth and the radio, and nothing of the daemon."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from hw_sim.bench import truth
from hw_sim.bench.judge_equipment import misled
from hw_sim.bench.record import Record
from hw_sim.devices import modbus, u3
from hw_sim.devices.calls import SimCall
from hw_sim.devices.equipment import PRIORITY
from hw_sim.devices.gps import Measurement
from hw_sim.ground.message import Report, read_setup
from hw_sim.world.faults import AS_MODBUS, RADIO_DOWN
from hw_sim.world.scenario import BUTTONS, PressPlan

MUST_BE_ZERO = {
    "lost_presses": "Lost presses",
    "wrong_locations": "Wrong locations",
    "calls_disturbed": "Other people's calls disturbed",
    "stray_calls": "Calls with no press in the seconds before",
    "equipment_misled": "Other equipment misled or left unanswered",
    "flash_writes": "Writes to the U3's flash",
}
UNSEEN = {
    "wrong_first_fix": "a wrong first fix",
    "slow_slip": "slow slip in a tunnel",
    "dead_at_stop": "a sensor that dies at a stop",
    "unread_wheel_fault": "a wheel fault while nothing reads the counter",
    "unread_press": "a press while the input device is unplugged or not answering",
    "unremovable_position": "an old position that could not yet be taken out of the radio",
    "swallowed_dial": "a press within 20 s of a dial that the radio swallowed",
    "call_race": "another call that begins within 0.3 s before our command",
}

AWAY = (*u3.AWAY, *modbus.AWAY)
_LOSSY = ("u3_timeouts", "u3_stale_replies", "u3_short_replies", "u3_damaged_replies")
_UNREAD = (*AWAY, *_LOSSY, *(AS_MODBUS[kind] for kind in _LOSSY))
_OPENS_WITHIN_S = 1.2
_HOLD_S = 5.0  # the default of radio.hold_s
_HELD_FOR_S = 2.0  # a radio that recovers this soon after a press must still get it
_CLEAN_WITHIN_S = 3.0
_DIAL_TIMEOUT_S = 92.0
_SWALLOWED_S = 20.5
_RACE_S = 0.3
_CRAWL_MS = 5.0


@dataclass
class Verdict:
    counts: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)

    def fail(self, count: str, time_s: float, detail: str) -> None:
        self.counts[count] += 1
        self.failures.append(f"{MUST_BE_ZERO[count]}, at {time_s:.2f} s: {detail}")


def judge(record: Record) -> Verdict:
    verdict, presses = Verdict(), record.buttons.presses
    dialled: dict[PressPlan, SimCall] = {}
    for call in record.radio.calls.history:
        if call.by_port and call.priority != PRIORITY:
            press = truth.press_behind(presses, call.number, call.began_s)
            cut_off = press in dialled and record.world.faults.during(
                dialled[press].began_s, call.began_s, "radio_no_network"
            )
            if press is None or (
                press in dialled and not cut_off
            ):  # one that the network cut off may be tried again
                verdict.fail("stray_calls", call.began_s, call.number)
            else:
                dialled[press] = call
    for press in presses:
        verdict.counts["presses"] += 1
        if fate := "dialled" if press in dialled else _excuse(record, press, dialled):
            verdict.counts[fate] += 1
        else:
            verdict.fail("lost_presses", press.at_s, press.button)
    for press, setup, report in truth.sent_calls(record):
        verdict.counts["setups"] += 1
        verdict.counts["location_withheld"] += report is None
        if report:
            counted = record.world.scenario.train.odometer != "none"
            verdict.counts["with_odometer"] += counted
            verdict.counts["distance_withheld"] += counted and report.distance_m is None
            read_s = next(iter(record.buttons.seen[press]), press.at_s)  # a press is its first poll
            _judge_location(record, verdict, report, read_s, setup.dialled_s)
    for setup in record.radio.setups:
        if not setup.by_port and (report := read_setup(setup.message()).report):
            _judge_location(record, verdict, report, setup.dialled_s, setup.dialled_s, ours=False)
        elif (
            record.equipment and setup.priority == PRIORITY and (report := read_setup(setup.message()).report)
        ):
            _judge_location(record, verdict, report, _located_s(record, setup.dialled_s), setup.dialled_s)
    for time_s, detail in misled(record, record.equipment) if record.equipment else ():
        verdict.fail("equipment_misled", time_s, detail)
    for time_s, call in record.radio.calls.disturbed:
        if time_s - call.began_s < _RACE_S:
            verdict.counts["call_race"] += 1
        else:
            verdict.fail("calls_disturbed", time_s, f"{call.number}, up since {call.began_s:.2f} s")
    for frame in record.u3.flash_writes:
        verdict.fail("flash_writes", 0, frame.hex())
    return verdict


def _located_s(record: Record, dialled_s: float) -> float:
    """The equipment's dial is located at its turn, which begins with the +CUUS1 commands just before it."""
    before = reversed([command for command in record.radio.commands if command[0] < dialled_s])
    setting = list(itertools.takewhile(lambda command: "+CUUS1=" in command[1], before))
    asked_s = max(at_s for at_s in record.equipment.dialled_s if at_s <= dialled_s) if record.equipment else 0
    return next((at_s for at_s, text in setting if "060E" in text), asked_s)


def _excuse(record: Record, press: PressPlan, dialled: dict[PressPlan, SimCall]) -> str:
    """Why a press that was not dialled is not lost, if there is a reason."""
    faults, at_s = record.world.faults, press.at_s
    if at_s < _OPENS_WITHIN_S or record.was_down(at_s - _OPENS_WITHIN_S, at_s + 4):
        return "daemon_down"
    if faults.during(at_s - _OPENS_WITHIN_S, at_s + 0.05, *AWAY):
        return "unread_press"
    if len(record.buttons.seen[press]) < 2 and faults.during(
        at_s - _OPENS_WITHIN_S, at_s + press.hold_s, *_UNREAD
    ):
        return "unread_press"
    outages = faults.during(at_s - _OPENS_WITHIN_S, at_s + 4, *RADIO_DOWN)
    if any(fault.at_s > at_s or fault.end_s > at_s + _HELD_FOR_S for fault in outages):
        return "radio_not_working"
    if any(at_s - _SWALLOWED_S < swallowed_s < at_s + 0.5 for swallowed_s in record.radio.swallowed_s):
        return "swallowed_dial"
    slowed = outages or faults.during(at_s - 1, at_s + 1, "radio_cuus1_unanswered", "radio_dozes")
    seen, rank = record.buttons.seen, BUTTONS[press.button][2]
    for other, call in dialled.items():
        if other.at_s <= at_s <= call.began_s and BUTTONS[other.button][2] <= rank:
            return "radio_busy"  # a press with the better claim was waiting, and there can be only one call
    later = [  # two contacts that one poll finds together have no order
        call
        for other, call in dialled.items()
        if other.at_s > at_s + 0.05
        and seen[other][:1] != seen[press][:1]
        and BUTTONS[other.button][2] >= rank
    ]
    for call in record.radio.calls.history:
        if (
            call.began_s <= at_s + (_HOLD_S if slowed else 0.5)
            and call.ended_s >= at_s
            and not _known_to_be_dead(record, call, at_s)
            and not any(call is c for c in later)
        ):
            return "radio_busy"
    return ""


def _known_to_be_dead(record: Record, call: SimCall, at_s: float) -> bool:
    """Only a daemon that saw its escape succeed, and then a list, can tell it from another port's call."""
    faults = record.world.faults
    unlisted = faults.during(at_s, at_s + 4, "radio_clcc_fails")
    cut_off = record.was_down(call.began_s, at_s) or faults.during(call.began_s, at_s, "radio_unplugged")
    return call.dead and not unlisted and not cut_off


def _judge_location(
    record: Record, verdict: Verdict, report: Report, at_s: float, dialled_s: float, ours: bool = True
) -> None:
    world, source = record.world, truth.measurement_behind(record, report, at_s)
    wrong, unseen = "", ""
    if (error_m := truth.position_error_m(world, report, at_s)) > 50:
        wrong = f"the position is {error_m:.0f} m out ({source.false_by if source else 'never measured'})"
        unseen = "wrong_first_fix" if source and _was_first(record, source, at_s - report.elapsed_s) else ""
    elif report.distance_m is not None:
        fix_s = source.time_s if source else at_s - report.elapsed_s
        fix_m = world.motion.at(fix_s).chainage_m
        true_m = world.motion.at(at_s).chainage_m - fix_m
        if abs((sent_m := truth.signed_distance_m(world, report, fix_m)) - true_m) > 10 + 0.05 * abs(true_m):
            wrong, unseen = (
                f"the distance is {sent_m:.1f} m for {true_m:.1f} m",
                _wheel_excuse(record, fix_s, at_s),
            )
    if wrong and _could_not_remove(record, dialled_s, ours):
        unseen = "unremovable_position"
    if unseen:
        verdict.counts[unseen] += 1
    elif wrong:
        verdict.fail("wrong_locations", at_s, wrong + ("" if ours else ", in another's call"))


def _was_first(record: Record, source: Measurement, claimed_s: float) -> bool:
    """Whether the daemon had never seen a true fix to hold a false, or frozen, one against."""
    if source.false_by == "gps_wrong_first_fix":
        return True
    if frozen := record.world.faults.during(claimed_s - 1, claimed_s, "gps_frozen"):
        return record.was_down(frozen[0].at_s, claimed_s) or source is record.receiver.measurements[0]
    if source.false_by in ("gps_multipath", "gps_jump"):
        return not any(
            _OPENS_WITHIN_S < m.time_s < source.time_s and not m.false_by
            for m in record.receiver.measurements
        )
    return False


def _wheel_excuse(record: Record, fix_s: float, at_s: float) -> str:
    faults, motion = record.world.faults, record.world.motion
    for fault in faults.during(fix_s, at_s, "wheel_"):
        if fault.kind == "wheel_slow_slip":
            return "slow_slip"
        if fault.kind == "wheel_dead" and abs(motion.at(max(fault.at_s, fix_s)).speed_ms) < _CRAWL_MS:
            return "dead_at_stop"
        around = (fault.at_s - _OPENS_WITHIN_S, fault.at_s + _OPENS_WITHIN_S)
        unsaved = record.was_down(fault.at_s - _OPENS_WITHIN_S, at_s)
        if unsaved or faults.during(*around, *AWAY, "u3_quadrature_error", "modbus_count_refused"):
            return "unread_wheel_fault"
    return ""


def _could_not_remove(record: Record, dialled_s: float, ours: bool) -> bool:
    """Rule 1 dials past a radio that refuses +CUUS1; and another's call may come before the clean-up."""
    faults = record.world.faults
    if ours:
        return bool(faults.during(dialled_s - 4, dialled_s, "radio_cuus1", "radio_sim_busy"))
    since_s = dialled_s - _CLEAN_WITHIN_S
    recent = any(
        call.by_port and since_s <= call.began_s <= dialled_s + 0.5 for call in record.radio.calls.history
    )
    hindered = faults.during(since_s - 10, dialled_s, "radio_clcc") or faults.during(
        since_s, dialled_s, "radio_cuus1", *RADIO_DOWN
    )
    swallowed = any(0 <= dialled_s - at_s < _DIAL_TIMEOUT_S for at_s in record.radio.swallowed_s)
    return recent or swallowed or bool(hindered) or record.was_down(since_s, dialled_s)
