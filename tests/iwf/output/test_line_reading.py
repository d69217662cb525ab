"""Which of the radio's bytes are a result, and which are a message's text or a call's data."""

import pytest

from drivers.radio.line.channel import Channel
from drivers.radio.syntax.commands import ESCAPE, Command
from tests.desk import OK


@pytest.mark.parametrize(
    ("connect", "ending"),
    [
        (b"\r\nCONNECT\r\n", b"\r\nNO CARRIER\r\n"),
        (b"\r\nCONNECT\r\n", b"\r\nNO CARRIER\r\n\0\r\n+CREG: 1\r\n"),
        (b"\r\nCONNECT\r\n", b"\r\nMRM BOOTING\r\n"),
        (b"1\r", b"3\r"),
    ],
)
def test_a_press_straight_after_a_data_call_is_dialled_however_that_ended(desk, connect, ending):
    desk.answers = {"ATD5": connect}
    desk.equipment(b"ATD5\r", 1)
    desk.say(b"\xff\x00" + ending)
    desk.wait(0.1)
    assert desk.press(2).outcome == "dialled"


def test_a_press_gets_the_radio_out_of_a_message_prompt(desk):
    desk.answers = {"AT+CMGS": b"\r\n> "}
    desk.equipment(b"AT+CMGS=20\r", 0.1)
    assert desk.press(3).outcome == "dialled" and desk.sent[1] == "\x1b"


@pytest.mark.parametrize(
    "unsolicited",
    [b'+CMT: "1",,"t"\r\nOK', b"+CBM: 88\r\n4", b'+CUSD: 0,"Sent\r\n\r\nOK\r\n",15', b'+CMT: "1",,"t"\r\n'],
)
def test_text_that_comes_in_ahead_of_our_reply_is_not_taken_for_it(desk, unsolicited):
    message = b"\r\n" + unsolicited + b"\r\n"
    desk.answers = {"AT+CLCC": message + b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    assert desk.press(0.5).outcome == "busy" and desk.heard == message


def test_a_number_is_a_result_only_from_a_radio_that_gives_numbers(desk):
    desk.answers = {"AT+CGMR": b"\r\n1\r\n" + OK, "ATI": b"1\r"}
    desk.equipment(b"AT+CGMR\r", 0.2)
    desk.equipment(b"ATI\r", 0.2)
    assert desk.output.radio.channel.mode == "awaiting"


@pytest.mark.parametrize("lead", [b"\0\0\xf8\x80\r\n", b"\n"])
def test_a_result_that_follows_a_message_with_a_dirty_lead_is_a_result(desk, lead):
    desk.answers = {"ATD": b'\r\n+CMT: "1",,"t"\r\nHello\r\n' + lead + b"BUSY\r\n"}
    assert desk.press(1).cause == "BUSY"


@pytest.mark.parametrize("text", [b"SERVER REBOOTING AT 0200", b"RDY", b"BOOTING"])
def test_data_that_reads_like_a_restart_leaves_the_call_alone(desk, text):
    desk.answers = {"ATD": b"\r\nCONNECT\r\n"}
    desk.equipment(b"ATD5555\r", 1)
    desk.say(b"\r\n" + text + b"\r\n")
    assert desk.press(20).outcome == "busy" and desk.sent[-1] == "ATD5555"


def test_a_line_feed_that_begins_the_data_is_data(desk):
    desk.answers = {"ATD": b"\r\nCONNECT\r\n"}
    desk.equipment(b"ATD5555\r", 1)
    desk.equipment(b"\n\x01", 1)
    assert desk.sent[-1] == "\n\x01"


@pytest.mark.parametrize("text", [b"OK", b"ERROR", b"NO CARRIER"])
def test_the_echo_of_a_messages_line_is_no_result(desk, text):
    desk.answers = {"AT+CMGS": b'AT+CMGS="1"\r\r\n> '}
    desk.equipment(b'AT+CMGS="1"\r', 0.2)
    desk.say(text + b"\r")
    desk.equipment(text + b"\r", 0.5)
    desk.equipment(b"bye\x1a", 0.1)
    assert desk.sent[-2:] == [text.decode(), "bye\x1a"]


def test_a_prompt_that_nobody_asked_for_does_not_wedge_the_equipment(desk):
    desk.answers = {"ATI": b"\r\n> "}
    desk.equipment(b"ATI\r", 0.2)
    desk.press(8)
    desk.equipment(b"AT+CSQ\r", 5)
    assert "AT+CSQ" in desk.sent


def test_a_press_lets_the_network_accept_a_message_first(desk):
    desk.answers = {"AT+CMGS": b"\r\n> "}
    desk.equipment(b'AT+CMGS="1"\r', 0.2)
    desk.equipment(b"hi\x1a", 0.1)
    desk.say(b"\r\n+CMGS: 5\r\n" + OK, 3)
    desk.press(3.5)
    assert desk.heard == b"\r\n> \r\n+CMGS: 5\r\n" + OK and "ATD*753#1200;" in desk.sent


def test_a_dial_that_became_the_text_of_a_message_is_made_again(desk):
    desk.answers = {"ATD": b"\r\n> "}
    desk.press(0.15)
    desk.answers = {}
    desk.wait(4)
    assert desk.sent.count("ATD*753#1200;") == 2


@pytest.mark.parametrize(("echo_s", "waits"), [(0.02, False), (0.5, True)])
def test_only_the_radios_own_echo_cuts_short_the_silence_after_an_escape(echo_s, waits):
    channel = Channel(0, lambda line: None)
    channel.send(ESCAPE, 0)
    channel.receive(b"+++", echo_s)
    assert (channel.poll(0.9) is None) == waits


@pytest.mark.parametrize(
    ("heard", "is_data"),
    [
        (b'\r\n+CMT: "+1000",,"26/12/20,12:00:00+00"\r\nwait at the signal\r\n', False),
        (b'\r\n+CREG: 1,"0A1B","0002"\r\n\r\n^RSSI: 17\r\n', False),
        (b"\r\nRING\r\n" * 3, False),
        (b"axle 3: 41 C\r\n", True),
        (b"\x7e\xff\x03\xc0\x21\x09\x01\x00\x08\x7e", True),
    ],
)
def test_what_the_radio_announces_before_an_escape_is_not_a_calls_data(heard, is_data):
    channel = Channel(0, lambda line: None)
    channel.send(Command("AT", 0.5), 0)
    assert not channel.poll(0.6).answered
    channel.receive(heard, 1)
    channel.send(ESCAPE, 2)
    channel.receive(OK, 3)
    assert channel.poll(3).amid_data == is_data
