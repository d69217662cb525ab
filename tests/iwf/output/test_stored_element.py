"""The element in the radio: how it is stored, and how its position is taken out again."""

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from tests.helpers import NUMBER_ALONE, Journey, commands, world

LONG_CALL = {"call_s": 60}


@pytest.mark.parametrize("by_button", [False, True])
def test_lists_that_a_dozing_radio_delays_are_read_again_before_the_position_goes_in(by_button):
    simulation = Simulation(world(faults=[("radio_dozes",)], presses=[8.9] * by_button, duration_s=13))
    simulation.run(8.9)
    if not by_button:
        core = simulation.core
        core.press(core.compose("1200", 3, "socket", "", core.clock()))
    sent = [(at_s, text) for at_s, text in simulation.run().radio.commands if at_s > 8.9]
    dial = next(n for n, (_, text) in enumerate(sent) if text.startswith("ATD"))
    assert sent[0][0] > 9.3, "the radio was awake"
    assert "060E" in sent[dial - 1][1]


def test_the_position_stays_until_the_setup_has_gone_and_no_longer():
    simulation = Simulation(world(radio={"set_up_s": 6} | LONG_CALL, presses=[3]))
    assert len(simulation.run(6).radio.element) == 27  # SETUP at 5.1 s, alerting at 6.3 s
    assert (
        simulation.run(6.7).radio.element == NUMBER_ALONE
        and len(simulation.record.radio.setups[0].element) == 27
    )


def test_a_position_left_by_kill_9_is_removed_when_the_port_opens():
    simulation = Simulation(world(presses=[3], faults=[("host_killed_in_call", 0, 5)]))
    assert len(simulation.run(7).radio.element) == 27
    assert simulation.run(9).radio.element == NUMBER_ALONE


def test_a_failed_clean_up_is_retried_until_it_works():
    simulation = Simulation(world(presses=[3], faults=[("radio_cuus1_refused", 3.2, 10)]))
    assert len(simulation.run(13).radio.element) == 27
    assert simulation.run(15).radio.element == NUMBER_ALONE


def test_the_report_modes_of_other_equipment_are_kept():
    simulation = Simulation(world(presses=[3]))
    simulation.record.radio.modes = (1, 1)
    assert simulation.run().radio.modes == (1, 1) and simulation.record.radio.setups


@pytest.mark.parametrize("fault", ["radio_cuus1_refused", "radio_cuus1_unanswered"])
def test_when_cuus1_fails_the_call_goes_out_and_the_journal_says_so(fault):
    journey = Journey(faults=[(fault, 2, 100)], presses=[5], duration_s=12)
    assert journey.numbers == ["1200"] and journey.journal[0].element == "an old one may have gone out"


def test_a_cuus1_that_is_known_to_go_unanswered_is_not_waited_for_in_full():
    journey = Journey(faults=[("radio_cuus1_unanswered", 2, 100)], presses=[5, 15, 25], duration_s=30)
    assert max(call.dialled_ms for call in journey.journal[1:]) < 2500


@pytest.mark.parametrize("press_s", [10 + step / 4 for step in range(12)])
def test_a_radio_that_ignores_only_cuus1_is_not_taken_for_silent_and_is_dialled_within_2_s(press_s):
    journey = Journey(faults=[("radio_cuus1_unanswered", 2, 100)], presses=[5, press_s], duration_s=20)
    assert commands(journey, "ATQ0") == [] and journey.journal[1].dialled_ms < 2000


@pytest.mark.parametrize("uuie_form", ["value", "whole"])
def test_a_position_that_is_found_still_in_the_radio_is_taken_out(uuie_form):
    simulation = Simulation(world(radio={"uuie_form": uuie_form}, presses=[3], duration_s=20))
    radio = simulation.run(10).radio
    radio.uus.elements[1] = radio.setups[0].element
    assert simulation.run(13).radio.element == NUMBER_ALONE


def test_a_radio_that_wants_the_other_form_is_cleared_and_still_dials():
    journey = Journey(
        {"radio": {"uuie_form": "value", "find_form": False}}, radio={"uuie_form": "whole"}, presses=[3]
    )
    assert journey.sent[0].setup.element == b"" and journey.journal[0].element == "cleared"


@pytest.mark.parametrize(("configured", "wanted"), [("value", "whole"), ("whole", "value")])
def test_the_form_that_the_radio_takes_is_found_when_its_port_opens(configured, wanted):
    journey = Journey({"radio": {"uuie_form": configured}}, radio={"uuie_form": wanted}, presses=[3])
    journey.assert_on_the_train()


@pytest.mark.parametrize("hundredths", range(0, 30, 2))
def test_a_refusal_that_passes_between_two_tries_is_not_taken_for_the_other_form(hundredths):
    Journey(faults=[("radio_cuus1_refused", 0, hundredths / 100)], presses=[3]).assert_on_the_train()
