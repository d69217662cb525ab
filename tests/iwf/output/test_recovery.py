"""A radio that has stopped answering, and how it is brought back."""

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from tests.helpers import Journey, obstacle, world


@pytest.mark.parametrize("press_s", [12, 12.7, 13.4, 14.1, 14.8])
def test_a_press_asks_a_silent_radio_for_no_lists_before_it_is_recovered(press_s):
    simulation = Simulation(world(faults=[("radio_silent", 2, 30)], presses=[press_s], duration_s=20))
    radio, written = simulation.run(press_s - 0.1).radio, []
    receive = radio.receive
    radio.receive = lambda data, time_s: (written.append(data), receive(data, time_s))[1]
    simulation.run()
    assert set(written) == {b"\x1b\r", b"ATQ0\r", b"+++"}


def test_a_dial_that_the_radio_swallowed_does_not_block_presses_for_long():
    unechoed = {"radio": {"passthrough": "pty:/equipment"}}
    journey = Journey(
        unechoed, radio={"ok_on_answer": True}, faults=[("radio_silent", 3.065, 1)], presses=[3, 24]
    )
    assert journey.radio.swallowed_s and [call.press.at_s for call in journey.sent] == [24]


def test_a_dial_that_the_radio_did_not_echo_is_made_again():
    journey = Journey(
        radio={"ok_on_answer": True}, faults=[("radio_silent", 3.065, 1)], presses=[3], duration_s=9
    )
    journey.assert_on_the_train()
    assert journey.radio.swallowed_s and [call.outcome for call in journey.journal] == ["connected"]


@pytest.mark.parametrize("at_s", [0, 5])
@pytest.mark.parametrize("extra", [[], [("radio_numeric",)], [("radio_no_chld",)]])
@pytest.mark.parametrize("fault", ["radio_left_online", "radio_left_at_prompt"])
def test_a_radio_that_was_left_deaf_is_brought_back_within_15_s(fault, extra, at_s):
    simulation = Simulation(world(faults=[(fault, at_s, 8), *extra], presses=[at_s + 15]))
    assert obstacle(simulation, at_s + 14) == ""
    radio = simulation.run().radio
    assert [setup.number for setup in radio.setups] == ["1200"] and radio.messages.sent == []


@pytest.mark.parametrize("tenths", range(100, 160, 5))
def test_a_press_does_not_wait_for_the_next_escape_when_the_last_fell_into_silence(tenths):
    woke_s = tenths / 10
    faults = [("radio_silent", 2, woke_s - 2), ("radio_left_online", 6, 8)]
    heard = Journey(faults=faults, presses=[woke_s + 0.1], duration_s=25).radio.commands
    (dialled_s,) = (at_s for at_s, text in heard if text.startswith("ATD"))
    assert dialled_s < woke_s + 5  # the default hold


def test_a_radio_that_was_left_with_its_results_off_is_brought_back():
    simulation = Simulation(world(presses=[6]))
    simulation.record.radio.settings.execute("Q1")
    assert [setup.number for setup in simulation.run().radio.setups] == ["1200"]


def test_a_data_call_that_was_left_up_is_ended_only_for_a_press():
    assert Simulation(world(faults=[("radio_left_online", 0, 8)])).run(60).radio.calls.up


@pytest.mark.parametrize("at_s", [5, 5.5, 6, 6.5])
def test_noise_from_before_a_radio_went_online_does_not_make_its_call_look_alive(at_s):
    faults = [("radio_dirty_lines",), ("radio_message", at_s, 0), ("radio_left_online", at_s + 0.1, 8)]
    assert Journey(faults=faults, presses=[20], duration_s=25).numbers == ["1200"]


def test_a_data_call_that_is_alive_is_left_up_even_for_a_press():
    simulation = Simulation(world(faults=[("radio_left_in_live_call", 0, 60)], presses=[20]))
    assert obstacle(simulation, 15) == "a call is already up"
    radio = simulation.run().radio
    assert radio.calls.disturbed == [] and len(radio.calls.up) == 1
    assert [call.outcome for call in simulation.journal.values()] == ["busy"]
