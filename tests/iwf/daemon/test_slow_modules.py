"""Modbus modules that are legal but not prompt, and wheels that are of no use, on simulated time."""

import pytest

from hw_sim.bench import sent_calls
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf.cli.diagnosing.fault_advice import cure_for
from iwf.daemon.monitoring.health import device_health
from iwf.state.wheel.use import WheelUse
from tests.helpers import world

PRESSES = [12 + 5.013 * count for count in range(20)]


def ridden(*faults, until_s=None, speed_kmh=216, **parts):
    train = {"inputs": "modbus", "speed_kmh": speed_kmh, "balise_reader": "none"}
    simulation = Simulation(
        world(train=train | parts.pop("train", {}), faults=faults, **parts), idle_poll_s=0.02
    )
    simulation.run(until_s)
    return simulation


def health(simulation):
    with simulation.core.state() as state:
        return device_health(simulation.devices, state, simulation.clock())


def errors_m(simulation):
    """For each call with a distance."""
    record = simulation.record
    sent = (
        call for call in sent_calls.sent_calls(record) if call.report and call.report.distance_m is not None
    )
    return [abs(sent_calls.along_track_error_m(record, call.report, call.press.at_s)) for call in sent]


@pytest.mark.parametrize(
    "fault",
    [
        ("modbus_slow_start",),
        ("modbus_slow_start", 0, 999, 4),
        ("modbus_closes",),
        *(("modbus_slow", 0, 999, reply_s) for reply_s in (0.03, 0.09, 0.11, 0.16, 0.2)),
    ],
)
def test_a_module_that_is_not_prompt_costs_no_press_and_no_distance_and_is_healthy(fault):
    simulation = ridden(fault, presses=PRESSES)
    assert len(simulation.record.radio.setups) == len(errors_m(simulation)) == len(PRESSES)
    assert max(errors_m(simulation)) < 15, "a press can be read 0.2 s late, which is 12 m"
    assert [name for name, part in health(simulation).items() if not part.ok] == []
    assert simulation.module.connections < 5 or fault == ("modbus_closes",)


@pytest.mark.parametrize(("reply_s", "counted"), [(0.05, True), (0.13, True), (0.16, False), (0.2, False)])
def test_a_count_that_needs_a_request_of_its_own_gives_way_to_the_buttons(reply_s, counted):
    simulation = ridden(("modbus_gaps_refused",), ("modbus_slow", 0, 999, reply_s), presses=PRESSES)
    assert len(simulation.record.radio.setups) == len(PRESSES)
    assert len(errors_m(simulation)) == len(PRESSES) * counted
    assert health(simulation)["gpio"].fault == ("" if counted else "late")


def test_a_module_that_is_too_slow_for_a_short_press_is_named_and_kept():
    simulation = ridden(("modbus_slow", 0, 999, 0.7), presses=[{"at_s": 20, "hold_s": 2}], duration_s=30)
    assert len(simulation.record.radio.setups) == 1 and simulation.module.connections < 4
    assert "700 ms, so a short press can be missed" in health(simulation)["gpio"].detail


@pytest.mark.parametrize("step_s", [None, 0.1, 0.25, 0.5, 1.0])
def test_a_count_that_moves_in_steps_gives_the_distance_in_a_tunnel_and_down_to_a_stop(step_s):
    braking = {"changes": [{"at_s": 35, "speed_kmh": 0}]}
    simulation = ridden(
        ("modbus_stepped_count", 0, 999, step_s),
        train=braking,
        line={"tunnels": [[1900, 9000]]},
        presses=PRESSES,
    )
    assert len(errors_m(simulation)) == len(PRESSES) and max(errors_m(simulation)) < 5


@pytest.mark.parametrize("locked_s", [0.3, 0.8])
def test_a_wheel_that_locks_a_few_times_is_not_taken_for_steps_that_would_hide_a_later_slide(locked_s):
    locks = [("wheel_dead", at_s, locked_s) for at_s in (3, 5, 7)]
    faults = [("modbus_slow", 0, 999, 0.07), *locks, ("wheel_slide", 72, 5)]
    presses = [{"at_s": 68}, {"at_s": 80}]
    simulation = ridden(*faults, speed_kmh=43, line={"tunnels": [[780, 9000]]}, presses=presses)
    before, after = (call.report for call in sent_calls.sent_calls(simulation.record))
    assert before.distance_m is not None
    assert after.distance_m is None


@pytest.mark.parametrize(
    ("faults", "train", "words"),
    [
        ([("modbus_words_swapped",)], {}, "odometer.count_low and odometer.count_high"),
        (
            [("wheel_false_pulses", 1 + second / 2, 0.1) for second in range(80)],
            {"inputs": "u3"},
            "no distance",
        ),
    ],
)
def test_a_wheel_that_gives_no_distance_on_the_move_is_a_fault(faults, train, words):
    part = health(ridden(*faults, train=train, duration_s=35))["odometer"]
    assert not part.ok and (words in part.detail or part.fault == "suspect")


def test_such_a_wheel_is_no_fault_at_rest():
    assert health(ridden(("modbus_words_swapped",), speed_kmh=0, duration_s=35))["odometer"].ok


@pytest.mark.parametrize(
    ("fault", "words"),
    [("modbus_gateway_alone", "gateway"), ("modbus_watchdog_out", "watchdog"), ("modbus_busy", "busy")],
)
def test_an_exception_has_its_own_cure_and_costs_no_connection(fault, words):
    simulation = ridden((fault, 2, 8), presses=[11], until_s=9)
    cure = cure_for("gpio", health(simulation)["gpio"], simulation.config).cure
    assert words in cure and "addresses" not in cure
    assert len(simulation.run().radio.setups) == 1 and simulation.module.connections == 2


def test_no_counter_falls_when_the_wheel_is_sized_or_a_device_is_opened_again():
    faults = [("modbus_timeouts", 2, 3), ("modbus_unplugged", 20, 3), ("gps_unplugged", 30, 2)]
    simulation, seen = ridden(*faults, train={"wheel_error": -0.04}, duration_s=90, until_s=1), {}
    for second in range(2, 90):
        simulation.run(second)
        counters = {
            (name, key): value
            for name, part in health(simulation).items()
            for key, value in part.counters.items()
        }
        with simulation.core.state() as state:
            counters["way"], diameter_m = state.odometer.travelled_m, state.odometer.diameter_m
        assert [key for key, value in counters.items() if value < seen.get(key, 0)] == []
        seen |= counters
    assert diameter_m < 0.9 and seen["gpio", "failed_polls"] > 0


def test_a_wheel_that_works_again_is_no_fault_even_at_a_crawl():
    use = WheelUse()
    for second in range(20):
        use.note(second, 80, "the wheel contradicts GPS")
    assert use.useless_because
    for second in range(20, 23):
        use.note(second, 10, "")
    assert not use.useless_because


@pytest.mark.parametrize(
    "faults",
    [
        [("modbus_fixed_number",)],
        [("modbus_fixed_number", 0, 999, 0xFFFF)],
        [("modbus_fixed_number",), ("modbus_slow", 0, 999, 0.15)],
        [("modbus_number_swapped",)],
        [("modbus_out_of_step", 0, 0)],
        [("modbus_out_of_step", 4, 0)],
        [("modbus_unconfigured", 0, 1), ("modbus_slow", 0, 999, 0.15)],
        [("modbus_unconfigured", 0, 4), ("modbus_slow", 0, 999, 0.15)],
        [("modbus_unconfigured", 3, 1), ("modbus_slow", 0, 999, 0.15)],
    ],
    ids=str,
)
def test_a_module_whose_replies_do_not_match_or_that_is_starting_is_put_right(faults):
    simulation = ridden(*faults, presses=PRESSES[:4])
    assert len(errors_m(simulation)) == 4
    assert max(errors_m(simulation)) < 15
    assert [name for name, part in health(simulation).items() if not part.ok] == []
    assert simulation.module.connections < 5


@pytest.mark.parametrize("step_s", [0.07, 0.13, 0.2, 0.5])
def test_a_count_that_moves_in_steps_is_known_for_one_from_the_start(step_s):
    simulation = ridden(
        ("modbus_stepped_count", 0, 999, step_s), line={"tunnels": [[400, 9000]]}, presses=[12]
    )
    with simulation.core.state() as state:
        assert state.odometer.last_break == ""
    assert errors_m(simulation)[0] < 5


@pytest.mark.parametrize("missed_s", [0.15, 0.3, 0.6])
def test_a_refresh_that_comes_late_is_not_taken_for_a_locked_wheel(missed_s):
    faults = [("modbus_stepped_count", 0, 999, 0.13), ("modbus_refresh_missed", 15, missed_s)]
    assert errors_m(ridden(*faults, line={"tunnels": [[600, 9000]]}, presses=[20]))[0] < 5


def test_a_count_that_breaks_every_few_seconds_is_a_fault_though_each_fix_has_its_distance():
    resets = [("modbus_connection_reset", at_s, 0.05) for at_s in range(5, 40, 6)]
    simulation = ridden(*resets, gps={"rate_hz": 5, "baud": 38400}, duration_s=60, until_s=38)
    assert "keeps breaking" in health(simulation)["odometer"].detail
    simulation.run()
    assert health(simulation)["odometer"].ok
