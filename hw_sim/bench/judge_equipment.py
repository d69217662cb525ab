"""Whether equipment behind the passthrough got what it would have got from the radio itself."""

from collections.abc import Iterator

from hw_sim.bench.record import Record
from hw_sim.devices.equipment import NUMBER, OTHER_TAG, PRIORITY, Equipment
from hw_sim.devices.messages import delivery
from hw_sim.ground.message import read_setup
from hw_sim.world.faults import RADIO_DOWN

_OPENS_WITHIN_S = 1.2
_ARRIVES_WITHIN_S = 0.5
_ERRAND_S = 7.0


def misled(record: Record, equipment: Equipment) -> Iterator[tuple[float, str]]:
    for errand in equipment.errands:  # a dial is judged by its SETUP, below
        if (
            errand.missed
            and "dials" not in errand.fault.kind
            and not _cut_off(record, errand.fault.at_s, errand.ended_s)
        ):
            yield errand.fault.at_s, f"{errand.fault.kind} never read {errand.missed[:30]!r}"
    for at_s, text in record.radio.delivered:
        arrived = delivery(text).encode() in _heard(equipment, at_s, at_s + _ARRIVES_WITHIN_S)
        if (
            not arrived
            and at_s < record.world.duration_s - 1
            and not _cut_off(record, at_s, at_s + _ARRIVES_WITHIN_S)
        ):
            yield at_s, f"the message {text!r} did not arrive whole"
    for fault in record.world.faults.of("equipment_away"):
        old = [
            text
            for at_s, text in record.radio.delivered
            if fault.at_s < at_s < fault.end_s - _ARRIVES_WITHIN_S
        ]
        later = [text for at_s, text in record.radio.delivered if 0 <= at_s - fault.end_s + 1 <= 4]
        if (
            old
            and not later
            and b"+CMT" in _heard(equipment, fault.at_s + _ARRIVES_WITHIN_S, fault.end_s + 2)
        ):
            yield fault.end_s, "it read a message from before it opened the port"
    for setup in record.radio.setups:
        from_s = setup.dialled_s - _ERRAND_S
        hindered = _cut_off(record, from_s, setup.dialled_s + 1) or record.world.faults.during(
            from_s, setup.dialled_s, "radio_cuus1"
        )
        kept = read_setup(setup.message()).functional_number == NUMBER and OTHER_TAG in setup.element
        if setup.priority == PRIORITY and not kept and not hindered:
            yield setup.dialled_s, f"its number or its tag was lost from {setup.element.hex()}"


def _heard(equipment: Equipment, from_s: float, to_s: float) -> bytes:
    begin, end = (
        next((count for at_s, count in equipment.heard_at if at_s >= limit_s), len(equipment.heard))
        for limit_s in (from_s, to_s)
    )
    return bytes(equipment.heard[begin:end])


def _cut_off(record: Record, from_s: float, to_s: float) -> bool:
    """The radio was not working, no daemon was running, or the equipment itself was away."""
    from_s -= _OPENS_WITHIN_S
    return record.was_down(from_s, to_s) or bool(
        record.world.faults.during(from_s, to_s, *RADIO_DOWN, "radio_left_in_live_call", "equipment_away")
    )
