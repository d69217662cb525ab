"""The judge must be able to fail: each rule is broken in a finished record, and must be counted."""

import pytest
from msgspec.structs import replace

from hw_sim.bench.journeys import faulty_journey
from hw_sim.bench.judge import judge
from hw_sim.world.faults import KINDS
from iwf.coding import decode_element, encode_element
from tests.helpers import Journey


@pytest.fixture
def record():
    record = Journey(
        line={"tunnels": [[200, 9000]]}, presses=[30], faults=[("radio_other_call", 40, 5)], duration_s=50
    ).record
    assert judge(record).failures == []
    return record


@pytest.mark.parametrize(
    "change", [{"latitude_deg": 52.202}, {"elapsed_s": 20}, {"distance_m": 900}, {"heading_deg": 250}]
)
def test_a_wrong_position_time_distance_or_direction_is_counted(record, change):
    setup = record.radio.setups[0]
    element = decode_element(setup.element)
    record.radio.setups[0] = setup._replace(
        element=encode_element(replace(element, location=replace(element.location, **change)))
    )
    assert judge(record).counts["wrong_locations"] == 1


def test_our_position_in_anothers_call_is_counted(record):
    ours, theirs = record.radio.setups
    record.radio.setups[1] = theirs._replace(element=ours.element)
    assert judge(record).counts["wrong_locations"] == 1


def test_a_press_that_is_dialled_late_is_lost_and_its_call_is_stray(record):
    call = record.radio.calls.history[0]
    call.began_s, call.ended_s = 48, 49
    assert (judge(record).counts["lost_presses"], judge(record).counts["stray_calls"]) == (1, 1)


def test_ending_anothers_call_is_counted(record):
    record.radio.calls.disturbed.append((42, record.radio.calls.history[1]))
    assert judge(record).counts["calls_disturbed"] == 1


def test_the_random_journeys_inject_every_kind_of_fault():
    worlds = [
        faulty_journey(1, index, real_time=index % 2 == 0, inputs=inputs)
        for index in range(200)
        for inputs in ("u3", "modbus")
    ]
    assert {fault.kind for world in worlds for fault in world.scenario.faults} == set(KINDS)
