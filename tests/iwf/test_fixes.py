"""Quality control and the last valid fix, on an injected clock."""

import pytest

from iwf.config.schema import Config, Gps
from iwf.state.train import TrainState
from tests.helpers import Journey, epoch

NORTH = {"speed_kmh": 180, "course_deg": 0}


def fed(*epochs, **settings):
    """The state, and a character for each epoch: + a fix, - refused."""
    state = TrainState(Config(gps=Gps("x", **settings)), 0)
    return state, "".join("+" if state.position.feed(one) else "-" for one in epochs)


def running(seconds, east_m=0, **fields):
    return [epoch(second, 50 * second, east_m, **NORTH | fields) for second in seconds]


def test_with_no_fix_ever_there_is_no_location():
    snapshot = fed(epoch(0, disowned="void"))[0].snapshot(1)
    assert snapshot.location is None and "never" in snapshot.omissions["location"]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"satellites": 3}, "too few satellites: 3, under 4"),
        ({"hdop": 5.1}, "HDOP is too high: 5.1, over 5"),
        ({"disowned": "estimated"}, "estimating"),
        ({"datum": "999"}, "not WGS84"),
        ({"damaged": "RMC speed 'nan'"}, "RMC speed"),
        ({"position": (0, 0)}, "no fix"),
    ],
)
def test_a_poor_epoch_is_refused_with_a_reason_and_counted(fields, reason):
    state, verdicts = fed(epoch(0, **fields))
    assert (
        verdicts == "-"
        and reason in state.position.quality.reason
        and state.position.quality.refusals.total() == 1
    )


def test_the_limits_are_inclusive_and_settings():
    assert fed(epoch(0, satellites=4, hdop=5))[1] == fed(epoch(0, satellites=None, hdop=None))[1] == "+"
    assert fed(epoch(0, satellites=3, hdop=9), min_satellites=3, max_hdop=9)[1] == "+"


def test_the_last_valid_fix_is_kept_and_ages_on_the_boot_clock():
    state, _ = fed(epoch(10, **NORTH), epoch(11, 999, disowned="void"), latency_ms=200)
    locations = [state.snapshot(moment).location for moment in (10.7, 10.9, 2056.7, 2056.9, 1e6)]
    assert [location.elapsed_s for location in locations] == [0, 1, 2046, 2047, 2047]
    assert {(round(location.latitude_deg, 7), location.distance_m) for location in locations} == {(47, None)}


def test_a_void_epoch_between_two_good_ones_is_only_a_gap():
    assert fed(epoch(0, **NORTH), epoch(1, position=(0, 0), disowned="void"), epoch(2, **NORTH))[1] == "+-+"


def test_a_far_jump_is_refused_and_locks_nothing_out():
    assert fed(*running([0]), *running([1], 130_000), *running([2, 3]))[1] == "+-++"


def test_a_few_epochs_that_agree_beat_a_wrong_first_fix():
    assert fed(*running([0], 130_000), *running(range(1, 6)))[1] == "+--+++"


def test_multipath_is_held_to_the_predicted_track():
    assert fed(*running(range(3)), *running(range(3, 7), 60, satellites=5), *running([7]))[1] == "+++----+"


def test_after_an_outage_a_good_fix_counts_at_once_but_a_poor_one_must_be_confirmed():
    assert fed(*running([0, 1, 100]))[1] == "+++"
    assert fed(*running([0, 1]), *running(range(100, 107), satellites=4))[1] == "++-----++"


def test_a_frozen_receiver_gives_no_new_fix():
    repeats = [epoch(1, 50, at=at, **NORTH) for at in range(2, 9)]
    state, verdicts = fed(*running([0, 1]), *repeats)
    assert verdicts == "++" + "-" * 7 and state.snapshot(9).location.elapsed_s == 8


def test_a_position_that_stops_dead_at_speed_is_frozen_though_its_clock_runs():
    assert fed(*running([0, 1]), *(epoch(second, 50, **NORTH) for second in range(2, 9)))[1] == "++" + "-" * 7


def test_an_epoch_that_froze_during_an_outage_is_not_taken_for_a_fresh_one():
    assert fed(*running([0]), epoch(4, 200, at=18, **NORTH), *running([19]))[1] == "+-+"


def test_an_epoch_from_a_backlog_is_refused():
    assert fed(*running([0, 1]), epoch(2, 100, at=3.5, **NORTH), *running([4]))[1] == "++-+"


@pytest.mark.parametrize("times", [(86_398, 86_399, 0, 1), (86_399, 86_400, 0, 1)])
def test_midnight_and_a_leap_second_cost_no_fix(times):
    assert (
        fed(*(epoch(second, 50 * second, utc_s=utc_s, **NORTH) for second, utc_s in enumerate(times)))[1]
        == "++++"
    )


def test_a_fix_that_arrives_after_the_press_is_not_the_presss():
    assert fed(*running([0, 1]))[0].snapshot(0.99).location.latitude_deg == pytest.approx(47)


def test_height_is_the_last_known_else_0_and_above_the_ellipsoid_by_setting():
    heights = {"altitude_m": 120, "geoid_m": 47}
    assert fed(epoch(0))[0].snapshot(1).location.height_m == 0
    assert fed(epoch(0, **heights), epoch(1))[0].snapshot(1).location.height_m == 120
    assert fed(epoch(0, **heights), height="ellipsoid")[0].snapshot(1).location.height_m == 167


def test_below_5_kmh_the_last_heading_is_held():
    state, _ = fed(epoch(0, speed_kmh=6, course_deg=80), epoch(1, speed_kmh=4.9, course_deg=300))
    assert state.snapshot(1).location.heading_deg == 80


def test_speed_and_heading_are_derived_where_not_reported():
    location = fed(epoch(0), epoch(1, -30, 30))[0].snapshot(1).location
    assert (location.speed_kmh, location.heading_deg) == pytest.approx((152.7, 135), abs=0.1)


def test_one_lost_rmc_at_a_crawl_does_not_turn_noise_into_a_heading():
    state, _ = fed(epoch(0, speed_kmh=6, course_deg=0), epoch(1, -4))
    assert state.snapshot(1).location.heading_deg == 0


def test_a_receivers_estimates_in_a_tunnel_are_not_sent():
    journey = Journey(line={"tunnels": [[200, 3000]]}, faults=[("gps_dead_reckoning",)], presses=[40])
    journey.assert_on_the_train()
    assert journey.report.elapsed_s == 35
