"""The rules at the radio, against the simulated one."""

import pytest

from hw_sim.bench.simulated import Simulation
from tests.helpers import Journey, world

NUMBER_ALONE = bytes.fromhex("7E09 00 0506 4024003701F1")
LONG_CALL = {"call_s": 60}


def commands(journey, prefix=""):
    return [text for _, text in journey.radio.commands if text.startswith(prefix)]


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


@pytest.mark.parametrize("press_s", [12, 12.7, 13.4, 14.1, 14.8])
def test_a_press_asks_a_silent_radio_for_no_lists_before_it_is_recovered(press_s):
    simulation = Simulation(world(faults=[("radio_silent", 2, 30)], presses=[press_s], duration_s=20))
    radio, written = simulation.run(press_s - 0.1).radio, []
    receive = radio.receive
    radio.receive = lambda data, time_s: (written.append(data), receive(data, time_s))[1]
    simulation.run()
    assert set(written) == {b"\x1b\r", b"ATQ0\r", b"+++"}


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


def obstacle(simulation, at_s):
    simulation.run(at_s)
    return simulation.core.obstacle()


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
    assert journey.numbers[-1:] == ["1300"]


@pytest.mark.parametrize("ms", range(0, 600, 15))
def test_a_press_is_dialled_if_the_network_returns_just_after_the_port(ms):
    faults = [("radio_unplugged", 2, 4), ("radio_no_network", 1, 5 + ms / 1000)]
    assert Journey(faults=faults, presses=[5], duration_s=10).numbers[-1:] == ["1200"]


def test_a_data_call_that_is_alive_is_left_up_even_for_a_press():
    simulation = Simulation(world(faults=[("radio_left_in_live_call", 0, 60)], presses=[20]))
    assert obstacle(simulation, 15) == "a call is already up"
    radio = simulation.run().radio
    assert radio.calls.disturbed == [] and len(radio.calls.up) == 1
    assert [call.outcome for call in simulation.journal.values()] == ["busy"]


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


def test_a_fault_in_the_state_costs_the_location_but_not_the_call(monkeypatch):
    simulation = Simulation(world(presses=[3]))
    simulation.run(2.9)
    with simulation.core.state() as state:
        monkeypatch.setattr(state.position, "locate", lambda moment: 1 / 0)
    simulation.run(2.99)
    simulation.core.press(simulation.core.compose("1200", 3, "socket", "", simulation.clock()))
    monkeypatch.undo()
    assert simulation.run(5).radio.setups[0].element == NUMBER_ALONE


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


@pytest.mark.parametrize(("configured", "wanted"), [("value", "whole"), ("whole", "value")])
def test_the_form_that_the_radio_takes_is_found_when_its_port_opens(configured, wanted):
    journey = Journey({"radio": {"uuie_form": configured}}, radio={"uuie_form": wanted}, presses=[3])
    journey.assert_on_the_train()


@pytest.mark.parametrize("hundredths", range(0, 30, 2))
def test_a_refusal_that_passes_between_two_tries_is_not_taken_for_the_other_form(hundredths):
    Journey(faults=[("radio_cuus1_refused", 0, hundredths / 100)], presses=[3]).assert_on_the_train()
