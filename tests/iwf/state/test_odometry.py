"""Distance since the fix, against the simulated truth."""

import pytest

from drivers.u3 import codec
from hw_sim.bench import sent_calls
from hw_sim.bench.simulated_time.simulation import Simulation
from tests.helpers import Journey, world

TUNNEL = {"tunnels": [[200, 200_000]]}
BACKING = {"speed_kmh": 54, "changes": [{"at_s": 15, "speed_kmh": -54}]}
HALTING = {"speed_kmh": 54, "changes": [{"at_s": 15, "speed_kmh": 0}, {"at_s": 40, "speed_kmh": 54}]}


@pytest.mark.parametrize("odometer", ["quadrature", "single"])
@pytest.mark.parametrize("trait", ["button_bounce", "u3_counter_wrap", "u3_counts_down"])
def test_the_distance_reaches_the_train_in_a_tunnel(odometer, trait):
    Journey(line=TUNNEL, train={"odometer": odometer}, faults=[(trait,)], presses=[60]).assert_on_the_train()


def test_the_count_is_taken_when_the_fix_was_measured_not_when_it_was_read():
    Journey(
        train={"speed_kmh": 300}, gps={"baud": 4800, "latency_ms": 300}, presses=[5.1]
    ).assert_on_the_train()


@pytest.mark.parametrize(("at_s", "heading"), [(35, 70), (70, 250)])
def test_distance_is_net_of_reversing_and_past_the_fix_the_heading_turns(at_s, heading):
    journey = Journey(train=BACKING, faults=[("gps_silent", 12)], presses=[at_s])
    journey.assert_on_the_train()
    assert journey.report.heading_deg == heading


def test_a_heading_held_through_a_stop_keeps_the_wheels_direction():
    train = {"speed_kmh": 20, "changes": [{"at_s": 3, "speed_kmh": 0}, {"at_s": 20, "speed_kmh": -40}]}
    journey = Journey(train=train, faults=[("gps_silent", 15)], presses=[40])
    journey.assert_on_the_train()
    assert (journey.report.speed_kmh, journey.report.heading_deg) == (0, 250)


def test_one_channel_is_valid_up_to_a_stop_but_not_after_it():
    train = HALTING | {"odometer": "single"}
    Journey(line=TUNNEL, train=train, presses=[38]).assert_on_the_train()
    Journey(line=TUNNEL, train=train, presses=[50]).assert_no_distance("moved after a stop")


def test_a_setting_vouches_that_the_train_never_reverses():
    changes = {"odometer": {"never_reverses": True}}
    Journey(changes, line=TUNNEL, train=HALTING | {"odometer": "single"}, presses=[50]).assert_on_the_train()


def test_moving_with_no_heading_ever_taken_gives_no_distance():
    train = {"speed_kmh": 0, "changes": [{"at_s": 8, "speed_kmh": 30}]}
    assert Journey(train=train, faults=[("gps_silent", 5)], presses=[7]).report.distance_m == 0
    Journey(train=train, faults=[("gps_silent", 5)], presses=[20]).assert_no_distance("no heading")


def test_past_100_km_there_is_no_distance():
    Journey(line=TUNNEL, train={"speed_kmh": 500}, presses=[730]).assert_no_distance("100 km")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (("u3_power_cycle", 20, 1), "reset"),
        (("wheel_dead", 20, 100), "faster than a train can"),
        (("wheel_slip", 20, 2), "faster than a train can"),
        (("wheel_slide", 20, 2), "faster than a train can"),
        (("wheel_false_pulses", 20, 0.1, 500), "faster than a train can|impossible rate"),
    ],
)
def test_a_break_in_the_count_withholds_the_distance_until_the_next_fix(fault, cause):
    journey = Journey(line={"tunnels": [[200, 1200]]}, faults=[fault], presses=[30, 130])
    assert journey.sent[0].report.distance_m is None
    assert any(part in journey.journal[0].omissions["distance"] for part in cause.split("|"))
    journey.assert_on_the_train()


@pytest.mark.parametrize("tenths", range(0, 10, 2))
@pytest.mark.parametrize("rate_ms2", [1.0, 1.3])
def test_a_dead_wheel_gives_no_distance_as_the_train_pulls_away_under_a_lagging_receiver(rate_ms2, tenths):
    leaves = {"at_s": 25 - 5 / rate_ms2 - tenths / 10, "speed_kmh": 60, "rate_ms2": rate_ms2}
    parts = {"train": {"speed_kmh": 0, "changes": [leaves]}, "gps": {"speed_lag_s": 2}, "presses": [25.9]}
    Journey(faults=[("wheel_dead", 5, 100)], duration_s=30, **parts).assert_no_distance("contradicts")


@pytest.mark.parametrize("speed_kmh", [25, 40])
def test_a_dead_wheel_does_not_keep_a_wrong_first_fix_in_use(speed_kmh):
    faults = [("wheel_dead", 0, 100), ("gps_wrong_first_fix", 0, 4)]
    journey = Journey(train={"speed_kmh": speed_kmh}, faults=faults, presses=[30], duration_s=35)
    assert abs(sent_calls.along_track_error_m(journey.record, journey.report, 30)) < 50
    journey.assert_no_distance("contradicts")


def test_timers_that_left_quadrature_mode_are_set_up_again():
    simulation = Simulation(world(faults=[("u3_read_resets_timers",)], presses=[40], duration_s=45))
    unit = simulation.run(5).u3
    unit.write(codec.read_io(), 5)
    unit.read()
    record = simulation.run()
    (sent,) = sent_calls.sent_calls(record)
    assert sent.report.distance_m and abs(sent_calls.along_track_error_m(record, sent.report, 40)) < 4


def test_a_wheel_that_contradicts_gps_is_not_used():
    Journey(faults=[("wheel_dead", 0, 100)], presses=[10]).assert_no_distance("contradicts")


@pytest.mark.parametrize("odometer", ["quadrature", "single"])
@pytest.mark.parametrize(
    "fault", [("u3_unplugged", 20, 5), ("host_killed", 20, 5), ("host_killed", 60, 3), ("host_frozen", 20, 5)]
)
def test_a_lost_link_or_a_restart_is_no_break_when_the_counter_ran_on(odometer, fault):
    journey = Journey(line=TUNNEL, train={"odometer": odometer}, faults=[fault], presses=[70])
    journey.assert_on_the_train()
    assert journey.report.elapsed_s == 65


def test_a_count_that_a_lost_link_zeroed_is_not_trusted():
    faults = [("u3_reset_zeroes_count",), ("u3_unplugged", 8, 12)]
    Journey(line=TUNNEL, faults=faults, presses=[30]).assert_no_distance("cannot be proved")


@pytest.mark.parametrize("odometer", ["quadrature", "single"])
@pytest.mark.parametrize("reset_s", [7, 8, 9, 10, 11, 12, 13])
def test_a_zeroed_count_does_not_pass_for_a_steady_run_while_the_train_gathers_speed(odometer, reset_s):
    train = {"speed_kmh": 18, "odometer": odometer, "changes": [{"at_s": 2, "speed_kmh": 120, "rate_ms2": 1}]}
    faults = [
        ("u3_reset_zeroes_count",),
        ("gps_silent", 2),
        ("host_killed", 2, 14),
        ("u3_bus_reset", reset_s, 0.2),
    ]
    Journey(train=train, faults=faults, presses=[20]).assert_no_distance("cannot be proved")


def test_a_count_that_is_zero_before_and_after_a_gap_does_not_show_that_the_train_stood():
    train = {"speed_kmh": 0, "changes": [{"at_s": 8, "speed_kmh": 30}, {"at_s": 25, "speed_kmh": 0}]}
    faults = [("u3_reset_zeroes_count",), ("gps_silent", 5), ("u3_unplugged", 6, 50)]
    Journey(train=train, faults=faults, presses=[60]).assert_no_distance("cannot be proved")


def test_a_count_that_stood_through_a_long_gap_is_trusted():
    train = {"speed_kmh": 54, "changes": [{"at_s": 15, "speed_kmh": 0}]}
    Journey(line=TUNNEL, train=train, faults=[("u3_unplugged", 60, 300)], presses=[370]).assert_on_the_train()


def test_a_saved_count_is_not_matched_to_a_later_set_up():
    faults = [("host_disk_read_only", 10), ("u3_power_cycle", 12, 1), ("host_killed", 50, 1)]
    Journey(line=TUNNEL, faults=faults, presses=[55]).assert_no_distance("reset")


def calibrated(wheel_error, changes=None, **parts):
    journey = Journey(
        changes, **{"train": {"wheel_error": wheel_error}, "gps": {"noise_m": 3}, "presses": [150]} | parts
    )
    with journey.simulation.core.state() as state:
        return state.odometer.diameter_m, state.wheel.calibration


@pytest.mark.parametrize("wheel_error", [-0.04, 0.04])
def test_a_worn_wheel_is_learned_and_kept_across_a_restart(wheel_error):
    diameter_m, _ = calibrated(wheel_error, faults=[("gps_silent", 110), ("host_killed", 130, 1)])
    assert diameter_m == pytest.approx(0.92 * (1 + wheel_error), rel=0.001)


def test_a_size_out_of_bounds_is_measured_but_not_used():
    diameter_m, calibration = calibrated(0.3)
    assert diameter_m == 0.92 and calibration.measured_diameter_m == pytest.approx(1.196, rel=0.002)


def test_calibration_can_be_switched_off():
    assert calibrated(0.03, {"odometer": {"calibrate": False}})[0] == 0.92


def test_the_receivers_latency_is_estimated_from_changes_of_speed():
    changes = [{"at_s": 60 * count, "speed_kmh": 60 if count % 2 else 200} for count in range(1, 8)]
    _, calibration = calibrated(
        0,
        {"gps": {"latency_ms": 50}},
        train={"changes": changes},
        gps={"latency_ms": 250, "noise_m": 1},
        presses=[500],
    )
    assert calibration.extra_latency_s == pytest.approx(0.2, abs=0.03)


def test_a_steady_run_gives_no_estimate_of_latency():
    assert calibrated(0, presses=[300])[1].extra_latency_s is None
