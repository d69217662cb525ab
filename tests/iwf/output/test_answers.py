"""The radio's answers, read as 3GPP 27.007 defines them."""

import pytest

from drivers.radio.syntax import at
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.devices.radio_uus import OWN_ELEMENT
from hw_sim.ground.message import read_element
from tests.helpers import EXAMPLE, NUMBER_ALONE, Journey, commands, world


def test_a_group_call_that_runs_on_without_us_holds_up_no_press():
    assert Journey(faults=[("radio_held_group_call", 0, 60)], presses=[5]).numbers == ["1200"]


@pytest.mark.parametrize(
    ("state", "priority", "in_the_way"),
    [(0, 4, True), (0, 0, True), (1, 4, False), (1, 0, False), (2, 4, False), (2, 0, True)],
)
def test_a_group_call_is_in_the_way_by_its_state_and_priority(state, priority, in_the_way):
    assert at.holds_radio(f"+CALCC: 500,00001,17,{state},1,0,{priority}") == in_the_way


@pytest.mark.parametrize("state", [1, 2, 5])
def test_an_activity_that_tells_nothing_of_calls_leaves_a_listed_call_standing(state):
    faults = [
        ("radio_other_call", 2, 30),
        ("radio_clcc_fails", 6, 30),
        ("radio_activity_unknown", 6, 30, state),
    ]
    journey = Journey(faults=faults, presses=[10], duration_s=20)
    assert journey.journal[0].outcome == "busy"
    assert journey.radio.calls.disturbed == []


@pytest.mark.parametrize("error", [157, 158, 159, 156, 32, 14, 11])
def test_a_dial_that_fails_for_a_cause_other_than_its_form_is_made_again_with_its_priority(error):
    journey = Journey(faults=[("radio_congested", 2, 1.3, error)], presses=[3], duration_s=10)
    assert commands(journey, "ATD") == ["ATD*753#1200;"] * 2


@pytest.mark.parametrize(
    "result", ["+CME ERROR: Congestion", "+CME ERROR: network failure", "+CME ERROR:157"]
)
def test_such_an_error_is_known_by_its_words_too(result):
    assert at.is_passing_failure(result)


@pytest.mark.parametrize("result", ["ERROR", "+CME ERROR: 161", "+CME ERROR: 4", "+CME ERROR: 100"])
def test_an_error_that_may_be_of_the_form_is_a_rejection(result):
    assert at.is_rejection(result)


@pytest.mark.parametrize("stored_s", [0, 5])
@pytest.mark.parametrize("uuie_form", ["value", "whole"])
def test_the_cab_radios_own_element_goes_with_its_calls_and_ours_with_ours(stored_s, uuie_form):
    faults = [("radio_own_element", stored_s, 0), ("radio_other_call", 8, 1), ("radio_other_call", 20, 1)]
    journey = Journey(radio={"uuie_form": uuie_form}, faults=faults, presses=[12], duration_s=25)
    before, ours, after = journey.radio.setups
    assert before.element == after.element == OWN_ELEMENT
    assert read_element(ours.element)[1] is not None


def test_our_number_comes_back_once_the_cab_radio_has_no_element_of_its_own():
    simulation = Simulation(world(faults=[("radio_own_element", 0, 0)]))
    del simulation.run(5).radio.uus.elements[0]
    assert simulation.run(8).radio.element == NUMBER_ALONE


def test_a_radio_that_cannot_remove_our_element_still_loses_the_position():
    faults = [("radio_own_element", 0, 0), ("radio_no_removal",)]
    assert Journey(faults=faults, presses=[5], duration_s=12).radio.element == NUMBER_ALONE


def test_the_element_can_be_stored_as_message_0():
    journey = Journey({"radio": {"uuie_message": 0}}, presses=[3], duration_s=12)
    journey.assert_on_the_train()
    assert journey.radio.uus.elements == {0: NUMBER_ALONE}


@pytest.mark.parametrize("has_fix", [False, True])
def test_the_equipments_own_location_goes_out_only_if_we_have_none(has_fix):
    simulation = Simulation(world(gps={"fitted": has_fix}), {"radio": {"passthrough": "pty:/equipment"}})
    simulation.run(5)
    simulation.from_equipment(b'AT+CUUS1=0,0,1,"%s"\rATD1200;\r' % EXAMPLE[2:].hex().encode())
    [setup], [call] = simulation.run(10).radio.setups, simulation.journal.values()
    assert (setup.element == EXAMPLE) != has_fix
    assert ("tag 06" in call.omissions.get("own_location", "")) != has_fix
