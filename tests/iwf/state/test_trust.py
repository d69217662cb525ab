"""Which fix is the anchor. Each drive is held to the truth at every second."""

import pytest
from msgspec.structs import replace

from iwf.state.retained import Standing
from iwf.storage.saving import SavePolicy
from tests.helpers import Journey
from tests.iwf.state.drive import Drive, between, stopping, tunnel

either_fitting = pytest.mark.parametrize("wheel", [True, False], ids=["wheel", "alone"])
NO_VELOCITY = {"speed_kmh": None, "course_deg": None}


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
def test_wrong_first_fixes_are_withdrawn_at_the_second_fix_against_them_and_lose_to_a_proved_run(wheel):
    drive = Drive(30, wheel).run(40, between(0, 5, east_m=130_000))
    assert drive.wrong == [0, 1, 2, 3, 4, 5] and drive.sent[6:25] == [None] * 19
    assert drive.sent[26].elapsed_s == 0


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


@either_fitting
def test_a_run_that_was_barely_proved_gives_way_to_the_anchor_before_it(wheel):
    def change(second):
        return {"disowned": "void"} if 100 <= second < 160 else {"east_m": 150 * (160 <= second < 185)}

    drive = Drive(30, wheel).run(420, change)
    assert max(drive.wrong) < 210 and drive.sent[250].elapsed_s == 151 and drive.sent[-1].elapsed_s == 0


def test_a_clash_is_saved_at_once_so_that_a_restart_does_not_forget_it():
    def change(second):
        return None if 100 <= second < 130 else {"east_m": 300 * (second >= 145)}

    drive = Drive(30).run(144, change)
    policy = SavePolicy(drive.state, 144)
    assert not policy.due(144) and drive.run(147, change).states[-1] == "contested" and policy.due(147)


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
def test_after_an_outage_a_leap_from_a_half_proved_run_does_not_win_a_conflict(wheel, leap_s, restarts):
    def change(second):
        east_m = 3000 if second < 5 else 150 * (leap_s <= second < 220)
        return None if 10 <= second < 100 else {"east_m": east_m}

    drive = Drive(stopping(40, 70), wheel).run(99, change)
    drive = (drive.restart() if restarts else drive).run(250, change)
    assert [second for second in drive.wrong if second >= 6] == [] and drive.first("trusted") == 240


def test_one_epoch_that_is_stamped_early_does_not_make_all_that_follow_seem_late():
    drive = Drive(80).run(60, lambda second: {"at": 29.8} if second == 30 else {})
    assert drive.sent[-1].distance_m == pytest.approx(80 * 0.05, abs=1)


def test_a_router_that_reports_every_5_s_has_a_current_fix_between_its_reports():
    drive = Drive(30).run(60, lambda second: None if second % 5 else {})
    assert drive.state.has_current_fix(59.9) and not drive.state.has_current_fix(62)


def test_a_lag_that_ends_in_a_leap_back_to_where_the_wheel_says_costs_only_the_short_proof():
    """As a bus under a roof: the positions fall 150 m behind, stop for 7 s, and then are right."""

    def change(second):
        return (
            None
            if 130 <= second < 137
            else NO_VELOCITY | {"ahead_m": -5 * (second - 100) * (100 < second < 130)}
        )

    drive = Drive(7).run(170, change)
    assert drive.wrong == [] and drive.sent[160].elapsed_s == 0


@either_fitting
def test_a_leap_at_a_stop_before_any_proof_is_forgotten_after_200_s(wheel):
    drive = Drive(0, wheel).run(300, between(0, 60, east_m=60))
    assert set(drive.sent[61:259]) == {None} and drive.sent[260].elapsed_s == 0


@either_fitting
@pytest.mark.parametrize("returns_s", [150, 250, 280])
def test_a_fix_that_leapt_before_an_outage_is_not_sent_when_the_leap_is_forgotten(wheel, returns_s):
    def change(second):
        return {"disowned": "void"} if 65 <= second < returns_s else {"east_m": 90 * (60 <= second < 65)}

    drive = Drive(0, wheel).run(300, change)
    assert drive.wrong == [] and drive.sent[299].elapsed_s == 0


@either_fitting
@pytest.mark.parametrize("scattered_s", [2, 6, 12])
def test_scattered_fixes_at_a_tunnels_mouth_do_not_wipe_out_a_leap(wheel, scattered_s):
    def change(second):
        if 120 <= second < 120 + scattered_s:
            return {"east_m": 150 + 90 * (second % 3 + 1) * (-1) ** second, "satellites": 5}
        return {"disowned": "void"} if 120 <= second < 180 else {"east_m": 150 * (100 <= second < 260)}

    drive = Drive(30, wheel).run(300, change)
    assert drive.wrong == [] and drive.sent[299].elapsed_s == 0


@either_fitting
def test_when_the_fixes_come_back_from_an_offset_that_had_won_they_need_only_the_short_proof(wheel):
    drive = Drive(30, wheel).run(400, between(100, 350, east_m=150))
    assert max(drive.wrong) < 355 and drive.sent[375].elapsed_s == 0


@pytest.mark.parametrize(
    ("state", "clashed_at", "sends"),
    [
        ("first", 0, 0),
        ("trusted", 0, 0),
        ("contested", 50, 63),
        ("conflict", 50, None),
        ("deadlock", 50, None),
    ],
)
def test_the_verdict_that_an_earlier_release_saved_still_holds_after_a_restart(state, clashed_at, sends):
    """Those releases saved the anchor and its state, and no runs."""
    drive = Drive(30).run(100)
    saved = replace(
        drive.state.retain("boot", 99.5),
        runs=(),
        wheel_evidence=None,
        standing=Standing(state, 0, clashed_at),
    )
    drive.restart().state.restore(saved, "boot")
    sent = drive.run(110 if sends is None else 163).sent[-1]
    assert (sent and sent.elapsed_s) == sends
