"""A radio that is late or silent, and a daemon that is held up."""

import pytest

from drivers.radio.line.channel import Channel
from drivers.radio.syntax.commands import Command
from tests.desk import INACTIVE, OK, Desk


def test_the_equipments_late_ok_is_not_read_as_an_empty_list_of_calls(desk):
    desk.delay_s, desk.answers = 2.3, {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.equipment(b"AT+COPS?\r", 0.1)
    desk.delay_s = 0.1
    assert desk.press(6).outcome == "busy" and desk.heard == OK


def test_at_a_stop_the_position_is_taken_out_though_the_call_is_still_dialling(desk):
    desk.press(0.06)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    assert not desk.output.shut_down()
    desk.wait(1.9)
    assert desk.output.shut_down()


@pytest.mark.parametrize("delay_s", [0.6, 0.8])
def test_a_radio_that_is_always_slow_is_given_more_time(desk, delay_s):
    desk.delay_s = delay_s
    desk.wait(30)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.heard = b""
    assert desk.press(10).outcome == "busy" and desk.heard == b""
    assert not any(line.startswith("ATD") for line in desk.sent)


def test_a_daemon_that_was_frozen_does_not_take_the_radio_for_a_slow_one():
    channel = Channel(0, lambda line: None)
    channel.send(Command("AT", 0.5), 0)
    channel.receive(OK, 6)
    assert channel.poll(6).ok
    channel.send(Command("AT", 0.5), 7)
    assert not channel.poll(7.6).answered


def test_a_radio_that_restarts_and_then_answers_no_cuus1_has_its_dial_within_two_seconds(desk):
    desk.answers = {"AT+CUUS1": None}
    desk.say(b"\r\nMRM BOOTING\r\n")
    desk.press(2)
    assert "ATD*753#1200;" in desk.sent


def test_a_press_is_dialled_by_a_process_that_is_held_up_at_every_step(desk):
    desk.press(0)
    for _ in range(20):
        desk.now += 0.24
        desk.wait(0.01)
    assert desk.sent.count("ATD*753#1200;") == 1


@pytest.mark.parametrize("late_ok_s", [None, 0.6, 1.0, 1.6])
def test_ath_follows_an_aborted_dial_only_if_the_radio_has_given_no_result(desk, late_ok_s):
    desk.answers = {"AT+CPAS": INACTIVE}
    desk.equipment(b"AT+CPAS\r", 0.1)
    desk.answers = {"ATD": None, "AT+CPAS": None}
    desk.press(0.5)
    desk.dialler.hang_up()
    if late_ok_s:
        desk.say(OK, late_ok_s)
    desk.wait(3)
    assert ("ATH" in desk.sent) == (late_ok_s is None)


def test_the_removal_of_a_position_is_tried_twice_a_second_though_each_try_goes_unanswered(desk):
    desk.answers = {"AT+CUUS1=": None, "AT+CPAS": INACTIVE}
    desk.press(10)
    desk.sent.clear()
    desk.wait(10)
    assert 19 <= sum(line.startswith("AT+CUUS1=") for line in desk.sent) <= 20


@pytest.mark.parametrize("late_s", [2.3, 2.5, 2.7])
def test_no_escape_is_sent_to_a_radio_whose_late_answers_come_in_the_silence_before_it(late_s):
    desk = Desk(answers={"AT+CPAS": INACTIVE})
    desk.delay_s = late_s
    call = desk.press(0.02)
    desk.delay_s = 0.01
    desk.wait(late_s + 1)
    assert "ATQ0" in desk.sent and "+++" not in desk.sent
    assert call.dialled_ms is not None
