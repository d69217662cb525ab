"""The judge must be able to fail: each rule is broken in a finished record, and must be counted."""

import pytest
from msgspec.structs import replace

from hw_sim.bench.judge import judge
from hw_sim.bench.positions.journeys import position_journey
from hw_sim.bench.random_journeys import faulty_journey
from hw_sim.world.faults import BY_NAME_ONLY, KINDS
from iwf.coding import decode_element, encode_element
from tests.helpers import NUMBER_ALONE, Journey

BALISE = {"at_m": 100, "suffix": 7}


def found(record):
    return [(finding.failure, finding.cause) for finding in judge(record).findings]


@pytest.fixture
def record():
    """A call in a tunnel after a balise, another's call, and the press after the faults."""
    line = {"tunnels": [[200, 9000]], "balises": [BALISE]}
    record = Journey(line=line, presses=[30], faults=[("radio_other_call", 40, 5)], faults_end_s=50).record
    assert found(record) == []
    return record


def change_setup(record, **fields):
    record.radio.setups[0] = record.radio.setups[0]._replace(**fields)


@pytest.mark.parametrize(
    "change",
    [
        {"latitude_deg": 52.202},
        {"elapsed_s": 20},
        {"distance_m": 900},
        {"heading_deg": 250},
        {"height_m": 195},
        {"speed_kmh": 60},
    ],
)
def test_any_wrong_part_of_the_location_is_counted(record, change):
    element = decode_element(record.radio.setups[0].element)
    change_setup(
        record, element=encode_element(replace(element, location=replace(element.location, **change)))
    )
    assert found(record) == [("wrong_locations", "unknown")]


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({"number": "1229"}, "wrong_suffixes"),
        ({"priority": 0}, "wrong_priorities"),
        ({"priority": None}, "wrong_priorities"),
        ({"element": NUMBER_ALONE.replace(b"\x37", b"\x38")}, "wrong_numbers"),
        ({"element": b""}, "wrong_numbers"),
    ],
)
def test_a_wrong_suffix_priority_or_functional_number_is_counted(record, change, failure):
    change_setup(record, **change)
    assert found(record) == [(failure, "unknown")]


def test_a_suffix_of_00_where_one_was_due_is_withheld_and_not_wrong(record):
    change_setup(record, number="1200")
    verdict = judge(record)
    assert verdict.findings == []
    assert (verdict.counts["suffix_withheld"], verdict.counts["suffix_due"]) == (1, 2)


@pytest.mark.parametrize(
    ("at_s", "parts"),
    [
        (2, {"line": {"balises": [{"at_m": 200, "suffix": 7}]}}),
        (30, {"line": {"balises": [BALISE | {"valid_m": 500}]}}),
        (30, {"line": {"balises": [BALISE, {"at_m": 500, "suffix": 8}]}}),
        (
            60,
            {
                "line": {"balises": [BALISE]},
                "train": {"speed_kmh": 36, "changes": [{"at_s": 12, "speed_kmh": -36}]},
            },
        ),
    ],
    ids=["before the balise", "beyond valid_m", "after the next balise", "after backing over it"],
)
def test_a_suffix_that_is_not_due_is_wrong(at_s, parts):
    record = Journey(presses=[at_s], **parts).record
    change_setup(record, number="1207")
    assert found(record) == [("wrong_suffixes", "unknown")]


def test_our_position_in_anothers_call_is_counted(record):
    ours, theirs, _ = record.radio.setups
    record.radio.setups[1] = theirs._replace(element=ours.element)
    assert found(record) == [("wrong_locations", "unknown")]


def test_a_press_that_is_dialled_late_is_lost_and_its_call_is_stray(record):
    call = record.radio.calls.history[0]
    call.began_s, call.ended_s = 48, 49
    assert found(record) == [("stray_calls", "unknown"), ("lost_presses", "unknown")]


def test_ending_anothers_call_is_counted(record):
    record.radio.calls.disturbed.append((42, record.radio.calls.history[1]))
    assert found(record) == [("calls_disturbed", "unknown")]


@pytest.mark.parametrize(
    ("button", "failures"), [("urgent", []), ("secondary", [("calls_cut_short", "unknown")])]
)
def test_a_call_may_give_way_only_to_a_higher_priority(button, failures):
    record = Journey(radio={"call_s": 60}, presses=[3, {"at_s": 6, "button": button}]).record
    record.radio.calls.cut_short[:] = [(6.1, record.radio.calls.history[0])]
    assert found(record) == failures


def test_a_press_that_outranks_our_call_and_is_not_dialled_is_lost():
    record = Journey(radio={"call_s": 60}, presses=[3, {"at_s": 6, "button": "urgent"}]).record
    calls = record.radio.calls
    calls.history[0].ended_s = 60
    del calls.history[1], record.radio.setups[1], calls.cut_short[:]
    assert found(record) == [("lost_presses", "unknown")]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (("u3_unplugged", 9, 3), "unread_press"),
        (("host_killed", 9, 3), "daemon_down"),
        (("radio_silent", 5, 20), "radio_not_working"),
        (("radio_late", 5, 20, 2.4), "late_reply"),
    ],
)
def test_a_press_that_a_fault_costs_is_counted_as_lost_with_its_cause(fault, cause):
    assert found(Journey(presses=[10], faults=[fault], faults_end_s=30).record) == [("lost_presses", cause)]


def test_a_press_during_anothers_call_is_not_lost():
    verdict = judge(Journey(presses=[10], faults=[("radio_other_call", 5, 20)]).record)
    assert verdict.findings == [] and verdict.counts["radio_busy"] == 1


def test_a_balise_that_was_not_read_is_the_cause_of_a_stale_suffix():
    line = {"balises": [BALISE, {"at_m": 500, "suffix": 8, "count": 1}]}
    record = Journey(line=line, presses=[30], faults=[("balise_missed", 10, 10)]).record
    assert found(record) == [("wrong_suffixes", "unread_balise")]


def test_every_fault_ends_when_the_scenario_says_so():
    record = Journey(faults=[("radio_silent", 5), ("u3_unplugged", 5)], faults_end_s=10).record
    assert found(record) == [] and [setup.number for setup in record.radio.setups] == ["1200"]


def test_a_position_that_is_still_in_the_radio_after_the_faults_is_counted(record):
    record.inspection = record.inspection._replace(element=record.radio.setups[0].element)
    assert found(record) == [("not_recovered", "unknown")]


def test_a_press_that_is_not_dialled_after_the_faults_is_counted(record):
    del record.radio.calls.history[-1], record.radio.setups[-1]
    assert set(found(record)) == {("lost_presses", "unknown"), ("not_recovered", "unknown")}


@pytest.mark.parametrize(
    "change",
    [
        lambda status: status.update(obstacle="a call is already up"),
        lambda status: status.update(healthy=True),
        lambda status: status["numbers"].update(primary="1229"),
        lambda status: status["devices"]["gps"].update(fault=""),
        lambda status: status["devices"]["radio"].update(fault="silent"),
    ],
    ids=["busy", "healthy", "suffix", "a fix in a tunnel", "a silent radio"],
)
def test_a_status_that_is_untrue_after_the_faults_is_counted(record, change):
    change(record.inspection.status)
    assert found(record) == [("not_recovered", "unknown")]


def test_the_random_journeys_inject_every_kind_of_fault():
    worlds = [
        faulty_journey(1, index, real_time=index % 2 == 0, inputs=inputs)
        for index in range(200)
        for inputs in ("u3", "modbus")
    ]
    worlds += [position_journey(1, index) for index in range(100)]
    assert {
        fault.kind for world in worlds for fault in world.scenario.faults
    } == KINDS.keys() - BY_NAME_ONLY.keys()


def test_a_wrong_first_fix_keeps_its_cause_when_the_receiver_then_freezes():
    record = Journey(presses=[15.5], faults=[("gps_wrong_first_fix", 0, 6), ("gps_frozen", 3.2, 30)]).record
    assert found(record) == [("wrong_locations", "wrong_first_fix")]
