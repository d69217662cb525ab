"""`iwf-bench positions`: its faults are what they claim to be, and it counts what the state does."""

import itertools
import json
import math

import pytest
from click.testing import CliRunner

from hw_sim.bench import positions
from hw_sim.bench.cli import cli
from hw_sim.bench.positions.ride import Ride
from hw_sim.bench.sent_calls import apart_m
from hw_sim.devices.gps import Receiver
from hw_sim.world.line import Point, offset
from iwf.state.anchor.trail import Trail
from tests.helpers import world

NORTH = {"bearing_deg": 0, "sections": [{"length_m": 90_000}]}


def solutions(*faults, seconds=200, **parts):
    """Each with its error along the track and across it."""
    plan = world(line=NORTH, faults=faults, **parts)
    given = filter(None, map(Receiver(plan).solve, range(seconds)))
    return {each.time_s: (each, *offset(plan.point(each.time_s), each.point)) for each in given}


@pytest.mark.parametrize(
    ("kind", "size", "along_m", "across_m"),
    [
        ("gps_slow_drift", 0.8, 0, 72),
        ("gps_shared_drift", 2, 0, 162),
        ("gps_small_leaps", 30, 0, 90),
        ("gps_drift_like_slip", 0.2, 540, 0),
        ("gps_lag_and_leap", 1, 180, 0),
    ],
)
def test_an_error_has_its_size_and_direction_after_90_s_and_ends_in_a_leap(kind, size, along_m, across_m):
    given = solutions((kind, 10, 91, size))
    assert [abs(part) for part in given[100][1:]] == pytest.approx([along_m, across_m], abs=0.5)
    assert given[101][1:] == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize("kind", ["gps_shared_drift", "gps_drift_like_slip", "gps_lag_and_leap"])
def test_the_velocity_agrees_with_a_drift_that_it_shares(kind):
    given = solutions((kind, 10, 90))
    before, now, after = (given[time_s][0] for time_s in (19, 20, 21))
    north_m, east_m = offset(before.point, after.point)
    assert now.velocity[0] * 1852 / 3600 == pytest.approx(math.hypot(north_m, east_m) / 2, abs=0.2)
    assert math.sin(math.radians(now.velocity[1])) == pytest.approx(
        east_m / math.hypot(north_m, east_m), abs=0.01
    )


def test_a_drift_like_a_lag_follows_the_change_of_speed():
    given = solutions(
        ("gps_drift_like_lag", 10, 90), train={"speed_kmh": 0, "changes": [{"at_s": 20, "speed_kmh": 108}]}
    )
    assert [given[time_s][1] for time_s in (15, 35, 90)] == pytest.approx([0, 30, 60], abs=0.1)


def test_sparse_fixes_are_as_sparse_and_as_noisy_as_the_recorded_phones():
    """Its six logs have a median gap of 1 or 2 s, a median error of 3 to 19 m, and 2.5% over 50 m."""
    given = solutions(("gps_sparse",), seconds=40_000, train={"speed_kmh": 0})
    gaps_s = sorted(after - before for before, after in itertools.pairwise(given))
    errors_m = sorted(abs(across_m) for _, _, across_m in given.values())
    assert gaps_s[len(gaps_s) // 2] == 2 and gaps_s[-1] > 100
    assert 3 < errors_m[len(errors_m) // 2] < 19
    assert 0.01 < sum(error_m > 50 for error_m in errors_m) / len(errors_m) < 0.04


def test_a_ride_through_a_tunnel_and_a_kill_keeps_its_fix_and_distance_and_skips_the_downtime():
    plan = world(line={"tunnels": [[1000, 9000]]}, faults=[("host_killed", 40, 5)])
    presses = list(itertools.islice(Ride(plan).presses(), 60))
    time_s, location = presses[-1][0], presses[-1][1].location
    assert int(time_s) == 64 and location.elapsed_s == 35
    assert apart_m(plan.point(29), Point(location.latitude_deg, location.longitude_deg)) < 0.1
    assert location.distance_m == pytest.approx((time_s - 29) * 120 / 3.6, abs=1)


def test_the_json_has_as_many_presses_as_were_asked_for_and_a_cause_for_each_wrong_one():
    result = json.loads(CliRunner().invoke(cli, "positions --presses 2500 --seed 1 --json").stdout)
    assert result["presses"] == 2500 and result["wrong"] == sum(result["wrong_by_cause"].values()) > 0
    assert 0 < result["no_location"] + result["no_distance"] < 2500


def test_a_state_that_never_locates_has_the_worst_mean_error(monkeypatch):
    monkeypatch.setattr(Trail, "anchor_at", lambda *_: None)
    result = positions.run_campaign(1, 600)
    assert (result["wrong"], result["no_location"], result["usable"]) == (0, 600, 0)
    assert result["mean_error_m"] == 1000 > result["newest_fix"]["mean_error_m"]
