"""The equipment's dials and elements, and how they take turns with ours."""

import pytest

from drivers.radio.line.channel import Channel
from drivers.radio.syntax.commands import UNHEARD, Command
from tests.desk import INACTIVE, OK


@pytest.mark.parametrize(("dial", "heard"), [("ATD*751#1500", b""), ("ATD*751#1200;", OK)])
def test_our_late_ok_never_makes_us_abort_an_urgent_dial(desk, dial, heard):
    desk.delay_s, desk.answers = 0.3, {"ATD": None}
    desk.equipment(dial.encode() + b"\r", 8)
    assert desk.sent[-1] == dial and desk.heard == heard


def test_a_dial_in_a_compound_line_is_a_dial(desk):
    desk.answers = {"AT+CBST": None}
    desk.equipment(b"AT+CBST=70,0,0;D*751#1500\r", 2)
    assert desk.press(3).outcome == "busy" and desk.sent[1:] == ["AT+CBST=70,0,0;D*751#1500"]
    assert desk.sent[0].startswith("AT+CUUS1=")


def test_the_equipment_cannot_replace_our_element_before_our_setup_has_gone(desk):
    desk.press(0.06)
    theirs = 'AT+CUUS1=0,0,1,"000500"'
    for state, relayed in ((b"2", False), (b"3", True)):
        desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,%s,0,0,"1200",129\r\n' % state + OK}
        desk.equipment(b"" if relayed else theirs.encode() + b"\r", 2)
        assert (desk.heard == OK) is relayed


@pytest.mark.parametrize("typed", ["12 00", "1200,", "12-00", "(12)00"])
def test_punctuation_in_a_short_code_does_not_cost_its_location(desk, typed):
    desk.equipment(f"ATD*753#{typed};\r".encode(), 0.2)
    assert "ATD*753#1200;" in desk.sent


def test_the_equipments_element_does_not_wait_long_for_a_set_up_of_ours(desk):
    call = desk.press(0.2)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    desk.equipment(b'AT+CUUS1=1,1,0,"0005021234"\r', 3)
    assert desk.heard == OK and not call.finished


def test_a_press_waits_behind_a_dial_that_a_restarting_radio_has_not_heard(desk):
    desk.answers = {"AT": None}
    desk.equipment(b"ATD*754#1200;\r", 0.3)
    call = desk.press(2)
    desk.answers = {}
    desk.say(b"\r\nMRM BOOTING\r\n")
    desk.wait(1)
    assert "ATD*753#1200;" in desk.sent and call.outcome != "busy"


def test_the_equipments_next_element_waits_for_the_set_up_of_its_located_call(desk):
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    desk.equipment(b"ATD*754#1200;\r", 0.3)
    desk.equipment(b'AT+CUUS1=1,1,0,"0005021234"\r', 1)
    assert desk.heard == OK
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,3,0,0,"1200",129\r\n' + OK}
    desk.wait(0.5)
    assert desk.heard == OK * 2


@pytest.mark.parametrize(
    ("dial", "silent", "gives_way"),
    [(b"ATD*754#1200;", True, True), (b"ATD*754#1200;", False, False), (b"ATD*750#1200;", True, False)],
)
def test_only_an_ordinary_dial_of_the_equipments_into_silence_gives_way_after_20_s(
    desk, dial, silent, gives_way
):
    desk.answers = {"AT" if silent else "ATD": None}
    desk.equipment(dial + b"\r", 5)
    desk.answers = {}
    desk.wait(20)
    desk.press(3)
    assert ("ATD*753#1200;" in desk.sent) == gives_way


def lose_a_command(desk):
    """The radio has shown that it knows +CPAS, and then gives no result to a command of the equipment's."""
    desk.answers |= {"AT+CPAS": INACTIVE, "AT+COPS": None}
    desk.equipment(b"AT+CPAS\rAT+COPS?\r", 0.1)


def test_an_urgent_dial_that_is_refused_after_a_lost_command_does_not_block_a_press(desk):
    lose_a_command(desk)
    desk.answers["ATD112"] = b"\r\nERROR\r\n"
    desk.equipment(b"ATD112;\r", 1)
    desk.press(1)
    assert "ATD*753#1200;" in desk.sent


def test_no_carrier_is_an_urgent_dials_own_once_cpas_has_shown_that_the_listed_call_is_over(desk):
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.wait(3)
    lose_a_command(desk)
    desk.answers |= {"ATD112": b"\r\nNO CARRIER\r\n", "AT+CLCC": OK}
    desk.equipment(b"ATD112;\r", 1)
    desk.press(1)
    assert "ATD*753#1200;" in desk.sent


def test_an_urgent_dials_echo_has_more_time_while_the_radio_owes_a_result():
    channel = Channel(0, lambda line: None)
    channel.send(Command("AT", 0.5), 0)
    channel.receive(b"AT\r" + OK, 0.1)
    assert channel.poll(0.1).ok
    channel.send(Command("AT", 0.5), 1)
    assert not channel.poll(1.6).answered
    channel.send(Command("ATD112;", 90, urgent=True), 2)
    assert channel.poll(4.5) is None and channel.poll(4.7).result == UNHEARD
