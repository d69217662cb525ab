"""Other equipment, talking to the radio through us."""

import pytest

from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.devices import messages
from hw_sim.devices.radio_port import framed
from hw_sim.ground.message import read_element
from tests.helpers import world

OK = b"\r\nOK\r\n"


class Equipment:
    """Five seconds into a journey, with a fix and the suffix 07."""

    def __init__(self, **parts):
        plan = world(line={"balises": [{"at_m": 50, "suffix": 7}]}, duration_s=99, **parts)
        self.simulation = Simulation(plan, {"radio": {"passthrough": "pty:/equipment"}})
        self.radio = self.simulation.run(5).radio

    def say(self, data, wait_s=1.0):
        """All that it hears meanwhile."""
        simulation = self.simulation
        simulation.from_equipment(data)
        simulation.run(simulation.time_s + wait_s)
        heard = bytes(simulation.to_equipment)
        simulation.to_equipment.clear()
        return heard

    def delay_s(self, line):
        said_s = self.simulation.time_s
        self.say(line.encode() + b"\r")
        return next(at_s for at_s, text in self.radio.commands if text.startswith(line[:-3])) - said_s


@pytest.mark.parametrize("echo", [False, True])
def test_a_dial_gains_the_suffix_and_the_element_and_the_equipment_sees_only_its_own(echo):
    equipment = Equipment(radio={"echo": echo})
    assert equipment.say(b"ATD*754#1300;\r\n", 4) == b"ATD*754#1300;\r" * echo + OK + b"\r\nNO CARRIER\r\n"
    [setup] = equipment.radio.setups
    number, report = read_element(setup.element)
    assert (setup.number, setup.priority, setup.data, number, report.speed_kmh) == (
        "1307",
        4,
        False,
        "04420073101",
        120,
    )
    assert read_element(equipment.radio.element)[1] is None
    assert [call.source for call in equipment.simulation.journal.values()] == ["passthrough"]


def test_a_data_call_keeps_its_form_and_carries_every_byte_untouched():
    equipment = Equipment(radio={"call_s": 20}, presses=[9])
    assert equipment.say(b"ATD*751#1500\r") == b"\r\nCONNECT 4800\r\n"
    payload = bytes(range(256)) + b"\r\nNO CARRIER\r\n\x00ATD1200;\r\r\nOK\r\n\xff"
    assert equipment.say(payload, 10) == payload == equipment.radio.data_received
    assert (equipment.radio.setups[0].number, equipment.radio.setups[0].data) == ("1507", True)
    assert list(equipment.simulation.journal.values())[1].outcome == "busy"
    assert (
        equipment.say(b"", 15) == b"\r\nNO CARRIER\r\n" and read_element(equipment.radio.element)[1] is None
    )


def test_after_the_escape_commands_pass_again():
    equipment = Equipment(radio={"call_s": 60})
    equipment.say(b"ATD1500\r", 2)
    assert equipment.say(b"+++", 0.2) == OK and equipment.say(b"ATH\r", 3) == OK
    assert equipment.radio.calls.up == [] and read_element(equipment.radio.element)[1] is None


@pytest.mark.parametrize(
    ("line", "number"),
    [
        ("ATD*17*750#299;", "299"),
        ("ATD1612;", "1612"),
        ("ATD1205;", "1205"),
        ("ATD01200;", "01200"),
        ("ATD*17*753#1200;", "1200"),
    ],
)
def test_other_dials_pass_unchanged_at_once_and_with_no_position(line, number):
    equipment = Equipment()
    assert equipment.delay_s(line) < 0.03
    assert (
        equipment.radio.setups[0].number == number
        and read_element(equipment.radio.setups[0].element)[1] is None
    )


def test_other_commands_and_unsolicited_lines_pass_and_our_own_replies_do_not():
    equipment = Equipment(faults=[("radio_incoming_call", 12, 60)])
    assert equipment.say(b"AT+C", 2) + equipment.say(b"SQ\r") == b"\r\n+CSQ: 21,99\r\n" + OK
    assert equipment.say(b"A/") == b"\r\n+CSQ: 21,99\r\n" + OK
    assert equipment.say(b"AT+NOPE\r", 20) == b"\r\nERROR\r\n\r\n+CRING: VOICE,3\r\n"
    assert not any(text.startswith(("AT+CMEE", "AT+CREG=")) for _, text in equipment.radio.commands)


@pytest.mark.parametrize("message", [0, 1])
def test_the_equipments_own_number_and_modes_are_kept(message):
    equipment = Equipment()
    assert equipment.say(b'AT+CUUS1=1,1,%d,"0005064029214305F1"\r' % message) == OK
    equipment.say(b"ATD1200;\r", 4)
    number, report = read_element(equipment.radio.setups[0].element)
    assert number == "04921234501" and report and equipment.radio.modes == (1, 1)
    assert read_element(equipment.radio.element) == ("04921234501", None)


@pytest.mark.parametrize("line", ["ATD*17*750#299;", "ATD*751#1500"])
def test_an_urgent_dial_never_waits_for_a_failing_cuus1(line):
    equipment = Equipment(faults=[("radio_cuus1_unanswered", 4, 99)], presses=[5.7])
    equipment.say(b"", 1)
    assert equipment.delay_s(line) < 0.25


def test_an_urgent_dial_aborts_our_own_pending_one():
    equipment = Equipment(radio={"ok_on_answer": True, "set_up_s": 20}, presses=[5.1])
    assert equipment.say(b"", 1) == b""
    assert equipment.delay_s("ATD*17*750#299;") < 0.05
    assert [call.number for call in equipment.radio.calls.up] == ["299"]


@pytest.mark.parametrize("line", ["ATD*754#1300;", "ATD*751#1300;", "ATD5551234;", "ATD112;"])
@pytest.mark.parametrize("before_s", [0.1, 0.5, 1.5])
def test_the_end_of_our_call_is_not_taken_for_the_result_of_the_equipments_dial(line, before_s):
    equipment = Equipment(radio={"ok_on_answer": True, "set_up_s": 2, "call_s": 3}, presses=[5.1])
    equipment.say(b"", 3)
    [ours] = equipment.radio.calls.up
    equipment.say(b"", ours.next_s - before_s - equipment.simulation.time_s)
    assert equipment.say(line.encode() + b"\r", 3) == b"\r\nNO CARRIER\r\n" + OK
    assert len(equipment.radio.calls.up) == 1 and read_element(equipment.radio.element)[1] is None


def test_a_dial_that_fails_beside_our_call_holds_the_line_for_10_s_at_most():
    equipment = Equipment(
        radio={"ok_on_answer": True, "call_s": 60},
        faults=[("radio_no_carrier", 8, 4)],
        presses=[5.1, {"at_s": 20, "button": "urgent"}],
    )
    equipment.say(b"", 3)
    assert equipment.say(b"ATD5551234;\r", 3) == b"\r\nNO CARRIER\r\n"
    equipment.say(b"", 13)
    assert len(equipment.radio.setups) == 3


def test_we_never_hang_up_the_equipments_call():
    equipment = Equipment(radio={"call_s": 60}, presses=[{"at_s": 8, "button": "urgent"}])
    equipment.say(b"ATD*754#1200;\r", 2)
    assert not equipment.simulation.core.dialler.hang_up()
    equipment.say(b"", 9)
    assert [call.number for call in equipment.radio.calls.history] == ["1207"] and equipment.radio.calls.up


THEIRS = "0005064029214305F1"


@pytest.mark.parametrize("quirk", ["radio_bare_prompt", "radio_numeric"])
@pytest.mark.parametrize("index", range(1, len(messages.AWKWARD_TEXTS) + 1))
def test_a_message_that_reads_like_the_protocol_is_text_and_the_next_press_dials(index, quirk):
    equipment, numeric = Equipment(presses=[6.1], faults=[(quirk,)]), quirk == "radio_numeric"
    expected = framed(messages.reading(index), numeric) + framed("OK", numeric)
    assert equipment.say(b"AT+CMGR=%d\r" % index) == expected and equipment.simulation.core.obstacle() == ""
    equipment.say(b"", 2)
    assert [setup.number for setup in equipment.radio.setups] == ["1207"]


@pytest.mark.parametrize("faults", [[], [("radio_bare_prompt",)]])
@pytest.mark.parametrize("waits", [True, False])
def test_a_message_goes_after_either_prompt_and_its_text_is_no_command(faults, waits):
    equipment = Equipment(faults=faults, presses=[8])
    heard = equipment.say(b'AT+CMGS="1"\r', 0.5 * waits) + equipment.say(b"ATD999;\rOK\x1a", 4)
    assert equipment.radio.messages.sent == ["ATD999;\rOK"] and b"\r\n+CMGS: 1\r\n" + OK in heard
    assert [setup.number for setup in equipment.radio.setups] == ["1207"]


def test_a_message_that_a_press_cuts_short_is_not_called_sent():
    equipment = Equipment(presses=[6])
    assert equipment.say(b'AT+CMGS="1"\r', 2) == b"\r\n> \r\nERROR\r\n" and equipment.radio.calls.up


@pytest.mark.parametrize(
    "lines",
    [
        [f'AT+CUUS1=1,1,1,"{THEIRS}";+CBST=71,0,1', "ATD*753#1200;"],
        [f'at +cbst=71,0,1; +cuus1 = 1, 1, 1, "{THEIRS}"', "ATE0D*753#1200;"],
        [f'AT+CUUS1=1,1,1,"{THEIRS}";D*753#1200;'],
        [f'ATX1+CUUS1=1,1,1,"{THEIRS}";+CSCS="D;D";D*753#1200;+CLIP=1'],
        [f'AT&F+CUUS1=1,1,1,"{THEIRS}";DT*753#1209\b0;'],
    ],
)
def test_the_equipments_number_is_kept_and_its_dial_located_however_the_line_is_put_together(lines):
    equipment = Equipment(radio={"echo": True})
    for line in lines:
        assert equipment.say(line.encode() + b"\r") == line.encode() + b"\r" + OK
    number, report = read_element(equipment.radio.setups[0].element)
    assert (equipment.radio.setups[0].number, number, report.speed_kmh) == ("1207", "04921234501", 120)
    assert [call.element for call in equipment.simulation.journal.values()] == ["stored"]


def test_an_error_ahead_of_the_dial_cancels_it_as_the_radio_would():
    equipment = Equipment()
    assert equipment.say(b"AT+CUUS1=9,9;D1200;\r") == b"\r\nERROR\r\n" and not equipment.radio.calls.history


@pytest.mark.parametrize(
    ("tags", "kept", "omission"),
    [
        ("0C020102", "0C020102", None),
        ("0C06010203040506", "0C06010203040506", None),
        ("0C07010203040506070D0109", "0D0109", "the equipment's tag 0C did not fit in 35 octets"),
    ],
)
def test_every_tag_of_the_equipments_that_fits_is_kept_and_the_journal_names_the_rest(tags, kept, omission):
    equipment = Equipment()
    equipment.say(f'AT+CUUS1=0,0,1,"{THEIRS}{tags}"\r'.encode())
    equipment.say(b"ATD1200;\r", 3)
    element, [call] = equipment.radio.setups[0].element, equipment.simulation.journal.values()
    assert (element[2:13].hex().upper(), element[27:].hex().upper()) == (THEIRS + "060E", kept)
    assert (call.omissions.get("tags"), call.uuie) == (omission, element.hex().upper())
    assert equipment.radio.element[2:].hex().upper() == THEIRS + tags


def test_a_reset_by_the_equipment_forgets_its_number():
    equipment = Equipment()
    for line in (f'AT+CUUS1=1,1,1,"{THEIRS}"', "ATZ", "ATD1200;"):
        equipment.say(line.encode() + b"\r")
    assert read_element(equipment.radio.setups[0].element)[0] == "04420073101" and equipment.radio.modes == (
        0,
        0,
    )


@pytest.mark.parametrize(
    "line", ["AT+CMUX=0", "ate0 +cmux=0,0,5", "ATQ1", "ATS3=10", "AT+IPR=9600", "AT+CSQ;+ICF=5,1"]
)
def test_what_would_take_the_radio_from_us_is_refused_and_presses_still_dial(line):
    equipment = Equipment(radio={"echo": True}, presses=[7])
    assert equipment.say(line.encode() + b"\r") == line.encode() + b"\r\r\nERROR\r\n"
    equipment.say(b"", 3)
    assert len(equipment.radio.setups) == 1 and line not in [text for _, text in equipment.radio.commands]


def test_a_data_call_whose_equipment_has_gone_does_not_keep_the_buttons_from_the_radio():
    equipment = Equipment(radio={"call_s": 600, "guard_s": 1}, presses=[8, 15])
    equipment.say(b"ATD*751#1500\r", 4)
    equipment.simulation.core.output.passthrough.set_attended(False)
    equipment.say(b"", 10)
    assert [call.outcome for call in equipment.simulation.journal.values()][1:] == ["busy", "connected"]
