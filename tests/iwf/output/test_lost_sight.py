"""What we knew of a call outlives a lost port and a restart, and is not trusted for longer than it holds."""

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from tests.desk import OK
from tests.helpers import Journey, commands, world

LONG_CALL = {"call_s": 600}
GAPS = pytest.mark.parametrize("gap", ["radio_unplugged", "host_killed"])
RENAMED = pytest.mark.parametrize(
    "quirks", [[], [("radio_connected_number",)]], ids=["same number", "renamed"]
)


def urgent_at(at_s):
    return {"at_s": at_s, "button": "urgent"}


@GAPS
@RENAMED
@pytest.mark.parametrize("gap_s", [0.3, 1, 7])
def test_our_call_is_still_ours_to_end_for_a_press_that_outranks_it(gap, quirks, gap_s):
    faults = [(gap, 10, gap_s), *quirks]
    journey = Journey(radio=LONG_CALL, presses=[3, urgent_at(20)], faults=faults, duration_s=25)
    assert journey.numbers == ["1200", "1612"]
    assert journey.journal[0].cause == "ended for a press of higher priority"


@GAPS
def test_our_call_is_still_ours_to_hang_up(gap):
    simulation = Simulation(world(radio=LONG_CALL, presses=[3], faults=[(gap, 10, 1)]))
    simulation.run(15)
    assert simulation.core.dialler.hang_up()
    assert simulation.run(17).radio.calls.up == []


@GAPS
def test_after_a_long_gap_a_call_to_the_same_number_may_be_anothers_and_is_left_alone(gap):
    journey = Journey(radio=LONG_CALL, presses=[3, urgent_at(30)], faults=[(gap, 10, 15)], duration_s=35)
    assert [(call.outcome, call.finished) for call in journey.journal] == [
        ("connected", True),
        ("busy", True),
    ]
    assert journey.journal[0].cause == "the radio was lost, or the daemon was down, for over 10 s"


@GAPS
def test_a_call_that_replaced_ours_in_the_gap_is_left_alone(gap):
    faults = [(gap, 10, 2), ("radio_other_call", 11, 30)]
    journey = Journey(radio=LONG_CALL, presses=[3, urgent_at(15)], faults=faults, duration_s=20)
    assert journey.radio.calls.disturbed == []
    assert journey.journal[1].outcome == "busy"


@GAPS
def test_a_call_that_ended_in_the_gap_is_journalled_as_over_and_not_made_again(gap):
    journey = Journey(radio={"call_s": 3}, presses=[3], faults=[(gap, 6, 4)], duration_s=20)
    assert journey.numbers == ["1200"]
    assert (journey.journal[0].outcome, journey.journal[0].finished) == ("connected", True)


@GAPS
@pytest.mark.parametrize("gap_s", [1, 60])
def test_a_deserted_data_call_is_still_ended_for_a_press(gap, gap_s):
    faults = [("radio_left_online", 2, 1), (gap, 20, gap_s)]
    assert Journey(faults=faults, presses=[25 + gap_s], duration_s=30 + gap_s).numbers == ["1200"]


def test_a_data_call_that_replaced_the_deserted_one_in_the_gap_is_left_alone():
    simulation = Simulation(world(faults=[("radio_left_online", 2, 1), ("host_killed", 20, 2)], presses=[25]))
    radio = simulation.run(21).radio
    radio.calls.up[0].number, radio.calls.up[0].dead = "1599", False
    assert simulation.run(30).radio.calls.disturbed == []


@pytest.mark.parametrize(("off_s", "within_s"), [(0.2, 0.5), (3, 3)], ids=["unnoticed", "during an escape"])
def test_a_radio_that_says_only_call_ready_is_set_up_again_at_once(off_s, within_s):
    journey = Journey(faults=[("radio_quiet_restart", 11, off_s)], duration_s=11 + off_s + within_s)
    assert journey.radio.settings.values["+CREG"] == "2"
    assert journey.radio.element != b""


def test_a_radio_that_has_lost_its_settings_without_a_word_is_set_up_again_at_the_next_survey():
    simulation = Simulation(world())
    settings = simulation.run(10).radio.settings
    settings.values["+CREG"] = "0"
    simulation.run(12.5)
    assert settings.values["+CREG"] == "2"


def test_a_radio_that_keeps_its_settings_is_set_up_only_once_a_minute():
    assert len(commands(Journey(duration_s=55), "AT+CREG=2")) == 1


def test_a_call_that_follows_a_hang_up_in_the_same_moment_is_made(desk):
    desk.dialler.hang_up()
    assert desk.press(1).outcome == "dialled"


def test_a_hang_up_that_follows_a_call_in_the_same_moment_cancels_it(desk):
    call = desk.press(0)
    desk.dialler.hang_up()
    desk.wait(1)
    assert (call.outcome, call.cause) == ("failed", "hung up before it was dialled")


def test_a_call_that_follows_a_hang_up_waits_for_our_own_call_to_end():
    simulation = Simulation(world(radio=LONG_CALL, presses=[3]))
    simulation.run(10)
    core = simulation.core
    core.dialler.hang_up()
    core.press(core.compose("1300", 3, "socket", "", core.clock()))
    assert [call.number for call in simulation.run(13).radio.calls.up] == ["1300"]


def test_an_ok_that_was_owed_from_before_the_gap_is_not_read_as_an_empty_list(desk):
    call = desk.press(0.06)
    desk.answers = {
        "AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"1200",129\r\n' + OK,
        "AT+CPAS": b"\r\n+CPAS: 4\r\n" + OK,
    }
    desk.wait(1)
    desk.output.set_open(False)
    desk.output.set_open(True)
    desk.say(OK, 0.02)
    desk.wait(2)
    assert (call.outcome, call.finished) == ("connected", False)
