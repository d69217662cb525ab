"""When the wheel is believed, and how it is sized. Each drive is held to the truth at every second."""

import math

import pytest

from iwf.config.schema import Odometer
from tests.helpers import Journey
from tests.iwf.state.drive import NO_VELOCITY, Drive, stopping, tunnel


@pytest.mark.parametrize("share", [0.1, 0.5, 1.6])
def test_a_receiver_that_stops_following_the_train_never_costs_the_distance(share):
    def change(second):
        late_s = min(max(second - 300, 0), 25)
        return {"ahead_m": 10 * (share - 1) * late_s} | ({"speed_kmh": 36 * share} if 0 < late_s < 25 else {})

    drive = Drive(10).run(450, change)
    assert drive.wrong == [] and all(sent.distance_m is not None for sent in drive.sent)


@pytest.mark.parametrize("share", [0.85, 1.15])
def test_a_wheel_that_slips_under_open_sky_takes_the_blame_until_it_agrees_again(share):
    drive = Drive(
        30, turned=lambda time_s: 30 * (time_s + (share - 1) * (swell(time_s - 60) - swell(time_s - 120)))
    )
    drive.run(160)
    assert drive.wrong == [] and {sent.elapsed_s for sent in drive.sent} == {0}
    assert drive.sent[110].distance_m is None and drive.sent[-1].distance_m is not None


def swell(time_s):
    """Like max(time_s, 0), with no corner for the odometer to notice."""
    return 3 * math.log1p(math.exp(time_s / 3))


def test_a_sensor_that_dies_at_a_stop_takes_the_blame_when_the_train_leaves():
    way = stopping(60, 90)
    drive = Drive(way, turned=lambda time_s: way(min(time_s, 80))).run(150)
    assert drive.wrong == [] and (drive.sent[-1].elapsed_s, drive.sent[-1].distance_m) == (0, None)


@pytest.mark.parametrize(("group", "distance_is_sent"), [("next", False), ("under the train", True)])
def test_a_wheel_that_is_silent_as_the_train_comes_to_another_balise_is_dead(group, distance_is_sent):
    drive = Drive(stopping(60, 999)).run(60, tunnel(50, 999))
    drive.state.wheel.note_passage("under the train", 59)
    drive.run(100, tunnel(50, 999)).state.wheel.note_passage(group, 99)
    assert (drive.run(101, tunnel(50, 999)).sent[-1].distance_m is not None) == distance_is_sent


def test_a_dead_wheel_does_not_hold_up_the_fixes_after_a_tunnel():
    drive = Drive(30, turned=lambda time_s: 30 * min(time_s, 50)).run(130, tunnel(40, 100))
    assert drive.sent[100].elapsed_s == 0 and drive.wrong == []


@pytest.mark.parametrize("share", [0, 0.25, 2])
def test_a_wheel_that_is_wrong_from_the_start_is_outvoted(share):
    drive = Drive(30, turned=lambda time_s: 30 * share * time_s).run(40)
    assert (drive.sent[-1].elapsed_s, drive.sent[-1].distance_m) == (0, None) and drive.wrong == []


def test_a_long_way_out_and_back_is_more_than_the_wheels_creep_allows():
    train = {"speed_kmh": 160, "changes": [{"at_s": 5, "speed_kmh": -160}], "creep": 0.012}
    Journey(train=train, faults=[("gps_silent", 5)], presses=[94]).assert_no_distance("creep")


@pytest.mark.parametrize("fault", ["wheel_slide", "wheel_slip"])
def test_a_slide_or_a_slip_is_not_taken_for_wear(fault):
    train = {"speed_kmh": 72, "changes": [{"at_s": 0, "speed_kmh": 200}]}
    journey = Journey(train=train, faults=[(fault, 25, 4), ("gps_silent", 60)], presses=[90])
    motion = journey.record.world.motion
    assert journey.report.distance_m == pytest.approx(
        motion.at(90).chainage_m - motion.at(59).chainage_m, rel=0.02
    )


def test_a_worn_wheel_is_sized_roughly_before_any_stretch_is_steady():
    train = {
        "speed_kmh": 36,
        "wheel_error": -0.04,
        "creep": 0.012,
        "changes": [{"at_s": 0, "speed_kmh": 350}],
    }
    journey = Journey(train=train, faults=[("gps_silent", 45)], presses=[87])
    true_m = journey.record.world.motion.at(87).chainage_m - journey.record.world.motion.at(44).chainage_m
    assert journey.report.distance_m == pytest.approx(true_m, rel=0.01)


@pytest.mark.parametrize(("start_mps", "acceleration_mps2"), [(20, 0.6), (32, -0.6)])
def test_a_drift_that_looks_like_lagging_speeds_does_not_resize_a_true_wheel(start_mps, acceleration_mps2):
    """The positions gain or lose as much as speeds that lag by 2 s would explain."""

    def way(time_s):
        return start_mps * time_s + acceleration_mps2 * time_s**2 / 2

    drive = Drive(way)
    for until_s in range(1, 40):
        drive.run(until_s, lambda second: {"ahead_m": 2 * acceleration_mps2 * second})
        assert drive.state.odometer.diameter_m == 0.92


@pytest.mark.parametrize("at_s", range(40, 48))
def test_a_sensor_that_died_at_a_reversal_gives_no_distance_once_the_train_is_under_way(at_s):
    train = {"speed_kmh": 54, "odometer": "single", "changes": [{"at_s": 20, "speed_kmh": -90}]}
    assert (
        Journey(train=train, faults=[("wheel_dead", 34, 60)], presses=[at_s + 0.9]).report.distance_m is None
    )


@pytest.mark.parametrize("rate_mps", [0.3, 0.9, 3])
def test_a_receiver_that_wanders_off_at_a_stop_does_not_outvote_the_wheel(rate_mps):
    drive = Drive(stopping(80, 1000)).run(250, lambda second: {"east_m": max(second - 100, 0) * rate_mps})
    assert max(drive.errors_m) < 50 and drive.state.wheel.standing == "sound"


@pytest.mark.parametrize("false_mps", [0.1, 0.4, 1.2, 3])
@pytest.mark.parametrize("begins_s", [79, 120])
@pytest.mark.parametrize("receiver", [{}, NO_VELOCITY], ids=["RMC", "GGA"])
def test_false_pulses_at_a_stop_do_not_carry_the_train_away_from_good_fixes(false_mps, begins_s, receiver):
    way, one_channel = stopping(80, 9999), Odometer(0.92, 8, never_reverses=True)
    drive = Drive(way, one_channel, turned=lambda time_s: way(time_s) + false_mps * max(time_s - begins_s, 0))
    assert max(drive.run(700, lambda _: dict(receiver)).errors_m[1:]) <= 50


def test_a_wheel_that_missed_some_way_in_a_tunnel_costs_the_distance_and_not_the_fixes_after_it():
    way = stopping(130, 150)

    def turned(time_s):  # its sensor is silent from one stop until, unseen, it counts a fraction again
        return way(time_s) - 0.6 * (way(min(max(time_s, 150), 250)) - way(150))

    drive = Drive(way, turned=lambda time_s: sum(turned(time_s + n - 5) for n in range(10)) / 10)
    assert max(drive.run(300, tunnel(100, 280)).errors_m[285:]) < 10


def test_a_dead_wheel_does_not_put_the_end_of_a_tunnel_out_of_reach():
    drive = Drive(30, turned=lambda time_s: 0).run(290, tunnel(200, 260))
    assert drive.sent[-1].elapsed_s == 0 and drive.sent[-1].distance_m is None


@pytest.mark.parametrize("share", [0.88, 0.9, 0.92])
def test_a_wheel_of_the_wrong_size_costs_the_distance_and_not_the_position(share):
    drive = Drive(30, turned=lambda time_s: 30 * share * time_s).run(360, tunnel(300, 360))
    assert drive.sent[299].elapsed_s == 0 and drive.sent[-1].distance_m is None


@pytest.mark.parametrize("rate_mps2", [0.6, 1.0, 1.3])
@pytest.mark.parametrize("dies_s", [101, 102, 103])
def test_a_sensor_that_dies_as_the_train_pulls_away_costs_the_distance(rate_mps2, dies_s):
    def way(time_s):
        return stopping(60, 1000)(time_s) + rate_mps2 / 2 * max(time_s - 100, 0) ** 2

    drive = Drive(way, turned=lambda time_s: way(min(time_s, dies_s))).run(130)
    assert [second for second in drive.wrong if second > 106] == [] and drive.sent[-1].distance_m is None


def test_the_bound_holds_a_leap_while_the_wheel_is_dead():
    drive = Drive(15, turned=lambda time_s: 0).run(120, lambda second: {"east_m": 300 * (second >= 45)})
    assert [second for second in drive.wrong if second >= 45] == []


@pytest.mark.parametrize("speed_mps", [0.5, 1, 2, 3, 5, 9])
def test_a_dead_wheel_does_not_hold_back_a_slow_train(speed_mps):
    assert max(Drive(speed_mps, turned=lambda time_s: 0).run(600).errors_m[300:]) <= 50


def test_a_fix_under_way_is_never_sent_with_a_wheel_that_has_not_turned():
    drive = Drive(8, turned=lambda time_s: 0).run(8, lambda second: None if second else {})
    assert [sent.distance_m for sent in drive.sent[1:]] == [None] * 7


def test_a_wheel_that_reads_short_is_sized_on_a_tram_that_never_runs_500_m_at_speed():
    """From stop to stop, 216 m apart, at up to 28 km/h."""

    def way(time_s):
        return 216 * (time_s / 55 - math.sin(math.tau * time_s / 55) / math.tau)

    drive = Drive(way, turned=lambda time_s: way(time_s) / 1.041).run(400, tunnel(275, 400))
    true_m = way(399.05) - way(399 - drive.sent[-1].elapsed_s)
    assert drive.sent[-1].distance_m == pytest.approx(true_m, rel=0.005)


def test_the_wheels_total_never_falls_when_the_wheel_is_found_smaller():
    drive, totals_m = Drive(30, turned=lambda time_s: 31.2 * time_s), []
    for second in range(90):
        totals_m.append(drive.run(second).state.odometer.travelled_m)
    assert drive.state.odometer.diameter_m < 0.9 and totals_m == sorted(totals_m)


@pytest.mark.parametrize(("speed_mps", "drift_mps"), [(6, 0.5), (6, -0.5), (6, 0.7), (10, 0.7)])
@pytest.mark.parametrize("stands_s", [10, 17, 24, 38])
def test_dead_reckoning_that_drifts_does_not_blame_a_wheel_whose_speed_agrees(speed_mps, drift_mps, stands_s):
    def change(second):
        if 100 <= second < 130 or (second > 130 and second % 10 == 0):
            return {"disowned": "estimated"}
        return {"ahead_m": drift_mps * max(second - 130, 0)}

    way = stopping(150, 150 + stands_s)
    drive = Drive(lambda time_s: way(time_s) * speed_mps / 20).run(200 + stands_s, change)
    assert max(drive.errors_m[1:]) < 5 and all(sent.distance_m is not None for sent in drive.sent)
