"""The five properties of the position, on seeded random drives. No location is an infinite error."""

import cmath
import math
import random

import pytest

from tests.iwf.state.drive import NO_VELOCITY, Drive
from tests.iwf.state.maps import zones_of


class Case:
    """A train that runs or stands, with or without a wheel, and a receiver with a little noise."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        speed_mps, self.wheel, self.has_velocity = dice.uniform(6, 60), seed % 2 == 0, seed % 3 != 0
        swing_mps, period_s = dice.uniform(0, 0.4) * min(speed_mps, 25), dice.uniform(120, 300)
        self.way = lambda s: (
            speed_mps * s + swing_mps * period_s / math.tau * math.sin(math.tau * s / period_s)
        )
        if seed % 5 == 4:
            self.way = lambda s: 0
        self._noise_m = [complex(dice.gauss(0, 0.7), dice.gauss(0, 0.7)) for _ in range(2000)]
        self.errors_m, self.others = {}, {}

    def vector(self, least_m, most_m):
        size_m = least_m * (most_m / least_m) ** self.dice.random()
        return cmath.rect(size_m, self.dice.uniform(0, math.tau))

    def offset(self, from_s, to_s, vector_m):
        self.errors_m |= dict.fromkeys(range(from_s, to_s), vector_m)

    def trouble(self, from_s, to_s):
        """Spells of every kind, one after another."""
        while from_s < to_s:
            seconds = range(from_s, from_s := min(from_s + self.dice.choice((1, 3, 15, 40, 120, 300)), to_s))
            kind = self.dice.choice(
                ("right", "offset", "offset", "drift", "noise", "void", "estimated", "silent")
            )
            vector_m = self.vector(30, 3000)
            for count, second in enumerate(seconds):
                by_kind = {"offset": vector_m, "drift": vector_m / 200 * count, "noise": self.vector(5, 200)}
                self.errors_m[second] = by_kind.get(kind, 0j)
                if kind in ("void", "estimated", "silent"):
                    self.others[second] = None if kind == "silent" else {"disowned": kind}

    def change(self, second):
        if (others := self.others.get(second, {})) is None:
            return None
        error_m = self.errors_m.get(second, 0j) + self._noise_m[second]
        return (
            {"ahead_m": error_m.real, "east_m": error_m.imag}
            | others
            | ({} if self.has_velocity else NO_VELOCITY)
        )

    def run(self, until, **options):
        return Drive(self.way, **{"wheel": self.wheel} | options).run(until, self.change)


@pytest.fixture(params=range(30))
def case(request):
    return Case(request.param)


def test_whatever_came_before_300_s_of_right_fixes_place_the_train_within_50_m(case):
    case.trouble(0, past_s := case.dice.randint(30, 600))
    assert max(case.run(past_s + 320).errors_m[past_s + 300 :]) <= 50


def test_a_gross_outlier_after_three_fixes_that_agree_changes_nothing_but_the_age(case):
    at_s = case.dice.choice((3, 4, 10, 19, 21, 60))
    case.others[at_s] = None
    without = case.run(at_s + 30)
    case.others[at_s] = {"altitude_m": 900}
    case.errors_m[at_s] = case.vector(1000, 130_000)
    spoilt = case.run(at_s + 30)
    assert spoilt.sent[at_s] == without.sent[at_s] and spoilt.sent[at_s].elapsed_s == 1

    for sent, wanted in zip(spoilt.sent, without.sent, strict=True):
        assert (sent.latitude_deg, sent.height_m, sent.elapsed_s) == (
            wanted.latitude_deg,
            wanted.height_m,
            wanted.elapsed_s,
        )
        assert sent.distance_m == pytest.approx(wanted.distance_m, abs=0.01)
    assert spoilt.bounds_m == pytest.approx(without.bounds_m, abs=3)


def test_through_an_offset_that_is_seen_to_begin_the_error_is_within_the_bound(case, write):
    at_s, lasts_s = case.dice.randint(3, 400), case.dice.choice((5, 20, 60, 120, 183, 183))
    case.offset(at_s, at_s + lasts_s, case.vector(30, 3000))
    beside = zones_of(
        write, (1, -9000, 90_000, -60, 60), (2, -9000, 90_000, 60, 9000), (3, -9000, 90_000, -9000, -60)
    )
    drive = case.run(at_s + lasts_s + 60, zones=beside)
    assert all(error_m <= bound_m for error_m, bound_m in zip(drive.errors_m, drive.bounds_m, strict=True))
    assert set(drive.suffixes) <= {0, 1}


def test_a_first_fix_counts_at_once_and_gives_way_within_10_s_or_the_time_that_it_had_lasted(case):
    lasted_s = case.dice.choice((1, 2, 5, 12, 30, 100))
    case.offset(0, lasted_s, case.vector(55, 130_000))
    by_s = lasted_s + max(lasted_s, 10)
    drive = case.run(by_s + 20)
    assert drive.sent[0].elapsed_s == 0 and max(drive.errors_m[by_s:]) <= 50


def test_with_the_state_as_it_was_saved_the_anchor_and_its_bound_are_the_same(case):
    case.trouble(case.dice.choice((1, 40)), 400)
    drive = case.run(0)
    for second in sorted(case.dice.sample(range(1, 400), 12)):
        before = drive.run(second, case.change).snapshots[-1]
        after = drive.restart().state.snapshot(second - 1 + 0.05)
        assert before.location is not None
        assert (after.location, after.error_bound_m) == (before.location, before.error_bound_m)
