"""Whether equipment behind the passthrough got what it would have got from the radio itself."""

from collections.abc import Iterator

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.obstacles import PROMPT_S, Obstacles, during
from hw_sim.bench.judge.verdict import UNKNOWN, Verdict
from hw_sim.devices.equipment import NUMBER, OTHER_TAG, Equipment
from hw_sim.devices.messages import delivery
from hw_sim.ground.message import read_setup

_Trouble = tuple[float, float, str]  # from when to when, and what went wrong


def judge_equipment(record: Record, obstacles: Obstacles, verdict: Verdict) -> None:
    if (equipment := record.equipment) is None:
        return
    for from_s, to_s, detail in (
        *_unanswered(equipment),
        *_lost_messages(record, equipment),
        *_stale_messages(record, equipment),
        *_lost_elements(record, equipment),
    ):
        in_the_way = during([*obstacles.outages, *obstacles.late_replies], from_s, to_s)
        causes = [span.cause for span in in_the_way if span.cause != "unlisted_call"]
        # On a port of its own it would have fared no better with these.
        radio_failed = {"radio_not_working", "radio_left_deaf"} & set(causes)
        if not radio_failed and not record.world.faults.during(from_s, to_s, "equipment_away"):
            verdict.add("equipment_misled", causes[0] if causes else UNKNOWN, from_s, detail)


def _unanswered(equipment: Equipment) -> Iterator[_Trouble]:
    for errand in equipment.errands:  # a dial is judged by its SETUP
        if errand.missed and "dials" not in errand.fault.kind:
            yield errand.began_s, errand.ended_s, f"{errand.fault.kind} never read {errand.missed[:30]!r}"


def _lost_messages(record: Record, equipment: Equipment) -> Iterator[_Trouble]:
    for at_s, text in record.radio.delivered:
        due_s = at_s + PROMPT_S
        if due_s < record.world.duration_s and delivery(text).encode() not in _heard(equipment, at_s, due_s):
            yield at_s, due_s, f"the message {text!r} did not arrive whole"


def _stale_messages(record: Record, equipment: Equipment) -> Iterator[_Trouble]:
    """What came while nobody had the port open must not be kept for the next to open it."""
    faults = record.world.faults
    for fault in faults.of("equipment_away"):
        sent_s = [at_s for at_s, _ in record.radio.delivered if at_s > fault.at_s]
        due_s = fault.end_s + PROMPT_S
        old = any(at_s < fault.end_s - PROMPT_S for at_s in sent_s)
        new = any(fault.end_s - PROMPT_S <= at_s <= due_s for at_s in sent_s)
        if old and not new and b"+CMT" in _heard(equipment, fault.end_s, due_s):
            yield fault.end_s + 0.001, due_s, "it read a message from before it opened the port"


def _lost_elements(record: Record, equipment: Equipment) -> Iterator[_Trouble]:
    for setup in record.radio.setups:
        kept = read_setup(setup.message()).functional_number == NUMBER and OTHER_TAG in setup.element
        if sent_calls.is_equipments(record, setup) and not kept:
            asked_s = max(at_s for at_s in equipment.dialled_s if at_s <= setup.dialled_s)
            from_s = asked_s - PROMPT_S
            to_s = setup.dialled_s + PROMPT_S
            if not record.world.faults.during(from_s, setup.dialled_s, "radio_cuus1"):
                yield from_s, to_s, f"its number or its tag was lost from {setup.element.hex()}"


def _heard(equipment: Equipment, from_s: float, to_s: float) -> bytes:
    begin, end = (
        next((count for at_s, count in equipment.heard_at if at_s >= limit_s), len(equipment.heard))
        for limit_s in (from_s, to_s)
    )
    return bytes(equipment.heard[begin:end])
