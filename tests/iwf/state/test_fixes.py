"""Which epochs are sound, when they were measured, and what the fix says, on an injected clock."""

import pytest

from iwf.config.schema import Config, Gps
from iwf.state.train import TrainState
from tests.helpers import Journey, epoch
from tests.iwf.state.drive import NO_VELOCITY, Drive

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
    assert verdicts == "-" and reason in state.position.reason and state.position.refusals.total() == 1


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


def test_a_frozen_receiver_gives_no_new_fix():
    repeats = [epoch(1, 50, at=at, **NORTH) for at in range(2, 9)]
    state, verdicts = fed(*running([0, 1]), *repeats)
    assert verdicts == "++" + "-" * 7 and state.snapshot(9).location.elapsed_s == 8


def test_a_first_epoch_that_proves_frozen_is_sent_as_one_of_unknown_age():
    snapshot = fed(*(epoch(0, at=at, **NORTH) for at in (20, 21)))[0].snapshot(21.5)
    assert snapshot.location.elapsed_s == 2047 and snapshot.error_bound_m >= 2e7


def test_a_source_that_sends_every_epoch_twice_has_a_fix_from_its_second():
    state, _ = fed(*running([0, 0, 1, 1]))
    assert state.snapshot(1.5).location.elapsed_s == 0


def test_a_position_that_stops_dead_at_speed_is_frozen_though_its_clock_runs():
    assert fed(*running([0, 1]), *(epoch(second, 50, **NORTH) for second in range(2, 9)))[1] == "++" + "-" * 7


def test_an_epoch_that_froze_during_an_outage_is_sent_with_its_true_age():
    state, _ = fed(*running([0]), epoch(4, 200, at=18, **NORTH))
    assert state.snapshot(18.5).location.elapsed_s == 14


def test_an_epoch_from_a_backlog_is_given_its_true_time():
    state, verdicts = fed(*running([0, 1]), epoch(2, 100, at=3.5, **NORTH))
    assert verdicts == "+++" and state.snapshot(4.1).location.elapsed_s == 2


@pytest.mark.parametrize("wheel", [False, True])
@pytest.mark.parametrize("growth", [0.01, 0.1, 0.5])
def test_a_lag_that_grows_is_never_forgotten(wheel, growth):
    drive = Drive(60, wheel=wheel)
    drive.run(200, arrival=lambda second: second * (1 + growth))
    assert drive.wrong == [] and drive.sent[-1].elapsed_s == pytest.approx(199 * growth, abs=1)
    assert drive.sent[-1].distance_m is None and drive.state.position.timing.lag_s > 1


@pytest.mark.parametrize("wheel", [False, True])
@pytest.mark.parametrize("period", [2, 5, 10])
def test_epochs_that_come_seldom_or_in_batches_are_used(wheel, period):
    seldom, voided, batched = (Drive(60, wheel=wheel) for _ in range(3))
    seldom.run(120, change=lambda second: None if second % period else {})
    voided.run(120, change=lambda second: {"disowned": "void"} if second % period else {})
    batched.run(120, arrival=lambda second: second - second % period + period - 1 + second % period / 100)
    for drive in (seldom, voided, batched):
        assert max(sent.elapsed_s for sent in drive.sent) <= 12 and drive.states[-1] == "trusted"
    assert seldom.wrong == voided.wrong == [] and all(second < period for second in batched.wrong)


@pytest.mark.parametrize("step_s", [-18, -1, 2, 7200])
def test_a_step_of_the_receivers_clock_is_no_lag(step_s):
    drive = Drive(60)
    drive.run(90, change=lambda second: {"utc_s": 36_000 + second + step_s * (second >= 40)})
    assert drive.wrong == [] and {(sent.elapsed_s, sent.distance_m is None) for sent in drive.sent} == {
        (0, False)
    }


@pytest.mark.parametrize("step_s", [-0.5, -1, -2, -18, -3600])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_comes_back_earlier_from_a_silence_has_a_distance_within_a_minute(step_s, restarts):
    def change(second):
        return None if 40 <= second < 45 else {"utc_s": 36_000 + second + step_s * (second >= 45)}

    drive = Drive(60).run(50, change)
    (drive.restart() if restarts else drive).run(105, change)
    assert drive.errors_m[-1] < 1 and drive.sent[-1].elapsed_s == 0 and drive.sent[-1].distance_m is not None
    assert drive.state.position.timing.lag_s < 0.25


def test_one_epoch_that_is_stamped_early_does_not_make_all_that_follow_seem_late():
    drive = Drive(80).run(60, lambda second: {"at": 29.8} if second == 30 else {})
    assert drive.sent[-1].distance_m == pytest.approx(80 * 0.05, abs=1)


def test_a_leap_second_during_an_outage_is_no_lag():
    drive = Drive(60)
    drive.run(30, change=lambda s: None if 10 <= s < 15 else {"utc_s": (86_388 + s - (s >= 15)) % 86_400})
    assert drive.wrong == [] and (drive.sent[-1].elapsed_s, drive.sent[-1].distance_m is None) == (0, False)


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


@pytest.mark.parametrize("gaps", [1, 2])
def test_after_a_gap_a_fix_with_no_speed_is_sent_with_the_last_that_was_known(gaps):
    bare = [epoch(2 + 20 * gap, 50 * (2 + 20 * gap)) for gap in range(1, gaps + 1)]
    state, taken = fed(*running(range(3)), *bare)
    assert taken.endswith("+")
    assert state.snapshot(bare[-1].at).location.speed_kmh == pytest.approx(180)


def test_a_speed_from_before_a_reboot_is_not_sent_with_a_new_fix():
    drive = Drive(50, wheel=False).run(5).run(30, lambda second: None)
    drive.restart("another boot").run(31, lambda second: NO_VELOCITY)
    assert (drive.sent[-1].elapsed_s, drive.sent[-1].speed_kmh) == (0, 0)


@pytest.mark.parametrize("rate_hz", [2, 5, 10, 20])
def test_an_rmc_that_a_fast_receiver_loses_does_not_turn_noise_into_speed(rate_hz):
    reported = (
        epoch(count / rate_hz, 10 * count / rate_hz, speed_kmh=36, course_deg=0) for count in range(rate_hz)
    )
    location = fed(*reported, epoch(1, 10 + 3, 4))[0].snapshot(1).location
    assert (location.speed_kmh, location.heading_deg) == pytest.approx((36, 0))


def test_one_lost_rmc_at_a_crawl_does_not_turn_noise_into_a_heading():
    state, _ = fed(epoch(0, speed_kmh=6, course_deg=0), epoch(1, -4))
    assert state.snapshot(1).location.heading_deg == 0


def test_a_receivers_estimates_in_a_tunnel_are_not_sent():
    journey = Journey(line={"tunnels": [[800, 3000]]}, faults=[("gps_dead_reckoning",)], presses=[58])
    journey.assert_on_the_train()
    assert journey.report.elapsed_s == 35
