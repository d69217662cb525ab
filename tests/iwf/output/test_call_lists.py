"""Which calls are up, and which is ours, by what the radio lists and announces."""

import pytest

from tests.desk import OK


def test_an_unnumbered_call_that_took_our_index_is_not_ours_to_end(desk):
    desk.press(0.06)
    desk.answers = {"AT+CLCC": b"\r\n+CLCC: 1,0,0,0,0\r\n" + OK}
    desk.wait(1)
    assert desk.output.radio.calls.own.trail.index == 1
    desk.equipment(b"ATD*17*750#299;\r", 0.05)
    desk.dialler.hang_up()
    desk.wait(3)
    assert not any(line.startswith(("AT+CH", "ATH")) for line in desk.sent)


def test_with_no_list_to_be_had_our_call_stands_until_it_is_heard_to_end(desk):
    desk.answers = {"AT+CLCC": b"\r\n+CME ERROR: 100\r\n", "AT+CPAS": b"\r\nERROR\r\n"}
    first = desk.press(10)
    assert desk.press(1).outcome == "busy" and not first.finished
    desk.say(b"\r\nNO CARRIER\r\n")
    assert desk.press(1).outcome == "dialled" and first.finished


def test_a_hang_up_that_could_not_be_done_cancels_no_later_press(desk):
    desk.answers = {"AT+CLCC": b"\r\nERROR\r\n", "AT+CPAS": b"\r\nERROR\r\n"}
    desk.press(1)
    desk.dialler.hang_up()
    desk.wait(1)
    desk.say(b"\r\nNO CARRIER\r\n")
    assert desk.press(1).outcome == "dialled"


@pytest.mark.parametrize("ring", [b"VGC 00001,299,1,0", b"VBC 00001,200,0,2"])
@pytest.mark.parametrize(
    ("answers", "outcome"),
    [
        ({"AT+CALCC": b"\r\nERROR\r\n"}, "busy"),
        ({"AT+CALCC=0": b"\r\n+CALCC: 299,00001,17,2,1,1,0\r\n" + OK}, "busy"),
        ({}, "dialled"),
    ],
    ids=["no list", "only announced", "over"],
)
def test_an_announced_group_call_counts_until_the_radios_lists_say_that_it_is_over(
    desk, ring, answers, outcome
):
    desk.answers = answers
    desk.say(b"\r\n+CRING: " + ring + b"\r\n")
    desk.wait(1)
    assert desk.press(1).outcome == outcome


def test_a_data_call_with_a_number_is_a_call(desk):
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,1,0,"1500",129\r\n' + OK}
    assert desk.press(1).outcome == "busy" and not any(
        line.startswith(("AT+CH", "ATH")) for line in desk.sent
    )


@pytest.mark.parametrize(("activity", "dials"), [(b"4", False), (b"0", True)])
@pytest.mark.parametrize("begun_by", ["ring", "equipment"])
def test_a_group_call_that_cannot_be_listed_lasts_while_the_radio_is_active(desk, begun_by, activity, dials):
    desk.answers = {"AT+CALCC": b"\r\nERROR\r\n", "AT+CPAS": b"\r\n+CPAS: " + activity + b"\r\n" + OK}
    if begun_by == "ring":
        desk.say(b"\r\n+CRING: VGC 00001,299,1,0\r\n")
    else:
        desk.equipment(b"ATD*17*750#299;\r", 0)
    desk.wait(90)
    desk.press(1)
    assert ("ATD*753#1200;" in desk.sent) == dials


def test_a_list_that_a_calls_end_overtook_does_not_make_the_next_call_ours(desk):
    desk.answers = {"AT+CLCC": OK}
    call = desk.press(0.1)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    desk.wait(0.3)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK + b"\r\nNO CARRIER\r\n"}
    desk.sent.clear()
    while "AT+CLCC" not in desk.sent:
        desk.wait(0.01)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.wait(0.5)
    assert call.finished and call.outcome != "connected" and not desk.dialler.hang_up()


def test_a_no_carrier_for_the_call_and_one_for_the_dial_leave_no_call_up(desk):
    no_carrier = b"\r\nNO CARRIER\r\n"
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.wait(3)
    desk.answers = {"ATD555": no_carrier * 2, "ATD112": no_carrier}
    desk.equipment(b"ATD555;\r", 0.01)
    desk.equipment(b"ATD112;\r", 1)
    desk.press(1)
    assert "ATD*753#1200;" in desk.sent


@pytest.mark.parametrize(("activity", "is_busy"), [(b"4", True), (b"0", False)])
def test_any_answer_to_cpas_stands_when_both_lists_are_then_refused(desk, activity, is_busy):
    desk.answers = {"AT+CPAS": b"\r\n+CPAS: " + activity + b"\r\n" + OK}
    desk.equipment(b"AT+CPAS\r", 0.1)
    desk.answers = dict.fromkeys(("AT+CLCC", "AT+CPAS"), b"\r\nERROR\r\n")
    assert (desk.press(1).outcome == "busy") == is_busy
