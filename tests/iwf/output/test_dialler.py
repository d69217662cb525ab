"""Placing, refusing and ending a call, against the simulated radio."""

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from tests.helpers import NUMBER_ALONE, Journey, commands, obstacle, world

LONG_CALL = {"call_s": 60}


@pytest.mark.parametrize("uuie_form", ["value", "whole"])
@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("ok_on_answer", [False, True])
def test_a_press_is_dialled_with_its_element_followed_to_its_end_and_cleaned_up(
    uuie_form, echo, ok_on_answer
):
    journey = Journey(
        radio={"uuie_form": uuie_form, "echo": echo, "ok_on_answer": ok_on_answer, "call_s": 2},
        presses=[3],
        duration_s=8,
    )
    journey.assert_on_the_train()
    [call] = journey.journal
    assert commands(journey, "ATD") == ["ATD*753#1200;"] and journey.radio.element == NUMBER_ALONE
    assert (call.outcome, call.cause, call.uuie) == (
        "connected",
        "NO CARRIER",
        journey.sent[0].setup.element.hex().upper(),
    )
    assert call.dialled_ms < call.connected_ms < call.ended_ms


@pytest.mark.parametrize(
    "quirk",
    [
        "radio_dirty_lines",
        "radio_odd_creg",
        "radio_odd_clcc",
        "radio_dozes",
        "radio_chatter",
        "radio_clcc_fails",
    ],
)
def test_a_modems_quirks_cost_no_call(quirk):
    journey = Journey(faults=[(quirk,)], presses=[7, 17], duration_s=22)
    journey.assert_on_the_train()
    assert journey.numbers == ["1200", "1200"] and journey.radio.element == NUMBER_ALONE


def test_a_touch_too_brief_to_be_a_press_leaves_nothing_for_the_next_press():
    touches = [{"at_s": 3 + count * 0.507, "hold_s": 0.012} for count in range(8)]
    journey = Journey(presses=[*touches, 12], duration_s=15)
    journey.assert_on_the_train()
    assert journey.numbers == ["1200"] and len(journey.journal) == 1


@pytest.mark.parametrize(
    "fault", ["radio_unplugged", "radio_silent", "radio_restart", "radio_sim_busy", "radio_no_network"]
)
def test_a_press_is_held_for_a_few_seconds_and_never_dialled_later(fault):
    held = Journey(faults=[(fault, 4, 3)], presses=[5], duration_s=12)
    held.assert_on_the_train()
    failed = Journey(faults=[(fault, 4, 12)], presses=[5], duration_s=200)
    [call] = failed.journal
    assert failed.sent == [] and call.outcome == "failed" and call.cause and call.ended_ms < 8500


def test_a_radio_with_no_network_gets_one_dial_and_the_next_when_it_has_registered():
    journey = Journey(faults=[("radio_no_network", 2, 6)], presses=[5], duration_s=12)
    first_s, second_s = (at_s for at_s, text in journey.radio.commands if text.startswith("ATD"))
    assert first_s < 5.3 and 8 < second_s < 8.5 and journey.numbers == ["1200"]


@pytest.mark.parametrize("ok_on_answer", [False, True])
def test_a_press_is_dialled_again_though_the_network_is_back_before_the_radio_can_be_asked(ok_on_answer):
    shared = {"radio": {"passthrough": "pty:/equipment"}}  # so the radio announces no registration
    plan = {"radio": {"ok_on_answer": ok_on_answer}, "presses": [5], "duration_s": 12}
    dialled_s = next(at_s for at_s, text in Journey(shared, **plan).radio.commands if "ATD" in text)
    journey = Journey(shared, faults=[("radio_no_network", dialled_s - 0.01, 0.02)], **plan)
    assert len(commands(journey, "ATD")) == 2
    assert journey.numbers == ["1200"]


def test_a_press_is_not_lost_behind_one_that_is_about_to_fail():
    presses = [5, {"at_s": 9.5, "button": "secondary"}]
    assert Journey(faults=[("radio_no_network", 4, 7)], presses=presses, duration_s=15).numbers == ["1300"]


def test_a_press_made_before_a_long_freeze_is_not_dialled_after_it():
    journey = Journey(
        faults=[("radio_unplugged", 2, 5), ("host_frozen", 4, 120)], presses=[3], duration_s=130
    )
    assert journey.sent == [] and journey.journal[0].outcome == "failed"


@pytest.mark.parametrize("ok_on_answer", [False, True])
@pytest.mark.parametrize(("fault", "cause"), [("radio_busy", "BUSY"), ("radio_no_carrier", "NO CARRIER")])
def test_a_call_that_the_far_end_refuses_is_journalled_and_not_repeated(fault, cause, ok_on_answer):
    journey = Journey(
        faults=[(fault, 0, 99)], radio={"ok_on_answer": ok_on_answer}, presses=[3], duration_s=12
    )
    assert (
        journey.numbers == ["1200"]
        and journey.journal[0].cause == cause
        and journey.radio.element == NUMBER_ALONE
    )


@pytest.mark.parametrize("extra", [[], [("radio_clcc_fails", 0, 99)]])
@pytest.mark.parametrize("fault", ["radio_other_call", "radio_incoming_call"])
def test_someone_elses_call_is_never_disturbed_even_by_a_press_of_higher_priority(fault, extra):
    simulation = Simulation(
        world(faults=[(fault, 4.9, 20), *extra], presses=[{"at_s": 5, "button": "urgent"}])
    )
    simulation.run(7)
    assert not simulation.core.dialler.hang_up()
    radio = simulation.run(9).radio
    assert [call.outcome for call in simulation.journal.values()] == ["busy"]
    assert radio.calls.disturbed == [] and len(radio.calls.up) == 1


@pytest.mark.parametrize("radio", [LONG_CALL, LONG_CALL | {"ok_on_answer": True, "set_up_s": 9}])
@pytest.mark.parametrize("faults", [[], [("radio_no_chld",)]])
def test_during_our_own_call_a_press_is_busy_unless_it_outranks_it(radio, faults):
    presses = [3, {"at_s": 6, "button": "secondary"}, {"at_s": 8, "button": "urgent"}]
    journey = Journey(radio=radio, faults=faults, presses=presses)
    assert (
        commands(journey, "ATD") == ["ATD*753#1200;", "ATD*752#1612;"]
        and journey.journal[1].outcome == "busy"
    )
    assert [call.number for call in journey.radio.calls.up] == ["1612"]


def test_of_two_buttons_at_once_the_higher_priority_is_dialled_and_both_are_journalled():
    journey = Journey(faults=[("button_pair", 0, 9)], presses=[3])
    assert [(call.number, call.outcome) for call in journey.journal] == [
        ("1612", "connected"),
        ("1200", "busy"),
    ]


def test_a_ring_that_has_ended_blocks_no_press_though_clcc_fails():
    assert Journey(faults=[("radio_clcc_fails",), ("radio_incoming_call", 3, 2)], presses=[6]).numbers == [
        "1200"
    ]


def test_a_stuck_button_calls_once_and_blocks_no_other():
    assert Journey(faults=[("button_stuck", 3, 100)], presses=[30]).numbers == ["1500", "1200"]


@pytest.mark.parametrize("at_s", [3.1, 5])
@pytest.mark.parametrize("radio", [LONG_CALL, LONG_CALL | {"ok_on_answer": True}])
def test_hanging_up_ends_our_own_call(at_s, radio):
    simulation = Simulation(world(radio=radio, presses=[3]))
    simulation.run(at_s)
    assert simulation.core.dialler.hang_up()
    assert simulation.run(8).radio.calls.up == [] and [
        call.cause for call in simulation.journal.values()
    ] == ["hung up"]


def test_hanging_up_spares_the_call_that_pre_empted_ours():
    simulation = Simulation(world(radio=LONG_CALL, presses=[3], faults=[("radio_other_call", 5, 60)]))
    simulation.run(4.999)
    simulation.core.dialler.hang_up()
    assert [call.number for call in simulation.run(9).radio.calls.up] == ["299"]


@pytest.mark.parametrize("ms", range(0, 300, 10))
@pytest.mark.parametrize("presses", [[6], [3, {"at_s": 6, "button": "urgent"}]])
def test_a_list_from_before_the_process_stood_still_is_not_acted_on(presses, ms):
    frozen_s = 6 + ms / 1000
    faults = [("radio_no_chld",), ("host_frozen", frozen_s, 1), ("radio_other_call", frozen_s + 0.1, 20)]
    journey = Journey(radio=LONG_CALL, faults=faults, presses=presses, duration_s=10)
    assert journey.radio.calls.disturbed == [] and [call.number for call in journey.radio.calls.up] == ["299"]


@pytest.mark.parametrize("at_s", range(5, 13))
def test_a_radio_that_dozes_is_seen_to_lose_its_network_at_the_next_survey(at_s):
    simulation = Simulation(world(faults=[("radio_dozes",), ("radio_no_network", at_s, 20)]))
    simulation.run(4)
    simulation.record.radio.settings.values["+CREG"] = "0"  # so that it must be asked
    assert obstacle(simulation, at_s + 3) == "no network"


def test_a_press_waits_behind_a_dial_that_had_no_network_and_got_no_result():
    faults = [("radio_no_network", 1, 8)]
    heard = Journey(faults=faults, presses=[5], duration_s=6).radio.commands
    cut_s = next(at_s for at_s, text in heard if text.startswith("ATD")) + 0.001
    presses = [5, {"at_s": 8.5, "button": "secondary"}]
    journey = Journey(faults=[*faults, ("radio_restart", cut_s, 4)], presses=presses, duration_s=15)
    first, second = journey.journal
    assert journey.numbers == ["1200"] and first.outcome == "connected"
    assert second.outcome == "busy" and second.ended_ms > 500, "it was not held until the other was dialled"


@pytest.mark.parametrize("ms", range(0, 600, 15))
def test_a_press_is_dialled_if_the_network_returns_just_after_the_port(ms):
    faults = [("radio_unplugged", 2, 4), ("radio_no_network", 1, 5 + ms / 1000)]
    assert Journey(faults=faults, presses=[5], duration_s=10).numbers[-1:] == ["1200"]


@pytest.mark.parametrize("extra", [[], [("radio_numeric",)], [("host_killed", 4, 3)]])
def test_a_press_during_a_railway_emergency_call_is_busy(extra):
    journey = Journey(
        faults=[("radio_group_call", 5, 20), *extra], presses=[{"at_s": 15, "button": "urgent"}, 26]
    )
    assert [call.outcome for call in journey.journal] == ["busy", "connected"]
    assert journey.radio.calls.disturbed == []


def test_a_packet_session_is_no_call():
    assert Journey(faults=[("radio_packet_session",)], presses=[3, 9]).numbers == ["1200", "1200"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        *(
            (kind, "a call is already up")
            for kind in ("radio_other_call", "radio_incoming_call", "radio_group_call")
        ),
        ("radio_silent", "the radio does not answer"),
        ("radio_unplugged", "the radio is missing"),
        ("radio_no_network", "no network"),
        ("radio_sim_busy", "+CME ERROR: 14"),
    ],
)
def test_the_status_knows_what_would_refuse_a_press(fault, cause):
    simulation = Simulation(world(faults=[(fault, 5, 20)], presses=[11]))
    assert [obstacle(simulation, at_s) for at_s in (4, 10, 32)] == ["", cause, ""]
    assert not any(setup.by_port for setup in simulation.record.radio.setups)


def test_a_step_of_the_wall_clock_changes_no_elapsed_time():
    journey = Journey(faults=[("gps_silent", 5), ("host_clock_step", 10)], presses=[20.5])
    assert journey.report.elapsed_s == 16


@pytest.mark.parametrize("set_up_s", [0.3, 1.5])
@pytest.mark.parametrize("ms", range(0, 400, 25))
def test_a_call_that_fails_once_the_network_is_back_is_not_dialled_again(ms, set_up_s):
    journey = Journey(
        {"radio": {"passthrough": "pty:/equipment"}},  # so the radio announces no registration
        radio={"ok_on_answer": True, "set_up_s": set_up_s},
        faults=[("radio_no_network", 2, 5 + ms / 1000), ("radio_no_carrier", 2, 20)],
        presses=[6],
        duration_s=15,
    )
    assert len(journey.radio.setups) == 1
