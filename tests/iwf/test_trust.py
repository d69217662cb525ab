"""Which fix is the anchor. Each drive is held to the truth at every second."""

import math
import typing

import pytest

from iwf.state.anchor import TRANSITIONS, Event, State
from iwf.storage.saving import SavePolicy
from tests.helpers import Journey
from tests.iwf.drive import Drive

either_fitting = pytest.mark.parametrize("wheel", [True, False], ids=["wheel", "alone"])
NO_VELOCITY = {"speed_kmh": None, "course_deg": None}


def between(start, end, **fields):
    return lambda second: dict(fields) if start <= second < end else {}


def tunnel(start, end):
    return between(start, end, disowned="void")


def stopping(stop_s, go_s):
    """At 20 m/s, braking to a stop at 1 m/s², and pulling away again."""

    def way(time_s):
        braking_s, pulling_s = min(max(time_s - stop_s + 20, 0), 20), min(max(time_s - go_s, 0), 20)
        cruising_s = min(time_s, stop_s - 20) + max(time_s - go_s - 20, 0)
        return 20 * (cruising_s + braking_s) + (pulling_s**2 - braking_s**2) / 2

    return way


def test_every_state_is_reached_and_can_be_left_by_known_events():
    assert set(TRANSITIONS) == set(typing.get_args(State))
    assert {event for row in TRANSITIONS.values() for event in row} == set(typing.get_args(Event))
    assert {state for row in TRANSITIONS.values() for state in row.values()} == set(TRANSITIONS) - {"none"}


@either_fitting
def test_a_first_fix_counts_at_once_and_is_proved_by_20_s_and_100_m(wheel):
    fast, slow = Drive(30, wheel).run(30), Drive(2, wheel).run(90)
    assert fast.sent[0] and fast.first("trusted") == 20 and 50 <= slow.first("trusted") <= 65


@either_fitting
@pytest.mark.parametrize(
    "fields", [{"east_m": 130_000}, {"east_m": 60, "satellites": 5}, {"disowned": "estimated"}]
)
def test_a_short_lapse_that_ends_where_it_should_is_no_break(wheel, fields):
    drive = Drive(30, wheel).run(50, between(40, 44, **fields))
    assert [sent.elapsed_s for sent in drive.sent[39:45]] == [0, 1, 2, 3, 4, 0] and drive.wrong == []


@either_fitting
def test_after_an_outage_the_old_anchor_is_sent_until_new_fixes_have_proved_themselves(wheel):
    drive = Drive(30, wheel).run(130, tunnel(40, 100))
    assert [drive.sent[second].elapsed_s for second in (100, 119, 121)] == [61, 80, 0] and drive.wrong == []
    assert (drive.sent[119].distance_m is not None) == wheel


@either_fitting
def test_standing_still_proves_nothing(wheel):
    def change(second):
        return {"disowned": "estimated"} if 30 <= second < 100 else {"east_m": 200 * (second >= 100)}

    drive = Drive(stopping(90, 1000), wheel).run(600, change)
    assert drive.sent[-1].elapsed_s == 570 and drive.wrong == []


@either_fitting
def test_a_train_seen_again_where_it_stood_has_had_no_break(wheel):
    assert Drive(stopping(60, 1000), wheel).run(401, tunnel(70, 400)).sent[-1].elapsed_s == 0


@either_fitting
@pytest.mark.parametrize(("fixed_s", "estimated_s"), [(1, 2), (4, 2), (4, 9), (10, 4), (15, 6)])
def test_dead_reckoning_that_flickers_never_replaces_the_fix_from_the_tunnel_mouth(
    wheel, fixed_s, estimated_s
):
    def change(second):
        inside_s = second - 40
        estimating = inside_s >= 0 and inside_s % (fixed_s + estimated_s) < estimated_s
        drifted_m = max(inside_s, 0) ** 2 / 300
        return NO_VELOCITY | {"east_m": drifted_m, "disowned": "estimated" if estimating else ""}

    drive = Drive(20, wheel).run(400, change)
    assert drive.wrong == [] and drive.sent[-1].elapsed_s > 250


@either_fitting
@pytest.mark.parametrize("offset", [{"east_m": 55}, {"east_m": -480}, {"ahead_m": 200}, {"ahead_m": -70}])
@pytest.mark.parametrize("receiver", [{}, NO_VELOCITY], ids=["RMC", "GGA"])
def test_an_offset_does_not_win_by_lasting_and_the_way_back_is_seen(wheel, offset, receiver):
    drive = Drive(30, wheel).run(520, lambda second: receiver | (offset if 300 <= second < 483 else {}))
    assert drive.wrong == [] and drive.sent[482].elapsed_s == 183 and drive.first("trusted", 300) <= 505
    assert (drive.sent[482].distance_m is not None) == wheel


def test_a_reflection_that_happens_to_undo_an_offset_is_no_way_back():
    def change(second):
        reflected = {"east_m": 20, "satellites": 4} if second == 320 else {"east_m": 150 * (second >= 300)}
        return reflected | tunnel(321, 380)(second)

    assert Drive(30).run(480, change).wrong == []


def test_a_restart_does_not_forget_a_clash():
    drive = (
        Drive(30).run(320, between(300, 480, east_m=200)).restart().run(480, between(300, 480, east_m=200))
    )
    assert drive.wrong == [] and drive.states[-1] == "contested"


@either_fitting
def test_a_leap_of_one_seconds_travel_costs_only_the_short_proof(wheel):
    assert Drive(33, wheel).run(100, between(50, 100, ahead_m=33)).first("trusted", 50) == 70


@either_fitting
@pytest.mark.parametrize("field", ["east_m", "ahead_m"])
@pytest.mark.parametrize("rate_mps", [2, 5, -10])
def test_a_drift_is_caught_and_the_anchor_steps_back_to_before_it_showed(wheel, field, rate_mps):
    drive = Drive(60, wheel).run(300, lambda second: {field: rate_mps * max(second - 200, 0)})
    assert drive.wrong == [] and abs(rate_mps) * (99 - drive.sent[-1].elapsed_s) <= 15


def test_positions_that_swerve_prove_nothing():
    def change(second):
        return NO_VELOCITY | tunnel(30, 60)(second) | {"east_m": 13 * min(max(second - 72, 0), 12)}

    assert Drive(13, wheel=False).run(90, change).sent[-1].elapsed_s == 60


@either_fitting
def test_a_wrong_first_fix_is_withdrawn_at_once_and_loses_to_a_proved_story(wheel):
    drive = Drive(30, wheel).run(40, between(0, 5, east_m=130_000))
    assert (
        drive.wrong == [0, 1, 2, 3, 4] and drive.sent[5:25] == [None] * 20 and drive.sent[26].elapsed_s == 0
    )


@either_fitting
def test_a_proved_anchor_can_lose_and_meanwhile_no_location_is_sent(wheel):
    drive = Drive(30, wheel).run(260, between(0, 40, east_m=300))
    assert drive.wrong[-1] <= 80 and set(drive.sent[81:240]) == {None} and drive.sent[240].elapsed_s == 0


def test_fixes_beyond_the_wheels_reach_do_not_earn_trust():
    drive = Drive(10).run(200, lambda second: tunnel(60, 100)(second) | {"ahead_m": 400 * (second >= 100)})
    assert drive.wrong == [] and drive.sent[110].distance_m is None and drive.sent[-1] is None


@pytest.mark.parametrize(("east_m", "at_once"), [(0, True), (5000, False)])
def test_after_a_reboot_the_retained_fix_and_utc_can_rule_out_a_first_fix(east_m, at_once):
    drive = Drive(30, wheel=False).run(40).run(70, lambda _: None).restart("another boot")
    drive.run(75, between(70, 75, east_m=east_m))
    assert drive.wrong == [] and (drive.sent[70] is not None) == at_once


def test_a_train_that_was_moved_while_it_was_switched_off_has_its_first_fix_at_once():
    drive = Drive(0, wheel=False).run(5).restart("another boot")
    assert drive.run(6, lambda _: {"east_m": 90_000, "utc_s": 50_000}).sent[-1].elapsed_s == 0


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


def test_a_dead_wheel_does_not_keep_fixes_from_earning_trust_after_a_tunnel():
    drive = Drive(30, turned=lambda time_s: 30 * min(time_s, 50)).run(130, tunnel(40, 100))
    assert drive.first("trusted", 100) <= 122 and drive.wrong == []


@pytest.mark.parametrize("share", [0, 0.25, 2])
def test_a_wheel_that_is_wrong_from_the_start_is_outvoted(share):
    drive = Drive(30, turned=lambda time_s: 30 * share * time_s).run(40)
    assert (drive.sent[-1].elapsed_s, drive.sent[-1].distance_m) == (0, None) and drive.wrong == []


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


@pytest.mark.parametrize("drift_mps", [2, 3, 5])
def test_a_drift_that_begins_with_the_braking_is_not_learned_as_a_lag(drift_mps):
    def way(time_s):  # from 30 to 45 m/s in the first 15 s, and braking from 70 s on
        pulled_s, braked_s = min(time_s, 15), min(max(time_s - 70, 0), 45)
        return 30 * time_s + pulled_s * (time_s - pulled_s / 2) - braked_s * (time_s - 70 - braked_s / 2)

    drive = Drive(way, wheel=False).run(115, lambda second: {"ahead_m": -drift_mps * max(second - 70, 0)})
    assert drive.wrong == [] and drive.states[-1] != "trusted"


@pytest.mark.parametrize("lost_s", range(19, 26))
def test_a_course_that_lags_behind_a_reversal_does_not_turn_the_heading_round(lost_s):
    train = {"speed_kmh": 54, "changes": [{"at_s": 10, "speed_kmh": -54, "rate_ms2": 1.4}]}
    Journey(
        train=train, gps={"speed_lag_s": 2}, faults=[("gps_silent", lost_s)], presses=[45]
    ).assert_on_the_train()


def test_a_long_way_out_and_back_is_more_than_the_wheels_creep_allows():
    train = {"speed_kmh": 160, "changes": [{"at_s": 5, "speed_kmh": -160}], "creep": 0.012}
    Journey(train=train, faults=[("gps_silent", 5)], presses=[94]).assert_no_distance("creep")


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


@pytest.mark.parametrize("at_s", range(40, 48))
def test_a_sensor_that_died_at_a_reversal_gives_no_distance_once_the_train_is_under_way(at_s):
    train = {"speed_kmh": 54, "odometer": "single", "changes": [{"at_s": 20, "speed_kmh": -90}]}
    assert (
        Journey(train=train, faults=[("wheel_dead", 34, 60)], presses=[at_s + 0.9]).report.distance_m is None
    )


@either_fitting
def test_an_offset_that_begins_halfway_through_a_proof_is_a_clash(wheel):
    drive = Drive(30, wheel).run(
        450, lambda second: tunnel(240, 280)(second) | {"east_m": 200 * (second >= 293)}
    )
    assert drive.wrong == []


@pytest.mark.parametrize("period_s", [4, 5, 10])
def test_sparse_positions_with_no_velocity_are_followed_through_a_stop(period_s):
    drive = Drive(stopping(100, 140), wheel=False)
    drive.run(300, lambda second: None if second % period_s else dict(NO_VELOCITY))
    assert max(sent.elapsed_s for sent in drive.sent) < period_s and drive.wrong == []


@pytest.mark.parametrize("rate_mps", [0.3, 0.9, 3])
def test_a_receiver_that_wanders_off_at_a_stop_does_not_outvote_the_wheel(rate_mps):
    def change(second):
        wandering = {"speed_kmh": rate_mps * 3.6, "course_deg": 90} if second > 100 else {}
        return wandering | {"east_m": max(second - 100, 0) * rate_mps}

    assert Drive(stopping(80, 1000)).run(400, change).wrong == []


def test_a_dead_wheel_does_not_put_the_end_of_a_tunnel_out_of_reach():
    drive = Drive(30, turned=lambda time_s: 0).run(290, tunnel(200, 260))
    assert drive.sent[-1].elapsed_s == 0 and drive.sent[-1].distance_m is None


@pytest.mark.parametrize("share", [0.88, 0.9, 0.92])
def test_a_wheel_of_the_wrong_size_costs_the_distance_and_not_the_position(share):
    drive = Drive(30, turned=lambda time_s: 30 * share * time_s).run(360, tunnel(300, 360))
    assert drive.sent[299].elapsed_s == 0 and drive.sent[-1].distance_m is None


@either_fitting
def test_a_story_that_was_barely_proved_gives_way_to_the_anchor_before_it(wheel):
    def change(second):
        return {"disowned": "void"} if 100 <= second < 160 else {"east_m": 150 * (160 <= second < 185)}

    drive = Drive(30, wheel).run(420, change)
    assert max(drive.wrong) < 210 and drive.sent[250].elapsed_s == 151 and drive.sent[-1].elapsed_s == 0


@pytest.mark.parametrize("rate_mps2", [0.6, 1.0, 1.3])
@pytest.mark.parametrize("dies_s", [101, 102, 103])
def test_a_sensor_that_dies_as_the_train_pulls_away_costs_the_distance(rate_mps2, dies_s):
    def way(time_s):
        return stopping(60, 1000)(time_s) + rate_mps2 / 2 * max(time_s - 100, 0) ** 2

    drive = Drive(way, turned=lambda time_s: way(min(time_s, dies_s))).run(130)
    assert [second for second in drive.wrong if second > 106] == [] and drive.sent[-1].distance_m is None


def test_a_clash_is_saved_at_once_so_that_a_restart_does_not_forget_it():
    def change(second):
        return None if 100 <= second < 130 else {"east_m": 300 * (second >= 145)}

    drive = Drive(30).run(144, change)
    policy = SavePolicy(drive.state, 144)
    assert not policy.due(144) and drive.run(147, change).states[-1] == "contested" and policy.due(147)


def test_a_story_that_outvoted_a_dead_wheel_is_proved_and_does_not_lose_to_a_leap():
    drive = Drive(15, turned=lambda time_s: 0).run(120, lambda second: {"east_m": 300 * (second >= 45)})
    assert [second for second in drive.wrong if second >= 45] == []


@pytest.mark.parametrize("speed_mps", [5, 6, 9])
def test_a_dead_wheel_does_not_keep_a_slow_trains_first_story_unproved(speed_mps):
    drive = Drive(speed_mps, turned=lambda time_s: 0).run(
        150, lambda second: {"east_m": 130 * (second >= 35)}
    )
    assert [second for second in drive.wrong if second >= 35] == []


@either_fitting
@pytest.mark.parametrize(("outage_s", "after_s"), [(12, 2), (14, 5), (40, 8)])
def test_fixes_that_come_out_of_an_outage_where_they_should_can_be_clashed_with(wheel, outage_s, after_s):
    back_s = 100 + outage_s
    drive = Drive(20, wheel).run(
        back_s + 150,
        lambda second: tunnel(100, back_s)(second) | {"east_m": 120 * (second >= back_s + after_s)},
    )
    assert drive.wrong == []


@either_fitting
@pytest.mark.parametrize("after_s", [1, 3, 9])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_leap_from_a_good_fix_is_a_clash_though_the_train_stopped_unseen(wheel, after_s, restarts):
    def change(second):
        return None if 60 <= second < 140 else {"east_m": 80 * (second >= 140 + after_s)}

    drive = Drive(stopping(90, 110), wheel).run(139, change)
    assert (drive.restart() if restarts else drive).run(300, change).wrong == []


@either_fitting
@pytest.mark.parametrize("inside", ["void", "estimated"])
def test_a_leap_from_a_poor_or_a_reckoned_fix_costs_only_the_short_proof(wheel, inside):
    def change(second):
        if 140 <= second < 143:
            return {"east_m": 80, "satellites": 4 if inside == "void" else 9}
        return {"disowned": inside} if 60 <= second < 140 else {}

    drive = Drive(stopping(90, 110), wheel).run(200, change)
    assert drive.first("trusted", 141) == 163 and drive.wrong == []


@either_fitting
@pytest.mark.parametrize("leap_s", [112, 116, 119])
@pytest.mark.parametrize("restarts", [False, True])
def test_after_an_outage_a_leap_from_a_half_proved_story_does_not_win_a_conflict(wheel, leap_s, restarts):
    def change(second):
        east_m = 3000 if second < 5 else 150 * (leap_s <= second < 220)
        return None if 10 <= second < 100 else {"east_m": east_m}

    drive = Drive(stopping(40, 70), wheel).run(99, change)
    drive = (drive.restart() if restarts else drive).run(250, change)
    assert [second for second in drive.wrong if second >= 5] == [] and drive.first("trusted") == 240


def test_one_epoch_that_is_stamped_early_does_not_make_all_that_follow_seem_late():
    drive = Drive(80).run(60, lambda second: {"at": 29.8} if second == 30 else {})
    assert drive.sent[-1].distance_m == pytest.approx(80 * 0.05, abs=1)


def test_a_fix_under_way_is_never_sent_with_a_wheel_that_has_not_turned():
    drive = Drive(8, turned=lambda time_s: 0).run(8, lambda second: None if second else {})
    assert [sent.distance_m for sent in drive.sent[1:]] == [None] * 7


def test_a_router_that_reports_every_5_s_has_a_current_fix_between_its_reports():
    drive = Drive(30).run(60, lambda second: None if second % 5 else {})
    assert drive.state.has_current_fix(59.9) and not drive.state.has_current_fix(62)
