"""The six properties of the choice of the anchor, on seeded random drives that are held to the truth."""

import cmath
import math
import random

import pytest

from tests.iwf.state.drive import Drive

NO_VELOCITY = {"speed_kmh": None, "course_deg": None}


class Case:
    """A train that never stops, with or without a wheel, and a receiver with a little noise."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        speed_mps, self.wheel, self.has_velocity = dice.uniform(6, 60), seed % 2 == 0, seed % 3 != 0
        swing_mps, period_s = dice.uniform(0, 0.4) * min(speed_mps, 25), dice.uniform(120, 300)
        self.way = lambda s: (
            speed_mps * s + swing_mps * period_s / math.tau * math.sin(math.tau * s / period_s)
        )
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


@pytest.fixture(params=range(18))
def case(request):
    return Case(request.param)


def test_it_forgets_whatever_came_before_within_300_s_even_with_an_outlier_every_30_s(case):
    case.trouble(0, past_s := case.dice.randint(30, 600))
    for second in range(past_s + case.dice.randint(1, 29), past_s + 300, 30):
        case.errors_m[second] = case.vector(26, 130_000)
    drive = case.run(past_s + 300)
    assert drive.sent[-1] and drive.sent[-1].elapsed_s <= 1 and past_s + 299 not in drive.wrong


def test_one_outlier_after_three_fixes_that_agree_changes_nothing_but_the_age(case):
    at_s = case.dice.choice((3, 4, 10, 19, 21, 60))
    clean = case.run(at_s + 30)
    case.errors_m[at_s] = case.vector(35, 130_000)
    spoilt = case.run(at_s + 30)
    before, during = spoilt.sent[at_s - 1 : at_s + 1]
    assert (during.latitude_deg, during.longitude_deg) == (before.latitude_deg, before.longitude_deg)
    assert (during.elapsed_s, during.distance_m is None) == (1, before.distance_m is None)
    assert spoilt.wrong == []

    def after(drive):
        return [
            (sent.latitude_deg, sent.elapsed_s, sent.distance_m is None) for sent in drive.sent[at_s + 1 :]
        ]

    assert after(spoilt) == after(clean)


def test_an_offset_of_up_to_183_s_that_is_seen_to_begin_after_a_longer_run_is_never_sent(case):
    lasts_s = case.dice.choice((20, 60, 120, 183, 183))
    at_s = lasts_s + case.dice.randint(1, 200)
    case.offset(at_s, at_s + lasts_s, case.vector(55, 480))
    assert case.run(at_s + lasts_s + 60).wrong == []


def test_standing_still_proves_nothing(case):
    stops_s = case.dice.randint(40, 100)

    def way(time_s):
        braked_s = min(max(time_s - stops_s, 0), 15)
        return 15 * (min(time_s, stops_s) + braked_s) - braked_s**2 / 2

    case.way = way
    case.others = dict.fromkeys(range(stops_s, stops_s + 40))
    case.offset(stops_s + 40, 900, case.vector(60, 480))
    assert case.run(900).wrong == []


@pytest.mark.parametrize("fault", ["a leap", "a drift", "dead reckoning"])
def test_a_first_fix_counts_at_once_and_is_withdrawn_if_its_run_is_discredited(case, fault):
    at_s, vector_m = case.dice.randint(1, 8), case.vector(60, 3000)
    case.has_velocity = case.has_velocity or fault == "a drift"  # only a velocity can show one
    for second in range(at_s, 19):
        if fault == "dead reckoning":
            case.others[second] = {"disowned": "estimated"}
        else:
            case.errors_m[second] = vector_m if fault == "a leap" else 7j * (second - at_s + 1) ** 1.5
    drive = case.run(19)
    assert drive.sent[0].elapsed_s == 0 and drive.sent[-1] is None


def test_a_good_distance_is_never_dropped_to_send_a_bad_position(case):
    at_s, lasts_s = case.dice.randint(200, 300), case.dice.randint(20, 183)
    case.offset(at_s, at_s + lasts_s, case.vector(55, 3000))
    drive = case.run(at_s + lasts_s, wheel=True)
    assert drive.wrong == [] and all(sent.distance_m is not None for sent in drive.sent[at_s:])


def test_when_either_may_be_at_fault_the_older_anchor_is_sent_with_no_distance(case):
    """After a tunnel the receiver is further on than the wheel has gone, and the train could be at either."""
    at_s = case.dice.randint(200, 300)
    case.others = dict.fromkeys(range(at_s, at_s + 60))
    case.offset(at_s + 60, 1000, 0.1 * (case.way(at_s + 200) - case.way(at_s)) + case.dice.uniform(100, 300))
    drive = case.run(at_s + 160, wheel=True)
    assert drive.wrong == [] and {sent.distance_m for sent in drive.sent[at_s + 60 :]} == {None}
    assert drive.sent[-1].elapsed_s == 160


def test_with_the_evidence_as_it_was_saved_the_choice_is_the_same(case):
    case.trouble(case.dice.choice((0, 40)), 400)
    drive = case.run(0)
    for second in sorted(case.dice.sample(range(1, 400), 12)):
        before = drive.run(second, case.change).state.position.choice
        assert drive.restart().state.position.choice == before
