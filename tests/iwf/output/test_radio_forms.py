"""Radios that refuse one form of a command, or tell less than others about who is on a call."""

import itertools

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from tests.helpers import NUMBER_ALONE, Journey, commands, world

SHARED = {"radio": {"passthrough": "pty:/equipment"}}


def dials_s(journey):
    return [at_s for at_s, text in journey.radio.commands if text.startswith("ATD")]


@pytest.mark.parametrize("ok_on_answer", [False, True])
@pytest.mark.parametrize("faults", [[], [("radio_no_chld",)]])
def test_a_call_whose_number_changes_at_the_answer_is_followed_and_can_be_hung_up(ok_on_answer, faults):
    radio = {"call_s": 60, "ok_on_answer": ok_on_answer}
    simulation = Simulation(world(radio=radio, faults=[("radio_connected_number",), *faults], presses=[3]))
    simulation.run(8)
    assert simulation.core.dialler.hang_up()
    assert simulation.run(10).radio.calls.up == []
    assert [(call.outcome, call.cause) for call in simulation.journal.values()] == [("connected", "hung up")]


def test_our_call_is_still_followed_once_the_equipment_has_dialled_beside_it():
    simulation = Simulation(world(radio={"call_s": 60}, presses=[3]), SHARED)
    simulation.run(6)
    simulation.from_equipment(b"ATD*754#1300;\r")
    simulation.run(9)
    assert simulation.core.dialler.hang_up()
    assert [call.number for call in simulation.run(11).radio.calls.up] == ["1300"]


@pytest.mark.parametrize("extra", [[], [("host_killed", 4, 3)], [("radio_calcc_lost", 6, 20)]])
@pytest.mark.parametrize("at_s", [8, 15])
def test_a_group_call_that_only_rang_and_was_not_joined_makes_a_press_busy(at_s, extra):
    journey = Journey(faults=[("radio_bare_ring",), ("radio_group_call", 5, 20), *extra], presses=[at_s, 28])
    assert [call.outcome for call in journey.journal] == ["busy", "connected"]
    assert journey.radio.calls.disturbed == []


def test_a_dial_whose_ok_is_lost_is_made_once_and_journalled_as_it_happened():
    journey = Journey(radio={"call_s": 4}, faults=[("radio_lost_ok", 10)], presses=[3, 12], duration_s=20)
    assert journey.numbers == ["1200", "1200"]
    assert [call.outcome for call in journey.journal] == ["connected", "connected"]


def test_a_first_dial_whose_ok_is_lost_is_not_called_failed():
    """Until a radio has given an early OK, any question might abort its dial."""
    journey = Journey(radio={"call_s": 4}, faults=[("radio_lost_ok",)], presses=[3], duration_s=12)
    assert [(call.outcome, call.finished) for call in journey.journal] == [("dialled", True)]


@pytest.mark.parametrize("ms", range(400, 700, 25))
def test_a_lost_list_and_then_a_late_reply_cost_no_press(ms):
    faults = [("radio_calcc_lost", 5, 0.1), ("radio_late", 5 + ms / 1000, 0.025, 1.2)]
    assert Journey(faults=faults, presses=[5], duration_s=14).numbers == ["1200"]


@pytest.mark.parametrize("fault", ["radio_no_calcc", "radio_calcc_lost", "radio_no_cpas"])
def test_a_radio_that_lacks_one_list_is_dialled(fault):
    assert Journey(faults=[(fault,)], presses=[6, 14], duration_s=20).numbers == ["1200", "1200"]


@pytest.mark.parametrize("form", ["value", "whole"])
def test_a_radio_that_wants_bare_hex_is_found_out(form):
    wrong = {"radio": {"uuie_form": "value", "uuie_quotes": True}}
    journey = Journey(
        wrong, radio={"uuie_form": form}, faults=[("radio_bare_hex",)], presses=[3], duration_s=8
    )
    journey.assert_on_the_train()
    assert journey.radio.element == NUMBER_ALONE


def test_a_dial_that_is_refused_for_its_priority_is_made_without_and_the_journal_says_so():
    journey = Journey(faults=[("radio_no_priority",)], presses=[3], duration_s=8)
    journey.assert_on_the_train()
    [call] = journey.journal
    assert commands(journey, "ATD") == ["ATD*753#1200;", "ATD1200;"]
    assert call.outcome == "connected" and "+CME ERROR: 161" in call.omissions["priority"]


def test_a_dial_that_keeps_failing_is_made_four_times_with_pauses():
    journey = Journey(faults=[("radio_no_dialtone",)], presses=[3], duration_s=15)
    assert len(dials_s(journey)) == 4
    assert min(after - before for before, after in itertools.pairwise(dials_s(journey))) >= 0.5
    assert [(call.outcome, call.cause) for call in journey.journal] == [("failed", "NO DIALTONE")]


@pytest.mark.parametrize("for_s", [0.2, 1, 2.5, 4.4])
def test_a_dial_tone_that_comes_within_the_hold_is_used_with_the_priority(for_s):
    journey = Journey(faults=[("radio_no_dialtone", 3, for_s)], presses=[3], duration_s=12)
    assert [(setup.number, setup.priority) for setup in journey.radio.setups] == [("1200", 3)]


def test_a_number_that_the_radio_has_barred_is_dialled_only_once():
    journey = Journey(faults=[("radio_no_dialtone",)], presses=[3, 10, 17], duration_s=25)
    assert len(dials_s(journey)) == 4 + 4 + 1 and journey.journal[2].cause == "+CME ERROR: 257"


@pytest.mark.parametrize("reason", ["hang-up", "press", "equipment"])
def test_a_dial_that_only_ath_aborts_is_aborted(reason):
    presses = [3, *[{"at_s": 6, "button": "urgent"}] * (reason == "press")]
    radio = {"ok_on_answer": True, "set_up_s": 30, "echo": True}
    simulation = Simulation(world(radio=radio, faults=[("radio_aborts_on_ath",)], presses=presses), SHARED)
    simulation.run(6)
    if reason == "hang-up":
        simulation.core.dialler.hang_up()
    elif reason == "equipment":
        simulation.from_equipment(b"ATD112;\r")
    up = [call.number for call in simulation.run(10).radio.calls.up]
    assert up == {"hang-up": [], "press": ["1612"], "equipment": ["112"]}[reason]
    assert next(iter(simulation.journal.values())).finished


@pytest.mark.parametrize("text", [b"OK\rATD999;\x1a", b"ATD999;\rOK\x1a"])
def test_the_text_of_a_message_that_has_no_prompt_is_not_dialled(text):
    simulation = Simulation(world(duration_s=10), SHARED)
    simulation.run(3)
    simulation.from_equipment(text)
    simulation.from_equipment(b"AT+CSQ\r")
    assert simulation.run().radio.calls.history == [] and b"+CSQ: 21" in simulation.to_equipment
