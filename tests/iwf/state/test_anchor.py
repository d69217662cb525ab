"""Which fix is the anchor, and how wrong it may be. Each drive is held to the truth at every second."""

import copy
import itertools

import pytest

from iwf.state.retaining import retain
from iwf.storage.saving import SavePolicy
from tests.helpers import Journey
from tests.iwf.state.drive import NO_VELOCITY, Drive, between, stopping, tunnel

either_fitting = pytest.mark.parametrize("wheel", [True, False], ids=["wheel", "alone"])
either_receiver = pytest.mark.parametrize("receiver", [{}, NO_VELOCITY], ids=["RMC", "GGA"])


@either_fitting
def test_under_open_sky_the_newest_fix_is_sent_with_a_bound_under_50_m(wheel):
    drive = Drive(80, wheel).run(120)
    assert {sent.elapsed_s for sent in drive.sent} == {0}
    assert drive.wrong == [] and max(drive.bounds_m[60:]) < 50
    assert (drive.states[0], drive.states[-1]) == ("first", "trusted")


@either_fitting
@pytest.mark.parametrize("fields", [{"east_m": 130_000}, {"disowned": "void"}])
def test_a_short_lapse_that_ends_where_it_should_costs_only_its_own_fixes(wheel, fields):
    drive = Drive(30, wheel).run(50, between(40, 44, **fields))
    assert [sent.elapsed_s for sent in drive.sent[39:45]] == [0, 1, 2, 3, 4, 0] and drive.wrong == []


@either_fitting
def test_in_a_tunnel_the_bound_grows_and_after_it_the_first_fix_is_sent(wheel):
    drive = Drive(30, wheel).run(130, tunnel(40, 100))
    assert drive.bounds_m[39:100] == sorted(set(drive.bounds_m[39:100])) and drive.wrong == []
    assert (drive.states[99], drive.sent[100].elapsed_s) == ("proving", 0)


def test_the_wheels_distance_keeps_the_bound_to_a_few_per_cent_of_the_way():
    assert Drive(50).run(300, tunnel(100, 300)).bounds_m[-1] < 0.04 * 10_000


def test_a_fix_with_poor_geometry_loses_to_a_good_one_with_a_distance_and_not_to_one_without():
    poor = between(100, 110, satellites=4, east_m=20)
    assert Drive(30).run(110, poor).sent[-1].elapsed_s == 10
    assert Drive(30, wheel=False).run(110, poor).sent[-1].elapsed_s == 0


@either_fitting
@pytest.mark.parametrize(("fixed_s", "estimated_s"), [(1, 2), (4, 2), (4, 9), (10, 4), (15, 6)])
def test_dead_reckoning_that_flickers_stays_within_the_bound_and_never_beats_a_distance(
    wheel, fixed_s, estimated_s
):
    def change(second):
        inside_s = second - 40
        estimating = inside_s >= 0 and inside_s % (fixed_s + estimated_s) < estimated_s
        drifted_m = max(inside_s, 0) ** 2 / 300
        return NO_VELOCITY | {"east_m": drifted_m, "disowned": "estimated" if estimating else ""}

    drive = Drive(20, wheel).run(400, change)
    assert drive.wrong == [] and (max(drive.errors_m) < 5 or not wheel)


def test_dead_reckoning_that_passes_for_a_fix_at_an_underground_platform_does_not_take_over():
    def change(second):
        return {"disowned": "estimated"} if 30 <= second < 100 else {"east_m": 200 * (second >= 100)}

    assert max(Drive(stopping(90, 1000)).run(280, change).errors_m) < 5


@pytest.mark.parametrize("offset", [{"east_m": 55}, {"east_m": -480}, {"ahead_m": 200}, {"ahead_m": -70}])
@either_receiver
def test_with_a_wheel_an_offset_is_ridden_out_and_the_way_back_is_seen(offset, receiver):
    drive = Drive(6).run(600, lambda second: receiver | (offset if 400 <= second < 583 else {}))
    assert max(drive.errors_m[1:]) < 5 and drive.states[582] == "contested"
    assert drive.sent[583].elapsed_s == 0 and drive.bounds_m[583] < 50


def speeding_up_unseen(time_s):
    """From 10 to 70 m/s in a tunnel, which ends at 120 s. From 130 s it brakes at 1.2 m/s²."""
    pulling_s, braking_s = min(max(time_s - 50, 0), 60), max(time_s - 130, 0)
    return 10 * time_s + pulling_s**2 / 2 + 60 * max(time_s - 110, 0) - 0.6 * braking_s**2


@pytest.mark.parametrize("drift_mps", [3, 6, 9])
def test_a_change_of_speed_in_an_outage_hides_no_drift_after_it(drift_mps):
    def change(second):
        return tunnel(40, 120)(second) | {"ahead_m": drift_mps * max(second - 120, 0)}

    assert Drive(speeding_up_unseen, wheel=False).run(140, change).wrong == []


@pytest.mark.parametrize("drift_mps", [4, 6, 9])
def test_a_change_of_speed_in_two_short_gaps_hides_no_drift_after_them(drift_mps):
    def way(time_s):
        return 10 * time_s + 0.7 * min(max(time_s - 100, 0), 20) ** 2 + 28 * max(time_s - 120, 0)

    def change(second):
        is_lost = 100 < second < 120 and second != 110
        return None if is_lost else {"ahead_m": drift_mps * max(second - 120, 0)}

    assert Drive(way, wheel=False).run(140, change).wrong == []


def test_a_change_of_speed_in_an_outage_makes_no_drift_of_a_lagging_velocity():
    drive = Drive(speeding_up_unseen, wheel=False)
    drive.run(180, lambda second: drive.velocity(second - 2) | tunnel(40, 120)(second))
    assert [each.anchor.error_terms_m.get("drift", 0) for each in drive.snapshots[120:]] == [0] * 60


def test_an_offset_is_not_cancelled_by_an_earlier_leap_the_other_way():
    def change(second):
        return {"east_m": 400 * (second < 20) + 200 * (120 <= second < 300)}

    assert [second for second in Drive(6, wheel=False).run(320, change).wrong if second >= 40] == []


@pytest.mark.parametrize(("begins_s", "offset_m"), [(230, 450), (240, 300), (250, 150)])
def test_an_offset_is_no_return_from_what_is_left_of_a_fading_leap(begins_s, offset_m):
    def change(second):
        return {"east_m": 600 * (second < 20) + offset_m * (begins_s <= second < begins_s + 150)}

    assert [second for second in Drive(6, wheel=False).run(420, change).wrong if second >= 40] == []


@pytest.mark.parametrize("lasts_s", [215, 225, 235])
def test_a_return_from_a_leap_that_is_fading_is_no_new_leap(lasts_s):
    drive = Drive(6, wheel=False).run(350, between(100, 100 + lasts_s, east_m=300))
    assert drive.bounds_m[-1] < 50


@pytest.mark.parametrize(("agreed_s", "passed_over_s"), [(6, 8), (100, 50), (600, 200)])
@either_fitting
def test_an_unreachable_place_is_believed_after_half_the_time_that_fixes_had_agreed(
    wheel, agreed_s, passed_over_s
):
    drive = Drive(0, wheel).run(agreed_s + 210, between(agreed_s, 9999, east_m=90_000))
    assert max(sent.elapsed_s for sent in drive.sent) == pytest.approx(passed_over_s, abs=1)
    assert drive.sent[-1].longitude_deg > 4


@either_fitting
@pytest.mark.parametrize("field", ["east_m", "ahead_m"])
@pytest.mark.parametrize("rate_mps", [2, 5, -10])
def test_a_drift_of_a_minute_widens_the_bound_and_does_not_beat_a_distance(wheel, field, rate_mps):
    drive = Drive(60, wheel).run(
        400, lambda second: {field: rate_mps * (second - 200) * (200 < second < 260)}
    )
    assert drive.wrong == [] and drive.sent[-1].elapsed_s == 0
    assert max(drive.errors_m) < 50 or not wheel


def test_a_lag_that_ends_in_a_leap_back_never_replaces_the_distance():
    """As a bus under a roof: the positions fall 150 m behind, stop for 7 s, and then are right."""

    def change(second):
        if 130 <= second < 137:
            return None
        return NO_VELOCITY | {"ahead_m": -5 * (second - 100) * (100 < second < 130)}

    drive = Drive(7).run(300, change)
    assert max(drive.errors_m[1:]) < 50 and drive.sent[-1].elapsed_s == 0


@either_fitting
def test_reflections_at_a_tunnels_mouth_are_within_the_bound_and_do_not_outlast_the_true_fixes(wheel):
    def change(second):
        if 200 <= second < 203:
            return {"east_m": (140, 60, 110)[second - 200], "satellites": 5}
        return tunnel(60, 200)(second)

    drive = Drive(60, wheel).run(240, change)
    assert drive.wrong == [] and drive.errors_m[-1] < 5


@either_fitting
def test_a_restart_does_not_forget_a_leap(wheel):
    offset = between(300, 480, east_m=200)
    assert Drive(30, wheel).run(320, offset).restart().run(480, offset).wrong == []


def test_a_small_leap_after_a_large_one_is_saved_too():
    def change(second):
        return {"east_m": 900 * (second < 5) + 150 * (second >= 145)}

    drive = Drive(30, wheel=False).run(144, change)
    policy = SavePolicy(drive.state, 144)
    policy.due(144)
    drive.run(147, change)
    assert policy.due(147)


@pytest.mark.parametrize("error_m", [lambda s: 300, lambda s: 8 * (s - 144)], ids=["leap", "drift"])
def test_fixes_that_stray_are_saved_at_once_so_that_a_restart_does_not_forget_it(error_m):
    def change(second):
        return {"east_m": error_m(second) * (second >= 145)}

    drive = Drive(30, wheel=False).run(144, change)
    policy = SavePolicy(drive.state, 144)
    policy.due(144)
    assert not policy.due(144.5)
    drive.run(152, change)
    assert policy.due(152)


def test_after_a_reboot_the_retained_fix_is_sent_with_a_bound_that_holds_any_place():
    drive = Drive(30, wheel=False).run(40).restart("another boot").run(41, lambda _: None)
    assert (drive.sent[-1].elapsed_s, drive.states[-1]) == (2047, "none") and drive.bounds_m[-1] >= 2e7


@pytest.mark.parametrize(("east_m", "doubted"), [(0, False), (5000, True)])
def test_after_a_reboot_a_first_fix_that_the_train_cannot_have_reached_has_a_wide_bound(east_m, doubted):
    drive = Drive(30, wheel=False).run(40).run(70, lambda _: None).restart("another boot")
    drive.run(75, between(70, 75, east_m=east_m))
    assert drive.wrong == [] and drive.sent[70].elapsed_s == 0 and (drive.bounds_m[70] > 100) == doubted


def test_a_train_that_was_moved_while_it_was_switched_off_has_its_first_fix_at_once():
    drive = Drive(0, wheel=False).run(5).restart("another boot")
    drive.run(6, lambda _: {"east_m": 90_000, "utc_s": 50_000})
    assert drive.sent[-1].elapsed_s == 0 and drive.bounds_m[-1] < 100


def test_a_lone_fix_with_no_speed_has_a_bound_that_holds_a_train_at_any_speed():
    assert Drive(90, wheel=False).run(20, lambda second: None if second else dict(NO_VELOCITY)).wrong == []


@pytest.mark.parametrize("odometer", ["quadrature", "single"])
def test_a_speed_that_lags_by_2_s_costs_neither_the_fix_nor_the_distance(odometer):
    changes = [{"at_s": 10, "speed_kmh": 0, "rate_ms2": 1.3}, {"at_s": 45, "speed_kmh": 160, "rate_ms2": 1.3}]
    presses = range(5, 90, 3)
    journey = Journey(
        train={"changes": changes, "odometer": odometer}, gps={"speed_lag_s": 2}, presses=presses
    )
    withheld = [call.press.at_s for call in journey.sent if call.report.distance_m is None]
    assert {call.report.elapsed_s for call in journey.sent} <= {0, 1} and len(journey.sent) == len(presses)
    assert withheld == ([47] if odometer == "single" else [])  # one channel has no direction after a stop


@pytest.mark.parametrize("lost_s", range(19, 26))
def test_a_course_that_lags_behind_a_reversal_does_not_turn_the_heading_round(lost_s):
    train = {"speed_kmh": 54, "changes": [{"at_s": 10, "speed_kmh": -54, "rate_ms2": 1.4}]}
    Journey(
        train=train, gps={"speed_lag_s": 2}, faults=[("gps_silent", lost_s)], presses=[45]
    ).assert_on_the_train()


def test_noise_at_a_crawl_does_not_turn_a_derived_heading_against_the_wheel():
    def change(second):
        return NO_VELOCITY | {"ahead_m": -6 * (second == 99)} | tunnel(100, 200)(second)

    assert max(Drive(2).run(200, change).errors_m[1:]) < 10


@pytest.mark.parametrize("period_s", [4, 5, 10])
def test_sparse_positions_with_no_velocity_are_followed_through_a_stop(period_s):
    drive = Drive(stopping(100, 140), wheel=False)
    drive.run(300, lambda second: None if second % period_s else dict(NO_VELOCITY))
    assert max(sent.elapsed_s for sent in drive.sent) < period_s and drive.wrong == []


def test_a_router_that_reports_every_5_s_has_a_current_fix_between_its_reports():
    drive = Drive(30).run(60, lambda second: None if second % 5 else {})
    assert drive.state.has_current_fix(59.9) and not drive.state.has_current_fix(62)


def test_asking_what_a_press_would_send_changes_nothing():
    drive = Drive(30).run(100, lambda second: tunnel(50, 70)(second) | {"east_m": 90 * (second > 80)})
    before = copy.deepcopy(retain(drive.state, "boot", 100))
    for moment in (98, 100, 5000):
        drive.state.snapshot(moment, -150)
    assert retain(drive.state, "boot", 100) == before
    assert drive.state.snapshot(99.05) == drive.snapshots[-1]


# A slightly wrong position is better than a stale one.


@either_receiver
@pytest.mark.parametrize("aside_m", [30, 62, 150])
def test_with_no_wheel_fixes_that_leap_back_to_the_track_are_sent(receiver, aside_m):
    def change(second):
        return tunnel(100, 130)(second) or receiver | {"east_m": aside_m * (130 <= second < 145)}

    drive = Drive(20, wheel=False).run(400, change)
    assert {sent.elapsed_s for sent in drive.sent[145:]} == {0}


@either_receiver
@pytest.mark.parametrize("jump_m", [60, 300, 2000])
def test_the_anchor_is_never_older_than_the_one_before(receiver, jump_m):
    def change(second):
        return tunnel(200, 640)(second) or receiver | {"east_m": jump_m * (second >= 670)}

    drive = Drive(stopping(660, 9999), wheel=False).run(950, change)
    made_s = [second - sent.elapsed_s for second, sent in enumerate(drive.sent)]
    assert made_s == sorted(made_s) and drive.sent[-1].elapsed_s == 0


@pytest.mark.parametrize("gap_s", [1, 4, 15])
def test_with_no_wheel_the_fixes_in_short_gaps_between_tunnels_are_sent(gap_s):
    def is_dark(second):
        return second >= 60 and (second - 60) % 150 >= gap_s

    drive = Drive(25, wheel=False).run(1260, lambda second: {"disowned": "void"} if is_dark(second) else {})
    assert {sent.elapsed_s for second, sent in enumerate(drive.sent) if not is_dark(second)} == {0}


@pytest.mark.parametrize("dark_s", [0, 60, 1800])
def test_a_train_that_is_shipped_with_its_wheel_still_is_at_the_new_place_within_200_s(dark_s):
    def change(second):
        return tunnel(500, 500 + dark_s)(second) or {"east_m": 18_000 * (second >= 500)}

    sent = Drive(0).run(500 + dark_s + 201, change).sent[-1]
    assert sent.elapsed_s == 0 and sent.longitude_deg == pytest.approx(3 + 18 / 76.06, abs=0.001)


# The heading is the direction of movement, whichever cab calls.


@pytest.mark.parametrize("speed_mps", [60, 3, -60])
@pytest.mark.parametrize("cab_m", [-900, -150, 150])
def test_a_cab_behind_the_antenna_sends_a_fix_that_it_has_passed(speed_mps, cab_m):
    drive = Drive(speed_mps, cab_m=cab_m).run(400, tunnel(350, 400))
    assert {sent.heading_deg for sent in drive.sent[1:]} == {0 if speed_mps > 0 else 180}
    assert drive.wrong == [] and max(drive.errors_m[310:]) < 2


def test_a_cab_that_has_passed_no_fix_sends_the_antennas_distance_and_a_bound_that_holds_it():
    drive = Drive(60, cab_m=-150).run(2)
    assert (drive.sent[1].heading_deg, drive.sent[1].distance_m) == (0, pytest.approx(3, abs=0.1))
    assert drive.bounds_m[1] > 150 and "antenna" in drive.snapshots[1].omissions["cab_offset"]


@pytest.mark.parametrize("cab_m", [-150, 150])
def test_after_a_reversal_both_cabs_send_the_new_direction(cab_m):
    def way(time_s):  # out to 1,800 m, and back
        return 2 * min(gone_m := stopping(100, 110)(time_s), 1800) - gone_m

    drive = Drive(way, cab_m=cab_m).run(200)
    headings = [heading for heading, _ in itertools.groupby(sent.heading_deg for sent in drive.sent[1:])]
    assert headings == [0, 180] and {sent.heading_deg for sent in drive.sent[115:]} == {180}
    assert drive.wrong == []
