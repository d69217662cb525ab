import math

import pytest

from drivers.radio import at
from drivers.radio.channel import NO_REPLY, Channel, Command
from tests.helpers import EXAMPLE


def test_both_forms_of_the_element_are_quoted_hex():
    assert at.set_element(EXAMPLE, "value", (0, 0)) == f'AT+CUUS1=0,0,1,"{EXAMPLE[2:].hex().upper()}"'
    assert at.set_element(EXAMPLE, "whole", (1, 1)) == f'AT+CUUS1=1,1,1,"{EXAMPLE.hex().upper()}"'


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("+CREG: 1", ("registered", None)),
        ("+CREG: 0,2", ("searching", None)),
        ('+CREG: 5,"0001","00C3"', ("roaming", 0xC3)),
        ('+CREG: 1,"0001","00C3",0', ("registered", 0xC3)),
        ('+CREG: 2,1,"0A1B","00C3"', ("registered", 0xC3)),
        ("+CREG: 002, 001, 0A1B, 000000C3, 0", ("registered", 0xC3)),
        ('+CREG: 2,0,"FFFE","FFFF"', ("not registered", None)),
        ("+CREG: x", None),
    ],
)
def test_registration_is_read_in_all_its_forms(line, meaning):
    assert at.parse_registration(line) == meaning


def test_only_real_calls_are_listed():
    lines = ("+CLCC: 0,0,0,0,0", "+CLCC: 3,0,6,0,0", '+CLCC: 2,1,4,0,0,"71",129,"",3', "+CLCC: 1,0,2,0,0")
    assert at.parse_calls(lines) == [at.ListedCall(2, False, 4, "71"), at.ListedCall(1, True, 2, "")]


@pytest.mark.parametrize(
    ("command", "parts"),
    [
        ("ATD*753#1200;", ("1200", 3, False)),
        ("atd1500", ("1500", None, False)),
        ("ATD*17*750#299;", ("299", 0, True)),
        ("ATDT 1300i;", ("1300", None, False)),
    ],
)
def test_a_dial_is_taken_apart(command, parts):
    dial = at.parse_dial(command)
    assert (dial.number, dial.priority, dial.group_call) == parts


def test_echo_and_unsolicited_lines_are_no_part_of_a_reply():
    heard = []
    channel = Channel(0.02, heard.append)
    channel.send(Command("AT+CREG?"), 0)
    channel.receive(
        b"AT+CREG?\r\0\r\n+CREG: 2\r\n\nNO CARRIER\r\n\r\n+CREG: 0,1\r\n\r\nOK\r\n\r\nRING\r\n", 0.01
    )
    reply = channel.poll(0.01)
    assert (reply.result, reply.lines, heard) == ("OK", ("+CREG: 0,1",), ["+CREG: 2", "NO CARRIER", "RING"])
    assert channel.free_at() == pytest.approx(0.03)


def test_a_late_result_is_not_taken_for_the_next_commands():
    channel = Channel(0, print)
    channel.send(Command("AT+CUUS1?"), 0)
    assert channel.poll(1).result == NO_REPLY
    channel.send(Command("ATD1200;"), 1)
    channel.receive(b"\r\nOK\r\n", 1.1)
    assert channel.poll(1.1) is None
    channel.receive(b"\r\nBUSY\r\n", 1.11)
    assert channel.poll(1.5).result == "BUSY"


def test_a_data_call_that_the_radio_answers_by_itself_reaches_the_equipment_whole():
    channel, received = Channel(0, print, shared=True), b"\r\nRING\r\n\r\nCONNECT 4800\r\n\0AT\rOK\r\xff"
    channel.receive(received, 0)
    assert channel.to_equipment == received and channel.free_at() == math.inf
