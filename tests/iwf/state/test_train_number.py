"""A train number that was set lapses, also across a reboot."""

import datetime

import pytest

from iwf.config.schema import Config, Gps, Train
from iwf.state.retaining import restore, retain
from iwf.state.train import TrainState
from iwf.state.train_number import Term
from iwf.storage.store import decode_state, encode_state
from tests.helpers import PROJECT, epoch

CONFIG = Config(train=Train("044", engine_number="91012345"), gps=Gps("x"))
TRAIN, ENGINE = "04420073101", "04439101234501"
DAY_S, HOUR_S = 86_400, 3600
MONDAY = datetime.date(2027, 1, 4)
MONDAY_AT_10 = datetime.datetime(2027, 1, 4, 10, tzinfo=datetime.UTC).timestamp()


def number_at(state, now):
    state.advance(now)
    return state.snapshot(now).functional_number


def set_on_monday(with_date=True):
    """For a day from 10:00, and saved a minute later."""
    state = TrainState(CONFIG, 0)
    state.train_number.give("731", Term(DAY_S), 0)
    if with_date:
        state.apply(epoch(0, date=MONDAY))
    state.advance(60)
    return state


def rebooted(state, off_s, now=60, wall_time=MONDAY_AT_10 + 60):
    """`off_s` is by the computer's clock."""
    saved = decode_state(encode_state(retain(state, f"boot of {wall_time}", now, wall_time)))
    after = TrainState(CONFIG, 0)
    restore(after, saved, "the next boot", wall_time + off_s)
    return after


def test_it_lapses_to_the_configured_number():
    state = set_on_monday()
    assert number_at(state, DAY_S - 1) == TRAIN
    assert state.train_number.left_s(DAY_S - 1) == 1
    assert number_at(state, DAY_S) == ENGINE


@pytest.mark.parametrize(
    "off_s", [-1e9, 0, 120, 7 * DAY_S], ids=["reset", "stood", "right or slow", "a week on"]
)
@pytest.mark.parametrize(("days", "number"), [(0, TRAIN), (7, ENGINE)])
def test_after_a_reboot_the_receivers_date_decides_whatever_the_computers_clock_says(off_s, days, number):
    state = rebooted(set_on_monday(), off_s)
    number_at(state, 1)
    state.apply(epoch(5, utc_s=11 * HOUR_S, date=MONDAY + datetime.timedelta(days)))
    assert number_at(state, 6) == number


def test_it_then_has_what_was_left_of_its_day():
    state = rebooted(set_on_monday(), 0)
    state.apply(epoch(5, utc_s=20 * HOUR_S, date=MONDAY))
    state.advance(5)
    assert state.train_number.left_s(5) == 14 * HOUR_S


@pytest.mark.parametrize("with_date", [True, False])
@pytest.mark.parametrize(("off_s", "number"), [(120, TRAIN), (7 * DAY_S, ENGINE), (-1e9, ENGINE)])
def test_until_there_is_a_date_the_computers_clock_stands_in_unless_it_has_gone_back(
    with_date, off_s, number
):
    assert number_at(rebooted(set_on_monday(with_date), off_s), 1) == number


def test_one_that_was_set_in_a_shed_lapses_by_the_receiver_though_the_computers_clock_stood():
    state = rebooted(set_on_monday(with_date=False), 0)
    state.apply(epoch(5, date=MONDAY + datetime.timedelta(7)))
    assert number_at(state, 6) == ENGINE


def test_a_receiver_whose_date_has_gone_back_cannot_prolong_it():
    state = rebooted(set_on_monday(), 0)
    state.apply(epoch(5, date=MONDAY - datetime.timedelta(weeks=1024)))
    assert number_at(state, 6) == TRAIN
    assert number_at(state, DAY_S) == ENGINE


def test_two_reboots_with_no_date_between_them_lose_no_time():
    state = rebooted(set_on_monday(), 20 * HOUR_S)
    state = rebooted(state, 3 * HOUR_S, now=60, wall_time=MONDAY_AT_10 + 20 * HOUR_S + 120)
    assert state.train_number.left_s(0) == HOUR_S - 120


def test_one_that_an_earlier_release_saved_has_a_day_from_the_upgrade():
    state = TrainState(CONFIG, 0)
    restore(state, decode_state((PROJECT / "tests/stored/state-1.json").read_bytes()), "another boot")
    assert number_at(state, DAY_S - 1) == "04420008801"
    assert number_at(state, DAY_S) == ENGINE


def test_a_call_has_the_receivers_time():
    assert set_on_monday().snapshot(60).receiver_time == MONDAY_AT_10 + 60
