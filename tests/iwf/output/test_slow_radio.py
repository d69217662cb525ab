"""The dialler against a radio that the test speaks for, line by line: late, odd or silent."""

import pytest

from drivers.radio.channel import Channel
from drivers.radio.commands import ESCAPE, UNHEARD, Command
from iwf.config.schema import Config, Radio
from iwf.daemon.core import Core

OK = b"\r\nOK\r\n"


class Desk:
    """Answers each command with OK after `delay_s`, unless `answers` has its beginning. None is silence."""

    def __init__(self):
        self.now, self.delay_s, self.answers = 0.0, 0.01, {}
        self.core = Core(Config(radio=Radio("x", passthrough="pty:y")), lambda: self.now, lambda: 0)
        self.dialler, self.sent, self.heard, self._due = self.core.dialler, [], b"", []
        self.output = self.core.output
        self.output.set_open(True)
        self.wait(1)
        self.sent.clear()

    def wait(self, seconds):
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            channel = self.output.radio.channel
            while self._due and self._due[0][0] <= self.now:
                channel.receive(self._due.pop(0)[1], self.now)
            self.output.step()
            if line := channel.take_for_radio().decode("latin-1"):
                self.sent.append(line.removesuffix("\r"))
                answer = next((reply for start, reply in self.answers.items() if line.startswith(start)), OK)
                if answer and line.startswith("AT"):
                    self.say(answer, self.delay_s)
            self.heard += channel.feed.take()

    def say(self, data, delay_s=0.0):
        self._due.append((max([self.now, *(at for at, _ in self._due)]) + delay_s, data))

    def equipment(self, data, seconds):
        self.output.passthrough.receive(data, self.now)
        self.wait(seconds)

    def press(self, seconds):
        self.core.press(call := self.core.compose("1200", 3, "socket", "", self.now))
        self.wait(seconds)
        return call


@pytest.fixture
def desk():
    return Desk()


@pytest.mark.parametrize(("dial", "heard"), [("ATD*751#1500", b""), ("ATD*751#1200;", OK)])
def test_our_late_ok_never_makes_us_abort_an_urgent_dial(desk, dial, heard):
    desk.delay_s, desk.answers = 0.3, {"ATD": None}
    desk.equipment(dial.encode() + b"\r", 8)
    assert desk.sent[-1] == dial and desk.heard == heard


def test_the_equipments_late_ok_is_not_read_as_an_empty_list_of_calls(desk):
    desk.delay_s, desk.answers = 2.3, {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.equipment(b"AT+COPS?\r", 0.1)
    desk.delay_s = 0.1
    assert desk.press(6).outcome == "busy" and desk.heard == OK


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


def test_an_unnumbered_call_that_took_our_index_is_not_ours_to_end(desk):
    desk.press(0.06)
    desk.answers = {"AT+CLCC": b"\r\n+CLCC: 1,0,0,0,0\r\n" + OK}
    desk.wait(1)
    assert desk.output.radio.calls.own.index == 1
    desk.equipment(b"ATD*17*750#299;\r", 0.05)
    desk.dialler.hang_up()
    desk.wait(3)
    assert not any(line.startswith(("AT+CH", "ATH")) for line in desk.sent)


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


def test_at_a_stop_the_position_is_taken_out_though_the_call_is_still_dialling(desk):
    desk.press(0.06)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    assert not desk.output.shut_down()
    desk.wait(1.9)
    assert desk.output.shut_down()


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


@pytest.mark.parametrize("delay_s", [0.6, 0.8])
def test_a_radio_that_is_always_slow_is_given_more_time(desk, delay_s):
    desk.delay_s = delay_s
    desk.wait(30)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,0,0,0,"299",129\r\n' + OK}
    desk.heard = b""
    assert desk.press(10).outcome == "busy" and desk.heard == b""
    assert not any(line.startswith("ATD") for line in desk.sent)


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


@pytest.mark.parametrize("typed", ["12 00", "1200,", "12-00", "(12)00"])
def test_punctuation_in_a_short_code_does_not_cost_its_location(desk, typed):
    desk.equipment(f"ATD*753#{typed};\r".encode(), 0.2)
    assert "ATD*753#1200;" in desk.sent


def test_the_equipments_element_does_not_wait_long_for_a_set_up_of_ours(desk):
    call = desk.press(0.2)
    desk.answers = {"AT+CLCC": b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n' + OK}
    desk.equipment(b'AT+CUUS1=1,1,0,"0005021234"\r', 3)
    assert desk.heard == OK and not call.finished


def test_a_daemon_that_was_frozen_does_not_take_the_radio_for_a_slow_one():
    channel = Channel(0, lambda line: None)
    channel.send(Command("AT", 0.5), 0)
    channel.receive(OK, 6)
    assert channel.poll(6).ok
    channel.send(Command("AT", 0.5), 7)
    assert not channel.poll(7.6).answered


def test_a_press_waits_behind_a_dial_that_a_restarting_radio_has_not_heard(desk):
    desk.answers = {"AT": None}
    desk.equipment(b"ATD*754#1200;\r", 0.3)
    call = desk.press(2)
    desk.answers = {}
    desk.say(b"\r\nMRM BOOTING\r\n")
    desk.wait(1)
    assert "ATD*753#1200;" in desk.sent and call.outcome != "busy"


def test_a_radio_that_restarts_and_then_answers_no_cuus1_has_its_dial_within_two_seconds(desk):
    desk.answers = {"AT+CUUS1": None}
    desk.say(b"\r\nMRM BOOTING\r\n")
    desk.press(2)
    assert "ATD*753#1200;" in desk.sent


@pytest.mark.parametrize(("echo_s", "waits"), [(0.02, False), (0.5, True)])
def test_only_the_radios_own_echo_cuts_short_the_silence_after_an_escape(echo_s, waits):
    channel = Channel(0, lambda line: None)
    channel.send(ESCAPE, 0)
    channel.receive(b"+++", echo_s)
    assert (channel.poll(0.9) is None) == waits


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


def test_a_press_is_dialled_by_a_process_that_is_held_up_at_every_step(desk):
    desk.press(0)
    for _ in range(20):
        desk.now += 0.24
        desk.wait(0.01)
    assert desk.sent.count("ATD*753#1200;") == 1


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


@pytest.mark.parametrize("late_ok_s", [None, 0.6, 1.0, 1.6])
def test_ath_follows_an_aborted_dial_only_if_the_radio_has_given_no_result(desk, late_ok_s):
    desk.answers = {"AT+CPAS": b"\r\n+CPAS: 0\r\n" + OK}
    desk.equipment(b"AT+CPAS\r", 0.1)
    desk.answers = {"ATD": None, "AT+CPAS": None}
    desk.press(0.5)
    desk.dialler.hang_up()
    if late_ok_s:
        desk.say(OK, late_ok_s)
    desk.wait(3)
    assert ("ATH" in desk.sent) == (late_ok_s is None)


def test_the_removal_of_a_position_is_tried_twice_a_second_though_each_try_goes_unanswered(desk):
    desk.answers = {"AT+CUUS1=": None, "AT+CPAS": b"\r\n+CPAS: 0\r\n" + OK}
    desk.press(10)
    desk.sent.clear()
    desk.wait(10)
    assert 19 <= sum(line.startswith("AT+CUUS1=") for line in desk.sent) <= 20


def lose_a_command(desk):
    """The radio has shown that it knows +CPAS, and then gives no result to a command of the equipment's."""
    desk.answers |= {"AT+CPAS": b"\r\n+CPAS: 0\r\n" + OK, "AT+COPS": None}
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
