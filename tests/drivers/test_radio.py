import os
import termios

import pytest

from drivers.port import Lines, Port
from drivers.radio.equipment.feed import Feed
from drivers.radio.equipment.modem_lines import ModemLines
from drivers.radio.line import modes
from drivers.radio.line.channel import Channel
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import NO_REPLY, Command
from drivers.radio.syntax.grammar import parse_line, split_values
from iwf.output.radio_state import call_progress
from tests.helpers import EXAMPLE


def test_both_forms_of_the_element_are_quoted_hex():
    assert (
        at.set_element(EXAMPLE, at.ElementForm("value"), (0, 0))
        == f'AT+CUUS1=0,0,1,"{EXAMPLE[2:].hex().upper()}"'
    )
    assert (
        at.set_element(EXAMPLE, at.ElementForm("whole"), (1, 1))
        == f'AT+CUUS1=1,1,1,"{EXAMPLE.hex().upper()}"'
    )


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
    assert at.parse_calls(lines) == (at.ListedCall(2, False, 4, "71"), at.ListedCall(1, True, 2, ""))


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
    assert channel.free_at(Command("AT")) == pytest.approx(0.03)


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
    channel, received = Channel(0, print), b"\r\nRING\r\n\r\nCONNECT 4800\r\n\0AT\rOK\r\xff"
    feed = Feed(channel)
    channel.receive(received, 0)
    assert feed.take() == received and channel.mode == "online"


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("AT", []),
        ("ATE0V1&C1S0=2S3?", [("E", "0"), ("V", "1"), ("&C", "1"), ("S0", "=2"), ("S3", "?")]),
        (
            "at e 0 + cmee = 1 ; +CREG?;+COPS=?",
            [("E", "0"), ("+CMEE", "=1"), ("+CREG", "?"), ("+COPS", "=?")],
        ),
        ('AT+CPBW=1,"12;D 3",129;H', [("+CPBW", '=1,"12;D 3",129'), ("H", "")]),
        ("ATX1D*753#1200;+CLCC", [("X", "1"), ("D", "*753#1200;"), ("+CLCC", "")]),
        ("ATD1500+CLCC", [("D", "1500+CLCC")]),
        ("AT^SYSINFO;\\Q3", [("^SYSINFO", ""), ("\\Q", "3")]),
        ("ATE0=D1;", [("E", "0"), ("", "=D1;")]),
        ("hello", []),
    ],
)
def test_a_command_line_is_taken_apart_as_v250_has_it(line, parts):
    assert [(part.name, part.arguments) for part in parse_line(line)] == parts


def test_values_are_split_at_commas_outside_strings():
    assert split_values('1,, "a,b" ,2') == ["1", "", "a,b", "2"]


@pytest.mark.parametrize("table", [modes, call_progress])
def test_every_state_of_a_table_is_reached(table):
    states = set(table.TRANSITIONS)
    assert {state for row in table.TRANSITIONS.values() for state in row.values()} >= states - {"dialled"}


class Wires:
    """A serial port's modem-control lines."""

    def __init__(self, dsr=False, dcd=False):
        self.dsr, self.dcd, self.dtr = dsr, dcd, True

    def lines(self):
        return Lines(self.dsr, self.dcd)

    def set_dtr(self, high):
        self.dtr = high


def test_the_radios_carrier_reaches_the_equipment_and_its_loss_is_told():
    radio, equipment, seen = Wires(), Wires(), []
    lines = ModemLines.between(radio, equipment)
    for radio.dcd in (False, True, True, False, False):
        seen.append((lines.carry(0, may_hang_up=True), equipment.dtr))
    assert seen == [(False, False), (False, True), (False, True), (True, False), (False, False)]


@pytest.mark.parametrize(
    ("levels", "may_hang_up", "radios"),
    [("1001", True, "1001"), ("100000", True, "100011"), ("1001", False, "1111"), ("0000", True, "1111")],
    ids=["a drop", "switched off", "during our call", "not wired"],
)
def test_the_equipments_dtr_reaches_the_radio_unless_it_would_cost_us_a_call(levels, may_hang_up, radios):
    radio, equipment, seen = Wires(), Wires(dsr=levels[0] == "1"), ""
    lines = ModemLines.between(radio, equipment)
    for step, level in enumerate(levels):
        equipment.dsr = level == "1"
        lines.carry(step * 0.4, may_hang_up)
        seen += f"{radio.dtr:d}"
    assert seen == radios


@pytest.mark.parametrize("rtscts", [False, True])
def test_flow_control_is_set_on_the_port_and_a_pty_has_no_lines(rtscts):
    master, slave = os.openpty()
    with Port(os.ttyname(slave), 115_200, rtscts) as port:
        assert bool(termios.tcgetattr(slave)[2] & termios.CRTSCTS) == rtscts and port.lines() is None
    os.close(master)
    os.close(slave)
